/* Writing the rows of a cursor in some format, as they come. */
#ifndef STRATA_FORMATS_RESULT_H
#define STRATA_FORMATS_RESULT_H

#include "formats/output.h"

struct result {
    strata_cursor *cursor;
    struct output *output;
    uint64_t rows;     /* read from the cursor so far */
    uint64_t left_out; /* of those, the ones that the format cannot hold */
};

/* Each reads the cursor to its end, and leaves the last of the output to be flushed. */
typedef strata_status (*result_writer)(struct result *result, strata_error *err);

strata_status result_write_csv(struct result *result, strata_error *err);
strata_status result_write_json(struct result *result, strata_error *err);
strata_status result_write_table(struct result *result, strata_error *err);

/* For raw points. Booleans become 0 and 1, and text is left out. */
strata_status result_write_prom(struct result *result, strata_error *err);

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
