#include "unit/base/check.h"

TEST(every_form_is_read)
{
    static const char *const cases[][2] = {
        {"2024-02-29T12:00:00Z", "2024-02-29T12:00:00Z"},
        {"2024-02-29t12:00:00.123999z", "2024-02-29T12:00:00.123Z"},
        {"2024-01-01T00:00:00+05:30", "2023-12-31T18:30:00Z"},
        {"2024-01-01 00:00:00.5 -0800", "2024-01-01T08:00:00.500Z"},
        {" 2024-07-01 12:00 ", "2024-07-01T10:00:00Z"},
        {"2024-01-01", "2023-12-31T23:00:00Z"},
        {"2016-12-31T23:59:60Z", "2017-01-01T00:00:00Z"},
        {"-0001-12-31T00:00Z", "-0001-12-31T00:00:00Z"},
        {"1700000000.25", "2023-11-14T22:13:20.250Z"},
        {"-0.0001", "1969-12-31T23:59:59.999Z"},
        {"now", "2024-03-30T12:00:00Z"},
        {"-6h", "2024-03-30T06:00:00Z"},
        {"now - 1h30m", "2024-03-30T10:30:00Z"},
        {"+1d", "2024-03-31T11:00:00Z"},
    };
    const struct zone *zone = zone_named("Europe/Berlin");
    for (size_t i = 0; i < ARRAY_LENGTH(cases); i++) {
        int64_t time_ms;
        assert_ok(timestamp_parse(cases[i][0], INT64_C(1711800000000), zone, &time_ms, NULL));
        assert_time(time_ms, cases[i][1]);
    }
}

TEST(mistakes_are_refused_with_the_cause)
{
    static const char *const cases[][2] = {
        {"2023-02-29", "invalid time \"2023-02-29\": that month has no day 29"},
        {"2024-13-01", "no month 13"},
        {"2024-01-01T24:00", "23:59:59"},
        {"2024-01-01T00:00+1", "offset"},
        {"2024-01-01T00:00Zx", "offset"},
        {"2024-01-01T", "use a form"},
        {"", "use a form"},
        {"6h", "use a form"},
        {"01-02-03", "use a form"},
        {"nowhere", "use a form"},
        {"now-6", "needs a unit"},
        {"-6M", "months"},
        {"99999999999999999999", "too far"},
        {"99999999999999999999-01-01", "too far"},
        {"-199999999-01-01", "too far"},
    };
    for (size_t i = 0; i < ARRAY_LENGTH(cases); i++) {
        int64_t time_ms;
        strata_error err;
        assert_int_equal(timestamp_parse(cases[i][0], 0, NULL, &time_ms, &err), STRATA_INVALID);
        assert_error(&err, STRATA_INVALID, cases[i][1]);
    }
}

TEST(any_time_formats_and_parses_back)
{
    char text[STRATA_FORMAT_SIZE];
    uint64_t seed = 1;
    for (int i = 0; i < 20000; i++) {
        int64_t time_ms = (int64_t)random_bits(&seed) / (INT64_C(2) << i % 40);
        size_t length = strata_time_format(time_ms, text);
        assert_int_equal(length, strlen(text));
        assert_int_equal(utc(text), time_ms);
    }
    timestamp_format(INT64_MIN, text);
    assert_string_equal(text, "-292275055-05-16T16:47:04.192Z");
    assert_time(INT64_C(253402300800000), "+10000-01-01T00:00:00Z");
    assert_time(STRATA_TIME_MIN, "the beginning");
    assert_time(STRATA_TIME_MAX, "the end");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_form_is_read),
        cmocka_unit_test(mistakes_are_refused_with_the_cause),
        cmocka_unit_test(any_time_formats_and_parses_back),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
