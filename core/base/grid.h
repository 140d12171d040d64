/* A grid cuts all of time into numbered buckets [start, next start).
 *
 * Fixed widths count from 1970 in UTC. Days and months count from 1970-01-01, and weeks from Monday
 * 1969-12-29, on the calendar of a zone. Buckets never overlap and leave no gap, whatever the
 * zone's clocks do; a skipped day is an empty bucket that no time falls in.
 */
#ifndef STRATA_BASE_GRID_H
#define STRATA_BASE_GRID_H

#include "base/duration.h"

/* Stored: the numbers never change. */
enum grid_unit {
    GRID_FIXED = 0,
    GRID_DAYS = 1,
    GRID_WEEKS = 2,
    GRID_MONTHS = 3
};

struct grid {
    enum grid_unit unit;
    int64_t count;           /* milliseconds, days, weeks or months in a bucket */
    int64_t offset_ms;       /* GRID_FIXED: the start of bucket 0 */
    const struct zone *zone; /* NULL for GRID_FIXED */
};

/* Errors: STRATA_INVALID for zero, forever, or months mixed with other units. Weeks with days
 * count as days; days with shorter units ("1d12h") make a fixed width. */
strata_status grid_of(struct duration width, const struct zone *zone, struct grid *out,
                      strata_error *err);

static inline struct grid grid_fixed(int64_t width_ms)
{
    return (struct grid){GRID_FIXED, width_ms, 0, NULL};
}

/* For times within 2 * STRATA_TIME_LIMIT of 1970. grid_start() saturates to STRATA_TIME_MIN and
 * STRATA_TIME_MAX for an index beyond those, so any stored index is safe to pass. */
int64_t grid_index(const struct grid *grid, int64_t time_ms);
int64_t grid_start(const struct grid *grid, int64_t index);

/* The boundary at or before, at or after, and strictly after a time. A time further than
 * 2 * STRATA_TIME_LIMIT from 1970 is an open end, and comes back unchanged. */
int64_t grid_floor(const struct grid *grid, int64_t time_ms);
int64_t grid_ceil(const struct grid *grid, int64_t time_ms);
int64_t grid_next(const struct grid *grid, int64_t time_ms);

/* Whether every boundary of `coarse` in [from_ms, to_ms] is one of `fine`. The range matters
 * where offsets changed: hours nest in Berlin's days since 1893, and never in Kolkata's. Costs no
 * more than the zone's distinct offsets in the range. Grids that nest only by coincidence, such as
 * the days of two zones, may be said not to over a long range. */
bool grid_nests(const struct grid *fine, const struct grid *coarse, int64_t from_ms, int64_t to_ms);

/* Whether both have the same buckets: "24h" and "1d" do in UTC. */
bool grid_equal(const struct grid *a, const struct grid *b);
int64_t grid_nominal_ms(const struct grid *grid);

/* The width as a duration, such as "1h". Returns `out`. */
const char *grid_format(const struct grid *grid, char out[STRATA_FORMAT_SIZE]);

#endif
