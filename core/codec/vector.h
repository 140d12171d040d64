/* Vectors: a column that stands alone, with its type, its nulls and a checksum. */
#ifndef STRATA_CODEC_VECTOR_H
#define STRATA_CODEC_VECTOR_H

#include "codec/chunk.h"
#include "strata_codec.h"

/* Rows on their way into a vector. */
struct vector_rows {
    strata_codec codec;
    strata_type type;
    size_t count, value_count;
    uint64_t *nulls;      /* 1 or 0 for each row */
    strata_value *values; /* of the rows that are not null */
};

/* STRATA_INVALID unless the codec takes the type. */
strata_status vector_check_codec(strata_codec codec, strata_type type, strata_error *err);
const char *vector_codec_name(strata_codec codec);

/* `out` starts empty. */
strata_status vector_encode(struct codec *codec, const struct vector_rows *rows, struct buffer *out,
                            strata_error *err);

/* The vector's arrays and text live in `arena`. */
strata_status vector_decode(struct codec *codec, const uint8_t *bytes, size_t size,
                            strata_vector *out, struct arena *arena, strata_error *err);

#endif
