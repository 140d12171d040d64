/* Loading schemas from text, for tests. */
#ifndef STRATA_TESTS_SCHEMA_SUPPORT_H
#define STRATA_TESTS_SCHEMA_SUPPORT_H

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#include <cmocka.h>

#include "script/load.h"

static inline struct schema *loaded(const char *text)
{
    struct schema *schema;
    strata_error err;
    if (script_load_schema("s.lua", text, &schema, &err) != STRATA_OK)
        fail_msg("%s\ngave: %s", text, err.message);
    return schema;
}

static inline void assert_contains(const char *text, const char *part)
{
    if (strstr(text, part) == NULL)
        fail_msg("expected: %s\nwithin: %s", part, text);
}

static inline void assert_refused(const char *text, const char *message_part)
{
    struct schema *schema;
    strata_error err;
    if (script_load_schema("s.lua", text, &schema, &err) != STRATA_SCHEMA)
        fail_msg("not refused: %s", text);
    assert_null(schema);
    assert_int_equal(err.status, STRATA_SCHEMA);
    assert_contains(err.message, message_part);
}

static inline void assert_duration(struct duration duration, const char *text)
{
    struct duration expected;
    assert_int_equal(duration_parse(text, &expected, NULL), STRATA_OK);
    assert_true(duration_equal(duration, expected));
}

#endif
