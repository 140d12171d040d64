/* The proleptic Gregorian calendar, with a year 0, and the integer arithmetic that times need.
 * Days and months are numbered from January 1970. Good for years within a trillion of it. */
#ifndef STRATA_BASE_CALENDAR_H
#define STRATA_BASE_CALENDAR_H

#include <stdbool.h>

#include "strata.h"

/* Times further than this from 1970 are open ends. */
#define CALENDAR_LIMIT_MS (2 * STRATA_TIME_LIMIT)

/* Dates and weekdays repeat every 400 years. */
enum {
    CALENDAR_CYCLE_YEARS = 400,
    CALENDAR_CYCLE_DAYS = 146097
};

struct date {
    int64_t year;
    int month, day; /* from 1 */
};

int64_t calendar_day(struct date date);
struct date calendar_date(int64_t day);
int calendar_month_days(int64_t year, int month);

/* The month that a date is in, and the first day of a month. */
int64_t calendar_month(struct date date);
struct date calendar_month_start(int64_t month);

/* Division that rounds down, and its remainder. The divisor is positive. */
static inline int64_t floor_div(int64_t value, int64_t divisor)
{
    return value / divisor - (value % divisor < 0);
}

static inline int64_t floor_mod(int64_t value, int64_t divisor)
{
    int64_t rest = value % divisor;
    return rest < 0 ? rest + divisor : rest;
}

/* These give INT64_MIN or INT64_MAX rather than overflow. */
static inline int64_t saturating_add(int64_t a, int64_t b)
{
    int64_t sum;
    if (__builtin_add_overflow(a, b, &sum))
        return a < 0 ? INT64_MIN : INT64_MAX;
    return sum;
}

static inline int64_t saturating_subtract(int64_t a, int64_t b)
{
    int64_t difference;
    if (__builtin_sub_overflow(a, b, &difference))
        return a < 0 ? INT64_MIN : INT64_MAX;
    return difference;
}

static inline int64_t saturating_multiply(int64_t a, int64_t b)
{
    int64_t product;
    if (__builtin_mul_overflow(a, b, &product))
        return (a < 0) != (b < 0) ? INT64_MIN : INT64_MAX;
    return product;
}

/* Sunday is 0. */
static inline int calendar_weekday(int64_t day)
{
    return (int)floor_mod(day + 4, 7);
}

static inline bool calendar_is_open_end(int64_t time_ms)
{
    return time_ms < -CALENDAR_LIMIT_MS || time_ms > CALENDAR_LIMIT_MS;
}

/* The nearest time that is not an open end. */
static inline int64_t calendar_clamp(int64_t time_ms)
{
    if (time_ms < -CALENDAR_LIMIT_MS)
        return -CALENDAR_LIMIT_MS;
    return time_ms > CALENDAR_LIMIT_MS ? CALENDAR_LIMIT_MS : time_ms;
}

#endif
