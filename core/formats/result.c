#include "formats/result.h"

const char *result_column(const struct result *result, size_t index)
{
    if (result->cursor != NULL)
        return strata_cursor_column(result->cursor, index);
    return index < result->source.column_count ? result->source.columns[index] : NULL;
}

strata_status result_next(struct result *result, const strata_rows **out, strata_error *err)
{
    if (result->cursor != NULL)
        return strata_cursor_next(result->cursor, out, err);
    return result->source.next(result->source.context, out, err);
}

static strata_status write_rows(struct result *result, const struct row_writer *writer,
                                const strata_rows *rows, struct buffer *label, strata_error *err)
{
    if (rows->first) {
        buffer_clear(label);
        writer->series(writer->context, rows, label);
    }
    struct span text = {buffer_text(label), label->size};
    TRY(buffer_status(label, err));
    for (size_t i = 0; i < rows->count; i++) {
        writer->row(writer->context, rows, i, text);
        TRY(output_row_done(result->output, err));
    }
    result->rows += rows->count;
    return STRATA_OK;
}

strata_status result_each_row(struct result *result, const struct row_writer *writer,
                              strata_error *err)
{
    struct buffer label = {0};
    strata_status status;
    do {
        const strata_rows *rows;
        status = result_next(result, &rows, err);
        if (status == STRATA_OK)
            status = write_rows(result, writer, rows, &label, err);
    } while (status == STRATA_OK);
    buffer_free(&label);
    return status == STRATA_DONE ? STRATA_OK : status;
}
