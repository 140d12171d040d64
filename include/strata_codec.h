/* Strata's codecs, for use without a store: compressed columns, and the Timeless tier chunk.
 *
 * The conventions of strata.h hold. A compressor or an iterator serves one thread at a time; the
 * other calls share nothing. docs/codec.md specifies the bytes, which are the same on any machine.
 */
#ifndef STRATA_CODEC_H
#define STRATA_CODEC_H

#include "strata.h"

#ifdef __cplusplus
extern "C" {
#endif

/* ---- Columns --------------------------------------------------------------------------------- */

/* A vector is a compressed column of one type, in which any row may be null. Every bit of a value
 * is kept. A vector names its own codec, type and length, and carries a checksum. */
#define STRATA_VECTOR_MAX_ROWS (1 << 24)

/* The numbers never change. */
typedef enum strata_codec {
    STRATA_CODEC_AUTO = 0,           /* any type: tries the algorithms, as compaction does */
    STRATA_CODEC_PLAIN = 1,          /* any type: an array */
    STRATA_CODEC_SIMPLE8B = 2,       /* integers and booleans: packed, with run lengths */
    STRATA_CODEC_DELTA_OF_DELTA = 3, /* integers, such as times */
    STRATA_CODEC_GORILLA = 4,        /* floats: each XORed with the one before */
    STRATA_CODEC_DECIMAL = 5,        /* floats: decimal digits, with last-place corrections */
    STRATA_CODEC_DICTIONARY = 6,     /* floats, integers and text, if few are distinct */
    STRATA_CODEC_BOOLEAN = 7,        /* booleans: run lengths */
    STRATA_CODEC_UUID = 8            /* text of the form 8-4-4-4-12: split, or a dictionary */
} strata_codec;

/* "auto", "delta_of_delta" and so on; NULL past the last. */
STRATA_API const char *strata_codec_name(strata_codec codec);

typedef struct strata_compressor strata_compressor;

/* `type` is float, integer, boolean or text. Release *out with strata_compressor_close().
 * Errors: STRATA_INVALID if the codec does not take that type. */
STRATA_API strata_status strata_compressor_open(strata_codec codec, strata_type type,
                                                strata_compressor **out, strata_error *err);

/* Add a row. Rows are held in memory until they are finished; a failure adds none and loses none.
 * Errors: STRATA_INVALID for a boolean other than 0 or 1, and for text that is not UTF-8 or, where
 *         one is due, not a UUID; STRATA_LIMIT past STRATA_VECTOR_MAX_ROWS. */
STRATA_API strata_status strata_compressor_append(strata_compressor *compressor, strata_value value,
                                                  strata_error *err);
STRATA_API strata_status strata_compressor_append_null(strata_compressor *compressor,
                                                       strata_error *err);

/* Make a vector of the rows so far, if any, and start the next. Rows that do not suit the codec,
 * such as distinct ones for a dictionary, get STRATA_CODEC_AUTO instead. Release *out with
 * strata_bytes_free(). On failure the compressor keeps its rows. */
STRATA_API strata_status strata_compressor_finish(strata_compressor *compressor, strata_bytes *out,
                                                  strata_error *err);
STRATA_API void strata_compressor_close(strata_compressor *compressor);

/* A decoded vector. The arrays and their text live until strata_vector_free(). */
typedef struct strata_vector {
    strata_codec codec;
    strata_type type;
    size_t count, null_count;
    const strata_value *values; /* `count` of them; a null is 0 or "" */
    const uint8_t *nulls;       /* `count` of them: 1 for a null, otherwise 0 */
} strata_vector;

/* Errors: STRATA_CORRUPT if a byte is changed, missing or extra; STRATA_UNSUPPORTED. */
STRATA_API strata_status strata_vector_decode(const void *bytes, size_t size, strata_vector **out,
                                              strata_error *err);
STRATA_API void strata_vector_free(strata_vector *vector);

typedef enum strata_direction {
    STRATA_FORWARD = 0,
    STRATA_REVERSE = 1
} strata_direction;

typedef struct strata_iterator strata_iterator;

/* Decodes the whole vector, so any damage is found here, and `bytes` need not outlive the call.
 * Release *out with strata_iterator_close(). Errors: as for strata_vector_decode(). */
STRATA_API strata_status strata_iterator_open(const void *bytes, size_t size,
                                              strata_direction direction, strata_iterator **out,
                                              strata_error *err);
STRATA_API strata_type strata_iterator_type(const strata_iterator *iterator);

/* The next row, or STRATA_DONE. `is_null` may be NULL. Text lives until the close. */
STRATA_API strata_status strata_iterator_next(strata_iterator *iterator, strata_value *value,
                                              int *is_null);
STRATA_API void strata_iterator_close(strata_iterator *iterator);

/* ---- Timeless tier chunks -------------------------------------------------------------------- */

#define STRATA_TIMELESS_MAX_BUCKETS 65535

/* Which aggregates a chunk holds. */
enum {
    STRATA_TIMELESS_AVG = 1 << 0,
    STRATA_TIMELESS_MIN = 1 << 1,
    STRATA_TIMELESS_MAX = 1 << 2,
    STRATA_TIMELESS_COUNT = 1 << 3,
    STRATA_TIMELESS_SUM = 1 << 4,
    STRATA_TIMELESS_LAST = 1 << 5,
    STRATA_TIMELESS_ALL = (1 << 6) - 1
};

/* The aggregates that a chunk does not hold are ignored in encoding, and decode as 0. */
typedef struct strata_timeless_bucket {
    int64_t start_s; /* Unix seconds, not milliseconds */
    double avg, min, max;
    int64_t count;
    double sum, last;
} strata_timeless_bucket;

typedef struct strata_timeless_chunk {
    unsigned aggregates;
    size_t count;
    const strata_timeless_bucket *buckets; /* oldest first */
} strata_timeless_chunk;

/* The buckets may come in any order; of two with the same start, the later is kept. `level` is
 * zstd's, 1 to 22, or 0 for the usual 9. Release *out with strata_bytes_free().
 * Errors: STRATA_INVALID; STRATA_LIMIT past STRATA_TIMELESS_MAX_BUCKETS. */
STRATA_API strata_status strata_timeless_encode(const strata_timeless_bucket *buckets, size_t count,
                                                unsigned aggregates, int level, strata_bytes *out,
                                                strata_error *err);

/* The same, over the buckets of a chunk: a new bucket replaces an old one with the same start.
 * A `size` of 0 is no chunk.
 * Errors: also STRATA_CORRUPT; STRATA_INVALID if old and new buckets differ in their aggregates. */
STRATA_API strata_status strata_timeless_merge(const void *bytes, size_t size,
                                               const strata_timeless_bucket *buckets, size_t count,
                                               unsigned aggregates, int level, strata_bytes *out,
                                               strata_error *err);

/* Release *out with strata_timeless_free(). Errors: STRATA_CORRUPT, STRATA_UNSUPPORTED. */
STRATA_API strata_status strata_timeless_decode(const void *bytes, size_t size,
                                                strata_timeless_chunk **out, strata_error *err);
STRATA_API void strata_timeless_free(strata_timeless_chunk *chunk);

/* The number of buckets, from the chunk's header. The body is neither decoded nor checked. */
STRATA_API strata_status strata_timeless_count(const void *bytes, size_t size, size_t *count,
                                               strata_error *err);

#ifdef __cplusplus
}
#endif

#endif
