/* Times as users write and read them. */
#ifndef STRATA_BASE_TIMESTAMP_H
#define STRATA_BASE_TIMESTAMP_H

#include "base/zone.h"

int64_t timestamp_system_now(void);

/* Nanoseconds on a clock that is never set, for measuring how long things take. */
int64_t steady_ns(void);

static inline int64_t steady_ms(void)
{
    return steady_ns() / 1000000;
}

/* RFC 3339 (also with a space for the T, or no seconds or offset), a date, Unix seconds with an
 * optional fraction, "now", "-6h", "+1d" or "now-6h". With no offset, the time is in `zone`. */
strata_status timestamp_parse(const char *text, int64_t now_ms, const struct zone *zone,
                              int64_t *out, strata_error *err);

/* RFC 3339 in UTC, with milliseconds only if there are some. Years outside 0 to 9999 take a sign,
 * and parse back. Returns the length. */
size_t timestamp_format(int64_t time_ms, char out[STRATA_FORMAT_SIZE]);

/* For messages: timestamp_text(t).text lasts to the end of the statement. The open ends read
 * "the beginning" and "the end". */
struct timestamp_text {
    char text[STRATA_FORMAT_SIZE];
};
struct timestamp_text timestamp_text(int64_t time_ms);

#endif
