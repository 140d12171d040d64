#include "unit/base/check.h"

TEST(durations_parse_and_take_their_shortest_spelling)
{
    static const char *const cases[][2] = {
        {"90d", "90d"},  {"1h30m", "90m"},      {" 24 hours ", "24h"},     {"month", "1mo"},
        {"12mo", "1y"},  {"18 Months", "18mo"}, {"1 week 2 days", "1w2d"}, {"1d12h", "1d12h"},
        {"3600s", "1h"}, {"1500ms", "1500ms"},  {"5 mins", "5m"},          {"1h1ms", "1h1ms"},
        {"0", "0s"},     {"0d", "0s"},          {"Forever", "forever"},    {"100000y", "100000y"},
    };
    for (size_t i = 0; i < ARRAY_LENGTH(cases); i++) {
        char text[STRATA_FORMAT_SIZE];
        assert_string_equal(duration_format(lasting(cases[i][0]), text), cases[i][1]);
        assert_true(duration_equal(lasting(cases[i][0]), lasting(text)));
    }
    assert_false(duration_equal(lasting("24h"), lasting("1d")));
    assert_false(duration_equal(lasting("0s"), lasting("forever")));
    assert_int_equal(duration_nominal_ms(lasting("1y1w1s")), 31556952000 + 7 * DAY_MS + 1000);
    assert_int_equal(duration_nominal_ms(lasting("forever")), INT64_MAX);
}

TEST(mistakes_are_refused_with_the_fix)
{
    static const char *const cases[][2] = {
        {"30", "invalid duration \"30\": 30 needs a unit, such as \"30s\" or \"30d\""},
        {"1h30", "30 needs a unit"},
        {"6M", "write \"6mo\" for months or \"6m\" for minutes"},
        {"", "whole numbers"},
        {"1.5h", "whole numbers"},
        {"-1h", "whole numbers"},
        {"3x", "ms, s, m, h, d, w, mo or y"},
        {"h", "whole numbers"},
        {"1h day", "whole numbers"},
        {"100001y", "100,000 years"},
        {"99999999999999999999999h", "100,000 years"},
    };
    for (size_t i = 0; i < ARRAY_LENGTH(cases); i++) {
        struct duration duration;
        strata_error err;
        assert_int_equal(duration_parse(cases[i][0], &duration, &err), STRATA_INVALID);
        assert_error(&err, STRATA_INVALID, cases[i][1]);
    }
}

TEST(months_clamp_the_day)
{
    assert_time(duration_before(utc("2024-03-31T08:00Z"), lasting("1mo"), NULL),
                "2024-02-29T08:00:00Z");
    assert_time(duration_after(utc("2024-02-29"), lasting("1y"), NULL), "2025-02-28T00:00:00Z");
    assert_time(duration_before(utc("1970-01-31"), lasting("2mo"), NULL), "1969-11-30T00:00:00Z");
}

TEST(days_keep_the_local_time_and_hours_do_not)
{
    const struct zone *zone = zone_named("Europe/Berlin");
    int64_t noon = utc("2024-03-31T10:00Z");
    assert_time(duration_before(noon, lasting("1d"), zone), "2024-03-30T11:00:00Z");
    assert_time(duration_before(noon, lasting("24h"), zone), "2024-03-30T10:00:00Z");
    assert_time(duration_after(utc("2024-10-27T01:30Z"), lasting("1s"), zone),
                "2024-10-27T01:30:01Z");
}

TEST(open_ends_stay_open)
{
    assert_int_equal(duration_before(0, lasting("forever"), NULL), STRATA_TIME_MIN);
    assert_int_equal(duration_after(0, lasting("forever"), NULL), STRATA_TIME_MAX);
    assert_int_equal(duration_after(STRATA_TIME_MIN, lasting("1y1s"), NULL), STRATA_TIME_MIN);
    assert_int_equal(duration_before(STRATA_TIME_MAX, lasting("1d"), NULL), STRATA_TIME_MAX);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(durations_parse_and_take_their_shortest_spelling),
        cmocka_unit_test(mistakes_are_refused_with_the_fix),
        cmocka_unit_test(months_clamp_the_day),
        cmocka_unit_test(days_keep_the_local_time_and_hours_do_not),
        cmocka_unit_test(open_ends_stay_open),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
