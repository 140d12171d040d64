/* Times written as a count of some unit since 1970. */
#ifndef STRATA_FORMATS_UNIX_TIME_H
#define STRATA_FORMATS_UNIX_TIME_H

#include <stdint.h>

#include "formats/span.h"

enum time_unit {
    TIME_UNIT_UNKNOWN,
    TIME_UNIT_SECONDS,
    TIME_UNIT_MILLISECONDS,
    TIME_UNIT_MICROSECONDS,
    TIME_UNIT_NANOSECONDS,
};

/* "s", "ms", "us" or "ns"; TIME_UNIT_UNKNOWN for anything else. */
enum time_unit time_unit_find(const char *symbol);
const char *time_unit_name(enum time_unit unit);

/* An optional sign, digits and an optional fraction, rounded down to a millisecond. False for
 * anything else, and for a count or a result beyond 64 bits. */
bool unix_time_parse(struct span text, enum time_unit unit, int64_t *time_ms);

/* The unit that puts a count between 1973 and the year 5138, or seconds for a smaller one.
 * TIME_UNIT_UNKNOWN if the text is no count. */
enum time_unit unix_time_unit(struct span text);

#endif
