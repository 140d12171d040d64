/* Results as an aligned table. Rows are held a page at a time to measure them, so memory stays
 * bounded; if a later page needs wider columns, the heading is repeated.
 *
 * A table that is too wide first gives up what costs nothing: each series moves to a line above its
 * rows. Then text is cut, and then the last columns go. A number is never cut. */
#include <stdlib.h>

#include "base/duration.h"
#include "formats/escape.h"
#include "formats/fit.h"
#include "formats/result.h"

enum {
    PAGE_BYTES = 1 << 20,
    TEXT_COLUMNS = 2, /* series and time, set to the left; the values are set to the right */
    GAP = 2,
    NARROWEST_TEXT = 12,
    SERIES_LINES = 4,
};

struct column {
    size_t widest;
    size_t least; /* what its widest number needs */
    size_t width; /* as laid out */
};

/* A row is its cells and then its mark. Each is escaped, and followed by NUL and by a byte that
 * says whether it is text. */
struct table {
    struct buffer *out;
    const struct display *display;
    struct column *columns; /* and one more, for the marks */
    size_t column_count;
    size_t shown_count;
    bool widened, series_above, text_cut;
    struct buffer heading, page;
    struct buffer series; /* the last one printed above its rows */

    /* With a limit, rows after the first `head_count` pass through a ring of the last ones. */
    uint64_t row_count, head_count;
    struct buffer *tail;
    size_t tail_count;
};

static void end_cell(struct buffer *cells, bool is_text)
{
    buffer_byte(cells, 0);
    buffer_byte(cells, is_text);
}

static struct span take_cell(const char **row, bool *is_text)
{
    struct span cell = span_of(*row);
    *is_text = cell.text[cell.length + 1];
    *row += cell.length + 2;
    return cell;
}

static void measure(struct table *table, const struct buffer *rows)
{
    const char *row = (const char *)rows->data;
    for (size_t i = 0; rows->size > 0 && row < (const char *)rows->data + rows->size; i++) {
        struct column *column = &table->columns[i % (table->column_count + 1)];
        bool is_text;
        size_t width = terminal_width(take_cell(&row, &is_text));
        size_t least = is_text && width > NARROWEST_TEXT ? NARROWEST_TEXT : width;
        table->widened |= width > column->widest || least > column->least;
        column->widest = width > column->widest ? width : column->widest;
        column->least = least > column->least ? least : column->least;
    }
}

/* By how many columns of the screen the layout is too wide. */
static size_t excess(const struct table *table)
{
    size_t marks = table->columns[table->column_count].width;
    size_t total = marks > 0 ? GAP + marks : 0;
    for (size_t i = 0; i < table->shown_count; i++)
        total += table->columns[i].width + (i > 0 ? GAP : 0);
    size_t room = table->display->width;
    return room > 0 && total > room ? total - room : 0;
}

static void lay_out(struct table *table)
{
    table->shown_count = table->column_count;
    for (size_t i = 0; i <= table->column_count; i++)
        table->columns[i].width = table->columns[i].widest;
    table->series_above = excess(table) > 0;
    if (!table->series_above)
        return;
    table->columns[0].width = 0;
    for (size_t i = TEXT_COLUMNS; i < table->column_count; i++)
        table->columns[i].width = table->columns[i].least;
    while (excess(table) > 0 && table->shown_count > TEXT_COLUMNS + 1)
        table->shown_count--;

    /* Share what is left among the columns of text. */
    for (bool grew = true; grew;) {
        grew = false;
        for (size_t i = TEXT_COLUMNS; i < table->shown_count; i++) {
            struct column *column = &table->columns[i];
            column->width++;
            if (column->width > column->widest || excess(table) > 0)
                column->width--;
            else
                grew = true;
        }
    }
}

static void print_series(struct table *table, struct span series)
{
    if (span_equal(series, (struct span){(const char *)table->series.data, table->series.size}))
        return;
    buffer_clear(&table->series);
    buffer_append(&table->series, series.text, series.length);
    table->text_cut |= put_wrapped(table->out, series, table->display->width, SERIES_LINES);
}

/* Returns the start of the next row. */
static const char *print_row(struct table *table, const char *row)
{
    bool is_heading = row == (const char *)table->heading.data;
    size_t owed = 0; /* spaces, written only if something follows them */
    for (size_t i = 0; i <= table->column_count; i++) {
        bool is_text;
        struct span cell = take_cell(&row, &is_text);
        if (i == 0 && table->series_above) {
            if (!is_heading)
                print_series(table, cell);
            owed = GAP;
            continue;
        }
        if (i >= table->shown_count && i < table->column_count)
            continue;
        size_t room = table->columns[i].width, width = terminal_width(cell);
        size_t padding = width < room ? room - width : 0;
        bool to_right = i >= TEXT_COLUMNS && i < table->column_count;
        owed += to_right ? padding : 0;
        if (cell.length > 0) {
            put_repeated(table->out, " ", owed);
            table->text_cut |= put_fitted(table->out, cell, room);
            owed = 0;
        }
        owed += GAP + (to_right ? 0 : padding);
    }
    buffer_byte(table->out, '\n');
    return row;
}

static void print_heading(struct table *table)
{
    lay_out(table);
    print_row(table, (const char *)table->heading.data);
    for (size_t i = 0; i < table->shown_count; i++) {
        put_repeated(table->out, " ", i > 0 ? GAP : 0);
        put_repeated(table->out, "-", table->columns[i].width);
    }
    buffer_byte(table->out, '\n');
    buffer_clear(&table->series);
    table->widened = false;
}

static void print_page(struct table *table)
{
    table->out->failed |= table->page.failed;
    if (table->out->failed)
        return;
    measure(table, &table->page);
    if (table->widened)
        print_heading(table);
    const char *row = buffer_text(&table->page);
    for (const char *end = row + table->page.size; row < end;)
        row = print_row(table, row);
    buffer_clear(&table->page);
}

static void put_mark(struct buffer *out, uint8_t flags, int64_t width_ms)
{
    if (flags & STRATA_ROW_RESIZED) {
        struct duration width = {.ms = width_ms};
        if (width_ms % DAY_MS == 0 && width_ms / DAY_MS <= INT32_MAX)
            width = (struct duration){.days = (int32_t)(width_ms / DAY_MS)};
        char text[STRATA_FORMAT_SIZE];
        buffer_printf(out, "(%s wide%s)", duration_format(width, text),
                      flags & STRATA_ROW_APPROXIMATE ? ", approximate" : "");
    } else if (flags & STRATA_ROW_APPROXIMATE) {
        put_text(out, "(approximate)");
    }
    end_cell(out, false);
}

static void table_series(void *context, const strata_rows *rows, struct buffer *label)
{
    (void)context;
    escape_terminal(label, span_of(rows->series), false);
}

static void table_row(void *context, const strata_rows *rows, size_t index, struct span label)
{
    struct table *table = context;
    struct buffer *cells = &table->page;
    if (table->tail != NULL && table->row_count >= table->head_count) {
        cells = &table->tail[(table->row_count - table->head_count) % table->tail_count];
        buffer_clear(cells);
    }
    table->row_count++;

    buffer_append(cells, label.text, label.length);
    end_cell(cells, true);
    put_time(cells, rows->times_ms[index]);
    end_cell(cells, false);
    for (size_t i = 0; i < table->column_count - TEXT_COLUMNS; i++) {
        const strata_column *values = &rows->columns[i];
        if (values->types[index] == STRATA_TEXT)
            escape_terminal(cells, span_of(values->values[index].text), false);
        else
            put_value(cells, values->types[index], values->values[index]);
        end_cell(cells, values->types[index] == STRATA_TEXT);
    }
    put_mark(cells, rows->flags[index], rows->widths_ms[index]);
    if (table->page.size >= PAGE_BYTES)
        print_page(table);
}

/* Print what is still held. Returns the number of rows left out. */
static uint64_t print_rest(struct table *table)
{
    uint64_t passed = table->tail != NULL && table->row_count > table->head_count
                          ? table->row_count - table->head_count
                          : 0;
    uint64_t skipped = passed > table->tail_count ? passed - table->tail_count : 0;
    for (uint64_t i = skipped; i < passed; i++) {
        table->out->failed |= table->tail[i % table->tail_count].failed;
        if (!table->out->failed)
            measure(table, &table->tail[i % table->tail_count]);
    }
    print_page(table);
    if (skipped > 0) {
        put_text(table->out, table->series_above ? "  …\n" : "…\n");
        buffer_clear(&table->series);
    }
    for (uint64_t i = skipped; i < passed && !table->out->failed; i++)
        print_row(table, (const char *)table->tail[i % table->tail_count].data);
    return skipped;
}

static void make_heading(struct table *table, const struct result *result)
{
    static const char *const names[TEXT_COLUMNS] = {"series", "time"};
    for (size_t i = 0; i < table->column_count; i++) {
        const char *name = i < TEXT_COLUMNS ? names[i] : result_column(result, i - TEXT_COLUMNS);
        escape_terminal(&table->heading, span_of(name), false);
        end_cell(&table->heading, false);
    }
    put_mark(&table->heading, 0, 0);
}

static strata_status write_table(struct table *table, struct result *result, strata_error *err)
{
    make_heading(table, result);
    TRY(buffer_status(&table->heading, err));
    measure(table, &table->heading);
    TRY(result_each_row(result, &(struct row_writer){table_series, table_row, table}, err));
    result->cut.rows = print_rest(table);
    result->cut.columns = table->column_count - table->shown_count;
    result->cut.text = table->text_cut;
    return buffer_status(table->out, err);
}

strata_status result_write_table(struct result *result, strata_error *err)
{
    size_t limit = result->display.max_rows;
    struct table table = {
        .out = &result->output->text,
        .display = &result->display,
        .column_count = TEXT_COLUMNS,
        .head_count = limit / 2,
        .tail_count = limit - limit / 2,
    };
    while (result_column(result, table.column_count - TEXT_COLUMNS) != NULL)
        table.column_count++;
    table.columns = calloc(table.column_count + 1, sizeof *table.columns);
    table.tail = limit > 0 ? calloc(table.tail_count, sizeof *table.tail) : NULL;

    strata_status status = table.columns == NULL || (limit > 0 && table.tail == NULL)
                               ? error_memory(err)
                               : write_table(&table, result, err);
    for (size_t i = 0; table.tail != NULL && i < table.tail_count; i++)
        buffer_free(&table.tail[i]);
    buffer_free(&table.heading);
    buffer_free(&table.page);
    buffer_free(&table.series);
    free(table.tail);
    free(table.columns);
    return status;
}
