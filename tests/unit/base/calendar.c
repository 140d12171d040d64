#include <time.h>

#include "base/calendar.h"
#include "unit/base/check.h"

static void check_day(int64_t day)
{
    time_t seconds = (time_t)(day * 86400);
    struct tm expected = {0};
    assert_non_null(gmtime_r(&seconds, &expected));
    struct date date = calendar_date(day);
    assert_int_equal(date.year, expected.tm_year + 1900);
    assert_int_equal(date.month, expected.tm_mon + 1);
    assert_int_equal(date.day, expected.tm_mday);
    assert_int_equal(calendar_weekday(day), expected.tm_wday);
    assert_int_equal(calendar_day(date), day);
    assert_int_equal(calendar_day(calendar_month_start(calendar_month(date) + 1)),
                     day - date.day + 1 + calendar_month_days(date.year, date.month));
}

TEST(every_day_of_a_cycle_agrees_with_libc)
{
    for (int64_t day = -70000; day <= CALENDAR_CYCLE_DAYS - 70000; day++)
        check_day(day);
}

TEST(far_days_agree_with_libc)
{
    uint64_t seed = 1;
    for (int i = 0; i < 10000; i++)
        check_day((int64_t)random_bits(&seed) / DAY_MS);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_day_of_a_cycle_agrees_with_libc),
        cmocka_unit_test(far_days_agree_with_libc),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
