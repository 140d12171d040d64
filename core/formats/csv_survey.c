/* Passes over the rows, and the one that counts the kinds of cell in each column. */
#include <math.h>

#include "formats/csv_layout.h"

/* Spreadsheets' day numbers for 1970 and 2100, and Unix seconds for 2000 and 2100. */
static const double FIRST_DAY_NUMBER = 25569, LAST_DAY_NUMBER = 73051;
static const double FIRST_RECENT = 946684800, LAST_RECENT = 4102444800;

uint64_t csv_hash(uint64_t seed, struct span text)
{
    uint64_t hash = seed ^ UINT64_C(0xCBF29CE484222325);
    for (size_t i = 0; i < text.length; i++)
        hash = (hash ^ (unsigned char)text.text[i]) * UINT64_C(0x100000001B3);
    hash = (hash ^ hash >> 32) * UINT64_C(0x9E3779B97F4A7C15);
    return hash ^ hash >> 29;
}

strata_status csv_rows_open(const struct csv_layout *layout, bool last, struct csv_record *record,
                            strata_error *err)
{
    struct lines *lines = NULL;
    strata_status status = csv_tape_play(layout->tape, last, &lines, err);
    csv_record_open(record, lines, layout->delimiter, layout->encoding);
    while (status == STRATA_OK && record->line < layout->header_line) {
        status = csv_record_next(record, err);
        if (status == STRATA_INVALID || status == STRATA_LIMIT)
            status = STRATA_OK;
    }
    return status;
}

/* Some programs end every row, or the header, with a comma. In one row alone, a cell too many is
 * more likely a comma within a number. */
bool csv_row_fits(const struct csv_layout *layout, const struct csv_record *row)
{
    size_t least = layout->count;
    while (least > 0 && layout->columns[least - 1].header[0] == '\0')
        least--;
    return row->count >= least && row->filled <= layout->count &&
           (row->count <= layout->count || row->count == layout->row_cells);
}

strata_status csv_each_row(const struct csv_layout *layout, csv_row_fn visit, void *context,
                           strata_error *err)
{
    struct csv_record record;
    strata_status status = csv_rows_open(layout, false, &record, err);
    while (status == STRATA_OK) {
        status = csv_record_next(&record, err);
        if (status == STRATA_OK && csv_row_fits(layout, &record))
            status = visit(context, &record, err);
        else if (status == STRATA_INVALID || status == STRATA_LIMIT)
            status = STRATA_OK;
    }
    csv_record_close(&record);
    return status == STRATA_DONE ? STRATA_OK : status;
}

static bool is_figure(struct span cell)
{
    struct csv_date date;
    return span_digits(cell) > 0 || csv_cell_is_like_number(cell) || csv_date_parse(cell, &date);
}

bool csv_row_is_prose(const struct csv_record *row)
{
    for (size_t i = 0; i < row->filled; i++)
        if (is_figure(csv_cell_trim(csv_record_cell(row, i))))
            return false;
    return true;
}

bool csv_row_is_aside(const struct csv_layout *layout, const struct csv_record *row)
{
    static const char TOTALS[] = "total totals subtotal sum summary average avg mean median min "
                                 "minimum max maximum count summe gesamt mittelwert moyenne totale";
    if (csv_record_cell(row, 0).text[0] == '#' && !is_figure(csv_record_cell(row, 0)))
        return true;
    bool header = true;
    for (size_t i = 0; i < layout->count; i++) {
        struct span cell = csv_cell_at(layout, row, &layout->columns[i]);
        if (i == layout->anchor && is_figure(cell))
            return false;
        header &= span_is(cell, layout->columns[i].header);
    }
    bool blank = csv_cell_trim(csv_record_cell(row, layout->anchor)).length == 0;
    for (size_t i = 0; i < row->filled && !header; i++) {
        struct span cell = csv_cell_trim(csv_record_cell(row, i));
        if ((i == layout->anchor && csv_has_word(cell, TOTALS)) ||
            (blank && csv_is_one_of(cell, "total totals subtotal summe gesamt")))
            return true;
    }
    return header;
}

struct visit {
    struct csv_layout *layout;
    struct span cell;
    uint64_t line;
    bool failed;
};

static void remember(struct visit *visit, struct csv_example *example)
{
    if (example->text != NULL)
        return;
    example->text = arena_strdup(&visit->layout->arena, span_excerpt(visit->cell).text);
    example->line = visit->line;
    visit->failed |= example->text == NULL;
}

/* 192.168.100.200 could be a number with its thousands set off. */
static bool is_address(struct span cell)
{
    for (int i = 0; i < 4; i++) {
        size_t digits = span_digits(cell);
        if (digits == 0 || digits > 3 || (digits == 3 && memcmp(cell.text, "255", 3) > 0))
            return false;
        cell = span_after(cell, digits);
        if (i < 3 && !csv_take(&cell, "."))
            return false;
    }
    return cell.length == 0;
}

static void count_as_time(struct csv_census *census, struct span cell, double value)
{
    struct csv_date date;
    size_t digits = span_digits(cell);
    enum time_unit unit =
        digits < 12 ? TIME_UNIT_SECONDS : unix_time_unit((struct span){cell.text, digits});
    census->units[unit]++;
    census->compact_dates += digits == cell.length && csv_date_parse_compact(cell, &date);
    census->day_numbers += value >= FIRST_DAY_NUMBER && value < LAST_DAY_NUMBER;
    for (; unit > TIME_UNIT_SECONDS; unit--)
        value /= 1000;
    census->recent += value >= FIRST_RECENT && value < LAST_RECENT;
}

static bool count_number(struct visit *visit, struct csv_census *census)
{
    struct span cell = visit->cell;
    struct csv_number number, other;
    bool point = csv_number_parse(cell, DECIMAL_POINT, &number);
    bool marked = !point || span_has(cell, '.') || span_has(cell, ',');
    bool comma = marked && csv_number_parse(cell, DECIMAL_COMMA, point ? &other : &number);
    if (!point && (!comma || is_address(cell)))
        return false;
    if (point && comma) {
        census->either_mark++;
        remember(visit, &census->either_mark_example);
    } else if (marked) {
        census->point_only += point;
        census->comma_only += comma;
    }
    bool digits = span_digits(cell) == cell.length;
    census->digits += digits;
    census->negatives += cell.text[0] == '-' && span_digits(span_after(cell, 1)) == cell.length - 1;
    census->point_zeros += csv_is_point_zero(cell);
    census->codes += digits && (!number.whole || (cell.length > 2 && cell.text[0] == '0'));
    census->fractions +=
        number.value != floor(number.value) || (!number.whole && fabs(number.value) >= 0x1p63);
    census->wide += number.wide && number.whole;
    census->percents += number.percent;
    count_as_time(census, cell, number.value);
    return true;
}

static void count_orders(struct visit *visit, struct csv_census *census,
                         const struct csv_date *date)
{
    int64_t days[DATE_ORDER_COUNT] = {0};
    bool exists[DATE_ORDER_COUNT] = {0};
    if (census->unordered++ > 0 && date->short_year) {
        census->first_part_changes += date->parts[0] != census->first_part;
        census->last_part_changes += date->parts[2] != census->last_part;
    }
    census->first_part = date->parts[0];
    census->last_part = date->parts[2];
    census->dotted += date->separator == '.';
    census->dashed += date->separator == '-';
    for (int order = DATE_DMY; order < DATE_ORDER_COUNT; order++) {
        exists[order] = csv_date_day(date, (enum date_order)order, &days[order]);
        census->orders[order] += exists[order];
    }
    exists[DATE_YMD] &= csv_year_may_lead(census);
    census->possible += exists[DATE_DMY] || exists[DATE_MDY] || exists[DATE_YMD];
    for (int a = DATE_DMY; a < DATE_ORDER_COUNT; a++)
        for (int b = DATE_DMY; b < a; b++)
            if (exists[a] && exists[b] && days[a] != days[b])
                remember(visit, &census->two_way_example);
}

static bool count_date(struct visit *visit, struct csv_census *census)
{
    struct csv_date date;
    if (!csv_date_parse(visit->cell, &date))
        return false;
    census->dates += date.has_date;
    census->clocks += !date.has_date;
    census->times_of_day += date.clock_ms != 0;
    census->local += !date.has_offset;
    if (date.unknown_zone)
        remember(visit, &census->unknown_zone_example);
    if (date.has_date && date.order == DATE_ORDER_UNKNOWN)
        count_orders(visit, census, &date);

    /* Most steps are within a day, so the times of day show which way the file runs. */
    census->rises += date.clock_ms > census->last_ms;
    census->falls += date.clock_ms < census->last_ms;
    census->last_ms = date.clock_ms;
    return true;
}

static void count_cell(struct visit *visit, struct csv_census *census)
{
    bool truth;
    if (csv_cell_is_missing(visit->cell))
        return;
    census->cells++;
    remember(visit, &census->first);
    uint64_t hash = csv_hash(0, visit->cell);
    census->changes += hash != census->last_hash;
    census->last_hash = hash;

    if (count_number(visit, census)) {
        census->numbers++;
    } else if (!count_date(visit, census)) {
        if (csv_cell_boolean(visit->cell, &truth))
            census->booleans++;
        else if (csv_cell_is_like_number(visit->cell))
            census->numbers++;
        else
            census->texts++;
        return;
    }
    census->first_line = census->first_line == 0 ? visit->line : census->first_line;
    census->last_line = visit->line;
}

static strata_status count_row(void *context, const struct csv_record *row, strata_error *err)
{
    struct visit visit = {.layout = context, .line = row->line};
    struct csv_layout *layout = visit.layout;
    if (!is_figure(csv_cell_trim(csv_record_cell(row, layout->anchor))) &&
        (csv_row_is_prose(row) || csv_row_is_aside(layout, row))) {
        return STRATA_OK;
    }
    layout->rows++;
    for (size_t i = 0; i < layout->count; i++) {
        visit.cell = csv_cell_at(layout, row, &layout->columns[i]);
        count_cell(&visit, &layout->columns[i].census);
    }
    return visit.failed ? error_memory(err) : STRATA_OK;
}

strata_status csv_survey(struct csv_layout *layout, strata_error *err)
{
    TRY(csv_each_row(layout, count_row, layout, err));
    return csv_encoding_check(layout->encoding, err);
}
