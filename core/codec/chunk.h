/* The bodies of chunks: columns of times, values and buckets, to bytes and back, losslessly.
 *
 * The store keeps the number of rows and the type beside a body, and passes them back. A body ends
 * by itself, so one may follow another. Decoders give STRATA_CORRUPT for bytes they cannot have
 * written, and never read or write out of bounds.
 */
#ifndef STRATA_CODEC_CHUNK_H
#define STRATA_CODEC_CHUNK_H

#include "base/arena.h"
#include "base/grid.h"
#include "codec/bucket.h"

enum effort {
    EFFORT_FAST, /* sealing and rollups, on the path of ingest */
    EFFORT_BEST  /* compaction */
};

/* Scratch memory and zstd contexts, made on first use. Serves one thread at a time. */
struct codec;

struct codec *codec_new(void);
void codec_free(struct codec *codec);

/* Times never fall, and `count` is at least 1. The body is relative to the first time, which it
 * leaves out. Equal input gives equal bytes, so that series can share a column. */
strata_status chunk_encode_times(struct codec *codec, const int64_t *times_ms, size_t count,
                                 enum effort effort, struct buffer *out, strata_error *err);
strata_status chunk_decode_times(struct codec *codec, struct reader *in, int64_t first_ms,
                                 size_t count, int64_t *times_ms, strata_error *err);

/* Decoded text lives in `texts`. */
strata_status chunk_encode_values(struct codec *codec, strata_type type, const strata_value *values,
                                  size_t count, enum effort effort, struct buffer *out,
                                  strata_error *err);
strata_status chunk_decode_values(struct codec *codec, struct reader *in, strata_type type,
                                  size_t count, strata_value *values, struct arena *texts,
                                  strata_error *err);

/* Buckets ascend on `grid`, with gaps, and may differ in `fields`. The body leaves out the first
 * one's start. Encoding bins their sketches. */
strata_status chunk_encode_buckets(struct codec *codec, strata_type type, const struct grid *grid,
                                   const struct bucket *buckets, size_t count, enum effort effort,
                                   struct buffer *out, strata_error *err);

/* Decodes no more than `fields` needs, and reports no others as known. Starts, point times, counts
 * and flags always come. The caller frees the sketches; on failure there are none. */
strata_status chunk_decode_buckets(struct codec *codec, struct reader *in, strata_type type,
                                   const struct grid *grid, int64_t first_start_ms, size_t count,
                                   uint32_t fields, struct bucket *buckets, struct arena *texts,
                                   strata_error *err);

#endif
