/* The columns that a cursor hands to the host. */
#ifndef STRATA_QUERY_OUTPUT_H
#define STRATA_QUERY_OUTPUT_H

#include "query/stepper.h"

enum {
    OUTPUT_ROWS = 4096
};

/* Zeroed is empty. */
struct output {
    strata_rows rows;
    strata_column columns[REQUEST_MAX_AGGREGATES];
    void *memory;
    size_t capacity;  /* in rows */
    int uniform_type; /* that raw rows' constant arrays are filled for, plus one */
    struct arena name;
};

/* Name the series or group that the next rows belong to. `text` is copied. */
strata_status output_begin(struct output *output, const char *text, const struct name *name,
                           strata_type type, strata_error *err);

/* Up to OUTPUT_ROWS points or rows. Raw points may be handed on without a copy. */
strata_status output_points(struct output *output, struct run run, bool keep_stale,
                            strata_error *err);
strata_status output_rows(struct output *output, const struct row *rows, size_t count,
                          const struct request *request, struct notes *notes, strata_error *err);
void output_free(struct output *output);

#endif
