#include "jobs/foreign.h"

#include <math.h>

#include "base/report.h"
#include "base/text.h"
#include "base/timestamp.h"
#include "jobs/intake.h"
#include "rollup/scan.h"
#include "rollup/splice.h"
#include "rollup/unsent.h"

struct import {
    const strata_bucket *given;
    size_t count;
    int64_t width_ms;
    uint16_t id;
    struct level *level;
    struct buckets fresh;
    uint64_t stored, covered, refused;
    int64_t first_refused_ms;
};

static bool has(const strata_bucket *given, uint64_t part, double value)
{
    return (given->has & part) != 0 && !isnan(value);
}

/* False if it says nothing. */
static bool convert(const strata_bucket *given, int64_t width_ms, struct bucket *out)
{
    bool counted = (given->has & STRATA_HAS_COUNT) != 0;
    *out = (struct bucket){.start_ms = given->start_ms,
                           .first_ms = given->start_ms,
                           .last_ms = given->start_ms + width_ms - 1,
                           .count = counted ? given->count : 1,
                           .flags = counted ? 0 : BUCKET_UNCOUNTED,
                           .min.number = given->min,
                           .max.number = given->max,
                           .first.number = given->first,
                           .last.number = given->last};
    out->fields = (has(given, STRATA_HAS_MIN, given->min) ? FIELD_MIN : 0) |
                  (has(given, STRATA_HAS_MAX, given->max) ? FIELD_MAX : 0) |
                  (has(given, STRATA_HAS_FIRST, given->first) ? FIELD_FIRST : 0) |
                  (has(given, STRATA_HAS_LAST, given->last) ? FIELD_LAST : 0);
    bool has_avg = has(given, STRATA_HAS_AVG, given->avg);
    if (has(given, STRATA_HAS_SUM, given->sum) && (counted || !has_avg)) {
        out->fields |= FIELD_SUM;
        out->sum.number = given->sum;
    } else if (has_avg) {
        if (!counted) {
            out->count = summary_weight(width_ms);
            out->flags |= BUCKET_WEIGHTED | BUCKET_APPROXIMATE;
        }
        out->fields |= FIELD_SUM;
        out->sum.number = given->avg * (double)out->count;
    }
    return out->count > 0 && (counted || out->fields != 0);
}

/* Cut a bucket down to the points before those that finer data has. False if none are left. */
static bool keep_rest(struct bucket *bucket, const struct bucket *finer, bool begins_here)
{
    if (finer->first_ms <= bucket->start_ms)
        return false;
    struct bucket part = *finer;
    int64_t spacing_ms = (part.last_ms - part.first_ms) / max64(1, part.count - 1);
    if (bucket->flags & BUCKET_UNCOUNTED) {
        if (!begins_here || part.first_ms - bucket->start_ms < spacing_ms)
            return false;
        if (bucket->flags & BUCKET_WEIGHTED)
            summary_weigh(&part);
        else
            part.count = 0;
    }
    if ((part.flags ^ bucket->flags) & BUCKET_WEIGHTED || part.count >= bucket->count)
        return false;
    if (!(part.fields & FIELD_SUM))
        bucket->fields &= ~(uint32_t)FIELD_SUM;
    bucket->count -= part.count;
    bucket->sum.number = (bucket->sum.number - part.sum.number) - part.sum_carry.number;
    bucket->last_ms = part.first_ms - 1;
    return true;
}

static bool is_finer(const struct level *level, const struct import *import)
{
    return level->grid->count < import->width_ms;
}

/* What the series has elsewhere in a range, as one row. `*unclear` if a wider bucket meets it. */
static strata_status survey(struct view *view, const struct import *import, struct span range,
                            struct collector *own, bool *unclear, strata_error *err)
{
    struct level *feeder = stream_feeder(view, import->level->grid);
    struct scan scan = scan_of(view, own);
    buckets_clear(&own->rows);
    scan.cache_levels = 1;
    TRY(scan_level(&scan, feeder, range.from_ms, range.to_ms, err));
    *unclear = false;
    for (struct level *level = view->levels + 1; level < view->levels + view->all_count; level++) {
        int64_t first_ms = range.to_ms;
        if (level == import->level)
            continue;
        if (level->role == ROLE_IMPORTED && is_finer(level, import))
            TRY(scan_level(&scan, level, level_ceil(level, range.from_ms), range.to_ms, err));
        else if (level->role == ROLE_IMPORTED || range.from_ms < feeder->horizon_ms)
            TRY(level_first_frozen(view, level, range.from_ms, range.to_ms, &first_ms, err));
        *unclear |= first_ms < range.to_ms;
    }
    return STRATA_OK;
}

static strata_status take(struct view *view, struct import *import, struct bucket bucket,
                          struct collector *finer, strata_error *err)
{
    struct span range = {bucket.start_ms, bucket.last_ms + 1};
    bool unclear;
    TRY(survey(view, import, range, finer, &unclear, err));
    bool kept = !unclear;
    if (kept && finer->rows.count > 0) {
        struct bucket inside = finer->rows.items[0];
        range = (struct span){range.from_ms - import->width_ms, range.from_ms};
        TRY(survey(view, import, range, finer, &unclear, err));
        kept = keep_rest(&bucket, &inside, finer->rows.count == 0);
    }
    import->stored += kept;
    import->covered += !kept;
    if (kept)
        import->fresh.items[import->fresh.count++] = bucket;
    return STRATA_OK;
}

/* Buckets of an earlier import that this one does not name stay. */
static strata_status keep_old(struct view *view, struct import *import, int64_t from_ms,
                              int64_t to_ms, strata_error *err)
{
    const struct bucket *old;
    size_t count;
    for (;; from_ms = old[count - 1].start_ms + 1) {
        TRY(view_buckets(view, import->level, from_ms, to_ms, &old, &count, err));
        if (!ARRAY_RESERVE(import->fresh.items, import->fresh.capacity,
                           import->fresh.count + count + 1))
            return error_memory(err);
        if (count == 0)
            return STRATA_OK;
        memcpy(import->fresh.items + import->fresh.count, old, count * sizeof *old);
        import->fresh.count += count;
    }
}

static strata_status take_all(struct view *view, struct import *import, struct collector *finer,
                              struct span *named, strata_error *err)
{
    const struct schema_settings *settings = &view->layout->schema->settings;
    int64_t latest_ms = duration_after(view->now_ms, settings->max_future, settings->zone);
    for (const strata_bucket *given = import->given; given < import->given + import->count;
         given++) {
        struct bucket bucket;
        if (!convert(given, import->width_ms, &bucket))
            continue;
        if (given->start_ms < import->level->visible_ms || given->start_ms > latest_ms) {
            if (import->refused++ == 0)
                import->first_refused_ms = given->start_ms;
            continue;
        }
        if (named->from_ms == named->to_ms)
            *named = (struct span){given->start_ms, given->start_ms};
        TRY(keep_old(view, import, named->to_ms, given->start_ms, err));
        TRY(take(view, import, bucket, finer, err));
        named->to_ms = given->start_ms + import->width_ms;
    }
    return STRATA_OK;
}

static struct span extent_of(const struct import *import)
{
    return (struct span){import->given->start_ms,
                         import->given[import->count - 1].start_ms + import->width_ms};
}

static strata_status import_step(struct work *work, void *context, strata_error *err)
{
    struct import *import = context;
    struct view *view = &work->view;
    struct level_state *state;
    TRY(intake_state(work, import->id, &state, err));
    if (state->until_ms == STRATA_TIME_MAX)
        state->until_ms = STRATA_TIME_MIN;
    view->first_ms = min64(view->first_ms, extent_of(import).from_ms);
    view->last_ms = max64(view->last_ms, extent_of(import).to_ms - 1);
    TRY(view_arrange(view, err));
    import->level = view_level(view, import->id);

    struct collector finer = collector_of(view, NULL, FIELD_SUM);
    struct span named = {0, 0};
    strata_status status = take_all(view, import, &finer, &named, err);
    collector_free(&finer);
    TRY(status);
    state = import->level->state;
    if (work->dry || (import->stored == 0 && state->expiry_ms == STRATA_TIME_MAX))
        return STRATA_OK;

    struct spans ranges = {0};
    spans_add(&ranges, named.from_ms, named.to_ms);
    TRY(splice_buckets(work, import->level, &ranges, &import->fresh, err));
    if (ranges.count == 0)
        return STRATA_OK;
    intake_extend(work, named);
    state->until_ms = max64(state->until_ms, named.to_ms);
    state->marked_ms = STRATA_TIME_MIN;
    work->changed = true;
    TRY(streams_note_range(work, named, err));
    TRY(unsent_note_range(work, named, err));
    return streams_note_loss(work, err);
}

static strata_status check(const strata_bucket *buckets, size_t count, int64_t width_ms,
                           strata_error *err)
{
    if (width_ms < 1 || width_ms > 1000 * (366 * DAY_MS))
        return error_set(err, STRATA_INVALID, "a bucket is from 1 ms to 1,000 years wide");
    for (size_t i = 0; i < count; i++) {
        int64_t start_ms = buckets[i].start_ms;
        if (start_ms < -STRATA_TIME_LIMIT / 2 || start_ms > STRATA_TIME_LIMIT / 2)
            return error_set(err, STRATA_INVALID, "bucket %zu starts too far from 1970", i);
        if (i > 0 && (start_ms <= buckets[i - 1].start_ms ||
                      (start_ms - buckets[i - 1].start_ms) % width_ms != 0))
            return error_set(err, STRATA_INVALID,
                             "the bucket at %s does not start a whole number of widths after the "
                             "one before",
                             timestamp_text(start_ms).text);
        if ((buckets[i].has & STRATA_HAS_COUNT) &&
            (buckets[i].count < 0 || buckets[i].count > INT64_C(1) << 44))
            return error_set(err, STRATA_INVALID, "the bucket at %s has the count %lld",
                             timestamp_text(start_ms).text, (long long)buckets[i].count);
    }
    return STRATA_OK;
}

strata_status foreign_import(struct jobs *jobs, strata_series *series, int64_t width_ms,
                             const strata_bucket *buckets, size_t count, bool dry,
                             strata_report *report, strata_error *err)
{
    struct import import = {.given = buckets, .count = count, .width_ms = width_ms};
    strata_status status = check(buckets, count, width_ms, err);
    if (status == STRATA_OK && count > 0) {
        struct stored_tier wanted = {"imported", grid_fixed(width_ms), TIER_IMPORTED, -1, NULL, 0};
        wanted.grid.offset_ms = buckets->start_ms - grid_floor(&wanted.grid, buckets->start_ms);
        struct intake intake = intake_begin(jobs, dry);
        status = intake_level(&intake, &wanted, NULL, 0, &import.id, err);
        if (status == STRATA_OK)
            status = intake_run(&intake, series, STRATA_FLOAT, extent_of(&import).to_ms,
                                import_step, &import, err);
        intake_end(&intake);
    }
    buckets_free(&import.fresh);
    if (status == STRATA_REFUSED)
        import.refused = count;
    if (status == STRATA_OK && import.refused > 0)
        status = error_set(err, STRATA_REFUSED,
                           "%.200s: %s, the first at %s, %s in the future or older than "
                           "every retention that applies",
                           series->text, text_count(import.refused, "bucket").text,
                           timestamp_text(import.first_refused_ms).text,
                           import.refused == 1 ? "is" : "are");
    report_line(report, "stored %s; finer data covers %llu; refused %llu",
                text_count(import.stored, "bucket").text, (unsigned long long)import.covered,
                (unsigned long long)import.refused);
    report_integer(report, (int64_t)import.stored, "stored");
    report_integer(report, (int64_t)import.covered, "covered");
    report_integer(report, (int64_t)import.refused, "refused");
    return status;
}
