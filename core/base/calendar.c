/* Years here start on 1 March, which puts the leap day last, and makes month lengths follow the
 * pattern 31 30 31 30 31: 153 days in every five months. */
#include "base/calendar.h"

enum {
    DAYS_TO_1970 = 719468 /* from 1 March of year 0 */
};

/* Both count from the start of a cycle. */
static int64_t days_before_year(int64_t year)
{
    return year * 365 + year / 4 - year / 100 + year / 400;
}

static int days_before_month(int month)
{
    return (153 * month + 2) / 5;
}

int64_t calendar_day(struct date date)
{
    int64_t year = date.year - (date.month <= 2);
    return floor_div(year, CALENDAR_CYCLE_YEARS) * CALENDAR_CYCLE_DAYS +
           days_before_year(floor_mod(year, CALENDAR_CYCLE_YEARS)) +
           days_before_month((date.month + 9) % 12) + date.day - 1 - DAYS_TO_1970;
}

struct date calendar_date(int64_t day)
{
    int64_t cycle = floor_div(day + DAYS_TO_1970, CALENDAR_CYCLE_DAYS);
    int64_t day_of_cycle = floor_mod(day + DAYS_TO_1970, CALENDAR_CYCLE_DAYS);
    int64_t year = day_of_cycle / 365; /* at most one too many: a cycle has 97 leap days */
    year -= days_before_year(year) > day_of_cycle;
    int day_of_year = (int)(day_of_cycle - days_before_year(year));
    int month = (5 * day_of_year + 2) / 153;
    return (struct date){cycle * CALENDAR_CYCLE_YEARS + year + (month >= 10), (month + 2) % 12 + 1,
                         day_of_year - days_before_month(month) + 1};
}

int calendar_month_days(int64_t year, int month)
{
    static const int days[] = {31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31};
    bool leap = year % 4 == 0 && (year % 100 != 0 || year % 400 == 0);
    return days[month - 1] + (month == 2 && leap);
}

int64_t calendar_month(struct date date)
{
    return (date.year - 1970) * 12 + date.month - 1;
}

struct date calendar_month_start(int64_t month)
{
    return (struct date){1970 + floor_div(month, 12), (int)floor_mod(month, 12) + 1, 1};
}
