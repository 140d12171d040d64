/* CSV records, split into cells by libcsv. A quoted cell may run over several lines. */
#ifndef STRATA_FORMATS_CSV_RECORD_H
#define STRATA_FORMATS_CSV_RECORD_H

#include <csv.h>

#include "base/buffer.h"
#include "formats/csv_encoding.h"
#include "formats/lines.h"

struct csv_record {
    uint64_t line; /* where it starts */
    size_t count;  /* of cells */
    size_t filled; /* up to the last that is not empty */

    struct lines *lines;
    struct csv_encoding *encoding;
    char delimiter;
    bool keeps_cr; /* rows end in LF alone, so a CR within quotes is part of the text */
    struct csv_parser parser;
    struct buffer text; /* the cells, each ended by NUL */
    size_t *ends;
    size_t capacity;
    bool complete, quoted;
};

void csv_record_open(struct csv_record *record, struct lines *lines, char delimiter,
                     struct csv_encoding *encoding);
void csv_record_close(struct csv_record *record);

/* The next record with anything in it; STRATA_DONE at the end. After STRATA_INVALID or STRATA_LIMIT
 * reading goes on from the record's second line, so that a stray quote costs one line. */
strata_status csv_record_next(struct csv_record *record, strata_error *err);

/* A cell, ended by NUL; empty past the last. */
struct span csv_record_cell(const struct csv_record *record, size_t index);

#endif
