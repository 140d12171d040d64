#include "store/rows.h"

#include <stdlib.h>
#include <string.h>

size_t run_find(struct run run, int64_t time_ms)
{
    size_t low = 0;
    size_t high = run.count;
    if (high == 0 || run.times_ms[0] >= time_ms)
        return 0;
    if (run.times_ms[high - 1] < time_ms)
        return high;
    /* Gallop first: callers walk a run in short steps. */
    for (size_t step = 16; low + step < high; step *= 4) {
        if (run.times_ms[low + step] >= time_ms) {
            high = low + step;
            break;
        }
        low += step;
    }
    while (low < high) {
        size_t middle = low + (high - low) / 2;
        if (run.times_ms[middle] < time_ms)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

struct run run_between(struct run run, int64_t from_ms, int64_t to_ms)
{
    run = run_slice(run, run_find(run, from_ms), run.count);
    return run_slice(run, 0, run_find(run, to_ms));
}

bool points_reserve(struct points *points, size_t more)
{
    size_t needed = points->count + more;
    size_t capacity = points->capacity;
    return ARRAY_RESERVE(points->times_ms, capacity, needed) &&
           ARRAY_RESERVE(points->values, points->capacity, needed);
}

bool points_append(struct points *points, struct run run)
{
    if (run.count == 0)
        return true;
    if (!points_reserve(points, run.count))
        return false;
    memcpy(points->times_ms + points->count, run.times_ms, run.count * sizeof *run.times_ms);
    memcpy(points->values + points->count, run.values, run.count * sizeof *run.values);
    points->count += run.count;
    return true;
}

static void keep_last_of_each_time(struct points *points)
{
    size_t kept = 0;
    for (size_t i = 0; i < points->count; i++) {
        if (kept > 0 && points->times_ms[kept - 1] == points->times_ms[i])
            kept--;
        points->times_ms[kept] = points->times_ms[i];
        points->values[kept++] = points->values[i];
    }
    points->count = kept;
}

/* Merge from the back, into room that is already there. */
static void merge_into(int64_t *times_ms, strata_value *values, size_t count, struct run later)
{
    for (size_t left = later.count; left > 0;) {
        size_t to = count + left - 1;
        if (count > 0 && times_ms[count - 1] > later.times_ms[left - 1]) {
            times_ms[to] = times_ms[--count];
            values[to] = values[count];
        } else {
            times_ms[to] = later.times_ms[--left];
            values[to] = later.values[left];
        }
    }
}

bool points_merge(struct points *points, struct run later, bool keep_all)
{
    if (later.count == 0 || points->count == 0)
        return points_append(points, later);
    if (!points_reserve(points, later.count))
        return false;
    merge_into(points->times_ms, points->values, points->count, later);
    points->count += later.count;
    if (!keep_all)
        keep_last_of_each_time(points);
    return true;
}

static bool merge_sort(int64_t *times_ms, strata_value *values, size_t count, struct points *spare)
{
    size_t half = count / 2;
    if (count < 2)
        return true;
    if (!merge_sort(times_ms, values, half, spare) ||
        !merge_sort(times_ms + half, values + half, count - half, spare))
        return false;
    if (times_ms[half - 1] <= times_ms[half])
        return true;
    spare->count = 0;
    if (!points_append(spare, (struct run){times_ms + half, values + half, count - half}))
        return false;
    merge_into(times_ms, values, half, run_of(spare));
    return true;
}

bool points_sort(struct points *points, bool keep_all)
{
    size_t ordered = 1;
    while (ordered < points->count && points->times_ms[ordered - 1] < points->times_ms[ordered])
        ordered++;
    if (ordered >= points->count)
        return true;
    struct points spare = {0};
    bool sorted = merge_sort(points->times_ms, points->values, points->count, &spare);
    points_free(&spare);
    if (sorted && !keep_all)
        keep_last_of_each_time(points);
    return sorted;
}

void points_free(struct points *points)
{
    free(points->times_ms);
    free(points->values);
    *points = (struct points){0};
}

size_t buckets_find(const struct buckets *buckets, int64_t time_ms)
{
    size_t low = 0;
    size_t high = buckets->count;
    while (low < high) {
        size_t middle = low + (high - low) / 2;
        if (buckets->items[middle].start_ms < time_ms)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

void buckets_clear(struct buckets *buckets)
{
    for (size_t i = 0; i < buckets->count; i++)
        bucket_release(&buckets->items[i]);
    buckets->count = 0;
}

void buckets_free(struct buckets *buckets)
{
    buckets_clear(buckets);
    free(buckets->items);
    *buckets = (struct buckets){0};
}
