/* The column that orders the rows, how its times are spelt, and the time of one row. */
#include <math.h>

#include "base/duration.h"
#include "formats/csv_layout.h"

enum {
    DAY_NUMBER_OF_1970 = 25569,
    OUTVOTED = 10, /* dates that fit another order are mistakes if this much rarer */
};

static const char TIME_WORDS[] = "time timestamp datetime date ts epoch unix unixtime datum zeit "
                                 "zeitstempel zeitpunkt uhrzeit fecha hora heure horodatage tid";

int csv_time_header(struct span header)
{
    if (span_is(header, "t"))
        return 2;
    if (!csv_has_word(header, TIME_WORDS))
        return 0;
    while (header.length > 0) {
        struct span word = csv_take_word(&header);
        if (word.length > 0 && !csv_is_one_of(word, TIME_WORDS) &&
            !csv_is_one_of(word, "stamp s ms us ns sec seconds millis utc gmt local"))
            return 1;
    }
    return 2;
}

static bool all(uint64_t part, const struct csv_column *column)
{
    return part > 0 && part * 10 >= column->census.numbers * 9;
}

/* How likely it is that this is the time; 0 if it cannot be. Small numbers under "time" may be
 * durations, so any column of dates comes before them. */
static int time_rank(const struct csv_layout *layout, const struct csv_column *column)
{
    const struct csv_census *census = &column->census;
    struct span header = span_of(column->header);
    int named = csv_time_header(header), rank = 0;
    if (csv_mostly(census->dates, column))
        rank = 6 + named + 3 * (census->times_of_day > 0);
    else if (!csv_mostly(census->numbers, column))
        return named == 2 && census->clocks == 0;
    else if (all(census->recent, column) && (named > 0 || csv_has_word(header, "at")))
        rank = 7 + named * 2;
    else if (named > 0 && all(census->compact_dates, column) &&
             census->units[TIME_UNIT_SECONDS] == 0)
        rank = 9;
    else if (named == 2)
        rank = all(census->compact_dates + census->day_numbers, column) ? 5 : 3;
    else if (all(census->recent, column) && column == layout->columns)
        rank = 2;

    /* A column with one value, or with gaps, says little about the order. */
    bool poor = (census->changes == 1 && layout->rows > 1) || census->cells * 2 < layout->rows;
    return poor && rank > 4 ? 4 : rank;
}

static struct csv_column *find_part(const struct csv_layout *layout, enum csv_time_part part)
{
    static const char *const names[CSV_PART_COUNT] = {"year yr yyyy jahr", "month mo mon monat",
                                                      "day dy dd tag",     "hour hr hh stunde",
                                                      "minute min",        "second sec ss"};
    for (size_t i = 0; i < layout->count; i++) {
        struct csv_column *column = &layout->columns[i];
        const struct csv_census *census = &column->census;
        if (column->role == CSV_UNDECIDED && csv_is_one_of(span_of(column->header), names[part]) &&
            (part == CSV_MONTH ||
             csv_mostly(part == CSV_SECOND ? census->numbers : census->digits, column)))
            return column;
    }
    return NULL;
}

/* A part counts only if the larger ones are there: "min" beside "day" is a minimum. */
static bool take_parts(struct csv_layout *layout, int first, int last)
{
    for (int part = first; part <= last; part++) {
        layout->parts[part] = find_part(layout, (enum csv_time_part)part);
        if (layout->parts[part] == NULL || (span_is(span_of(layout->parts[part]->header), "min") &&
                                            csv_find_column(layout, span_of("max")) != NULL)) {
            layout->parts[part] = NULL;
            return false;
        }
        layout->parts[part]->role = CSV_TIME;
    }
    return true;
}

static void choose_time_of_day(struct csv_layout *layout)
{
    const struct csv_column *time = layout->time;
    bool repeats = time->census.changes < time->census.cells;
    int best = 0;
    for (size_t i = 0; i < layout->count; i++) {
        struct csv_column *column = &layout->columns[i];
        struct span header = span_of(column->header);
        int fit = 2 * csv_time_header(header) + (header.length == 0) +
                  csv_has_word(header, "hour clock") + (repeats && column == time + 1);
        if (column->role == CSV_UNDECIDED && csv_mostly(column->census.clocks, column) &&
            fit > best) {
            best = fit;
            layout->clock = column;
        }
    }
    if (layout->clock != NULL)
        layout->clock->role = CSV_TIME;
    else
        take_parts(layout, CSV_HOUR, CSV_SECOND);
}

static strata_status choose_column(struct csv_layout *layout, strata_error *err)
{
    const char *given = layout->options->time_column;
    struct csv_column *year = find_part(layout, CSV_YEAR);
    int best = 0;
    for (size_t i = 0; i < layout->count && given == NULL; i++) {
        struct csv_column *column = &layout->columns[i];
        int rank = column->role == CSV_UNDECIDED ? time_rank(layout, column) : 0;
        if (rank > best || (rank == best && rank > 0 &&
                            column->census.changes > 2 * layout->time->census.changes)) {
            best = rank;
            layout->time = column;
        }
    }
    if (given != NULL)
        layout->time = csv_find_column(layout, span_of(given));
    else if (best <= 3 && year != NULL && (best == 0 || find_part(layout, CSV_MONTH) != NULL))
        layout->time = year;
    if (layout->time == NULL && given != NULL)
        return error_set(err, STRATA_INVALID, "--time-column: there is no column \"%s\"", given);
    if (layout->time == NULL)
        return error_set(err, STRATA_INVALID,
                         "as CSV, it has no time column: one column must hold dates such as "
                         "2024-01-31 14:00:00, or be called time, or be named by --time-column");
    if (layout->time == year)
        layout->time_form = CSV_DATE_PARTS;
    layout->time->confidence = given != NULL          ? 10
                               : layout->time == year ? 8
                               : best > 6             ? 9
                                                      : 3 + best;
    return STRATA_OK;
}

static strata_status choose_numeric_form(struct csv_layout *layout, strata_error *err)
{
    const struct csv_column *time = layout->time;
    const struct csv_census *census = &time->census;
    layout->time_form = layout->options->csv.day_numbers ? CSV_DAY_NUMBERS : CSV_UNIX_TIMES;
    layout->time_unit = layout->options->time_unit;
    if (layout->options->csv.day_numbers || layout->time_unit != TIME_UNIT_UNKNOWN)
        return STRATA_OK;

    bool dated = csv_has_word(span_of(time->header), "date datum datetime day fecha");
    bool days = all(census->day_numbers, time), compact = all(census->compact_dates, time);
    if (compact && (dated || strlen(census->first.text) >= 8)) {
        layout->time_form = CSV_COMPACT_DATES;
    } else if (days && (dated || census->fractions > 0) &&
               !csv_has_word(span_of(time->header), "s sec seconds ms")) {
        layout->time_form = CSV_DAY_NUMBERS;
    } else if (days || compact) {
        layout->ambiguous = true;
        return error_set(err, STRATA_INVALID,
                         "the time %s on line %llu may be %s, or --time-unit s if it is seconds",
                         census->first.text, (unsigned long long)census->first.line,
                         days ? "a spreadsheet's day number: give --time-unit excel if so"
                              : "a year or a month: call its column date if so");
    }
    layout->time_unit = TIME_UNIT_SECONDS;
    for (int unit = TIME_UNIT_MILLISECONDS; unit <= TIME_UNIT_NANOSECONDS; unit++)
        if (census->units[unit] > census->units[layout->time_unit])
            layout->time_unit = (enum time_unit)unit;
    return STRATA_OK;
}

/* The order in which the most dates exist. With dots, custom puts the day before the month. */
static strata_status choose_order(struct csv_layout *layout, strata_error *err)
{
    const struct csv_census *census = &layout->time->census;
    layout->date_order = layout->options->csv.date_order;
    if (layout->date_order != DATE_ORDER_UNKNOWN || census->unordered == 0)
        return STRATA_OK;
    uint64_t misfits[DATE_ORDER_COUNT] = {0};
    int best = DATE_DMY;
    int last = csv_year_may_lead(census) ? DATE_YMD : DATE_MDY;
    for (int order = DATE_DMY; order <= last; order++) {
        misfits[order] =
            census->possible > census->orders[order] ? census->possible - census->orders[order] : 0;
        best = misfits[order] < misfits[best] ? order : best;
    }
    layout->date_order = (enum date_order)best;
    for (int rival = DATE_DMY; rival <= last; rival++) {
        bool uncustomary =
            best == DATE_DMY && rival == DATE_MDY && census->dotted == census->unordered;
        bool outvoted = misfits[rival] > misfits[best] * OUTVOTED;
        if (rival == best || uncustomary || outvoted || census->two_way_example.text == NULL)
            continue;
        layout->ambiguous = true;
        return error_set(err, STRATA_INVALID,
                         "the date %s on line %llu may have %s first, and %s: "
                         "give --date-order dmy, mdy or ymd",
                         census->two_way_example.text,
                         (unsigned long long)census->two_way_example.line,
                         rival == DATE_YMD ? "the day or the year" : "the day or the month",
                         misfits[rival] > 0 ? "other rows disagree" : "no other row decides");
    }
    return STRATA_OK;
}

strata_status csv_choose_time(struct csv_layout *layout, strata_error *err)
{
    TRY(choose_column(layout, err));
    struct csv_column *time = layout->time;
    const struct csv_census *census = &time->census;
    if (layout->time_form == CSV_DATE_PARTS) {
        if (take_parts(layout, CSV_YEAR, CSV_DAY))
            choose_time_of_day(layout);
        return STRATA_OK;
    }
    time->role = CSV_TIME;
    if (census->cells > 0 && census->dates + census->numbers == 0)
        return error_set(err, STRATA_INVALID,
                         "cannot read the time \"%s\" in the column \"%s\": write times as "
                         "2024-01-31 14:00:00, or give another --time-column",
                         census->first.text, time->header);
    TRY(census->numbers > census->dates ? choose_numeric_form(layout, err)
                                        : choose_order(layout, err));

    bool dates_only =
        layout->time_form == CSV_DATES ? census->times_of_day == 0
        : layout->time_form == CSV_DAY_NUMBERS
            ? census->fractions == 0
            : layout->time_form == CSV_COMPACT_DATES && census->units[TIME_UNIT_SECONDS] > 0;
    if (dates_only)
        choose_time_of_day(layout);
    const struct csv_example *zone =
        &(layout->clock != NULL ? layout->clock : time)->census.unknown_zone_example;
    if (zone->text != NULL && layout->options->csv.tz.name == NULL)
        return error_set(err, STRATA_INVALID,
                         "the zone of \"%s\" on line %llu may mean several offsets: give --tz, as "
                         "in --tz America/Chicago",
                         zone->text, (unsigned long long)zone->line);
    return STRATA_OK;
}

static bool read_decimal(struct span cell, double *value)
{
    struct csv_number number;
    if (!csv_number_parse(cell, span_has(cell, ',') ? DECIMAL_COMMA : DECIMAL_POINT, &number))
        return false;
    *value = number.value;
    return number.value >= 0 && number.value < 1e7;
}

static strata_status read_parts(const struct csv_layout *layout, const struct csv_record *row,
                                struct csv_date *date, strata_error *err)
{
    static const int64_t limits[CSV_PART_COUNT] = {10000, 13, 32, 25, 60, 61};
    static const int64_t units_ms[CSV_PART_COUNT] = {0, 0, 0, HOUR_MS, MINUTE_MS, SECOND_MS};
    for (int part = 0; part < CSV_PART_COUNT; part++) {
        if (layout->parts[part] == NULL)
            continue;
        struct span cell = csv_cell_at(layout, row, layout->parts[part]);
        double value = part == CSV_MONTH ? csv_date_month(cell) : 0;
        if ((value == 0 && !read_decimal(cell, &value)) || value >= (double)limits[part] ||
            (part != CSV_SECOND && value != floor(value)))
            return error_set(err, STRATA_INVALID, "cannot read \"%s\" as the %s",
                             span_excerpt(cell).text, layout->parts[part]->header);
        if (part <= CSV_DAY)
            date->parts[part] = (int64_t)value;
        date->short_year |= part == CSV_YEAR && value < 100;
        date->has_clock |= part > CSV_DAY;
        date->clock_ms += llround(value * (double)units_ms[part]);
    }
    return STRATA_OK;
}

static strata_status unreadable(struct span cell, strata_error *err)
{
    if (cell.length == 0)
        return error_set(err, STRATA_INVALID, "the row has no time");
    return error_set(err, STRATA_INVALID,
                     "cannot read the time \"%s\": write it as the others are, or all as "
                     "2024-01-31 14:00:00",
                     span_excerpt(cell).text);
}

static strata_status read_unix_time(const struct csv_layout *layout, struct span cell,
                                    struct csv_date *out, strata_error *err)
{
    char text[64];
    struct span plain = cell;
    const char *comma = memchr(cell.text, ',', cell.length);
    if (comma != NULL && cell.length <= sizeof text && comma - cell.text > 3) {
        plain.text = memcpy(text, cell.text, cell.length);
        text[comma - cell.text] = '.';
    }
    out->has_offset = true;
    if (!unix_time_parse(plain, layout->time_unit, &out->clock_ms))
        return span_digits(cell) == cell.length && cell.length > 0
                   ? error_set(err, STRATA_INVALID, "the time %s is beyond 64 signed bits",
                               span_excerpt(cell).text)
                   : unreadable(cell, err);
    if (layout->options->time_unit == TIME_UNIT_UNKNOWN &&
        unix_time_unit(plain) != layout->time_unit)
        return error_set(
            err, STRATA_INVALID,
            "the time %s does not look like %s, as the others do; --time-unit sets the unit of all",
            span_excerpt(cell).text, time_unit_name(layout->time_unit));
    return STRATA_OK;
}

/* Spreadsheets save day numbers with about ten digits, so a time near a whole second is that. */
static bool read_day_number(struct span cell, struct csv_date *out)
{
    double days;
    if (!read_decimal(cell, &days))
        return false;
    struct date date = calendar_date((int64_t)days - DAY_NUMBER_OF_1970);
    *out = (struct csv_date){
        .parts = {date.year, date.month, date.day}, .order = DATE_YMD, .has_date = true};
    double ms = (days - floor(days)) * (double)DAY_MS;
    size_t decimals = cell.length - span_digits(cell);
    out->clock_ms = decimals <= 9 ? llround(ms / 1000) * 1000 : llround(ms);
    return true;
}

strata_status csv_row_time(const struct csv_layout *layout, const struct csv_record *row,
                           struct csv_date *out, strata_error *err)
{
    struct span cell = csv_cell_at(layout, row, layout->time);
    enum csv_time_form form = layout->time_form;
    *out = (struct csv_date){0};
    if (form == CSV_DATE_PARTS) {
        *out = (struct csv_date){.parts = {0, 1, 1}, .order = DATE_YMD, .has_date = true};
    } else if (!(form == CSV_COMPACT_DATES && csv_date_parse_compact(cell, out)) &&
               !(form == CSV_DAY_NUMBERS && read_day_number(cell, out)) &&
               !(csv_date_parse(cell, out) && out->has_date)) {
        *out = (struct csv_date){0};
        return form == CSV_UNIX_TIMES ? read_unix_time(layout, cell, out, err)
                                      : unreadable(cell, err);
    }
    TRY(read_parts(layout, row, out, err));
    if (layout->clock != NULL) {
        struct span text = csv_cell_at(layout, row, layout->clock);
        struct csv_date clock;
        if (!csv_date_parse(text, &clock) || clock.has_date)
            return error_set(err, STRATA_INVALID, "\"%s\" is not a time of day, such as 14:00",
                             span_excerpt(text).text);
        out->clock_ms = clock.clock_ms;
        out->has_clock = true;
        out->offset_ms = clock.has_offset ? clock.offset_ms : out->offset_ms;
        out->has_offset |= clock.has_offset;
    }
    int64_t day;
    if (!csv_date_day(out, layout->date_order, &day))
        return error_set(
            err, STRATA_INVALID, "there is no such date as \"%s\"%s", span_excerpt(cell).text,
            form == CSV_DATE_PARTS             ? " with that month and day"
            : out->order == DATE_ORDER_UNKNOWN ? " in the order of the others; see --date-order"
                                               : "");
    out->parts[0] = day;
    return STRATA_OK;
}

int64_t csv_local_ms(const struct csv_date *date)
{
    return saturating_add(saturating_multiply(date->parts[0], DAY_MS), date->clock_ms);
}

bool csv_comes_again(const struct zone *zone, int64_t local_ms, int64_t first_ms, int64_t *later_ms)
{
    *later_ms = local_ms - zone_offset_ms(zone, first_ms + DAY_MS);
    return *later_ms > first_ms && *later_ms + zone_offset_ms(zone, *later_ms) == local_ms;
}
