/* Durations as users write them: "90d", "1h30m", "12mo", "24 hours", "month". */
#ifndef STRATA_BASE_DURATION_H
#define STRATA_BASE_DURATION_H

#include <stdbool.h>

#include "base/zone.h"

#define SECOND_MS INT64_C(1000)
#define MINUTE_MS (60 * SECOND_MS)
#define HOUR_MS (60 * MINUTE_MS)
#define DAY_MS (24 * HOUR_MS)

/* The units stay apart because all but `ms` follow the calendar. A year is 12 months. */
struct duration {
    int64_t ms;
    int32_t days, weeks, months;
    bool forever;
};

/* Accepts zero and "forever": a caller that cannot use them says so. Errors: STRATA_INVALID, with
 * a hint for a bare number and for "6M"; also for more than 100,000 years. */
strata_status duration_parse(const char *text, struct duration *out, strata_error *err);

/* The shortest spelling that parses back the same. Returns `out`. */
const char *duration_format(struct duration duration, char out[STRATA_FORMAT_SIZE]);

/* The usual length, with a mean month; INT64_MAX for forever. For comparing and sizing. */
int64_t duration_nominal_ms(struct duration duration);
bool duration_equal(struct duration a, struct duration b);

/* `duration` before or after an instant. Months move the local date, clamping the day of the month;
 * days and weeks keep the local time of day. Forever gives STRATA_TIME_MIN and STRATA_TIME_MAX. */
int64_t duration_before(int64_t time_ms, struct duration duration, const struct zone *zone);
int64_t duration_after(int64_t time_ms, struct duration duration, const struct zone *zone);

#endif
