/* Results as CSV: series, time, and a column for each aggregate. */
#include "formats/escape.h"
#include "formats/result.h"

static void csv_series(void *out, const strata_rows *rows, struct buffer *label)
{
    (void)out;
    escape_csv(label, rows->series, false);
    buffer_byte(label, ',');
}

static void csv_row(void *out, const strata_rows *rows, size_t index, struct span label)
{
    buffer_append(out, label.text, label.length);
    put_time(out, rows->times_ms[index]);
    for (size_t i = 0; i < rows->column_count; i++) {
        buffer_byte(out, ',');
        put_csv_value(out, rows->columns[i].types[index], rows->columns[i].values[index]);
    }
    buffer_byte(out, '\n');
}

strata_status result_write_csv(struct result *result, strata_error *err)
{
    struct buffer *out = &result->output->text;
    put_text(out, "series,time");
    const char *column;
    for (size_t i = 0; (column = result_column(result, i)) != NULL; i++) {
        buffer_byte(out, ',');
        escape_csv(out, column, false);
    }
    buffer_byte(out, '\n');
    return result_each_row(result, &(struct row_writer){csv_series, csv_row, out}, err);
}
