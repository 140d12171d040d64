#include "rollup/collector.h"

#include <math.h>

#include "rollup/scripted.h"
#include "rollup/totals.h"

static bool joins_last_row(const struct collector *collector, int64_t time_ms)
{
    return collector->rows.count > 0 && time_ms < collector->end_ms;
}

/* Make room for the row that holds a time. The caller fills it, sets its start and counts it. */
static struct bucket *next_row(struct collector *collector, int64_t time_ms, int64_t *start_ms)
{
    struct buckets *rows = &collector->rows;
    if (!ARRAY_RESERVE(rows->items, rows->capacity, rows->count + 1))
        return NULL;
    *start_ms = time_ms;
    if (collector->grid == NULL) {
        collector->end_ms = STRATA_TIME_MAX;
        return &rows->items[rows->count];
    }
    /* Most rows follow the one before, which saves finding their place on the calendar. */
    int64_t following_ms =
        rows->count > 0 ? grid_start(collector->grid, collector->index + 2) : STRATA_TIME_MIN;
    if (time_ms < following_ms) {
        *start_ms = collector->end_ms;
        collector->index++;
        collector->end_ms = following_ms;
    } else {
        collector->index = grid_index(collector->grid, time_ms);
        *start_ms = grid_start(collector->grid, collector->index);
        collector->end_ms = grid_start(collector->grid, collector->index + 1);
    }
    return &rows->items[rows->count];
}

static bool drop_nan(struct collector *collector, struct run *run)
{
    if (!floats_have_nan(run->values, run->count, true))
        return true;
    struct points *kept = &collector->numbers;
    kept->count = 0;
    if (!points_reserve(kept, run->count))
        return false;
    for (size_t i = 0; i < run->count; i++) {
        kept->times_ms[kept->count] = run->times_ms[i];
        kept->values[kept->count] = run->values[i];
        kept->count += isnan(run->values[i].number) ? 0 : 1;
    }
    *run = run_of(kept);
    return true;
}

static bool collect_some(struct collector *collector, struct run *run)
{
    struct buckets *rows = &collector->rows;
    struct bucket part;
    struct bucket *target = &part;
    int64_t start_ms = 0;
    bool joins = joins_last_row(collector, run->times_ms[0]);
    if (!joins && (target = next_row(collector, run->times_ms[0], &start_ms)) == NULL)
        return false;
    size_t count = run_find(*run, collector->end_ms);
    if (!summary_of(target, collector->type, collector->fields, collector->exact,
                    run_slice(*run, 0, count)))
        return false;
    if (!joins && (collector->fields & FIELD_OPENING) && target->first_ms == start_ms)
        summary_open(target, collector->type, run_slice(*run, 0, count));
    if ((target->fields & FIELDS_SCRIPTED) &&
        !scripted_of(target, collector->schema, type_is_integral(collector->type),
                     run_slice(*run, 0, count))) {
        bucket_release(target);
        return false;
    }
    *run = run_slice(*run, count, run->count);
    if (!joins) {
        rows->items[rows->count++].start_ms = start_ms;
        return true;
    }
    bool merged = summary_merge(&rows->items[rows->count - 1], &part, collector->type);
    summary_keep(&part, 0);
    return merged;
}

strata_status collect_points(struct collector *collector, struct run run, strata_error *err)
{
    if (type_is_float(collector->type) && !drop_nan(collector, &run))
        return error_memory(err);
    while (run.count > 0)
        if (!collect_some(collector, &run))
            return error_memory(err);
    return STRATA_OK;
}

strata_status collect_bucket(struct collector *collector, const struct bucket *bucket,
                             strata_error *err)
{
    struct buckets *rows = &collector->rows;
    if (joins_last_row(collector, bucket->first_ms)) {
        struct bucket *row = &rows->items[rows->count - 1];
        if (row->fields & ~collector->fields)
            summary_keep(row, collector->fields);
        return summary_merge(row, bucket, collector->type) ? STRATA_OK : error_memory(err);
    }
    int64_t start_ms;
    struct bucket *row = next_row(collector, bucket->first_ms, &start_ms);
    if (row == NULL || !summary_copy(row, bucket, collector->fields))
        return error_memory(err);
    rows->items[rows->count++].start_ms = start_ms;
    return STRATA_OK;
}

void collector_free(struct collector *collector)
{
    buckets_free(&collector->rows);
    points_free(&collector->numbers);
}
