#include "formats/export.h"

#include <math.h>

#include "formats/escape.h"
#include "formats/jsonl.h"
#include "formats/numeral.h"

void export_lose(struct export *export, enum loss loss, const strata_rows *rows)
{
    if (export->losses[loss].count++ == 0)
        export->losses[loss].first = span_excerpt(span_of(rows->series));
}

void export_put_number(struct buffer *out, const struct export_point *point)
{
    strata_type type = point->rows->type;
    put_value(out, type == STRATA_BOOLEAN ? STRATA_INTEGER : type, point->value);
}

void export_put_seconds(struct buffer *out, int64_t time_ms)
{
    if (time_ms < 0)
        buffer_byte(out, '-');
    int64_t magnitude = time_ms < 0 ? -time_ms : time_ms;
    put_integer(out, magnitude / 1000);
    if (magnitude % 1000 != 0 || time_ms < 0) /* to Graphite, -1 is the present */
        buffer_printf(out, ".%03d", (int)(magnitude % 1000));
}

static void write_point(struct export *export, const struct export_point *point)
{
    const struct export_format *format = export->format;
    const strata_rows *rows = point->rows;
    bool is_nan =
        (rows->type == STRATA_FLOAT || rows->type == STRATA_EVENT) && isnan(point->value.number);
    if (rows->type == STRATA_TEXT && !(format->types & HOLDS(TEXT))) {
        export_lose(export, LOSS_TEXT, rows);
        return;
    }
    if (is_nan && point->value.integer == STALE_MARKER_BITS) {
        export_lose(export, LOSS_STALE, rows);
        return;
    }
    size_t before = export->output->text.size;
    format->point(export, point);
    if (is_nan && point->value.integer != PLAIN_NAN_BITS && export->output->text.size > before)
        export_lose(export, LOSS_NAN_PAYLOAD, rows);
    if (rows->type == STRATA_INTEGER && !format->exact_integers &&
        !numeral_fits_double(point->value.integer))
        export_lose(export, LOSS_ROUNDED, rows);
}

static strata_status write_rows(struct export *export, const strata_rows *rows,
                                struct buffer *label, strata_error *err)
{
    const struct export_format *format = export->format;
    if (rows->first) {
        buffer_clear(label);
        bool unchanged = format->series(rows, label);
        bool typed = (format->types >> rows->type & 1) != 0;
        if (!unchanged && (typed || rows->type != STRATA_TEXT))
            export_lose(export, LOSS_NAME, rows);
        if (!typed && rows->type != STRATA_TEXT)
            export_lose(export, LOSS_TYPE, rows);
    }
    struct export_point point = {.rows = rows, .label = {buffer_text(label), label->size}};
    TRY(buffer_status(label, err));
    if (format->run != NULL)
        return format->run(export, rows, point.label, err);
    for (size_t i = 0; i < rows->count; i++) {
        point.time_ms = rows->times_ms[i];
        point.value = rows->columns[0].values[i];
        write_point(export, &point);
        TRY(output_row_done(export->output, err));
    }
    return STRATA_OK;
}

strata_status export_points(struct export *export, strata_cursor *cursor, strata_error *err)
{
    if (export->format->header != NULL)
        put_text(&export->output->text, export->format->header);
    struct buffer label = {0};
    const strata_rows *rows;
    strata_status status;
    while ((status = strata_cursor_next(cursor, &rows, err)) == STRATA_OK &&
           (status = write_rows(export, rows, &label, err)) == STRATA_OK)
        continue;
    buffer_free(&label);
    if (status != STRATA_DONE)
        return status;
    if (export->format->footer != NULL)
        put_text(&export->output->text, export->format->footer);
    return STRATA_OK;
}

static bool csv_series(const strata_rows *rows, struct buffer *label)
{
    escape_csv(label, rows->series, false);
    buffer_byte(label, ',');
    return true;
}

static void csv_point(struct export *export, const struct export_point *point)
{
    struct buffer *out = &export->output->text;
    buffer_append(out, point->label.text, point->label.length);
    put_time(out, point->time_ms);
    buffer_byte(out, ',');
    put_csv_value(out, point->rows->type, point->value);
    buffer_byte(out, '\n');
}

const struct export_format CSV_EXPORT = {
    .name = "csv",
    .header = "series,time,value\n",
    .types = HOLDS(FLOAT) | HOLDS(BOOLEAN) | HOLDS(TEXT),
    .exact_integers = true,
    .series = csv_series,
    .point = csv_point,
};
