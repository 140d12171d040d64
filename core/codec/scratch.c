#include "codec/scratch.h"

#include <stdlib.h>
#include <zstd.h>
#include <zstd_errors.h>

#include "codec/kernels.h"

struct codec *codec_new(void)
{
    struct codec *codec = calloc(1, sizeof *codec);
    if (codec != NULL)
        codec->avx2 = kernels_have_avx2();
    return codec;
}

void codec_free(struct codec *codec)
{
    if (codec == NULL)
        return;
    for (size_t i = 0; i < SCRATCH_SLOTS; i++)
        free(codec->slots[i].memory);
    ZSTD_freeCCtx(codec->compressor);
    ZSTD_freeDCtx(codec->decompressor);
    free(codec);
}

void codec_begin(struct codec *codec)
{
    codec->taken = 0;
    codec->depth = 0;
    codec->toll = 0;
    codec->starved = false;
}

strata_status codec_encoded(const struct codec *codec, struct buffer *out, size_t start,
                            strata_error *err)
{
    if (!codec->starved && !out->failed)
        return STRATA_OK;
    out->size = start;
    return error_memory(err);
}

strata_status codec_decoded(const struct codec *codec, bool whole, const char *what,
                            strata_error *err)
{
    if (codec->starved)
        return error_memory(err);
    return whole ? STRATA_OK : error_set(err, STRATA_CORRUPT, "a chunk's %s are damaged", what);
}

void *scratch_take(struct codec *codec, size_t count, size_t item_size)
{
    size_t size;
    if (codec->taken == SCRATCH_SLOTS || __builtin_mul_overflow(count, item_size, &size) ||
        size > SIZE_MAX / 4) {
        codec->starved = true;
        return NULL;
    }
    size += PADDING;
    unsigned slot = codec->taken;
    if (codec->slots[slot].size < size) {
        /* Whole cache lines, so that no vector straddles two; and room to grow. */
        size = (size + size / 4 + 63) / 64 * 64;
        void *memory = aligned_alloc(64, size);
        if (memory == NULL) {
            codec->starved = true;
            return NULL;
        }
        free(codec->slots[slot].memory);
        codec->slots[slot].memory = memory;
        codec->slots[slot].size = size;
    }
    codec->taken++;
    return codec->slots[slot].memory;
}

const uint8_t *scratch_padded(struct codec *codec, struct reader *in, size_t size)
{
    const uint8_t *bytes = reader_bytes(in, size);
    if (bytes == NULL || reader_left(in) >= PADDING)
        return bytes;
    uint8_t *copy = scratch_take(codec, size, 1);
    if (copy != NULL) {
        memcpy(copy, bytes, size);
        memset(copy + size, 0, PADDING);
    }
    return copy;
}

void prefix_length(struct buffer *out, size_t start)
{
    size_t length = out->size - start;
    size_t prefix = varint_size(length);
    if (room_for(out, prefix) == NULL)
        return;
    memmove(out->data + start + prefix, out->data + start, length);
    varint_put(out->data + start, length);
    out->size += prefix;
}

static bool compress(struct codec *codec, const uint8_t *bytes, size_t size, int level,
                     struct buffer *out)
{
    if (codec->compressor == NULL)
        codec->compressor = ZSTD_createCCtx();
    size_t bound = ZSTD_compressBound(size);
    uint8_t *at = room_for(out, bound);
    if (codec->compressor == NULL || at == NULL) {
        codec->starved = true;
        return false;
    }
    /* With this much room, only a failed allocation can make zstd fail. */
    size_t packed = ZSTD_compressCCtx(codec->compressor, at, bound, bytes, size, level);
    if (ZSTD_isError(packed))
        codec->starved = true;
    if (packed >= size - size / 32)
        return false;
    out->size += packed;
    prefix_length(out, out->size - packed);
    return true;
}

void blob_write(struct codec *codec, const uint8_t *bytes, size_t size, int level,
                struct buffer *out)
{
    if (level > 0 && compress(codec, bytes, size, level, out))
        return;
    put_byte(out, 0);
    buffer_append(out, bytes, size);
}

const uint8_t *blob_read(struct codec *codec, struct reader *in, size_t size)
{
    uint64_t packed = reader_varint(in);
    if (packed == 0)
        return reader_bytes(in, size);
    const uint8_t *frame = packed <= reader_left(in) ? reader_bytes(in, packed) : NULL;
    /* A block takes at least four bytes, which bounds what damage can make us allocate. */
    if (frame == NULL || ZSTD_getFrameContentSize(frame, packed) != size ||
        size / ZSTD_BLOCKSIZE_MAX > packed / 4)
        return NULL;
    if (codec->decompressor == NULL)
        codec->decompressor = ZSTD_createDCtx();
    uint8_t *bytes = scratch_take(codec, size, 1);
    if (codec->decompressor == NULL || bytes == NULL) {
        codec->starved = true;
        return NULL;
    }
    size_t got = ZSTD_decompressDCtx(codec->decompressor, bytes, size, frame, packed);
    if (ZSTD_getErrorCode(got) == ZSTD_error_memory_allocation)
        codec->starved = true;
    return got == size ? bytes : NULL;
}
