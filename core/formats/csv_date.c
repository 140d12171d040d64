#include "formats/csv_date.h"

#include "base/buffer.h"
#include "base/duration.h"
#include "formats/csv_cell.h"

enum {
    LONGEST_DATE = 80,
    CENTURY_PIVOT = 69, /* as in POSIX, 68 is 2068 and 69 is 1969 */
};

struct scan {
    struct span rest;
    struct csv_date *date;
    size_t count, digits[3];
    size_t named_month; /* which part, from 1; 0 for none */
    bool meridiem;
};

static int find_name(struct span word, const char *const *names, int count)
{
    for (int i = 0; i < count && word.length >= 3; i++)
        if ((word.text[0] | ' ') == names[i][0] &&
            strncasecmp(word.text, names[i], word.length) == 0)
            return i + 1;
    return 0;
}

int csv_date_month(struct span word)
{
    static const char *const months[] = {"january",   "february", "march",    "april",
                                         "may",       "june",     "july",     "august",
                                         "september", "october",  "november", "december"};
    return find_name(word, months, 12);
}

static bool is_weekday(struct span word)
{
    static const char *const days[] = {"monday", "tuesday",  "wednesday", "thursday",
                                       "friday", "saturday", "sunday"};
    return find_name(word, days, 7) != 0;
}

static int64_t take_number(struct span *text, size_t digits)
{
    int64_t number = 0;
    for (size_t i = 0; i < digits; i++)
        number = number * 10 + (text->text[i] - '0');
    *text = span_after(*text, digits);
    return number;
}

static bool take_offset(struct span *text, int64_t *offset_ms)
{
    bool west = csv_take(text, "-");
    if (!west && !csv_take(text, "+"))
        return false;
    size_t digits = span_digits(*text);
    if (digits == 0 || digits > 4)
        return false;
    int64_t hours = take_number(text, digits > 2 ? digits - 2 : digits), minutes = 0;
    if (digits > 2 || csv_take(text, ":")) {
        if (span_digits(*text) != 2)
            return false;
        minutes = take_number(text, 2);
    }
    *offset_ms = (west ? -1 : 1) * (hours * HOUR_MS + minutes * MINUTE_MS);
    return hours < 24 && minutes < 60;
}

bool csv_date_offset(struct span text, int64_t *offset_ms)
{
    return take_offset(&text, offset_ms) && text.length == 0;
}

/* Fields are parted by `separator`, or if that is "" have two digits each. */
static bool take_clock(struct span *text, const char *separator, struct csv_date *date)
{
    int64_t fields[3] = {0}, ms = 0;
    size_t count = 0;
    do {
        size_t digits = span_digits(*text);
        if (separator[0] == '\0' && digits > 2)
            digits = 2;
        if (digits == 0 || digits > 2)
            return false;
        fields[count++] = take_number(text, digits);
    } while (count < 3 &&
             (separator[0] != '\0' ? csv_take(text, separator) : span_digits(*text) > 0));

    if (count == 3 && text->length > 1 && (text->text[0] == '.' || text->text[0] == ',') &&
        text_is_digit(text->text[1])) {
        *text = span_after(*text, 1);
        size_t digits = span_digits(*text);
        for (size_t i = 0; i < 3; i++)
            ms = ms * 10 + (i < digits ? text->text[i] - '0' : 0);
        *text = span_after(*text, digits);
    }
    date->has_clock = true;
    date->clock_ms = fields[0] * HOUR_MS + fields[1] * MINUTE_MS + fields[2] * SECOND_MS + ms;
    bool leap_second = fields[1] == 59 && fields[2] == 60;
    return fields[1] < 60 && (fields[2] < 60 || leap_second) &&
           (fields[0] < 24 || date->clock_ms == DAY_MS);
}

static bool add_part(struct scan *scan, int64_t value, size_t digits)
{
    if (scan->count == 3)
        return false;
    scan->digits[scan->count] = digits;
    scan->date->parts[scan->count++] = value;
    if (scan->count == 1 && scan->rest.length > 0)
        scan->date->separator = scan->rest.text[0];
    return true;
}

static bool scan_number(struct scan *scan)
{
    struct span *rest = &scan->rest;
    size_t digits = span_digits(*rest);
    int after = digits < rest->length ? rest->text[digits] : '\0';
    if (!scan->date->has_clock && digits <= 2 && after == ':' &&
        (scan->count != 2 || scan->named_month != 0))
        return take_clock(rest, ":", scan->date);
    if (scan->count == 3)
        return !scan->date->has_clock && take_clock(rest, after == '.' ? "." : "", scan->date);
    if (scan->count == 0 && digits == 8 && (after == 'T' || after == ' ' || after == '_'))
        return add_part(scan, take_number(rest, 4), 4) && add_part(scan, take_number(rest, 2), 2) &&
               add_part(scan, take_number(rest, 2), 2);
    return digits <= 9 && add_part(scan, take_number(rest, digits), digits);
}

static bool scan_zone(struct scan *scan, struct span word)
{
    static const struct {
        const char *name;
        int hours;
    } zones[] = {{"Z", 0},    {"UTC", 0},  {"GMT", 0},  {"WET", 0},  {"WEST", 1}, {"CET", 1},
                 {"CEST", 2}, {"EET", 2},  {"EEST", 3}, {"JST", 9},  {"EST", -5}, {"EDT", -4},
                 {"CDT", -5}, {"MST", -7}, {"MDT", -6}, {"PST", -8}, {"PDT", -7}};
    struct csv_date *date = scan->date;
    if (!date->has_clock)
        return false;
    for (size_t i = 0; i < ARRAY_LENGTH(zones); i++) {
        if (span_is(word, zones[i].name)) {
            if (!date->has_offset)
                date->offset_ms = zones[i].hours * HOUR_MS;
            date->has_offset = true;
            return true;
        }
    }
    date->unknown_zone = true;
    return word.length >= 3 && word.length <= 4 && word.text[word.length - 1] == 'T';
}

static bool scan_word(struct scan *scan)
{
    struct csv_date *date = scan->date;
    struct span word = {scan->rest.text, 0};
    while (word.length < scan->rest.length && text_is_letter(word.text[word.length]))
        word.length++;
    scan->rest = span_after(scan->rest, word.length);
    if (span_is(word, "T") || span_is(word, "at"))
        return scan->count == 3 && !date->has_clock && scan->rest.length > 0;

    bool dotted = word.length == 1 && (csv_take(&scan->rest, ".m") || csv_take(&scan->rest, ".M"));
    bool pm = span_is(word, dotted ? "p" : "pm");
    if (pm || span_is(word, dotted ? "a" : "am")) {
        if (!date->has_clock || scan->meridiem || date->clock_ms >= 13 * HOUR_MS)
            return false;
        date->clock_ms = date->clock_ms % (12 * HOUR_MS) + (pm ? 12 * HOUR_MS : 0);
        scan->meridiem = true;
        return true;
    }
    int month = csv_date_month(word);
    if (month != 0) {
        bool first = scan->named_month == 0;
        scan->named_month = scan->count + 1;
        return first && add_part(scan, month, 2);
    }
    if (span_is(word, "st") || span_is(word, "nd") || span_is(word, "rd") || span_is(word, "th"))
        return scan->count > 0;
    return is_weekday(word) || scan_zone(scan, word);
}

static bool scan_piece(struct scan *scan)
{
    static const char *const fillers[] = {" ",      "-",      "/",      ".",      ",",      "_",
                                          "\u00A0", "\u202F", "\u5E74", "\u6708", "\u65E5", NULL};
    struct csv_date *date = scan->date;
    char next = scan->rest.text[0];
    if (text_is_digit(next))
        return scan_number(scan);
    if (text_is_letter(next))
        return scan_word(scan);
    bool within_date = scan->count == 1 || (scan->count == 2 && next == '-');
    if (date->has_clock && !within_date && (next == '+' || next == '-')) {
        bool first = !date->has_offset || date->offset_ms == 0;
        date->has_offset = true;
        return first && take_offset(&scan->rest, &date->offset_ms);
    }
    /* A zone's name after its offset adds nothing. */
    char last = scan->rest.text[scan->rest.length - 1];
    if (date->has_offset && ((next == '[' && last == ']') || (next == '(' && last == ')'))) {
        scan->rest.length = 0;
        return true;
    }
    return csv_take_any(&scan->rest, fillers) || (scan->count == 3 && csv_take(&scan->rest, ":"));
}

/* A month and its year stand for the first of that month. */
static bool settle_month(struct scan *scan)
{
    struct csv_date *date = scan->date;
    size_t year = scan->digits[0] == 4 ? 0 : 1;
    int64_t month = date->parts[1 - year];
    date->parts[0] = date->parts[year];
    date->parts[1] = month;
    date->parts[2] = 1;
    date->order = DATE_YMD;
    return scan->digits[year] == 4 && scan->digits[1 - year] == 2 && !date->has_clock &&
           month >= 1 && month <= 12 && date->parts[0] >= 1800 && date->parts[0] <= 2200 &&
           (scan->named_month != 0 || date->separator == '-' || date->separator == '/');
}

static bool settle_order(struct scan *scan)
{
    struct csv_date *date = scan->date;
    const size_t *digits = scan->digits;
    if (digits[1] > 2 || scan->named_month == 3)
        return false;
    if (digits[0] >= 4) {
        date->order = DATE_YMD;
        return digits[2] <= 2;
    }
    if (scan->named_month != 0)
        date->order = scan->named_month == 1 ? DATE_MDY : DATE_DMY;
    date->short_year = digits[2] == 2;
    return digits[0] <= 2 && (digits[2] == 2 || digits[2] == 4) &&
           (scan->named_month != 0 || date->separator != ' ' || digits[2] == 4);
}

bool csv_date_parse(struct span cell, struct csv_date *out)
{
    *out = (struct csv_date){0};
    struct scan scan = {.rest = cell, .date = out};
    bool before_zero = csv_take(&scan.rest, "-");
    if ((before_zero || csv_take(&scan.rest, "+")) && span_digits(scan.rest) < 4)
        return false;
    if (cell.length > LONGEST_DATE)
        return false;
    while (scan.rest.length > 0)
        if (!scan_piece(&scan))
            return false;
    if (before_zero)
        out->parts[0] = -out->parts[0];
    out->unknown_zone &= !out->has_offset;
    out->has_date = scan.count > 0;
    if (scan.count < 2)
        return scan.count == 0 && out->has_clock;
    return scan.count == 2 ? settle_month(&scan) : settle_order(&scan);
}

bool csv_date_parse_compact(struct span cell, struct csv_date *out)
{
    size_t length = cell.length;
    if ((length != 4 && length != 6 && length != 8 && length != 12 && length != 14) ||
        span_digits(cell) != length)
        return false;
    *out = (struct csv_date){.parts = {0, 1, 1}, .order = DATE_YMD, .has_date = true};
    for (size_t i = 0; i < 3 && cell.length > 0; i++)
        out->parts[i] = take_number(&cell, i == 0 ? 4 : 2);
    int64_t day;
    return out->parts[0] >= 1800 && out->parts[0] <= 2100 && csv_date_day(out, DATE_YMD, &day) &&
           (cell.length == 0 || take_clock(&cell, "", out));
}

bool csv_date_day(const struct csv_date *date, enum date_order order, int64_t *day)
{
    if (date->order != DATE_ORDER_UNKNOWN)
        order = date->order;
    int64_t year = date->parts[order == DATE_YMD ? 0 : 2];
    int64_t month = date->parts[order == DATE_MDY ? 0 : 1];
    int64_t of_month = date->parts[order == DATE_DMY ? 0 : order == DATE_MDY ? 1 : 2];
    if (date->short_year)
        year += year < CENTURY_PIVOT ? 2000 : 1900;
    if (!date->has_date || order == DATE_ORDER_UNKNOWN || month < 1 || month > 12 || of_month < 1 ||
        of_month > calendar_month_days(year, (int)month))
        return false;
    *day = calendar_day((struct date){year, (int)month, (int)of_month});
    return true;
}
