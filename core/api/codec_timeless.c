/* The tier chunk of the Timeless engine: big-endian rows in one zstd frame. */
#include "strata_codec.h"

#include <stdlib.h>
#include <string.h>
#include <zstd.h>
#include <zstd_errors.h>

#include "base/buffer.h"

enum {
    VERSION = 1,
    HEADER_BYTES = 6,
    WORD_BYTES = 8,
    USUAL_LEVEL = 9
};

/* Where the words of a row lie in a bucket: its start, then the aggregates from bit 0 up. */
static const size_t OFFSETS[] = {
    offsetof(strata_timeless_bucket, start_s), offsetof(strata_timeless_bucket, avg),
    offsetof(strata_timeless_bucket, min),     offsetof(strata_timeless_bucket, max),
    offsetof(strata_timeless_bucket, count),   offsetof(strata_timeless_bucket, sum),
    offsetof(strata_timeless_bucket, last),
};

static bool has_word(unsigned aggregates, size_t word)
{
    return word == 0 || (aggregates >> (word - 1) & 1) != 0;
}

static size_t body_size(unsigned aggregates, size_t count)
{
    return count * WORD_BYTES * (1 + (size_t)__builtin_popcount(aggregates));
}

/* ---- Reading ---- */

/* A frame is read as a stream, since it need not state its size, and a count needs only its
 * start. */
struct frame {
    ZSTD_DCtx *context;
    ZSTD_inBuffer in;
    bool ended;
};

static strata_status damaged(const char *why, strata_error *err)
{
    return error_set(err, STRATA_CORRUPT, "the Timeless chunk is damaged: %s", why);
}

/* Fill `out`, unless the frame ends first. */
static strata_status frame_fill(struct frame *frame, ZSTD_outBuffer *out, strata_error *err)
{
    while (out->pos < out->size && !frame->ended) {
        size_t before = frame->in.pos + out->pos;
        size_t hint = ZSTD_decompressStream(frame->context, out, &frame->in);
        if (ZSTD_getErrorCode(hint) == ZSTD_error_memory_allocation)
            return error_memory(err);
        if (ZSTD_isError(hint))
            return error_set(err, STRATA_CORRUPT, "the Timeless chunk is damaged: zstd says \"%s\"",
                             ZSTD_getErrorName(hint));
        frame->ended = hint == 0;
        if (!frame->ended && frame->in.pos + out->pos == before)
            return damaged("it is cut short", err);
    }
    return STRATA_OK;
}

/* The caller frees the frame's context, whatever the result. */
static strata_status read_header(const void *bytes, size_t size, struct frame *frame,
                                 strata_timeless_chunk *chunk, strata_error *err)
{
    *frame = (struct frame){ZSTD_createDCtx(), {bytes, size, 0}, false};
    if (frame->context == NULL)
        return error_memory(err);
    if (size == 0)
        return damaged("it has no bytes", err);
    uint8_t header[HEADER_BYTES] = {0};
    ZSTD_outBuffer out = {header, sizeof header, 0};
    TRY(frame_fill(frame, &out, err));
    if (out.pos < sizeof header || header[0] != 'T' || header[1] != 'C')
        return error_set(err, STRATA_CORRUPT, "this zstd frame is not a Timeless tier chunk");
    if (header[2] != VERSION)
        return error_set(err, STRATA_UNSUPPORTED,
                         "the Timeless chunk is of version %u, and only %d is known", header[2],
                         VERSION);
    if (header[3] > STRATA_TIMELESS_ALL)
        return damaged("it names an unknown aggregate", err);
    *chunk = (strata_timeless_chunk){header[3], (size_t)header[4] << 8 | header[5], NULL};
    return STRATA_OK;
}

static strata_status read_rows(const uint8_t *at, const strata_timeless_chunk *chunk,
                               strata_timeless_bucket *buckets, strata_error *err)
{
    for (size_t i = 0; i < chunk->count; i++) {
        for (size_t word = 0; word < ARRAY_LENGTH(OFFSETS); word++) {
            uint64_t bits = 0;
            for (int byte = 0; has_word(chunk->aggregates, word) && byte < WORD_BYTES; byte++)
                bits = bits << 8 | *at++;
            memcpy((char *)&buckets[i] + OFFSETS[word], &bits, sizeof bits);
        }
        if (i > 0 && buckets[i].start_s < buckets[i - 1].start_s)
            return damaged("its buckets are out of order", err);
    }
    return STRATA_OK;
}

static strata_status read_body(struct frame *frame, const strata_timeless_chunk *chunk,
                               strata_timeless_bucket *buckets, strata_error *err)
{
    /* Asking for a byte too many takes zstd to the frame's end, and its checksum. */
    size_t size = body_size(chunk->aggregates, chunk->count);
    ZSTD_outBuffer out = {calloc(size + 1, 1), size + 1, 0};
    strata_status status = out.dst != NULL ? frame_fill(frame, &out, err) : error_memory(err);
    if (status == STRATA_OK && (out.pos != size || frame->in.pos != frame->in.size))
        status = damaged("its length does not match its number of buckets", err);
    if (status == STRATA_OK)
        status = read_rows(out.dst, chunk, buckets, err);
    free(out.dst);
    return status;
}

strata_status strata_timeless_decode(const void *bytes, size_t size, strata_timeless_chunk **out,
                                     strata_error *err)
{
    struct {
        strata_timeless_chunk chunk;
        strata_timeless_bucket buckets[];
    } *whole = NULL;
    struct frame frame;
    strata_timeless_chunk chunk = {0};
    *out = NULL;
    strata_status status = read_header(bytes, size, &frame, &chunk, err);
    if (status == STRATA_OK) {
        whole = calloc(1, sizeof *whole + chunk.count * sizeof *whole->buckets);
        status = whole != NULL ? read_body(&frame, &chunk, whole->buckets, err) : error_memory(err);
    }
    ZSTD_freeDCtx(frame.context);
    if (status != STRATA_OK) {
        free(whole);
        return status;
    }
    whole->chunk = (strata_timeless_chunk){chunk.aggregates, chunk.count, whole->buckets};
    *out = &whole->chunk;
    return STRATA_OK;
}

void strata_timeless_free(strata_timeless_chunk *chunk)
{
    free(chunk);
}

strata_status strata_timeless_count(const void *bytes, size_t size, size_t *count,
                                    strata_error *err)
{
    struct frame frame;
    strata_timeless_chunk chunk = {0};
    strata_status status = read_header(bytes, size, &frame, &chunk, err);
    ZSTD_freeDCtx(frame.context);
    *count = chunk.count;
    return status;
}

/* ---- Writing ---- */

struct entry {
    const strata_timeless_bucket *bucket;
    size_t arrival;
};

static int by_start(const void *left, const void *right)
{
    const struct entry *a = left;
    const struct entry *b = right;
    if (a->bucket->start_s != b->bucket->start_s)
        return a->bucket->start_s < b->bucket->start_s ? -1 : 1;
    return (a->arrival > b->arrival) - (a->arrival < b->arrival);
}

/* Sort, keep the last arrival of each start, and give the number left. */
static size_t settle(struct entry *entries, size_t count)
{
    qsort(entries, count, sizeof *entries, by_start);
    size_t kept = 0;
    for (size_t i = 0; i < count; i++)
        if (i + 1 == count || entries[i].bucket->start_s != entries[i + 1].bucket->start_s)
            entries[kept++] = entries[i];
    return kept;
}

static void put_rows(const struct entry *entries, size_t count, unsigned aggregates,
                     struct buffer *out)
{
    const uint8_t header[HEADER_BYTES] = {
        'T',           'C', VERSION, count > 0 ? (uint8_t)aggregates : 0, (uint8_t)(count >> 8),
        (uint8_t)count};
    buffer_append(out, header, sizeof header);
    for (size_t i = 0; i < count; i++) {
        for (size_t word = 0; word < ARRAY_LENGTH(OFFSETS); word++) {
            uint64_t bits;
            memcpy(&bits, (const char *)entries[i].bucket + OFFSETS[word], sizeof bits);
            if (has_word(aggregates, word))
                buffer_u64(out, __builtin_bswap64(bits));
        }
    }
}

/* The format has no checksum of its own, so the frame gets zstd's, which any reader accepts. */
static strata_status compress(const struct buffer *content, int level, strata_bytes *out,
                              strata_error *err)
{
    size_t size = ZSTD_compressBound(content->size);
    uint8_t *frame = malloc(size);
    ZSTD_CCtx *context = ZSTD_createCCtx();
    bool made = frame != NULL && context != NULL && !content->failed;
    if (made) {
        ZSTD_CCtx_setParameter(context, ZSTD_c_compressionLevel, level);
        ZSTD_CCtx_setParameter(context, ZSTD_c_checksumFlag, 1);
        size = ZSTD_compress2(context, frame, size, content->data, content->size);
    }
    ZSTD_freeCCtx(context);
    if (!made || ZSTD_isError(size)) {
        free(frame);
        return error_memory(err);
    }
    uint8_t *fitted = realloc(frame, size);
    *out = (strata_bytes){fitted != NULL ? fitted : frame, size};
    return STRATA_OK;
}

static strata_status encode_both(const strata_timeless_chunk *old,
                                 const strata_timeless_chunk *fresh, int level, strata_bytes *out,
                                 strata_error *err)
{
    if (old->count > 0 && fresh->count > 0 && old->aggregates != fresh->aggregates)
        return error_set(err, STRATA_INVALID,
                         "the chunk holds the aggregates 0x%02x, and the new buckets 0x%02x: "
                         "they must be the same",
                         old->aggregates, fresh->aggregates);
    size_t count = old->count + fresh->count;
    struct entry *entries = count >= old->count ? calloc(count + !count, sizeof *entries) : NULL;
    if (entries == NULL)
        return error_memory(err);
    for (size_t i = 0; i < count; i++)
        entries[i] =
            (struct entry){i < old->count ? &old->buckets[i] : &fresh->buckets[i - old->count], i};
    count = settle(entries, count);

    struct buffer content = {0};
    strata_status status;
    if (count > STRATA_TIMELESS_MAX_BUCKETS) {
        status = error_set(err, STRATA_LIMIT, "a Timeless chunk holds at most %d buckets, not %zu",
                           STRATA_TIMELESS_MAX_BUCKETS, count);
    } else {
        put_rows(entries, count, old->count > 0 ? old->aggregates : fresh->aggregates, &content);
        status = compress(&content, level != 0 ? level : USUAL_LEVEL, out, err);
    }
    buffer_free(&content);
    free(entries);
    return status;
}

strata_status strata_timeless_merge(const void *bytes, size_t size,
                                    const strata_timeless_bucket *buckets, size_t count,
                                    unsigned aggregates, int level, strata_bytes *out,
                                    strata_error *err)
{
    static const strata_timeless_chunk none = {0, 0, NULL};
    *out = (strata_bytes){NULL, 0};
    if (level < 0 || level > ZSTD_maxCLevel())
        return error_set(err, STRATA_INVALID, "the level must be from 1 to %d, not %d",
                         ZSTD_maxCLevel(), level);
    if (aggregates > STRATA_TIMELESS_ALL || (aggregates == 0 && count > 0))
        return error_set(err, STRATA_INVALID,
                         "the aggregates must be some of avg, min, max, count, sum and last");
    strata_timeless_chunk *old = NULL;
    if (size > 0)
        TRY(strata_timeless_decode(bytes, size, &old, err));
    strata_timeless_chunk fresh = {aggregates, count, buckets};
    strata_status status = encode_both(old != NULL ? old : &none, &fresh, level, out, err);
    strata_timeless_free(old);
    return status;
}

strata_status strata_timeless_encode(const strata_timeless_bucket *buckets, size_t count,
                                     unsigned aggregates, int level, strata_bytes *out,
                                     strata_error *err)
{
    return strata_timeless_merge(NULL, 0, buckets, count, aggregates, level, out, err);
}
