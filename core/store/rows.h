/* Decoded rows in memory: points as two columns, and buckets. Zeroed is empty. */
#ifndef STRATA_STORE_ROWS_H
#define STRATA_STORE_ROWS_H

#include "codec/bucket.h"

struct points {
    int64_t *times_ms;
    strata_value *values;
    size_t count, capacity;
};

/* Consecutive points that someone else owns. */
struct run {
    const int64_t *times_ms;
    const strata_value *values;
    size_t count;
};

static inline struct run run_of(const struct points *points)
{
    return (struct run){points->times_ms, points->values, points->count};
}

static inline struct run run_slice(struct run run, size_t first, size_t end)
{
    if (first >= end)
        return (struct run){NULL, NULL, 0};
    return (struct run){run.times_ms + first, run.values + first, end - first};
}

/* The number of points before a time. */
size_t run_find(struct run run, int64_t time_ms);
struct run run_between(struct run run, int64_t from_ms, int64_t to_ms);

/* Those that return bool give false when memory runs out. */
bool points_reserve(struct points *points, size_t more);
bool points_append(struct points *points, struct run run);

/* Merge in points that arrived later. At an equal time the later one wins, unless `keep_all`. */
bool points_merge(struct points *points, struct run later, bool keep_all);

/* Order points by time, from their order of arrival, by the same rule. */
bool points_sort(struct points *points, bool keep_all);
void points_free(struct points *points);

struct buckets {
    struct bucket *items;
    size_t count, capacity;
};

/* The number of buckets that start before a time. */
size_t buckets_find(const struct buckets *buckets, int64_t time_ms);
/* Free the sketches and keep the array. */
void buckets_clear(struct buckets *buckets);
void buckets_free(struct buckets *buckets);

#endif
