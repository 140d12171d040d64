/* Five-field cron schedules: minute, hour, day of month, month, day of week. */
#ifndef STRATA_BASE_CRON_H
#define STRATA_BASE_CRON_H

#include <stdbool.h>

#include "base/zone.h"

struct cron {
    uint64_t minutes;
    uint32_t hours, days, months, weekdays;
    bool either_day; /* both day fields are restricted, so either may match */
};

/* Lists, ranges, steps, names, and @hourly and its like. Errors: STRATA_INVALID, naming the field;
 * also for a date that never comes. */
strata_status cron_parse(const char *text, struct cron *out, strata_error *err);

/* The first slot strictly after a time, on the zone's wall clock. A slot that the clocks skip runs
 * at the end of the gap, and one that they repeat runs once. */
int64_t cron_next(const struct cron *cron, const struct zone *zone, int64_t after_ms);

#endif
