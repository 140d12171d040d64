/* A calendar bucket starts when the zone's clock first reaches its first midnight. That instant
 * never moves back as the date moves on, which is why buckets cannot overlap. */
#include "base/grid.h"

#include "base/calendar.h"

enum {
    FIRST_MONDAY = -3, /* 1969-12-29 */
    /* Past this many boundaries, grids that nest by coincidence alone (the days of two zones) are
     * said not to. That costs a caller speed, never a right answer. */
    NESTS_MAX_STEPS = 4096
};

strata_status grid_of(struct duration width, const struct zone *zone, struct grid *out,
                      strata_error *err)
{
    char text[STRATA_FORMAT_SIZE];
    int64_t days = width.days + INT64_C(7) * width.weeks;
    if (width.forever || duration_nominal_ms(width) <= 0)
        return error_set(err, STRATA_INVALID,
                         "\"%s\" cannot be the width of a bucket: use one such as \"5m\" or \"1d\"",
                         duration_format(width, text));
    if (width.months != 0 && (days != 0 || width.ms != 0))
        return error_set(err, STRATA_INVALID,
                         "\"%s\" cannot be the width of a bucket: months vary in length, so use "
                         "whole months or shorter units, not both",
                         duration_format(width, text));

    if (width.months != 0)
        *out = (struct grid){GRID_MONTHS, width.months, 0, zone};
    else if (width.ms != 0)
        *out = grid_fixed(duration_nominal_ms(width));
    else if (width.days != 0)
        *out = (struct grid){GRID_DAYS, days, 0, zone};
    else
        *out = (struct grid){GRID_WEEKS, width.weeks, 0, zone};
    return STRATA_OK;
}

int64_t grid_index(const struct grid *grid, int64_t time_ms)
{
    time_ms = calendar_clamp(time_ms);
    if (grid->unit == GRID_FIXED)
        return floor_div(saturating_subtract(time_ms, grid->offset_ms), grid->count);

    int64_t units = floor_div(zone_latest_local_ms(grid->zone, time_ms), DAY_MS);
    if (grid->unit == GRID_WEEKS)
        units = floor_div(units - FIRST_MONDAY, 7);
    else if (grid->unit == GRID_MONTHS)
        units = calendar_month(calendar_date(units));
    return grid->count == 1 ? units : floor_div(units, grid->count);
}

static int64_t calendar_start(const struct grid *grid, int64_t units)
{
    const int64_t far = INT64_C(1) << 40; /* days past every time; months the calendar can count */
    if (units < -far || units > far)
        return units < 0 ? STRATA_TIME_MIN : STRATA_TIME_MAX;
    int64_t day = units;
    if (grid->unit == GRID_WEEKS)
        day = units * 7 + FIRST_MONDAY;
    else if (grid->unit == GRID_MONTHS)
        day = calendar_day(calendar_month_start(units));
    return zone_instant(grid->zone, saturating_multiply(day, DAY_MS));
}

int64_t grid_start(const struct grid *grid, int64_t index)
{
    int64_t units = saturating_multiply(index, grid->count);
    int64_t start_ms = grid->unit == GRID_FIXED ? saturating_add(units, grid->offset_ms)
                                                : calendar_start(grid, units);
    if (calendar_is_open_end(start_ms))
        return start_ms < 0 ? STRATA_TIME_MIN : STRATA_TIME_MAX;
    return start_ms;
}

int64_t grid_floor(const struct grid *grid, int64_t time_ms)
{
    return calendar_is_open_end(time_ms) ? time_ms : grid_start(grid, grid_index(grid, time_ms));
}

int64_t grid_next(const struct grid *grid, int64_t time_ms)
{
    if (calendar_is_open_end(time_ms))
        return time_ms;
    return grid_start(grid, saturating_add(grid_index(grid, time_ms), 1));
}

int64_t grid_ceil(const struct grid *grid, int64_t time_ms)
{
    return grid_floor(grid, time_ms) == time_ms ? time_ms : grid_next(grid, time_ms);
}

/* For days and weeks: the days in a bucket, and the day on which bucket 0 starts. */
static int64_t width_days(const struct grid *grid)
{
    return saturating_multiply(grid->count, grid->unit == GRID_WEEKS ? 7 : 1);
}

static int64_t first_day(const struct grid *grid)
{
    return grid->unit == GRID_WEEKS ? FIRST_MONDAY : 0;
}

/* The same buckets in their plainest form: where clocks never change, days are a fixed width. */
static struct grid simplify(const struct grid *grid)
{
    if (grid->unit == GRID_FIXED)
        return (struct grid){GRID_FIXED, grid->count, grid->offset_ms, NULL};
    struct zone_span span = zone_span_at(grid->zone, STRATA_TIME_MIN);
    if (span.to_ms != STRATA_TIME_MAX)
        return (struct grid){grid->unit, grid->count, 0, grid->zone};
    if (grid->unit == GRID_MONTHS)
        return (struct grid){GRID_MONTHS, grid->count, 0, span.offset_ms == 0 ? NULL : grid->zone};
    return (struct grid){GRID_FIXED, saturating_multiply(width_days(grid), DAY_MS),
                         first_day(grid) * DAY_MS - span.offset_ms, NULL};
}

/* Whether `fine`, which has a boundary of `coarse`, has all the others by their widths alone. */
static bool widths_nest(const struct grid *fine, const struct grid *coarse)
{
    if (fine->unit == GRID_FIXED || coarse->unit == GRID_FIXED)
        return fine->unit == coarse->unit && coarse->count % fine->count == 0;
    if (fine->zone != coarse->zone)
        return false;
    if (fine->unit == GRID_MONTHS || coarse->unit == GRID_MONTHS) {
        if (fine->unit == coarse->unit)
            return coarse->count % fine->count == 0;
        return fine->unit == GRID_DAYS && fine->count == 1;
    }
    return width_days(coarse) % width_days(fine) == 0 &&
           (first_day(coarse) - first_day(fine)) % width_days(fine) == 0;
}

/* Given a boundary of both: the time before which all later ones of `coarse` are too. */
static int64_t nests_until(const struct grid *fine, const struct grid *coarse, int64_t time_ms)
{
    if (widths_nest(fine, coarse))
        return STRATA_TIME_MAX;
    if (fine->unit == GRID_FIXED && coarse->unit != GRID_FIXED && DAY_MS % fine->count == 0) {
        struct zone_span span = zone_span_at(coarse->zone, time_ms);
        if (floor_mod(-span.offset_ms, fine->count) == floor_mod(fine->offset_ms, fine->count))
            return span.grain_ms % fine->count == 0 ? STRATA_TIME_MAX : span.to_ms;
    }
    return time_ms + 1;
}

bool grid_nests(const struct grid *fine, const struct grid *coarse, int64_t from_ms, int64_t to_ms)
{
    struct grid inner = simplify(fine);
    struct grid outer = simplify(coarse);
    int64_t time_ms = calendar_clamp(from_ms);
    for (int step = 0; step < NESTS_MAX_STEPS; step++) {
        time_ms = grid_ceil(&outer, time_ms);
        if (time_ms > to_ms || time_ms > CALENDAR_LIMIT_MS)
            return true;
        if (grid_floor(&inner, time_ms) != time_ms)
            return false;
        time_ms = nests_until(&inner, &outer, time_ms);
    }
    return false;
}

bool grid_equal(const struct grid *a, const struct grid *b)
{
    struct grid x = simplify(a);
    struct grid y = simplify(b);
    return x.unit == y.unit && x.count == y.count && x.offset_ms == y.offset_ms && x.zone == y.zone;
}

static struct duration grid_width(const struct grid *grid)
{
    int32_t count = grid->count > INT32_MAX ? INT32_MAX : (int32_t)grid->count;
    return (struct duration){.ms = grid->unit == GRID_FIXED ? grid->count : 0,
                             .days = grid->unit == GRID_DAYS ? count : 0,
                             .weeks = grid->unit == GRID_WEEKS ? count : 0,
                             .months = grid->unit == GRID_MONTHS ? count : 0};
}

int64_t grid_nominal_ms(const struct grid *grid)
{
    return grid->unit == GRID_FIXED ? grid->count : duration_nominal_ms(grid_width(grid));
}

const char *grid_format(const struct grid *grid, char out[STRATA_FORMAT_SIZE])
{
    return duration_format(grid_width(grid), out);
}
