/* Writing the rows of a cursor in some format, as they come. */
#ifndef STRATA_FORMATS_RESULT_H
#define STRATA_FORMATS_RESULT_H

#include "formats/output.h"

/* Rows from something other than a cursor. `next` behaves as strata_cursor_next(). */
struct row_source {
    strata_status (*next)(void *context, const strata_rows **out, strata_error *err);
    void *context;
    const char *const *columns;
    size_t column_count;
};

/* What a table or a chart has to fit. A zero is no limit. */
struct display {
    size_t width, height;
    size_t max_rows; /* a longer table shows its first and last rows */
    bool colour;
};

/* What did not fit, for the caller to tell. */
struct cut {
    uint64_t rows;
    size_t columns; /* the last ones */
    bool text, lines;
};

struct result {
    strata_cursor *cursor; /* NULL: the rows are those of `source` */
    struct row_source source;
    struct output *output;
    struct display display;
    const char *step; /* for a chart's caption; may be NULL */
    struct cut cut;
    uint64_t rows; /* read from the cursor so far */
};

/* Each reads the cursor to its end, and leaves the last of the output to be flushed. */
typedef strata_status (*result_writer)(struct result *result, strata_error *err);

strata_status result_write_csv(struct result *result, strata_error *err);
strata_status result_write_json(struct result *result, strata_error *err);
strata_status result_write_table(struct result *result, strata_error *err);

/* Line charts of the first few series. The one for a terminal escapes all text itself, and may add
 * the escape sequences of colours. */
strata_status result_write_plot(struct result *result, strata_error *err);
strata_status result_write_svg(struct result *result, strata_error *err);

/* As strata_cursor_next(). */
strata_status result_next(struct result *result, const strata_rows **out, strata_error *err);

/* The name of a column; NULL past the last. */
const char *result_column(const struct result *result, size_t index);

/* One row as a JSON object, on a new line. */
void result_json_row(struct buffer *out, const strata_rows *rows, size_t index);

/* For the writers: how one of them spells a series and a row. */
struct row_writer {
    /* Put in `label`, which is empty, what each row of a new series needs. */
    void (*series)(void *context, const strata_rows *rows, struct buffer *label);
    void (*row)(void *context, const strata_rows *rows, size_t index, struct span label);
    void *context;
};

strata_status result_each_row(struct result *result, const struct row_writer *writer,
                              strata_error *err);

#endif
