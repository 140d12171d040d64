/* The parts of a tier chunk's body that follow its fields, flags and counts, in order. */
#ifndef STRATA_CODEC_SECTIONS_H
#define STRATA_CODEC_SECTIONS_H

#include "codec/column.h"

/* The buckets of one body, on their way in or out. Encoders only read them. */
struct tier_rows {
    struct codec *codec;
    strata_type type;
    const struct bucket *buckets;
    size_t count;
    struct plan plan;       /* when encoding; for integers */
    struct bucket *decoded; /* when decoding: the same as `buckets` */
    struct arena *texts;
};

/* The starts after the first. Encoding is false if they do not ascend on the grid. */
bool starts_encode(const struct tier_rows *rows, const struct grid *grid, struct buffer *out);
bool starts_decode(const struct tier_rows *rows, const struct grid *grid, int64_t first_start_ms,
                   struct reader *in);

/* The times of first and last points, given the starts and counts. */
void spans_encode(const struct tier_rows *rows, struct buffer *out);
bool spans_decode(const struct tier_rows *rows, struct reader *in);

/* The section of any one field but FIELD_SKETCH, for the buckets that have it. It may lean on
 * others of the body's `fields`, which aggregate_needs() names and which are decoded before it. */
void aggregate_encode(const struct tier_rows *rows, enum field field, uint32_t fields,
                      struct buffer *out);
uint32_t aggregate_needs(struct reader section);
bool aggregate_decode(const struct tier_rows *rows, enum field field, struct reader *in);

/* After a failure, the caller frees the sketches that decoding has made. */
void sketches_encode(const struct tier_rows *rows, struct buffer *out);
bool sketches_decode(const struct tier_rows *rows, struct reader *in);

void states_encode(const struct tier_rows *rows, struct buffer *out);
bool states_decode(const struct tier_rows *rows, struct reader *in);

/* Decoding leans on the fields first, min and max, where the body has them. */
void openings_encode(const struct tier_rows *rows, struct buffer *out);
bool openings_decode(const struct tier_rows *rows, struct reader *in);

#endif
