/* A stream block's rows for people and for other programs. */
#ifndef STRATA_FORMATS_BLOCK_PRINT_H
#define STRATA_FORMATS_BLOCK_PRINT_H

#include "formats/output.h"
#include "strata_block.h"

/* The streams of `block` to print, by number. */
struct block_print {
    strata_stream_block *block;
    const size_t *streams;
    size_t stream_count;
    struct output *output;
};

/* A table for each stream, under a line that describes it. */
strata_status block_print_table(const struct block_print *print, strata_error *err);

/* One header, with the columns of all the streams. */
strata_status block_print_csv(const struct block_print *print, strata_error *err);
strata_status block_print_json(const struct block_print *print, strata_error *err);

#endif
