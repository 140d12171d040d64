/* A stream block in memory, as the builder fills it and the decoder restores it. */
#ifndef STRATA_API_STREAM_BLOCK_H
#define STRATA_API_STREAM_BLOCK_H

#include "base/arena.h"
#include "base/buffer.h"
#include "base/grid.h"
#include "base/table.h"
#include "strata_block.h"

#define BLOCK_MAGIC "STRB"

enum {
    BLOCK_MAGIC_SIZE = 4,
    BLOCK_MAX_STREAMS = 1024,
    BLOCK_MAX_NAMES = 128, /* keys, and columns */
    BLOCK_MAX_TEXT_BYTES = 65536,
    /* A few bytes can stand for any number of equal rows, so these bound a reader's memory. */
#ifdef STRATA_FUZZING
    BLOCK_MAX_CELLS = 1 << 16, /* the full number would only make runs slow */
#else
    BLOCK_MAX_CELLS = 1 << 25,
#endif
    BLOCK_MAX_BODY_BYTES = 1 << 30,
    BLOCK_PAGE_ROWS = 16384,
    BLOCK_ROW_FLAGS = STRATA_ROW_RESIZED | STRATA_ROW_APPROXIMATE
};

/* Stored: the numbers never change. */
enum block_presence {
    PRESENCE_BITMAP = 0,
    PRESENCE_GAPS = 1
};

enum block_form {
    FORM_PLAIN = 0,
    FORM_QUOTIENT = 1
};

struct block_row {
    int64_t time_ms, width_ms;
    uint32_t group;
    uint32_t cells; /* where its cells start */
    uint8_t flags;
};

struct block_stream {
    strata_stream_head head;
    strata_scalar *keys; /* group by group */
    size_t group_count, key_capacity;
    struct block_row *rows;
    size_t row_count, row_capacity;
    strata_scalar *cells;
    size_t cell_capacity;

    struct grid grid;    /* building */
    struct table groups; /* building: a group's number, by its keys' bytes */
    bool closed;         /* building: it came from a store, and takes no more rows */
    size_t *group_ends;  /* decoded: the row after each group's last */
};

struct block_content {
    struct arena arena;
    struct block_stream *streams;
    size_t stream_count, stream_capacity;
    uint64_t cells; /* counted toward BLOCK_MAX_CELLS */
};

struct strata_stream_builder {
    struct block_content content;
    struct buffer scratch, bytes;
};

static inline uint64_t block_group_cells(const strata_stream_head *head)
{
    return head->by_count + 1;
}

static inline uint64_t block_row_cells(const strata_stream_head *head)
{
    return head->column_count + 2;
}

bool block_text_is_valid(const char *text);

/* Whether the names can be those of a stream in `content`, whose last stream is not compared. */
strata_status block_check_head(const struct block_content *content, const strata_stream_head *head,
                               strata_error *err);

/* Add a zeroed stream, or give NULL; and take the last one away. */
struct block_stream *block_push_stream(struct block_content *content);
void block_pop_stream(struct block_content *content);
void block_content_free(struct block_content *content);

/* A key as a label's value: "" if absent. */
const char *block_key_text(strata_scalar key, char scratch[STRATA_FORMAT_SIZE]);

/* NaN for text and empty cells. */
double block_cell_number(strata_scalar cell);

/* A column of FORM_QUOTIENT is foretold by a division. Each operand is a column's number plus one;
 * or 0, for a numerator that is stored with the column, and for a denominator of seconds. */
struct quotient {
    uint64_t numerator, denominator;
};

double quotient_denominator(struct quotient quotient, const struct block_stream *stream,
                            const struct block_row *row);

/* The bits of the foretold double. `own` is the stored numerator, if there is one. */
uint64_t quotient_guess(struct quotient quotient, const struct block_stream *stream,
                        const struct block_row *row, uint64_t own);

/* Append the whole block. Sorts each stream's rows. */
strata_status block_write(struct block_content *content, struct buffer *out, strata_error *err);

/* Fill an empty `content`, which the caller frees either way. */
strata_status block_read(const uint8_t *bytes, size_t size, struct block_content *content,
                         strata_error *err);

uint64_t block_checksum(const uint8_t *bytes, size_t size);

#endif
