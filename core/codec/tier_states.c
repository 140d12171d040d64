/* The states of scripted aggregates in a tier chunk: a column of sizes, then all their bytes. */
#include <stdlib.h>
#include <zstd.h>

#include "codec/kernels.h"
#include "codec/sections.h"

enum {
    STATES_MAX_BYTES = 1 << 24,
    FAST_LEVEL = 1,
    BEST_LEVEL = 9
};

struct states *states_new(const void *bytes, size_t size)
{
    struct states *states = malloc(sizeof *states + size);
    if (states == NULL)
        return NULL;
    *states = (struct states){.size = size};
    if (size > 0)
        memcpy(states->bytes, bytes, size);
    return states;
}

void states_encode(const struct tier_rows *rows, struct buffer *out)
{
    struct buffer all = {0};
    size_t count = 0;
    uint64_t *sizes = scratch_words(rows->codec, rows->count);
    if (sizes == NULL)
        return;
    for (size_t i = 0; i < rows->count; i++) {
        const struct states *states = rows->buckets[i].states;
        if (states == NULL)
            continue;
        sizes[count++] = states->size;
        buffer_append(&all, states->bytes, states->size);
    }
    column_encode(rows->codec, sizes, count, rows->plan, out);
    size_t bound = ZSTD_compressBound(all.size);
    uint8_t *at = buffer_reserve(out, bound);
    size_t size = at == NULL
                      ? 0
                      : ZSTD_compress(at, bound, buffer_text(&all), all.size,
                                      rows->plan.effort == EFFORT_BEST ? BEST_LEVEL : FAST_LEVEL);
    if (all.failed || ZSTD_isError(size))
        rows->codec->starved = true;
    else
        out->size += size;
    buffer_free(&all);
}

static bool deal_out(const struct tier_rows *rows, const uint64_t *sizes, const uint8_t *bytes)
{
    for (size_t i = 0; i < rows->count; i++) {
        if ((rows->decoded[i].fields & FIELD_STATES) == 0)
            continue;
        rows->decoded[i].states = states_new(bytes, *sizes);
        bytes += *sizes++;
        if (rows->decoded[i].states == NULL) {
            rows->codec->starved = true;
            return false;
        }
    }
    return true;
}

bool states_decode(const struct tier_rows *rows, struct reader *in)
{
    size_t count = 0;
    for (size_t i = 0; i < rows->count; i++)
        count += (rows->buckets[i].fields & FIELD_STATES) != 0;
    const uint64_t *sizes = column_decode_scratch(rows->codec, in, count);
    if (sizes == NULL || !words_are_below(rows->codec, sizes, count, STATES_MAX_BYTES))
        return false;
    size_t total = 0;
    for (size_t i = 0; i < count; i++)
        total += sizes[i];
    size_t size = reader_left(in);
    const uint8_t *frame = reader_bytes(in, size);
    if (frame == NULL || ZSTD_getFrameContentSize(frame, size) != total)
        return false;
    uint8_t *bytes = malloc(total + 1);
    if (bytes == NULL) {
        rows->codec->starved = true;
        return false;
    }
    bool whole =
        ZSTD_decompress(bytes, total, frame, size) == total && deal_out(rows, sizes, bytes);
    free(bytes);
    return whole;
}
