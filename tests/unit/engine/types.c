/* Integer, boolean and text series, wherever their points lie. */
#include <math.h>

#include "rig.h"

#define SCHEMA \
    "raw { retention = '7d' }" HOURLY DAILY "policy 'p' { match = '*', aggregates = { 'first' } }"
#define ODD ((INT64_C(1) << 53) + 1) /* the first that no double holds */

static strata_point integer(int64_t value)
{
    return (strata_point){.type = STRATA_INTEGER, .value.integer = value};
}

static strata_point boolean(int value)
{
    return (strata_point){.type = STRATA_BOOLEAN, .value.integer = value};
}

static strata_point number(double value)
{
    return (strata_point){.type = STRATA_FLOAT, .value.number = value};
}

static strata_point text(const char *value)
{
    return (strata_point){.type = STRATA_TEXT, .value.text = value};
}

static strata_status put(const char *series, int64_t after_ms, strata_point point)
{
    assert_ok(strata_series_resolve(db, series, &point.series, &err));
    point.time_ms = START + after_ms;
    strata_status status = strata_write_batch(db, &point, 1, NULL, &err);
    strata_series_release(db, point.series);
    return status;
}

static void print_cell(FILE *out, strata_type type, strata_value value)
{
    char digits[STRATA_FORMAT_SIZE];
    if (type == STRATA_INTEGER) {
        fprintf(out, "%lldi ", (long long)value.integer);
    } else if (type == STRATA_BOOLEAN) {
        fputs(value.integer != 0 ? "true " : "false ", out);
    } else if (type == STRATA_TEXT) {
        fprintf(out, "'%s' ", value.text);
    } else {
        strata_number_format(value.number, digits);
        fprintf(out, "%s ", type == STRATA_UNKNOWN ? "-" : digits);
    }
}

/* Every cell exactly, in a spelling that shows its type. */
static const char *cells(const char *series, const char *aggregates)
{
    static char spelt[1024];
    strata_query query = query_of(series, NULL, aggregates);
    strata_cursor *cursor;
    const strata_rows *rows;
    strata_status status;
    assert_ok(strata_cursor_open(db, &query, &cursor, &err));
    spelt[0] = '\0';
    FILE *out = fmemopen(spelt, sizeof spelt, "w");
    while ((status = strata_cursor_next(cursor, &rows, &err)) == STRATA_OK)
        for (size_t row = 0; row < rows->count; row++)
            for (size_t i = 0; i < rows->column_count; i++)
                print_cell(out, rows->columns[i].types[row], rows->columns[i].values[row]);
    fclose(out);
    strata_cursor_close(cursor);
    assert_fails(status, STRATA_DONE, "");
    return spelt;
}

static void begin(void)
{
    now_ms = START + 2 * DAY;
    reopen(STRATA_OPEN_MANUAL, SCHEMA);
}

/* In memory, sealed, compacted, and with only the tiers left. */
static void assert_at_every_age(const char *series, const char *points, const char *aggregates,
                                const char *summary)
{
    for (int age = 0; age < 4; age++) {
        assert_string_equal(cells(series, NULL), age < 3 ? points : "");
        assert_string_equal(cells(series, aggregates), summary);
        reopen(STRATA_OPEN_MANUAL, NULL);
        now_ms += age == 1 ? 3 * DAY : age == 2 ? 60 * DAY : 0;
        if (age > 0)
            maintain(db, STRATA_PURGE);
    }
}

static void integers_keep_all_64_bits_even_when_a_sum_passes_them_on_the_way(void **state)
{
    (void)state;
    const int64_t values[] = {INT64_MAX, INT64_MAX - 1, ODD, INT64_MIN, INT64_MIN + 5};
    begin();
    for (int i = 0; i < 5; i++)
        assert_ok(put("n", i * 20 * MINUTE + (i == 4 ? DAY : 0), integer(values[i])));
    assert_at_every_age("n",
                        "9223372036854775807i 9223372036854775806i 9007199254740993i "
                        "-9223372036854775808i -9223372036854775803i ",
                        "count,sum,min,max,first,last",
                        "5i 9007199254740995i -9223372036854775808i 9223372036854775807i "
                        "9223372036854775807i -9223372036854775803i ");
}

static void a_sum_past_64_bits_is_a_float_and_never_wraps(void **state)
{
    (void)state;
    begin();
    assert_ok(put("n", 0, integer(INT64_MIN)));
    assert_ok(put("n", 1, integer(INT64_MIN)));
    char expected[64];
    char sum[STRATA_FORMAT_SIZE];
    strata_number_format(-0x1p64, sum);
    snprintf(expected, sizeof expected, "%s ", sum);
    assert_at_every_age("n", "-9223372036854775808i -9223372036854775808i ", "sum", expected);
}

static void the_average_of_booleans_is_uptime(void **state)
{
    (void)state;
    begin();
    for (int i = 0; i < 4; i++)
        assert_ok(put("up", i * 25 * MINUTE, boolean(i != 3)));
    assert_at_every_age("up", "true true true false ", "avg,sum,min,max,first,last",
                        "0.75 3i 0i 1i 1i 0i ");
}

static void text_and_uuids_keep_their_spelling(void **state)
{
    (void)state;
    const char *const values[] = {"018cc251-f400-7abc-8def-0123456789ab", "", "1.10", "\xC3\xA9",
                                  "018CC251-F401-7ABC-8DEF-0123456789AB"};
    begin();
    for (int i = 0; i < 5; i++)
        assert_ok(put("state", i * 8 * HOUR, text(values[i])));
    assert_at_every_age("state",
                        "'018cc251-f400-7abc-8def-0123456789ab' '' '1.10' '\xC3\xA9' "
                        "'018CC251-F401-7ABC-8DEF-0123456789AB' ",
                        "count,first,last,avg",
                        "5i '018cc251-f400-7abc-8def-0123456789ab' "
                        "'018CC251-F401-7ABC-8DEF-0123456789AB' - ");
}

static void another_type_is_converted_if_exact_and_otherwise_refused_by_name(void **state)
{
    (void)state;
    const struct {
        const char *series, *type;
        strata_point point;
    } refusals[] = {
        {"n", "integer", number(1.5)},  {"n", "integer", number(NAN)},
        {"n", "integer", number(-0.0)}, {"n", "integer", number(0x1p63)},
        {"n", "integer", text("1")},    {"x", "float", integer(ODD)},
        {"x", "float", text("1")},      {"x", "float", integer(INT64_MAX)},
        {"b", "boolean", integer(2)},   {"b", "boolean", number(0.5)},
        {"s", "text", number(1)},       {"s", "text", boolean(1)},
    };
    begin();
    assert_ok(put("n", 0, integer(1)));
    assert_ok(put("x", 0, number(0.5)));
    assert_ok(put("b", 0, boolean(1)));
    assert_ok(put("s", 0, text("on")));
    reopen(STRATA_OPEN_MANUAL, NULL);
    assert_ok(put("n", 1, number(-0x1p63)));
    assert_ok(put("n", 2, boolean(1)));
    assert_ok(put("x", 1, integer(-7)));
    assert_ok(put("b", 1, number(0)));
    assert_ok(put("b", 2, integer(1)));
    for (size_t i = 0; i < sizeof refusals / sizeof *refusals; i++)
        assert_fails(put(refusals[i].series, 0, refusals[i].point), STRATA_REFUSED,
                     refusals[i].type);
    assert_string_equal(cells("*", NULL),
                        "true false true 1i -9223372036854775808i 1i 'on' 0.5 -7 ");
    assert_ok(put("fan_state", 0, text("on")));
    assert_fails(put("fan_state", 1, number(1)), STRATA_REFUSED, "fan_state");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(integers_keep_all_64_bits_even_when_a_sum_passes_them_on_the_way),
        TEST(a_sum_past_64_bits_is_a_float_and_never_wraps),
        TEST(the_average_of_booleans_is_uptime),
        TEST(text_and_uuids_keep_their_spelling),
        TEST(another_type_is_converted_if_exact_and_otherwise_refused_by_name),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
