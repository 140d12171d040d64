/* Each field is a mask in which bit N stands for the value N. Sunday is 0. */
#include "base/cron.h"

#include <string.h>

#include "base/buffer.h"
#include "base/calendar.h"
#include "base/duration.h"
#include "base/text.h"

enum {
    MINUTE,
    HOUR,
    DAY,
    MONTH,
    WEEKDAY,
    FIELD_COUNT
};

static const char *const MONTH_NAMES[] = {"january",  "february", "march",  "april",     "may",
                                          "june",     "july",     "august", "september", "october",
                                          "november", "december", NULL};
static const char *const WEEKDAY_NAMES[] = {"sunday",   "monday", "tuesday",  "wednesday",
                                            "thursday", "friday", "saturday", NULL};

static const struct field {
    const char *name;
    int low, high;
    const char *const *names; /* of the values from `low` up */
    const char *names_hint;
} FIELDS[FIELD_COUNT] = {
    {"minute", 0, 59, NULL, ""},
    {"hour", 0, 23, NULL, ""},
    {"day of month", 1, 31, NULL, ""},
    {"month", 1, 12, MONTH_NAMES, " or jan to dec"},
    {"day of week", 0, 7, WEEKDAY_NAMES, " or sun to sat"},
};

static const struct {
    const char *name, *fields;
} SHORTHANDS[] = {
    {"@hourly", "0 * * * *"},   {"@daily", "0 0 * * *"},   {"@midnight", "0 0 * * *"},
    {"@weekly", "0 0 * * 0"},   {"@monthly", "0 0 1 * *"}, {"@yearly", "0 0 1 1 *"},
    {"@annually", "0 0 1 1 *"},
};

static bool has(uint64_t mask, int64_t value)
{
    return (mask >> value & 1) != 0;
}

static size_t word_length(const char *text)
{
    return strcspn(text, " \t\n\v\f\r");
}

/* A number, a name, or a name's first three letters. */
static bool read_value(const char **at, const struct field *field, int64_t *out)
{
    if (text_read_digits(at, out))
        return *out >= field->low && *out <= field->high;
    const char *word = *at;
    while (text_is_letter(**at))
        (*at)++;
    size_t length = (size_t)(*at - word);
    for (int i = 0; field->names != NULL && field->names[i] != NULL; i++) {
        const char *name = field->names[i];
        const char brief[] = {name[0], name[1], name[2], '\0'};
        if (text_is_word(word, length, name) || text_is_word(word, length, brief)) {
            *out = field->low + i;
            return true;
        }
    }
    return false;
}

/* A star, a value or a range, with an optional step. A value with a step runs on to the end. */
static bool read_range(const char **at, const struct field *field, uint64_t *mask)
{
    int64_t first = field->low;
    int64_t last = field->high;
    int64_t step = 1;
    if (**at == '*') {
        (*at)++;
    } else if (!read_value(at, field, &first)) {
        return false;
    } else if (**at == '-') {
        (*at)++;
        if (!read_value(at, field, &last))
            return false;
        if (field == &FIELDS[WEEKDAY] && last == 0 && first > 0)
            last = 7; /* "fri-sun" */
    } else if (**at != '/') {
        last = first;
    }
    if (**at == '/') {
        (*at)++;
        if (!text_read_digits(at, &step) || step < 1 || step > field->high + 1)
            return false;
    }
    for (int value = 0; value <= last; value++) {
        if (value >= first && (value - first) % step == 0)
            *mask |= UINT64_C(1) << value;
    }
    return first <= last;
}

static strata_status read_field(const char *text, const struct field *field, uint64_t *mask,
                                strata_error *err)
{
    size_t length = word_length(text);
    for (const char *at = text; read_range(&at, field, mask); at++) {
        if (at == text + length)
            return STRATA_OK;
        if (*at != ',')
            break;
    }
    return error_set(err, STRATA_INVALID,
                     "the %s cannot be \"%s\": use *, or %d to %d%s, in lists (1,3), rising "
                     "ranges (1-5) or steps (*/2)",
                     field->name, text_excerpt(text, length).text, field->low, field->high,
                     field->names_hint);
}

static bool has_a_date(const struct cron *cron)
{
    for (int month = 1; month <= 12; month++) {
        uint64_t real_days = (UINT64_C(2) << calendar_month_days(2000, month)) - 1;
        if (has(cron->months, month) && (cron->either_day || (cron->days & real_days) != 0))
            return true;
    }
    return false;
}

static strata_status read_schedule(const char *at, struct cron *out, strata_error *err)
{
    for (size_t i = 0; i < ARRAY_LENGTH(SHORTHANDS); i++) {
        size_t length = word_length(at);
        if (text_is_word(at, length, SHORTHANDS[i].name) && *text_skip_space(at + length) == '\0')
            at = SHORTHANDS[i].fields;
    }
    const char *words[FIELD_COUNT];
    for (int i = 0; i < FIELD_COUNT; i++) {
        words[i] = at;
        at = text_skip_space(at + word_length(at));
    }
    if (*words[WEEKDAY] == '\0' || *at != '\0')
        return error_set(err, STRATA_INVALID,
                         "give five fields (minute, hour, day of month, month, day of week), as in "
                         "\"0 3 * * *\", or @hourly, @daily, @weekly, @monthly or @yearly");

    uint64_t masks[FIELD_COUNT] = {0};
    for (int i = 0; i < FIELD_COUNT; i++)
        TRY(read_field(words[i], &FIELDS[i], &masks[i], err));
    /* As in the system's cron, a field that starts with a star counts as unrestricted. */
    *out = (struct cron){masks[MINUTE],
                         (uint32_t)masks[HOUR],
                         (uint32_t)masks[DAY],
                         (uint32_t)masks[MONTH],
                         (uint32_t)(masks[WEEKDAY] | masks[WEEKDAY] >> 7) & 0x7F,
                         *words[DAY] != '*' && *words[WEEKDAY] != '*'};
    if (!has_a_date(out))
        return error_set(err, STRATA_INVALID, "that day of month never comes in that month");
    return STRATA_OK;
}

strata_status cron_parse(const char *text, struct cron *out, strata_error *err)
{
    strata_status status = read_schedule(text_skip_space(text), out, err);
    if (status != STRATA_OK)
        error_prefix(err, "invalid schedule \"%s\"", text_excerpt(text, strlen(text)).text);
    return status;
}

static bool runs_on(const struct cron *cron, int64_t day)
{
    struct date date = calendar_date(day);
    bool by_date = has(cron->days, date.day);
    bool by_weekday = has(cron->weekdays, calendar_weekday(day));
    return has(cron->months, date.month) &&
           (cron->either_day ? by_date || by_weekday : by_date && by_weekday);
}

int64_t cron_next(const struct cron *cron, const struct zone *zone, int64_t after_ms)
{
    if (after_ms > CALENDAR_LIMIT_MS)
        return STRATA_TIME_MAX;
    /* Every slot up to the latest time the clock has shown has had its turn. */
    int64_t shown_ms = zone_latest_local_ms(zone, calendar_clamp(after_ms));
    int64_t today = floor_div(shown_ms, DAY_MS);
    for (int64_t day = today; day <= today + CALENDAR_CYCLE_DAYS; day++) {
        if (!runs_on(cron, day))
            continue;
        int64_t minute = day == today ? floor_mod(shown_ms, DAY_MS) / MINUTE_MS + 1 : 0;
        for (; minute < DAY_MS / MINUTE_MS; minute++) {
            if (has(cron->hours, minute / 60) && has(cron->minutes, minute % 60))
                return zone_instant(zone, day * DAY_MS + minute * MINUTE_MS);
        }
    }
    return STRATA_TIME_MAX;
}
