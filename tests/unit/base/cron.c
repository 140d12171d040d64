#include "base/cron.h"
#include "unit/base/check.h"

static int64_t next(const char *schedule, const char *zone, const char *after)
{
    struct cron cron;
    assert_ok(cron_parse(schedule, &cron, NULL));
    return cron_next(&cron, zone_named(zone), utc(after));
}

TEST(the_next_slot_is_strictly_later)
{
    static const char *const cases[][3] = {
        {"0 3 * * *", "2024-01-01T02:59:59.999", "2024-01-01T03:00"},
        {"0 3 * * *", "2024-01-01T03:00", "2024-01-02T03:00"},
        {"*/15 * * * *", "1969-12-31T23:31", "1969-12-31T23:45"},
        {"5/20 1,9-17/4 * * *", "2024-01-01T09:45", "2024-01-01T13:05"},
        {"@yearly", "2024-12-31T23:59", "2025-01-01"},
        {"0 0 29 FEB *", "2096-03-01", "2104-02-29"},
        {"0 0 * * 7", "2024-01-01", "2024-01-07"},
        {"0 0 * * fri-sun", "2024-01-06", "2024-01-07"},
        {"0 0 13 * friday", "2024-01-01", "2024-01-05"},
        {"0 0 13 * friday", "2024-01-12", "2024-01-13"},
        {"0 0 */2 * fri", "2024-01-05", "2024-01-19"},
    };
    for (size_t i = 0; i < ARRAY_LENGTH(cases); i++)
        assert_time(next(cases[i][0], "UTC", cases[i][1]), timestamp_text(utc(cases[i][2])).text);
}

TEST(a_skipped_slot_runs_late_and_a_repeated_one_runs_once)
{
    const char *zone = "Europe/Berlin";
    assert_time(next("30 2 * * *", zone, "2024-03-30T12:00Z"), "2024-03-31T01:00:00Z");
    assert_time(next("30 2 * * *", zone, "2024-03-31T01:00Z"), "2024-04-01T00:30:00Z");
    assert_time(next("30 2 * * *", zone, "2024-10-26T12:00Z"), "2024-10-27T00:30:00Z");
    assert_time(next("30 2 * * *", zone, "2024-10-27T00:30Z"), "2024-10-28T01:30:00Z");
    assert_time(next("30 2 * * *", zone, "2024-10-27T01:10Z"), "2024-10-28T01:30:00Z");
}

TEST(mistakes_name_their_field)
{
    static const char *const cases[][2] = {
        {"", "five fields"},
        {"* * * *", "five fields"},
        {"* * * * * *", "five fields"},
        {"@reboot", "@hourly"},
        {"60 * * * *", "the minute cannot be \"60\""},
        {"*/0 * * * *", "the minute"},
        {"1, * * * *", "the minute"},
        {"* 5-1 * * *", "the hour"},
        {"* * 0 * *", "the day of month"},
        {"* * * foo *", "jan to dec"},
        {"* * * * 8", "the day of week"},
        {"0 0 30 2 *", "never comes"},
    };
    for (size_t i = 0; i < ARRAY_LENGTH(cases); i++) {
        struct cron cron;
        strata_error err;
        assert_int_equal(cron_parse(cases[i][0], &cron, &err), STRATA_INVALID);
        assert_error(&err, STRATA_INVALID, cases[i][1]);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_next_slot_is_strictly_later),
        cmocka_unit_test(a_skipped_slot_runs_late_and_a_repeated_one_runs_once),
        cmocka_unit_test(mistakes_name_their_field),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
