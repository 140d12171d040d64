#include "base/tzif.h"

#include <stdlib.h>
#include <string.h>

#include "base/calendar.h"
#include "base/duration.h"
#include "base/text.h"

enum {
    TYPE_BYTES = 6, /* an offset, a daylight flag and the index of an abbreviation */
    FOOTER_MAX_BYTES = 255
};

struct header {
    size_t universal_flags, standard_flags, leaps, changes, types, characters;
};

/* One of a rule's two yearly changes. */
struct yearly {
    enum {
        WEEKDAY_OF_MONTH,
        DAY_WITHOUT_LEAP, /* from 1, and 29 February is never counted */
        DAY_OF_YEAR       /* from 0 */
    } form;
    int64_t month, week, day;
    int64_t time_ms; /* on the clock before the change */
};

/* The POSIX TZ string that ends a file and governs all later time. */
struct rule {
    int64_t standard_ms, daylight_ms;
    bool has_daylight;
    struct yearly start, end;
};

static bool take(const char **at, char c)
{
    if (**at != c)
        return false;
    (*at)++;
    return true;
}

static bool take_number(const char **at, int64_t low, int64_t high, int64_t *out)
{
    return text_read_digits(at, out) && *out >= low && *out <= high;
}

static bool take_abbreviation(const char **at)
{
    const char *start = *at;
    if (take(at, '<')) {
        *at += strcspn(*at, ">");
        return take(at, '>');
    }
    while (text_is_letter(**at))
        (*at)++;
    return *at > start;
}

/* [+-]h[:m[:s]] */
static bool take_time(const char **at, int64_t max_hours, int64_t *out_ms)
{
    bool negative = !take(at, '+') && take(at, '-');
    int64_t hours = 0;
    int64_t minutes = 0;
    int64_t seconds = 0;
    if (!take_number(at, 0, max_hours, &hours) ||
        (take(at, ':') && !take_number(at, 0, 59, &minutes)) ||
        (take(at, ':') && !take_number(at, 0, 59, &seconds)))
        return false;
    *out_ms = (hours * HOUR_MS + minutes * MINUTE_MS + seconds * SECOND_MS) * (negative ? -1 : 1);
    return true;
}

/* POSIX counts offsets westward. */
static bool take_offset(const char **at, int64_t *out_ms)
{
    if (!take_time(at, 24, out_ms))
        return false;
    *out_ms = -*out_ms;
    return true;
}

static bool take_yearly(const char **at, struct yearly *out)
{
    if (!take(at, ','))
        return false;
    bool valid;
    if (take(at, 'M')) {
        out->form = WEEKDAY_OF_MONTH;
        valid = take_number(at, 1, 12, &out->month) && take(at, '.') &&
                take_number(at, 1, 5, &out->week) && take(at, '.') &&
                take_number(at, 0, 6, &out->day);
    } else {
        out->form = take(at, 'J') ? DAY_WITHOUT_LEAP : DAY_OF_YEAR;
        valid = take_number(at, out->form == DAY_WITHOUT_LEAP, 365, &out->day);
    }
    out->time_ms = 2 * HOUR_MS;
    return valid && (!take(at, '/') || take_time(at, 167, &out->time_ms));
}

static bool parse_rule(const char *at, struct rule *out)
{
    if (!take_abbreviation(&at) || !take_offset(&at, &out->standard_ms))
        return false;
    out->has_daylight = *at != '\0';
    if (!out->has_daylight)
        return true;
    out->daylight_ms = out->standard_ms + HOUR_MS;
    return take_abbreviation(&at) && (*at == ',' || take_offset(&at, &out->daylight_ms)) &&
           take_yearly(&at, &out->start) && take_yearly(&at, &out->end) && *at == '\0';
}

static int64_t yearly_local_ms(const struct yearly *yearly, int64_t year)
{
    int64_t day;
    if (yearly->form == WEEKDAY_OF_MONTH) {
        int64_t first = calendar_day((struct date){year, (int)yearly->month, 1});
        day = first + floor_mod(yearly->day - calendar_weekday(first), 7) + 7 * (yearly->week - 1);
        if (day - first >= calendar_month_days(year, (int)yearly->month))
            day -= 7; /* week 5 is the last one */
    } else if (yearly->form == DAY_OF_YEAR) {
        day = calendar_day((struct date){year, 1, 1}) + yearly->day;
    } else if (yearly->day < 60) {
        day = calendar_day((struct date){year, 1, 1}) + yearly->day - 1;
    } else {
        day = calendar_day((struct date){year, 3, 1}) + yearly->day - 60;
    }
    return day * DAY_MS + yearly->time_ms;
}

/* The table has room. A change replaces any that it does not follow: daylight time all year round
 * is written as a rule that ends at the moment it starts again. */
static void add_change(struct tzif *table, int64_t time_ms, int64_t offset_ms)
{
    while (table->count > 0 && table->spans[table->count - 1].from_ms >= time_ms)
        table->count--;
    if (table->count == 0 || table->spans[table->count - 1].offset_ms != offset_ms)
        table->spans[table->count++] = (struct tzif_span){time_ms, (int32_t)offset_ms, 0};
}

/* Write out the rule's changes after `last_ms`, until they hold a whole cycle. */
static bool extend(struct tzif *table, const struct rule *rule, int64_t last_ms)
{
    enum {
        YEARS = CALENDAR_CYCLE_YEARS + 8
    };
    if (!ARRAY_RESERVE(table->spans, table->capacity, table->count + (size_t)2 * YEARS))
        return false;
    int64_t first_year = 1900;
    if (last_ms != STRATA_TIME_MIN)
        first_year = calendar_date(floor_div(last_ms, DAY_MS)).year - 1;
    for (int64_t year = first_year; year < first_year + YEARS; year++) {
        int64_t start_ms = yearly_local_ms(&rule->start, year) - rule->standard_ms;
        int64_t end_ms = yearly_local_ms(&rule->end, year) - rule->daylight_ms;
        if (end_ms < start_ms && end_ms > last_ms)
            add_change(table, end_ms, rule->standard_ms);
        if (start_ms > last_ms)
            add_change(table, start_ms, rule->daylight_ms);
        if (end_ms >= start_ms && end_ms > last_ms)
            add_change(table, end_ms, rule->standard_ms);
    }

    int64_t settled_ms = calendar_day((struct date){first_year + 3, 1, 1}) * DAY_MS;
    size_t cycle = table->count;
    while (table->spans[cycle - 1].from_ms >= settled_ms)
        cycle--;
    if (cycle + 1 < table->count)
        table->cycle = cycle;
    else
        table->count = cycle; /* daylight time never ends, though the years written out do */
    return true;
}

static int64_t read_signed(struct reader *in, size_t size)
{
    uint64_t value = 0;
    for (size_t i = 0; i < size; i++)
        value = value << 8 | reader_byte(in);
    return size == 4 ? (int32_t)value : (int64_t)value;
}

static bool read_header(struct reader *in, struct header *out)
{
    const uint8_t *start = reader_bytes(in, 20);
    size_t *counts[] = {&out->universal_flags, &out->standard_flags, &out->leaps,
                        &out->changes,         &out->types,          &out->characters};
    for (size_t i = 0; i < ARRAY_LENGTH(counts); i++) {
        *counts[i] = (uint32_t)read_signed(in, 4);
        if (*counts[i] > reader_left(in))
            return false;
    }
    return !in->failed && memcmp(start, "TZif", 4) == 0 && start[4] >= '2';
}

static struct reader read_block(struct reader *in, const struct header *header, size_t time_bytes)
{
    size_t size = header->changes * (time_bytes + 1) + header->types * TYPE_BYTES +
                  header->characters + header->leaps * (time_bytes + 4) + header->standard_flags +
                  header->universal_flags;
    const uint8_t *block = reader_bytes(in, size);
    return reader_of(block, block != NULL ? size : 0);
}

/* Fill a table that has room, and give the time of the last change listed. */
static bool read_changes(struct reader block, const struct header *header, struct tzif *table,
                         int64_t *last_ms)
{
    const uint8_t *type_of_change = block.at + header->changes * 8;
    const uint8_t *types = type_of_change + header->changes;
    for (size_t i = 0; i <= header->changes; i++) {
        size_t type = i == 0 ? 0 : type_of_change[i - 1];
        if (type >= header->types)
            return false;
        struct reader record = reader_of(types + type * TYPE_BYTES, TYPE_BYTES);
        int64_t offset_ms = read_signed(&record, 4) * SECOND_MS;
        int64_t time_ms =
            i == 0 ? STRATA_TIME_MIN : saturating_multiply(read_signed(&block, 8), SECOND_MS);
        if (time_ms < -CALENDAR_LIMIT_MS) /* some files start at the Big Bang */
            time_ms = STRATA_TIME_MIN;
        if (time_ms < *last_ms || time_ms > STRATA_TIME_LIMIT ||
            llabs(offset_ms) > TZIF_OFFSET_LIMIT_MS)
            return false;
        add_change(table, time_ms, offset_ms);
        *last_ms = time_ms;
    }
    return true;
}

static bool read_footer(struct reader *in, struct rule *out)
{
    char text[FOOTER_MAX_BYTES + 1] = "";
    if (reader_byte(in) != '\n')
        return false;
    for (size_t length = 0; length < FOOTER_MAX_BYTES; length++) {
        uint8_t byte = reader_byte(in);
        if (byte == '\n')
            return length == 0 || parse_rule(text, out);
        text[length] = (char)byte;
    }
    return false;
}

static strata_status read_table(struct reader *in, struct tzif *table, strata_error *err)
{
    struct header header;
    if (!read_header(in, &header))
        return error_set(err, STRATA_INVALID, "not a TZif file of version 2 or later");
    (void)read_block(in, &header, 4); /* for readers of version 1 */
    if (!read_header(in, &header))
        return error_set(err, STRATA_INVALID, "its file is damaged");
    if (header.leaps > 0)
        return error_set(err, STRATA_INVALID, "it counts leap seconds, which Unix time does not");

    struct reader block = read_block(in, &header, 8);
    struct rule rule = {0};
    int64_t last_ms = STRATA_TIME_MIN;
    if (!ARRAY_RESERVE(table->spans, table->capacity, header.changes + 1))
        return error_memory(err);
    if (block.at == NULL || !read_footer(in, &rule) ||
        !read_changes(block, &header, table, &last_ms))
        return error_set(err, STRATA_INVALID, "its file is damaged");
    if (rule.has_daylight && !extend(table, &rule, last_ms))
        return error_memory(err);
    return STRATA_OK;
}

strata_status tzif_parse(const uint8_t *bytes, size_t size, struct tzif *out, strata_error *err)
{
    struct reader in = reader_of(bytes, size);
    *out = (struct tzif){0};
    strata_status status = read_table(&in, out, err);
    if (status != STRATA_OK) {
        free(out->spans);
        *out = (struct tzif){0};
    }
    return status;
}
