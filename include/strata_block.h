/* Stream blocks: the rows of metric streams as compact bytes, to send, keep or show elsewhere.
 *
 * Only strata_stream_builder_add_from_store() needs a store. The conventions of strata.h hold; a
 * builder or a block serves one thread at a time. docs/codec.md specifies the bytes.
 */
#ifndef STRATA_BLOCK_H
#define STRATA_BLOCK_H

#include "strata.h"

#ifdef __cplusplus
extern "C" {
#endif

/* The format that this header's library writes. */
#define STRATA_STREAM_BLOCK_VERSION 1

typedef struct strata_stream_head {
    size_t size;
    const char *name;
    const char *query;     /* what was aggregated, such as a selector; NULL: "" */
    const char *step;      /* "1m", "1d", "1mo" */
    const char *timezone;  /* of a calendar step; NULL: "UTC" */
    const char *const *by; /* the names of the group keys */
    size_t by_count;
    const char *const *columns; /* "count", "avg"... */
    size_t column_count;
} strata_stream_head;

#define STRATA_STREAM_HEAD_INIT                                              \
    {                                                                        \
        sizeof(strata_stream_head), NULL, NULL, NULL, NULL, NULL, 0, NULL, 0 \
    }

/* ---- Making a block -------------------------------------------------------------------------- */

/* A call that fails leaves the builder as it was. STRATA_LIMIT: a block holds 1,024 streams, each
 * of 128 keys and 128 columns, and about 33 million cells in all. */
typedef struct strata_stream_builder strata_stream_builder;

STRATA_API strata_status strata_stream_builder_new(strata_stream_builder **out, strata_error *err);
STRATA_API void strata_stream_builder_free(strata_stream_builder *builder);

/* Begin a stream, to which further rows go. Errors: STRATA_INVALID for a repeated name. */
STRATA_API strata_status strata_stream_builder_add_stream(strata_stream_builder *builder,
                                                          const strata_stream_head *stream,
                                                          strata_error *err);

/* Add a bucket of the group that `keys` names, in any order. There is a key for each of `by`, and a
 * cell for each of `columns`. `width_ms` is 0 for one step, and `time_ms` must then be the start of
 * a step. A key that the group lacks, and an empty cell, are STRATA_UNKNOWN; none is STRATA_EVENT.
 * `flags`: STRATA_ROW_APPROXIMATE. */
STRATA_API strata_status strata_stream_builder_add_row(strata_stream_builder *builder,
                                                       const strata_scalar *keys, int64_t time_ms,
                                                       int64_t width_ms, uint64_t flags,
                                                       const strata_scalar *cells,
                                                       strata_error *err);

/* Add the store's stream of this name, with its declared aggregates and `count`. A label becomes an
 * integer, float or boolean key if all its values are spelt as that type would spell them. The
 * query's warnings go to the store's log. Errors: STRATA_NOT_FOUND, listing the streams. */
STRATA_API strata_status strata_stream_builder_add_from_store(strata_stream_builder *builder,
                                                              strata_db *db, const char *stream,
                                                              int64_t from_ms, int64_t to_ms,
                                                              strata_error *err);

/* The block so far. The bytes are the builder's, and last until this is called again or it is
 * freed. Errors: STRATA_INVALID if two rows of a group start at the same time. */
STRATA_API strata_status strata_stream_builder_encode(strata_stream_builder *builder,
                                                      const void **bytes, size_t *size,
                                                      strata_error *err);

/* ---- Reading one ----------------------------------------------------------------------------- */

typedef struct strata_stream_block strata_stream_block;

/* Check and decode all of a block. Release it with strata_stream_block_free().
 * Errors: STRATA_INVALID if the bytes are something else; STRATA_UNSUPPORTED for another version;
 *         STRATA_CORRUPT. */
STRATA_API strata_status strata_stream_block_decode(const void *bytes, size_t size,
                                                    strata_stream_block **out, strata_error *err);
STRATA_API void strata_stream_block_free(strata_stream_block *block);

/* NULL past the last. Lives as long as the block. */
STRATA_API const strata_stream_head *strata_stream_block_head(const strata_stream_block *block,
                                                              size_t stream);
STRATA_API size_t strata_stream_block_group_count(const strata_stream_block *block, size_t stream);

/* A group's typed keys, in the order of `by`, and all its rows, as a cursor would give them: `name`
 * is the stream's, and `labels` are the keys as text. The rows last until the next call. `keys` may
 * be NULL. Gives STRATA_DONE past the last group. */
STRATA_API strata_status strata_stream_block_group(strata_stream_block *block, size_t stream,
                                                   size_t group, const strata_scalar **keys,
                                                   const strata_rows **rows, strata_error *err);

#ifdef __cplusplus
}
#endif

#endif
