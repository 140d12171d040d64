/* The readers here give the cause alone; timestamp_parse() says which text it was. */
#include "base/timestamp.h"

#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "base/calendar.h"
#include "base/duration.h"
#include "base/text.h"

int64_t timestamp_system_now(void)
{
    struct timespec now = {0};
    (void)clock_gettime(CLOCK_REALTIME, &now);
    return (int64_t)now.tv_sec * SECOND_MS + now.tv_nsec / 1000000;
}

static strata_status not_a_time(strata_error *err)
{
    return error_set(err, STRATA_INVALID,
                     "use a form such as 2024-01-31T12:00:00Z, 2024-01-31, Unix seconds, "
                     "now or -6h");
}

static strata_status too_far(strata_error *err)
{
    return error_set(err, STRATA_INVALID, "it is too far from 1970");
}

static bool take_any(const char **at, const char *choices)
{
    if (**at == '\0' || strchr(choices, **at) == NULL)
        return false;
    (*at)++;
    return true;
}

static bool take_two_digits(const char **at, int *out)
{
    if (!text_is_digit((*at)[0]) || !text_is_digit((*at)[1]))
        return false;
    *out = ((*at)[0] - '0') * 10 + (*at)[1] - '0';
    *at += 2;
    return true;
}

static bool take_word(const char **at, const char *word)
{
    size_t length = strlen(word);
    if (!text_is_word(*at, length, word))
        return false;
    *at += length;
    return true;
}

static bool at_end(const char *at)
{
    return *text_skip_space(at) == '\0';
}

/* The milliseconds in an optional fraction of a second; digits past them round down or up. */
static int64_t take_fraction(const char **at, bool round_up)
{
    if (**at != '.' || !text_is_digit((*at)[1]))
        return 0;
    int64_t ms = 0;
    bool inexact = false;
    (*at)++;
    for (int64_t scale = 100; text_is_digit(**at); (*at)++, scale /= 10) {
        ms += (**at - '0') * scale;
        inexact |= scale == 0 && **at != '0';
    }
    return ms + (round_up && inexact);
}

/* hh:mm[:ss[.fff]]. A leap second reads as the next second, as in Unix time. */
static strata_status read_clock(const char **at, int64_t *out_ms, strata_error *err)
{
    int hour;
    int minute;
    int second = 0;
    int64_t ms = 0;
    if (!take_two_digits(at, &hour) || !take_any(at, ":") || !take_two_digits(at, &minute))
        return not_a_time(err);
    if (take_any(at, ":")) {
        if (!take_two_digits(at, &second))
            return not_a_time(err);
        ms = take_fraction(at, false);
    }
    if (hour > 23 || minute > 59 || second > 60)
        return error_set(err, STRATA_INVALID, "a day runs from 00:00:00 to 23:59:59");
    *out_ms = hour * HOUR_MS + minute * MINUTE_MS + second * SECOND_MS + ms;
    return STRATA_OK;
}

/* All of `at` as Z, UTC, or a signed hh, hhmm or hh:mm. */
static bool read_offset(const char *at, int64_t *out_ms)
{
    int sign = *at == '-' ? -1 : 1;
    int hours = 0;
    int minutes = 0;
    if (!take_word(&at, "Z") && !take_word(&at, "UTC")) {
        if (!take_any(&at, "+-") || !take_two_digits(&at, &hours))
            return false;
        if ((take_any(&at, ":") || !at_end(at)) && !take_two_digits(&at, &minutes))
            return false;
    }
    *out_ms = sign * (hours * HOUR_MS + minutes * MINUTE_MS);
    return hours <= 23 && minutes <= 59 && at_end(at);
}

/* `at` follows the year and its dash. */
static strata_status read_date_time(int64_t year, const char *at, const struct zone *zone,
                                    int64_t *out, strata_error *err)
{
    struct date date = {.year = year};
    if (!take_two_digits(&at, &date.month) || !take_any(&at, "-") ||
        !take_two_digits(&at, &date.day))
        return not_a_time(err);
    if (llabs(year) > 200000000)
        return too_far(err);
    if (date.month < 1 || date.month > 12)
        return error_set(err, STRATA_INVALID, "there is no month %d", date.month);
    if (date.day < 1 || date.day > calendar_month_days(year, date.month))
        return error_set(err, STRATA_INVALID, "that month has no day %d", date.day);

    int64_t clock_ms = 0;
    if (!at_end(at)) {
        if (!take_any(&at, "Tt "))
            return not_a_time(err);
        TRY(read_clock(&at, &clock_ms, err));
    }
    int64_t local_ms = calendar_day(date) * DAY_MS + clock_ms;
    int64_t offset_ms;
    if (at_end(at))
        *out = zone_instant(zone, local_ms);
    else if (read_offset(text_skip_space(at), &offset_ms))
        *out = local_ms - offset_ms;
    else
        return error_set(err, STRATA_INVALID, "end it with Z, or an offset such as +01:00");
    return STRATA_OK;
}

/* `at` is at the sign. */
static strata_status read_relative(const char *at, int64_t now_ms, const struct zone *zone,
                                   int64_t *out, strata_error *err)
{
    struct duration duration;
    if (*at != '-' && *at != '+')
        return not_a_time(err);
    TRY(duration_parse(at + 1, &duration, err));
    *out = (*at == '-' ? duration_before : duration_after)(now_ms, duration, zone);
    return STRATA_OK;
}

static strata_status read_time(const char *text, int64_t now_ms, const struct zone *zone,
                               int64_t *out, strata_error *err)
{
    const char *at = text;
    if (take_word(&at, "now")) {
        *out = now_ms;
        return at_end(at) ? STRATA_OK : read_relative(text_skip_space(at), now_ms, zone, out, err);
    }

    int64_t sign = *at == '-' ? -1 : 1;
    (void)take_any(&at, "+-");
    const char *digits = at;
    int64_t number;
    if (text_read_digits(&at, &number)) {
        if (at - digits >= 4 && take_any(&at, "-"))
            return read_date_time(sign * number, at, zone, out, err);
        int64_t fraction_ms = take_fraction(&at, sign < 0);
        if (at_end(at)) {
            *out = sign * saturating_add(saturating_multiply(number, SECOND_MS), fraction_ms);
            return STRATA_OK;
        }
    }
    return read_relative(text, now_ms, zone, out, err);
}

strata_status timestamp_parse(const char *text, int64_t now_ms, const struct zone *zone,
                              int64_t *out, strata_error *err)
{
    int64_t time_ms = 0;
    strata_status status = read_time(text_skip_space(text), now_ms, zone, &time_ms, err);
    if (status == STRATA_OK && calendar_is_open_end(time_ms))
        status = too_far(err);
    if (status == STRATA_OK)
        *out = time_ms;
    else
        error_prefix(err, "invalid time \"%s\"", text_excerpt(text, strlen(text)).text);
    return status;
}

/* Exports print a time for each point, so this does without snprintf(). */
static char *put_digits(char *at, int64_t value, int width)
{
    for (int i = width - 1; i >= 0; i--, value /= 10)
        at[i] = (char)('0' + value % 10);
    return at + width;
}

static char *put_field(char *at, char separator, int64_t value, int width)
{
    *at = separator;
    return put_digits(at + 1, value, width);
}

size_t timestamp_format(int64_t time_ms, char out[STRATA_FORMAT_SIZE])
{
    struct date date = calendar_date(floor_div(time_ms, DAY_MS));
    int64_t clock_ms = floor_mod(time_ms, DAY_MS);
    char *at = out;
    if (date.year < 0 || date.year > 9999)
        *at++ = date.year < 0 ? '-' : '+';
    int width = 4;
    for (int64_t rest = llabs(date.year) / 10000; rest > 0; rest /= 10)
        width++;
    at = put_digits(at, llabs(date.year), width);
    at = put_field(at, '-', date.month, 2);
    at = put_field(at, '-', date.day, 2);
    at = put_field(at, 'T', clock_ms / HOUR_MS, 2);
    at = put_field(at, ':', clock_ms / MINUTE_MS % 60, 2);
    at = put_field(at, ':', clock_ms / SECOND_MS % 60, 2);
    if (clock_ms % SECOND_MS != 0)
        at = put_field(at, '.', clock_ms % SECOND_MS, 3);
    *at++ = 'Z';
    *at = '\0';
    return (size_t)(at - out);
}

struct timestamp_text timestamp_text(int64_t time_ms)
{
    if (time_ms < -CALENDAR_LIMIT_MS)
        return (struct timestamp_text){"the beginning"};
    if (time_ms > CALENDAR_LIMIT_MS)
        return (struct timestamp_text){"the end"};
    struct timestamp_text out;
    (void)timestamp_format(time_ms, out.text);
    return out;
}

size_t strata_time_format(int64_t time_ms, char out[STRATA_FORMAT_SIZE])
{
    return timestamp_format(time_ms, out);
}

int64_t steady_ns(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (int64_t)now.tv_sec * 1000000000 + now.tv_nsec;
}
