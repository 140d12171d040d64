/* Results as an aligned table. Rows are held a page at a time to measure them, so memory stays
 * bounded; if a later page needs wider columns, the heading is repeated. */
#include <stdlib.h>

#include "base/duration.h"
#include "formats/escape.h"
#include "formats/result.h"

enum {
    PAGE_BYTES = 1 << 20,
    TEXT_COLUMNS = 2, /* series and time, set to the left; the values are set to the right */
    GAP = 2,
};

struct table {
    struct buffer *out;
    size_t column_count;
    size_t *widths;
    bool widened;

    /* Each row is its cells and then its mark, all escaped and ended by NUL. */
    struct buffer heading, page;
};

/* End the cell that began at `start`. */
static void end_cell(struct table *table, struct buffer *cells, size_t start, size_t column)
{
    size_t width = terminal_width(span_of(buffer_text(cells) + (cells->failed ? 0 : start)));
    buffer_byte(cells, 0);
    if (width > table->widths[column]) {
        table->widths[column] = width;
        table->widened = true;
    }
}

static void put_repeated(struct buffer *out, char byte, size_t count)
{
    uint8_t *at = buffer_reserve(out, count);
    if (at != NULL) {
        memset(at, byte, count);
        out->size += count;
    }
}

/* Returns the start of the next row. */
static const char *print_row(const struct table *table, const char *cell)
{
    size_t owed = 0; /* spaces, written only if something follows them */
    for (size_t column = 0; column <= table->column_count; column++) {
        struct span text = span_of(cell);
        bool is_mark = column == table->column_count;
        size_t padding = is_mark ? 0 : table->widths[column] - terminal_width(text);
        owed += column >= TEXT_COLUMNS ? padding : 0;
        if (text.length > 0) {
            put_repeated(table->out, ' ', owed);
            buffer_append(table->out, text.text, text.length);
            owed = 0;
        }
        owed += GAP + (column < TEXT_COLUMNS ? padding : 0);
        cell += text.length + 1;
    }
    buffer_byte(table->out, '\n');
    return cell;
}

static void print_page(struct table *table)
{
    table->out->failed |= table->heading.failed || table->page.failed;
    if (table->out->failed)
        return;
    if (table->widened) {
        print_row(table, buffer_text(&table->heading));
        for (size_t column = 0; column < table->column_count; column++) {
            put_repeated(table->out, ' ', column > 0 ? GAP : 0);
            put_repeated(table->out, '-', table->widths[column]);
        }
        buffer_byte(table->out, '\n');
        table->widened = false;
    }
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
    buffer_byte(out, 0);
}

static void table_series(void *context, const strata_rows *rows, struct buffer *label)
{
    (void)context;
    escape_terminal(label, span_of(rows->series), false);
}

static void table_row(void *context, const strata_rows *rows, size_t index, struct span label)
{
    struct table *table = context;
    struct buffer *page = &table->page;
    for (size_t column = 0; column < table->column_count; column++) {
        size_t start = page->size;
        if (column == 0) {
            buffer_append(page, label.text, label.length);
        } else if (column == 1) {
            put_time(page, rows->times_ms[index]);
        } else {
            const strata_column *values = &rows->columns[column - TEXT_COLUMNS];
            if (values->types[index] == STRATA_TEXT)
                escape_terminal(page, span_of(values->values[index].text), false);
            else
                put_value(page, values->types[index], values->values[index]);
        }
        end_cell(table, page, start, column);
    }
    put_mark(page, rows->flags[index], rows->widths_ms[index]);
    if (page->size >= PAGE_BYTES)
        print_page(table);
}

static void make_heading(struct table *table, const struct result *result)
{
    static const char *const names[TEXT_COLUMNS] = {"series", "time"};
    for (size_t column = 0; column < table->column_count; column++) {
        size_t start = table->heading.size;
        const char *name =
            column < TEXT_COLUMNS ? names[column] : result_column(result, column - TEXT_COLUMNS);
        escape_terminal(&table->heading, span_of(name), false);
        end_cell(table, &table->heading, start, column);
    }
    put_mark(&table->heading, 0, 0);
}

strata_status result_write_table(struct result *result, strata_error *err)
{
    struct table table = {.out = &result->output->text, .column_count = TEXT_COLUMNS};
    while (result_column(result, table.column_count - TEXT_COLUMNS) != NULL)
        table.column_count++;
    table.widths = calloc(table.column_count, sizeof *table.widths);
    if (table.widths == NULL)
        return error_memory(err);

    make_heading(&table, result);
    strata_status status =
        result_each_row(result, &(struct row_writer){table_series, table_row, &table}, err);
    if (status == STRATA_OK)
        print_page(&table);
    buffer_free(&table.heading);
    buffer_free(&table.page);
    free(table.widths);
    return status;
}
