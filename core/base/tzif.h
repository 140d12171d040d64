/* The TZif format of RFC 8536, version 2 and later, as a table of clock changes. */
#ifndef STRATA_BASE_TZIF_H
#define STRATA_BASE_TZIF_H

#include "base/buffer.h"
#include "base/calendar.h"

#define TZIF_CYCLE_MS (CALENDAR_CYCLE_DAYS * INT64_C(86400000))
#define TZIF_OFFSET_LIMIT_MS (26 * INT64_C(3600000))

struct tzif_span {
    int64_t from_ms; /* lasts until the next one's */
    int32_t offset_ms;
    int32_t grain_ms; /* left for the caller to fill */
};

struct tzif {
    struct tzif_span *spans; /* malloc'd, in order; the first starts at STRATA_TIME_MIN */
    size_t count, capacity;
    /* If the clocks go on changing for ever: the span that starts a 400-year cycle, which the
     * table holds in full. Otherwise 0. */
    size_t cycle;
};

/* Errors: STRATA_INVALID, with the cause. */
strata_status tzif_parse(const uint8_t *bytes, size_t size, struct tzif *out, strata_error *err);

#endif
