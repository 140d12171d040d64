/* What a codec lends to the algorithms: memory, zstd, and the choice of instruction set. */
#ifndef STRATA_CODEC_SCRATCH_H
#define STRATA_CODEC_SCRATCH_H

#include "codec/bits.h"
#include "codec/chunk.h"

enum {
    SCRATCH_SLOTS = 80 /* more than the deepest column can take */
};

struct codec {
    struct {
        void *memory;
        size_t size;
    } slots[SCRATCH_SLOTS];
    unsigned taken; /* slots in use: a stack, so restoring it releases what was taken since */
    unsigned depth; /* of the column being decoded */
    size_t toll;    /* the time to decode what has been encoded, in twentieths of a nanosecond */
    bool starved;   /* an allocation has failed since codec_begin() */
    bool avx2;      /* cleared, it selects the portable loops */
    struct ZSTD_CCtx_s *compressor;
    struct ZSTD_DCtx_s *decompressor;
};

/* Encoders and decoders run between codec_begin() and one of the two calls after it, which turn
 * the sticky failures into a status. A failed encoding leaves `out` at `start` bytes. */
void codec_begin(struct codec *codec);
strata_status codec_encoded(const struct codec *codec, struct buffer *out, size_t start,
                            strata_error *err);
strata_status codec_decoded(const struct codec *codec, bool whole, const char *what,
                            strata_error *err);

/* Uninitialised, with PADDING bytes to spare; NULL when memory runs out. */
void *scratch_take(struct codec *codec, size_t count, size_t item_size);

static inline uint64_t *scratch_words(struct codec *codec, size_t count)
{
    return scratch_take(codec, count, sizeof(uint64_t));
}

/* Read `size` bytes, copying them if need be so that PADDING more are readable; or NULL. */
const uint8_t *scratch_padded(struct codec *codec, struct reader *in, size_t size);

/* Put the varint length of what was written since `start` in front of it. */
void prefix_length(struct buffer *out, size_t start);

/* A blob is bytes whose number the reader knows, through zstd at `level` if that pays. Level 0
 * stores them as they are. */
void blob_write(struct codec *codec, const uint8_t *bytes, size_t size, int level,
                struct buffer *out);
const uint8_t *blob_read(struct codec *codec, struct reader *in, size_t size);

#endif
