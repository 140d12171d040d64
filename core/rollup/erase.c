#include "rollup/erase.h"

#include "base/report.h"
#include "base/text.h"
#include "base/timestamp.h"
#include "rollup/expire.h"
#include "rollup/roll.h"
#include "rollup/seal.h"
#include "rollup/splice.h"
#include "rollup/unsent.h"

struct erasure {
    struct span range;
    uint64_t series, points, buckets;
};

static strata_status refuse_cut(const struct scan *scan, struct span range, strata_error *err)
{
    return error_set(err, STRATA_INVALID,
                     "the range would cut the %s bucket from %s to %s, whose raw points are gone: "
                     "delete from %s to %s, or leave that bucket out; nothing was deleted",
                     scan->cut_level->name, timestamp_text(scan->cut.from_ms).text,
                     timestamp_text(scan->cut.to_ms).text,
                     timestamp_text(min64(range.from_ms, scan->cut.from_ms)).text,
                     timestamp_text(max64(range.to_ms, scan->cut.to_ms)).text);
}

/* Count the stored buckets that have points in the range. */
static strata_status count_buckets(struct view *view, struct level *tier, struct erasure *erasure,
                                   strata_error *err)
{
    const struct bucket *buckets;
    size_t count;
    for (int64_t at_ms = level_floor(tier, erasure->range.from_ms);;
         at_ms = buckets[count - 1].start_ms + 1) {
        TRY(view_buckets(view, tier, at_ms, erasure->range.to_ms, &buckets, &count, err));
        if (count == 0)
            return STRATA_OK;
        for (size_t i = 0; i < count; i++)
            erasure->buckets += buckets[i].last_ms >= erasure->range.from_ms &&
                                buckets[i].first_ms < erasure->range.to_ms;
    }
}

/* Frozen buckets at the ends are rebuilt without the range. Cached ones go, and are pending. */
static strata_status erase_tier(struct work *work, struct level *tier, struct erasure *erasure,
                                strata_error *err)
{
    struct view *view = &work->view;
    struct span range = erasure->range;
    struct spans whole = {0};
    struct spans ends = {0};
    spans_add(&whole, level_floor(tier, range.from_ms), level_ceil(tier, range.to_ms));
    spans_add(&ends, level_floor(tier, range.from_ms), level_ceil(tier, range.from_ms));
    spans_add(&ends, level_floor(tier, range.to_ms), level_ceil(tier, range.to_ms));
    TRY(count_buckets(view, tier, erasure, err));

    struct scan scan = scan_of(view, NULL);
    struct buckets rest;
    scan.raw_until_ms = STRATA_TIME_MIN;
    scan.without = range;
    strata_status status = roll_collect(&scan, tier, &ends, &rest, err);
    if (status == STRATA_INVALID && scan.cut_level != NULL)
        status = refuse_cut(&scan, range, err);
    if (status == STRATA_OK && !work->dry)
        status = splice_buckets(work, tier, &whole, &rest, err);
    buckets_free(&rest);
    return status;
}

static strata_status erase_imported(struct work *work, struct level *level, struct erasure *erasure,
                                    strata_error *err)
{
    struct view *view = &work->view;
    struct span range = erasure->range;
    struct span whole = {level_ceil(level, range.from_ms), level_floor(level, range.to_ms)};
    int64_t ends_ms[] = {range.from_ms, range.to_ms};
    for (size_t i = 0; i < ARRAY_LENGTH(ends_ms); i++) {
        const struct bucket *bucket;
        size_t count;
        TRY(view_buckets(view, level, level_floor(level, ends_ms[i]), ends_ms[i], &bucket, &count,
                         err));
        if (count > 0 && bucket->last_ms >= ends_ms[i]) {
            struct scan scan = {.cut_level = level,
                                .cut = {bucket->start_ms, level_ceil(level, ends_ms[i])}};
            return refuse_cut(&scan, range, err);
        }
        whole.to_ms = i == 1 && count > 0 ? level_ceil(level, range.to_ms) : whole.to_ms;
    }
    struct spans ranges = {0};
    struct buckets none = {0};
    spans_add(&ranges, whole.from_ms, whole.to_ms);
    TRY(count_buckets(view, level, erasure, err));
    return work->dry ? STRATA_OK : splice_buckets(work, level, &ranges, &none, err);
}

static void erase_from_state(const struct view *view, struct level *level, struct span range)
{
    struct level_state *state = level->state;
    if (state->edge.time_ms >= range.from_ms && state->edge.time_ms < range.to_ms)
        state->edge = range.from_ms <= state->lost_ms
                          ? (struct edge){EDGE_NONE, STRATA_TIME_MIN, {0}}
                          : (struct edge){EDGE_VAGUE, state->lost_ms, {0}};
    if (state->expiry_ms != STRATA_TIME_MAX)
        state->expiry_ms = STRATA_TIME_MIN; /* it may be empty now */
    if (level->grid != NULL && state->until_ms == STRATA_TIME_MAX)
        spans_add(
            &state->pending,
            max64(max64(level_floor(level, range.from_ms), view->first_ms), view_horizon(view)),
            min64(level_ceil(level, range.to_ms), view->last_ms + 1));
}

static strata_status count_points(struct view *view, struct erasure *erasure, strata_error *err)
{
    struct run run;
    for (int64_t at_ms = erasure->range.from_ms;; at_ms = run.times_ms[run.count - 1] + 1) {
        TRY(view_points(view, at_ms, erasure->range.to_ms, &run, err));
        if (run.count == 0)
            return STRATA_OK;
        erasure->points += run.count;
    }
}

static strata_status erase_step(struct work *work, void *context, strata_error *err)
{
    struct erasure *erasure = context;
    struct view *view = &work->view;
    if (erasure->range.from_ms > view->last_ms || erasure->range.to_ms <= view->first_ms)
        return STRATA_OK;
    if (!work->dry && view_is_unfitted(view)) {
        work->again = true;
        return roll_fit(work, err);
    }
    uint64_t before = erasure->points + erasure->buckets;
    if (!work->dry) {
        TRY(streams_note_range(work, erasure->range, err));
        TRY(unsent_note_range(work, erasure->range, err));
    }
    /* Coarsest first, so that a refusal names edges that every tier accepts. */
    for (size_t i = view->all_count - 1; i > 0; i--)
        TRY((i < view->level_count ? erase_tier : erase_imported)(work, &view->levels[i], erasure,
                                                                  err));
    TRY(work->dry ? count_points(view, erasure, err)
                  : splice_out_points(work, erasure->range, &erasure->points, err));
    for (size_t i = 0; i < view->all_count; i++)
        erase_from_state(view, &view->levels[i], erasure->range);
    erasure->series += erasure->points + erasure->buckets > before;
    work->changed = true;
    return STRATA_OK;
}

static strata_status erase_one(struct work *work, strata_series *series, struct erasure *erasure,
                               strata_error *err)
{
    struct store *store = work->store;
    struct subject subject;
    pthread_mutex_lock(&store->mutex);
    bool live = series->live;
    /* A dry run cannot seal, so it counts the heads where they are. */
    strata_status status =
        (work->dry && live ? work_subject_with_heads : work_subject)(work, series, &subject, err);
    pthread_mutex_unlock(&store->mutex);
    for (bool more = live; more && status == STRATA_OK; more = work->again) {
        status = work_step(work, series, subject, erase_step, erasure, err);
        if (status == STRATA_OK && (work->again || kv_batch_bytes(work->edit.batch) > 1 << 22))
            status = work_commit(work, err);
    }
    return status;
}

/* One hold of the work lock covers the check of all series and their deletion, so that expiry
 * cannot make a later one refuse. */
static strata_status erase_all(struct work *work, const struct series_list *list, bool dry,
                               struct erasure *erasure, strata_error *err)
{
    struct erasure trial = *erasure;
    work->dry = true;
    strata_status status = work_begin(work, err);
    for (size_t i = 0; i < list->count && status == STRATA_OK; i++)
        status = erase_one(work, list->items[i], dry ? erasure : &trial, err);
    if (status == STRATA_OK)
        status = work_commit(work, err);
    work->dry = dry;
    for (size_t i = 0; i < list->count && status == STRATA_OK && !dry; i++)
        status = erase_one(work, list->items[i], erasure, err);
    return work_end(work, status, err);
}

/* Roll the ends up again, and remove the series that have nothing left. */
static strata_status tidy(struct work *work, const struct series_list *list, uint64_t *removed,
                          strata_error *err)
{
    uint64_t buckets = 0;
    TRY(work_run(work, list, CHORE_ROLLUP, roll_step, &buckets, err));
    TRY(work_run(work, list, CHORE_EXPIRE, expire_recount_step, NULL, err));
    TRY(expire_series(work, list, removed, err));
    return store_sync(work->store, err);
}

strata_status erase(struct store *store, const char *selector, int64_t from_ms, int64_t to_ms,
                    bool dry, strata_report *report, strata_error *err)
{
    struct erasure erasure = {.range = {from_ms, to_ms}};
    struct series_list list;
    struct work *work = NULL;
    uint64_t removed = 0;
    strata_status status = store_select(store, selector, &list, err);
    if (status == STRATA_OK && !dry)
        status = seal_all(store, err);
    if (status == STRATA_OK)
        status = work_new(store, store_now(store), &work, err);
    if (status == STRATA_OK && from_ms < to_ms)
        status = erase_all(work, &list, dry, &erasure, err);
    if (status == STRATA_OK && !dry)
        status = tidy(work, &list, &removed, err);

    report_line(
        report, "%s %s and %s share of %s, in %llu series", dry ? "would delete" : "deleted",
        text_count(erasure.points, "raw point").text, erasure.points == 1 ? "its" : "their",
        text_count(erasure.buckets, "tier bucket").text, (unsigned long long)erasure.series);
    if (list.count == 0)
        report_line(report, "no series matches %s", selector);
    if (removed > 0)
        report_line(report, "removed %llu series with no data left", (unsigned long long)removed);
    report_boolean(report, dry, "dry_run");
    report_integer(report, (int64_t)erasure.series, "series");
    report_integer(report, (int64_t)erasure.points, "points");
    report_integer(report, (int64_t)erasure.buckets, "buckets");
    report_integer(report, (int64_t)removed, "series_removed");
    work_free(work);
    store_release_list(store, &list);
    return status;
}
