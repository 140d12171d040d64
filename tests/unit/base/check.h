/* cmocka, and what the tests of the base modules share. */
#ifndef STRATA_TESTS_BASE_CHECK_H
#define STRATA_TESTS_BASE_CHECK_H

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#include <cmocka.h>

#include "base/buffer.h"
#include "base/duration.h"
#include "base/timestamp.h"

#define TEST(name) static void name(void **state __attribute__((unused)))
#define assert_ok(call) assert_int_equal(call, STRATA_OK)
#define assert_time(time_ms, expected) assert_string_equal(timestamp_text(time_ms).text, expected)

static inline void assert_error(const strata_error *err, strata_status status, const char *part)
{
    if (err->status != status || strstr(err->message, part) == NULL)
        fail_msg("expected status %d and \"%s\", got %d: %s", status, part, err->status,
                 err->message);
}

/* The same sequence on every machine. */
static inline uint64_t random_bits(uint64_t *seed)
{
    *seed = *seed * UINT64_C(6364136223846793005) + 1;
    uint64_t mixed = (*seed ^ *seed >> 32) * UINT64_C(0x9E3779B97F4A7C15);
    return mixed ^ mixed >> 29;
}

#define RANDOM_ITEM(seed, array) ((array)[random_bits(seed) % ARRAY_LENGTH(array)])

static inline const struct zone *zone_named(const char *name)
{
    const struct zone *zone;
    strata_error err;
    if (zone_find(name, &zone, &err) != STRATA_OK)
        fail_msg("%s", err.message);
    return zone;
}

static inline int64_t utc(const char *text)
{
    int64_t time_ms = 0;
    assert_ok(timestamp_parse(text, 0, NULL, &time_ms, NULL));
    return time_ms;
}

static inline struct duration lasting(const char *text)
{
    struct duration duration;
    assert_ok(duration_parse(text, &duration, NULL));
    return duration;
}

#endif
