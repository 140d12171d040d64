#include "jobs/info.h"

#include <stdio.h>
#include <stdlib.h>

#include "base/report.h"
#include "base/text.h"
#include "base/timestamp.h"
#include "jobs/census.h"
#include "jobs/history.h"
#include "jobs/space.h"
#include "query/hint.h"
#include "query/reading.h"
#include "rollup/roll.h"
#include "rollup/stream.h"

enum {
    MAX_LISTED_SERIES = 1000
};

struct tally {
    struct census stored, hidden;
    int64_t pending_ms; /* the earliest time that some series has not rolled up */
};

struct info {
    struct reading reading;
    strata_report *report;
    struct tally *tallies; /* by level id */
    uint64_t head_points;
};

static const char *type_word(strata_type type)
{
    static const char *const words[] = {"float", "integer", "boolean", "text", "event"};
    return words[type];
}

static strata_status tally_level(struct info *info, struct level *level, strata_error *err)
{
    struct view *view = &info->reading.view;
    struct tally *tally = &info->tallies[level->state->id];
    TRY(census_add(&tally->stored, view, level, (struct span){STRATA_TIME_MIN, STRATA_TIME_MAX},
                   true, err));
    if (level->visible_ms > view->first_ms)
        TRY(census_add(&tally->hidden, view, level,
                       (struct span){STRATA_TIME_MIN, level->visible_ms}, true, err));
    return STRATA_OK;
}

static strata_status tally_series(struct info *info, strata_error *err)
{
    struct view *view = &info->reading.view;
    info->head_points += view->head.count;
    for (struct level *level = view->levels; level < view->levels + view->all_count; level++) {
        struct tally *tally = &info->tallies[level->state->id];
        TRY(tally_level(info, level, err));
        if (level->role != ROLE_ACTIVE)
            continue;
        struct spans pending = roll_pending(view, level);
        if (pending.count > 0)
            tally->pending_ms = min64(tally->pending_ms, pending.items[0].from_ms);
        if (view->head.count > 0)
            tally->pending_ms = min64(tally->pending_ms, view->head.times_ms[0]);
        if (level->feeder != NULL)
            tally->pending_ms = min64(tally->pending_ms, max64(level->horizon_ms, view->first_ms));
    }
    return STRATA_OK;
}

static strata_status tally_cohort(void *context, struct kv_record *record, strata_error *err)
{
    struct info *info = context;
    struct view *view = &info->reading.view;
    struct cohort cohort;
    TRY(cohort_decode(record->value, view->layout, &info->reading.groups, &cohort, err));
    view_load_cohort(view, &cohort);
    return tally_level(info, &view->levels[1], err);
}

static void list_series(struct info *info, const struct member *member, size_t number)
{
    const struct view *view = &info->reading.view;
    const char *policies = member->subject.treatment->policies;
    strata_report *report = info->report;
    struct buffer kept = {0};
    char text[STRATA_FORMAT_SIZE];
    report_text(report, member->series->text, "matched.%zu.series", number);
    report_text(report, type_word(member->subject.type), "matched.%zu.type", number);
    report_text(report, policies, "matched.%zu.policies", number);
    for (const struct level *level = view->levels; level < view->levels + view->level_count;
         level++) {
        if (level->role != ROLE_RAW && level->role != ROLE_ACTIVE)
            continue;
        duration_format(level->retention, text);
        buffer_printf(&kept, "%s%s %s", kept.size > 0 ? ", " : "", level->name, text);
        report_text(report, text, "matched.%zu.retention.%s", number, level->name);
    }
    report_line(report, "%s", member->series->text);
    report_line(report, "  %s; policies: %s; keeps %s", type_word(member->subject.type),
                policies[0] != '\0' ? policies : "none", buffer_text(&kept));
    buffer_free(&kept);
}

static strata_status add_times(void *context, struct kv_record *record, strata_error *err)
{
    (void)err;
    *(uint64_t *)context += reader_left(&record->key) + reader_left(&record->value);
    return STRATA_OK;
}

/* How a level is called here: a tier of an earlier schema may share its name with a current one. */
static void level_title(const struct layout *layout, size_t id, char *out, size_t capacity)
{
    const struct stored_tier *tier = id == LEVEL_RAW ? NULL : &layout->tiers[id - 1];
    if (tier == NULL || tier->standing == TIER_CURRENT)
        (void)snprintf(out, capacity, "%s", tier != NULL ? tier->name : "raw");
    else if (tier->standing == TIER_IMPORTED)
        (void)snprintf(out, capacity, "%s %s (#%zu)", tier->name,
                       grid_format(&tier->grid, (char[STRATA_FORMAT_SIZE]){0}), id);
    else
        (void)snprintf(out, capacity, "%s (%s, #%zu)", tier->name,
                       tier->standing == TIER_REMOVED ? "removed" : "earlier", id);
}

static void report_level(const struct info *info, size_t id, int width)
{
    const struct layout *layout = info->reading.layout;
    const struct stored_tier *tier = id == LEVEL_RAW ? NULL : &layout->tiers[id - 1];
    const struct census *stored = &info->tallies[id].stored;
    strata_report *report = info->report;
    char title[128];
    char step[STRATA_FORMAT_SIZE] = "-";
    char keep[STRATA_FORMAT_SIZE] = "-";
    level_title(layout, id, title, sizeof title);
    if (tier != NULL)
        report_text(report, grid_format(&tier->grid, step), "levels.%s.resolution", title);
    if (tier != NULL && tier->definition != NULL && tier->declared >= 0)
        duration_format(layout->schema->streams[tier->declared].retention, keep);
    else if (tier == NULL || (tier->declared >= 0 && tier->standing < TIER_ADOPTED))
        duration_format(tier == NULL ? layout->schema->raw_retention
                                     : layout->schema->tiers[tier->declared].retention,
                        keep);
    uint64_t sealed =
        stored->rows - (tier == NULL && stored->rows >= info->head_points ? info->head_points : 0);
    double each = sealed > 0 ? (double)stored->bytes / (double)sealed : 0;
    struct buffer span = {0};
    if (stored->rows > 0) {
        buffer_printf(&span, "%s to %s", timestamp_text(stored->first_ms).text,
                      timestamp_text(stored->last_ms).text);
        report_integer(report, stored->first_ms, "levels.%s.first_ms", title);
        report_integer(report, stored->last_ms, "levels.%s.last_ms", title);
    }
    uint64_t hundredths = (uint64_t)(each * 100 + 0.5); /* %f would follow the host's locale */
    report_line(report, "%-*s  %-5s %-8s %8llu %12llu %8llu %10s %6llu.%02llu  %s", width, title,
                step, keep, (unsigned long long)stored->series, (unsigned long long)stored->rows,
                (unsigned long long)stored->chunks, text_bytes(stored->bytes).text,
                (unsigned long long)hundredths / 100, (unsigned long long)hundredths % 100,
                stored->rows > 0 ? buffer_text(&span) : "-");
    buffer_free(&span);
    report_text(report, keep, "levels.%s.retention", title);
    report_integer(report, (int64_t)stored->series, "levels.%s.series", title);
    report_integer(report, (int64_t)stored->rows, "levels.%s.%s", title, level_rows_word(!tier));
    report_integer(report, (int64_t)info->tallies[id].hidden.rows, "levels.%s.hidden", title);
    report_integer(report, (int64_t)stored->chunks, "levels.%s.chunks", title);
    report_integer(report, (int64_t)stored->bytes, "levels.%s.bytes", title);
    report_number(report, each, "levels.%s.bytes_each", title);
}

/* Raw, the schema's tiers, then streams and earlier tiers that hold data: `n` from 0, or SIZE_MAX
 * past them. */
static size_t nth_level(const struct info *info, size_t n)
{
    const struct layout *layout = info->reading.layout;
    if (n <= layout->schema->tier_count)
        return n == 0 ? LEVEL_RAW : layout->ids[n - 1];
    n -= layout->schema->tier_count;
    for (size_t id = 1; id <= layout->tier_count; id++)
        if ((layout->tiers[id - 1].standing == TIER_CURRENT
                 ? layout->tiers[id - 1].definition != NULL
                 : info->tallies[id].stored.rows > 0) &&
            --n == 0)
            return id;
    return SIZE_MAX;
}

static void report_levels(const struct info *info)
{
    char title[128];
    int width = (int)strlen("level");
    for (size_t n = 0, id; (id = nth_level(info, n)) != SIZE_MAX; n++) {
        level_title(info->reading.layout, id, title, sizeof title);
        width = (int)max64(width, (int64_t)strlen(title));
    }
    report_line(info->report, "\n%-*s  %-5s %-8s %8s %12s %8s %10s %9s  %s", width, "level", "step",
                "keeps", "series", "rows", "chunks", "bytes", "bytes/row", "span");
    for (size_t n = 0, id; (id = nth_level(info, n)) != SIZE_MAX; n++)
        report_level(info, id, width);
    for (size_t n = 0, id; (id = nth_level(info, n)) != SIZE_MAX; n++) {
        level_title(info->reading.layout, id, title, sizeof title);
        uint64_t hidden = info->tallies[id].hidden.rows;
        if (hidden > 0)
            report_line(info->report, "%s of %s %s hidden, and not yet deleted",
                        text_count(hidden, id == LEVEL_RAW ? "point" : "bucket").text, title,
                        hidden == 1 ? "is" : "are");
    }
}

/* Every series is rolled up to the watermark. */
static void report_watermarks(const struct info *info, int64_t rolled_ms)
{
    const struct layout *layout = info->reading.layout;
    for (size_t i = 0; i < layout->schema->tier_count; i++) {
        const struct schema_tier *tier = &layout->schema->tiers[i];
        int64_t watermark_ms =
            grid_floor(&tier->grid, min64(rolled_ms, info->tallies[layout->ids[i]].pending_ms));
        bool none = watermark_ms == STRATA_TIME_MIN;
        report_line(info->report, "%swatermark of %s: %s", i == 0 ? "\n" : "", tier->name,
                    none ? "not rolled up yet" : timestamp_text(watermark_ms).text);
        if (!none)
            report_integer(info->report, watermark_ms, "levels.%s.watermark_ms", tier->name);
    }
}

static void report_totals(strata_report *report, const char *job, const char *which,
                          const struct edit_totals *totals)
{
    report_integer(report, (int64_t)totals->chunks_dropped, "jobs.%s.%s.chunks_before", job, which);
    report_integer(report, (int64_t)totals->chunks_put, "jobs.%s.%s.chunks_after", job, which);
    report_integer(report, (int64_t)totals->bytes_dropped, "jobs.%s.%s.bytes_before", job, which);
    report_integer(report, (int64_t)totals->bytes_put, "jobs.%s.%s.bytes_after", job, which);
}

static void report_job(strata_report *report, const char *job, const struct history *history,
                       int64_t next_ms, int64_t now_ms)
{
    const struct edit_totals *all = &history->all;
    const char *untimed = next_ms == STRATA_TIME_MAX ? "disabled"
                          : next_ms <= now_ms        ? "due"
                                                     : NULL;
    report_line(report, "%-20s %5llu  %-24s  %-24s  %llu (%s) to %llu (%s)", job,
                (unsigned long long)history->runs,
                history->runs > 0 ? timestamp_text(history->last_run_ms).text : "never",
                untimed != NULL ? untimed : timestamp_text(next_ms).text,
                (unsigned long long)all->chunks_dropped, text_bytes(all->bytes_dropped).text,
                (unsigned long long)all->chunks_put, text_bytes(all->bytes_put).text);
    if (history->error[0] != '\0') {
        report_line(report, "  last error: %s", history->error);
        report_text(report, history->error, "jobs.%s.last_error", job);
    }
    report_integer(report, (int64_t)history->runs, "jobs.%s.runs", job);
    report_integer(report, (int64_t)history->failures, "jobs.%s.failures", job);
    if (history->runs > 0) {
        report_integer(report, history->last_run_ms, "jobs.%s.last_run_ms", job);
        report_integer(report, history->duration_ms, "jobs.%s.duration_ms", job);
    }
    if (next_ms != STRATA_TIME_MAX)
        report_integer(report, max64(now_ms, next_ms), "jobs.%s.next_run_ms", job);
    report_totals(report, job, "last", &history->last);
    report_totals(report, job, "total", all);
}

static strata_status report_jobs(const struct info *info, strata_error *err)
{
    struct store *store = info->reading.store;
    const struct schema *schema = info->reading.layout->schema;
    int64_t now_ms = info->reading.view.now_ms;
    struct history history;
    report_line(info->report, "\n%-20s %5s  %-24s  %-24s  %s", "job", "runs", "last run",
                "next run", "chunks, over all runs");
    static const char *const upkeep[] = {JOB_ROLLUP, JOB_EXPIRY};
    for (size_t i = 0; i < ARRAY_LENGTH(upkeep); i++) {
        TRY(history_load(store, upkeep[i], &history, err));
        report_job(info->report, upkeep[i], &history,
                   history_next_upkeep_ms(&history, schema, now_ms), now_ms);
    }
    for (size_t i = 0; i < schema->compaction_count; i++) {
        const struct schema_compaction *rule = &schema->compactions[i];
        struct job_name job = compaction_job(rule->name);
        TRY(history_load(store, job.text, &history, err));
        report_job(info->report, job.text, &history,
                   history_next_compaction_ms(&history, schema, rule, now_ms), now_ms);
    }
    return STRATA_OK;
}

static void report_store(const struct info *info)
{
    struct store *store = info->reading.store;
    const struct layout *layout = info->reading.layout;
    const struct schema_source *source = layout->schema->sources;
    const char *path = store->directory.path != NULL ? store->directory.path : ":memory:";
    const char *schema = source->path[0] != '\0' ? source->path : source->name;
    uint64_t bytes = space_used(store);
    report_line(info->report, "store    %s: %s, format %d", path, text_bytes(bytes).text,
                FORMAT_VERSION);
    report_line(info->report, "schema   %s",
                layout->builtin ? "none given: the built-in tiers, and nothing expires" : schema);
    report_text(info->report, path, "path");
    report_text(info->report, layout->builtin ? "" : schema, "schema_path");
    report_integer(info->report, FORMAT_VERSION, "format");
    report_integer(info->report, (int64_t)bytes, "bytes");
    turns_take(&store->work);
    report_integer(info->report, (int64_t)store->overwritten, "overwritten");
    turns_end(&store->work);
}

static strata_status describe(struct info *info, bool whole, strata_error *err)
{
    struct reading *reading = &info->reading;
    info->tallies = calloc(reading->layout->tier_count + 1, sizeof *info->tallies);
    if (info->tallies == NULL)
        return error_memory(err);
    for (size_t id = 0; id <= reading->layout->tier_count; id++)
        info->tallies[id].pending_ms = STRATA_TIME_MAX;
    if (whole)
        report_store(info);
    else
        reading_sort(reading);
    for (size_t i = 0; i < reading->member_count; i++) {
        TRY(reading_load(reading, &reading->members[i], err));
        TRY(tally_series(info, err));
        if (!whole && i < MAX_LISTED_SERIES)
            list_series(info, &reading->members[i], i + 1);
    }
    if (!whole && reading->member_count > MAX_LISTED_SERIES)
        report_line(info->report, "and %zu more", reading->member_count - MAX_LISTED_SERIES);
    if (whole)
        TRY(kv_each(reading->source.snapshot, SPACE_META, key_of(KEY_COHORT), tally_cohort, info,
                    err));
    struct census *raw = &info->tallies[LEVEL_RAW].stored;
    if (whole)
        TRY(kv_each(reading->source.snapshot, SPACE_CHUNKS, key_of(KEY_TIMES), add_times,
                    &raw->bytes, err));
    report_line(info->report, "%sseries   %zu\npoints   %llu, of which %llu %s not yet sealed",
                whole || reading->member_count == 0 ? "" : "\n", reading->member_count,
                (unsigned long long)raw->rows, (unsigned long long)info->head_points,
                info->head_points == 1 ? "is" : "are");
    report_integer(info->report, (int64_t)reading->member_count, "series");
    report_integer(info->report, (int64_t)raw->rows, "points");
    report_integer(info->report, (int64_t)info->head_points, "head_points");
    report_levels(info);

    struct history rollups;
    TRY(history_load(reading->store, JOB_ROLLUP, &rollups, err));
    report_watermarks(info, rollups.runs > 0 ? rollups.slot_ms : STRATA_TIME_MIN);
    return whole ? report_jobs(info, err) : STRATA_OK;
}

strata_status info_describe(struct store *store, const char *selector, strata_report *report,
                            strata_error *err)
{
    struct selector *parsed = NULL;
    if (selector != NULL)
        TRY(selector_parse(selector, &parsed, err));
    struct info *info = calloc(1, sizeof *info);
    strata_status status = info != NULL
                               ? reading_open(&info->reading, store, parsed, store_now(store), err)
                               : error_memory(err);
    if (status == STRATA_OK) {
        info->report = report;
        if (selector != NULL && info->reading.member_count == 0) {
            struct buffer hint = {0};
            hint_no_match(store, selector, parsed, &hint);
            report_line(report, "%s", buffer_text(&hint));
            buffer_free(&hint);
        }
        status = describe(info, selector == NULL, err);
    }
    if (info != NULL) {
        reading_close(&info->reading);
        free(info->tallies);
    }
    free(info);
    selector_free(parsed);
    return status;
}
