#include "base/duration.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#include "base/buffer.h"
#include "base/calendar.h"
#include "base/text.h"

#define MEAN_MONTH_MS (CALENDAR_CYCLE_DAYS * DAY_MS / CALENDAR_CYCLE_YEARS / 12)
#define LONGEST_MS (MEAN_MONTH_MS * 12 * 100000)
#define USAGE "use whole numbers with ms, s, m, h, d, w, mo or y, such as \"90d\" or \"1h30m\""

enum part {
    PART_MONTHS,
    PART_WEEKS,
    PART_DAYS,
    PART_MS,
    PART_COUNT
};

static const int64_t PART_NOMINAL_MS[PART_COUNT] = {MEAN_MONTH_MS, 7 * DAY_MS, DAY_MS, 1};

/* Longest first. */
static const struct unit {
    const char *symbol, *abbreviation, *word;
    enum part part;
    int64_t size;
} UNITS[] = {
    {"y", "yr", "year", PART_MONTHS, 12},       {"mo", "mon", "month", PART_MONTHS, 1},
    {"w", "wk", "week", PART_WEEKS, 1},         {"d", "day", "day", PART_DAYS, 1},
    {"h", "hr", "hour", PART_MS, HOUR_MS},      {"m", "min", "minute", PART_MS, MINUTE_MS},
    {"s", "sec", "second", PART_MS, SECOND_MS}, {"ms", "msec", "millisecond", PART_MS, 1},
};

/* Only a whole word in the singular stands without a number. */
static const struct unit *find_unit(const char *text, size_t length, bool counted)
{
    size_t singular = length - (length > 0 && (text[length - 1] | 0x20) == 's');
    for (const struct unit *unit = UNITS; unit < UNITS + ARRAY_LENGTH(UNITS); unit++) {
        if (text_is_word(text, counted ? singular : length, unit->word))
            return unit;
        if (counted && (text_is_word(text, length, unit->symbol) ||
                        text_is_word(text, singular, unit->abbreviation)))
            return unit;
    }
    return NULL;
}

static size_t count_letters(const char *text)
{
    size_t length = 0;
    while (text_is_letter(text[length]))
        length++;
    return length;
}

/* Add the number and unit at *at to `parts`. A message gives the fix alone. */
static strata_status read_term(const char **at, bool first, int64_t parts[PART_COUNT],
                               strata_error *err)
{
    int64_t count;
    bool counted = text_read_digits(at, &count);
    const char *word = text_skip_space(*at);
    size_t length = count_letters(word);
    *at = text_skip_space(word + length);
    bool alone = first && **at == '\0';

    if (counted && *word == '\0') {
        if (alone && count == 0)
            return STRATA_OK;
        return error_set(err, STRATA_INVALID,
                         "%" PRId64 " needs a unit, such as \"%" PRId64 "s\" or \"%" PRId64 "d\"",
                         count, count, count);
    }
    if (counted && length == 1 && *word == 'M')
        return error_set(err, STRATA_INVALID,
                         "write \"%" PRId64 "mo\" for months or \"%" PRId64 "m\" for minutes",
                         count, count);
    const struct unit *unit = counted || alone ? find_unit(word, length, counted) : NULL;
    if (unit == NULL)
        return error_set(err, STRATA_INVALID, USAGE);
    parts[unit->part] =
        saturating_add(parts[unit->part], saturating_multiply(counted ? count : 1, unit->size));
    return STRATA_OK;
}

static int64_t nominal_ms(const int64_t parts[PART_COUNT])
{
    int64_t sum = 0;
    for (int part = 0; part < PART_COUNT; part++)
        sum = saturating_add(sum, saturating_multiply(parts[part], PART_NOMINAL_MS[part]));
    return sum;
}

static strata_status read_duration(const char *at, struct duration *out, strata_error *err)
{
    size_t length = count_letters(at);
    if (text_is_word(at, length, "forever") && *text_skip_space(at + length) == '\0') {
        out->forever = true;
        return STRATA_OK;
    }
    int64_t parts[PART_COUNT] = {0};
    for (bool first = true; first || *at != '\0'; first = false)
        TRY(read_term(&at, first, parts, err));
    if (nominal_ms(parts) > LONGEST_MS)
        return error_set(err, STRATA_INVALID, "the longest is 100,000 years");
    *out = (struct duration){parts[PART_MS], (int32_t)parts[PART_DAYS], (int32_t)parts[PART_WEEKS],
                             (int32_t)parts[PART_MONTHS], false};
    return STRATA_OK;
}

strata_status duration_parse(const char *text, struct duration *out, strata_error *err)
{
    *out = (struct duration){0};
    strata_status status = read_duration(text_skip_space(text), out, err);
    if (status != STRATA_OK)
        error_prefix(err, "invalid duration \"%s\"", text_excerpt(text, strlen(text)).text);
    return status;
}

/* Append the shortest spelling of one part, trying each set of its units; larger ones win a tie. */
static void format_part(enum part part, int64_t amount, char out[STRATA_FORMAT_SIZE])
{
    const struct unit *units = UNITS;
    while (units->part != part)
        units++;
    unsigned count = 1;
    while (units[count - 1].size > 1)
        count++;

    char best[2 * STRATA_FORMAT_SIZE] = "";
    for (unsigned skipped = 0; amount != 0 && skipped < 1U << count; skipped++) {
        char text[sizeof best] = "";
        int length = 0;
        int64_t left = amount;
        for (unsigned i = 0; i < count; i++) {
            if ((skipped >> (count - 1 - i) & 1) != 0 || left / units[i].size == 0)
                continue;
            length += snprintf(text + length, sizeof text - (size_t)length, "%" PRId64 "%s",
                               left / units[i].size, units[i].symbol);
            left %= units[i].size;
        }
        if (left == 0 && (best[0] == '\0' || (size_t)length < strlen(best)))
            memcpy(best, text, sizeof best);
    }
    size_t used = strlen(out);
    if (used + strlen(best) < STRATA_FORMAT_SIZE)
        memcpy(out + used, best, strlen(best) + 1);
}

const char *duration_format(struct duration duration, char out[STRATA_FORMAT_SIZE])
{
    if (duration.forever)
        return memcpy(out, "forever", sizeof "forever");
    out[0] = '\0';
    format_part(PART_MONTHS, duration.months, out);
    format_part(PART_WEEKS, duration.weeks, out);
    format_part(PART_DAYS, duration.days, out);
    format_part(PART_MS, duration.ms, out);
    return out[0] == '\0' ? memcpy(out, "0s", sizeof "0s") : out;
}

int64_t duration_nominal_ms(struct duration duration)
{
    const int64_t parts[PART_COUNT] = {duration.months, duration.weeks, duration.days, duration.ms};
    return duration.forever ? INT64_MAX : nominal_ms(parts);
}

bool duration_equal(struct duration a, struct duration b)
{
    if (a.forever || b.forever)
        return a.forever == b.forever;
    return a.ms == b.ms && a.days == b.days && a.weeks == b.weeks && a.months == b.months;
}

static int64_t add_months(int64_t day, int64_t months)
{
    struct date from = calendar_date(day);
    struct date to = calendar_month_start(calendar_month(from) + months);
    int last = calendar_month_days(to.year, to.month);
    to.day = from.day < last ? from.day : last;
    return calendar_day(to);
}

static int64_t shift(int64_t time_ms, struct duration duration, int64_t sign,
                     const struct zone *zone)
{
    if (duration.forever)
        return sign < 0 ? STRATA_TIME_MIN : STRATA_TIME_MAX;
    if (calendar_is_open_end(time_ms))
        return time_ms;
    int64_t days = duration.days + INT64_C(7) * duration.weeks;
    if (days != 0 || duration.months != 0) {
        int64_t local_ms = time_ms + zone_offset_ms(zone, time_ms);
        int64_t day = floor_div(local_ms, DAY_MS);
        if (duration.months != 0)
            day = add_months(day, sign * duration.months);
        int64_t midnight_ms = saturating_multiply(day + sign * days, DAY_MS);
        time_ms = zone_instant(zone, saturating_add(midnight_ms, floor_mod(local_ms, DAY_MS)));
    }
    return saturating_add(time_ms, saturating_multiply(sign, duration.ms));
}

int64_t duration_before(int64_t time_ms, struct duration duration, const struct zone *zone)
{
    return shift(time_ms, duration, -1, zone);
}

int64_t duration_after(int64_t time_ms, struct duration duration, const struct zone *zone)
{
    return shift(time_ms, duration, 1, zone);
}
