/* A scan gives a collector every point that a level holds in a range, exactly once, from the
 * cheapest stored form that is up to date: frozen buckets, cached buckets of any tier, raw chunks
 * and the head. Queries, rollups, expiry and deletes all read through it, which is why they agree.
 */
#ifndef STRATA_ROLLUP_SCAN_H
#define STRATA_ROLLUP_SCAN_H

#include "rollup/collector.h"
#include "rollup/view.h"

struct scan {
    struct view *view;
    struct collector *into;
    int64_t raw_until_ms; /* raw points from this time on are left out */
    size_t cache_levels;  /* only the first so many levels serve as caches */
    struct span without;  /* frozen points in it are left out; see `cut` */
    /* Told what served which stretch; `level` is NULL for the head. May be NULL. */
    void (*served)(void *context, const struct level *level, struct span span);
    void *context;

    /* Set, with STRATA_INVALID, if `without` cuts a bucket that nothing finer can rebuild. */
    const struct level *cut_level;
    struct span cut;
};

static inline struct scan scan_of(struct view *view, struct collector *into)
{
    return (struct scan){.view = view,
                         .into = into,
                         .raw_until_ms = STRATA_TIME_MAX,
                         .cache_levels = view->level_count};
}

/* The level must nest in the collector's grid. A frozen bucket belongs to the range that its first
 * point is in, so the result is exact if the level can be cut at both ends. */
strata_status scan_level(struct scan *scan, struct level *level, int64_t from_ms, int64_t to_ms,
                         strata_error *err);

/* Whether no frozen bucket that serves the level has points on both sides of a time. */
strata_status level_can_cut(struct view *view, struct level *level, int64_t time_ms, bool *out,
                            strata_error *err);

/* The time of a level's first point in a range, roughly; `to_ms` only if it has none. */
strata_status level_first_point(struct view *view, struct level *level, int64_t from_ms,
                                int64_t to_ms, int64_t *out, strata_error *err);

/* The same among its frozen or imported buckets alone. */
strata_status level_first_frozen(struct view *view, struct level *level, int64_t from_ms,
                                 int64_t to_ms, int64_t *out, strata_error *err);

#endif
