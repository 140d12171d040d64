#include "migrate/timeless_segment.h"

#include <stdlib.h>
#include <zlib.h>
#include <zstd.h>

#include "migrate/big_endian.h"
#include "migrate/move.h"

enum {
    OUTER_BYTES = 80,
    INNER_BYTES = 32,
    PLAIN_MAX_BYTES = 64 << 20,
    UNPACK_STEP = 16 << 10,
};

/* Most significant first. A read past the end gives 0, and sets `failed`. */
struct bit_stream {
    const uint8_t *bytes;
    uint64_t at, end;
    bool failed;
};

static uint64_t take(struct bit_stream *stream, unsigned count)
{
    if (count > stream->end - stream->at) {
        stream->failed = true;
        return 0;
    }
    uint64_t bits = 0;
    while (count > 0) {
        unsigned left = 8 - (unsigned)(stream->at % 8), now = count < left ? count : left;
        bits = bits << now |
               (((unsigned)stream->bytes[stream->at / 8] >> (left - now)) & ((1U << now) - 1));
        stream->at += now;
        count -= now;
    }
    return bits;
}

/* Timeless puts +64, +256 and +2048 in fields one bit too narrow, where they look like their
 * negatives, and puts those negatives in wider fields. `wrapped` reads them that way. */
static int64_t take_change(struct bit_stream *stream, bool wrapped)
{
    static const unsigned widths[] = {0, 7, 9, 12, 32};
    size_t ones = 0;
    while (ones < 4 && take(stream, 1) == 1)
        ones++;
    if (ones == 0)
        return 0;
    int64_t field = (int64_t)take(stream, widths[ones]), half = INT64_C(1) << (widths[ones] - 1);
    return field < half || (field == half && wrapped && ones < 4) ? field : field - 2 * half;
}

static strata_status decode_times(struct segment *segment, struct bit_stream stream, bool wrapped,
                                  strata_error *err)
{
    int64_t time_s = (int64_t)take(&stream, 64), delta = 0;
    for (size_t i = 0; i < segment->count; i++) {
        if (i > 0) {
            delta += take_change(&stream, wrapped);
            time_s += delta;
        }
        if (time_s < -MOVE_LIMIT_S || time_s > MOVE_LIMIT_S)
            return error_set(err, STRATA_CORRUPT, "a time is out of range");
        segment->points[i].time_s = time_s;
    }
    return stream.failed ? error_set(err, STRATA_CORRUPT, "its times are cut short") : STRATA_OK;
}

static strata_status decode_values(struct segment *segment, struct bit_stream stream,
                                   strata_error *err)
{
    uint64_t bits = take(&stream, 64);
    unsigned leading = 0, length = 64;
    for (size_t i = 0; i < segment->count; i++) {
        if (i > 0 && take(&stream, 1) == 1) {
            if (take(&stream, 1) == 1) {
                leading = (unsigned)take(&stream, 5);
                length = (unsigned)take(&stream, 6) + 1;
            }
            if (leading + length > 64)
                return error_set(err, STRATA_CORRUPT, "a value has more than 64 bits");
            bits ^= take(&stream, length) << (64 - leading - length);
        }
        memcpy(&segment->points[i].value, &bits, sizeof bits);
    }
    return stream.failed ? error_set(err, STRATA_CORRUPT, "its values are cut short") : STRATA_OK;
}

static strata_status decode_payload(struct segment *segment, const uint8_t *payload, size_t size,
                                    uint32_t count, int64_t end_s, strata_error *err)
{
    if (size < INNER_BYTES || big_u32(payload) != count)
        return error_set(err, STRATA_CORRUPT, "its two headers disagree");
    uint64_t time_bits = big_u32(payload + 24), value_bits = big_u32(payload + 28);
    if (time_bits + value_bits > (uint64_t)(size - INNER_BYTES) * 8 || count > time_bits)
        return error_set(err, STRATA_CORRUPT, "it is too short for its %u points", count);
    if (!ARRAY_RESERVE(segment->points, segment->capacity, count))
        return error_memory(err);
    segment->count = count;

    /* The two readings differ ever more after the first such field, so at most one can fit. */
    struct bit_stream times = {payload + INNER_BYTES, 0, time_bits, false};
    TRY(decode_times(segment, times, true, err));
    int64_t last_s = segment->points[count - 1].time_s;
    if (last_s != end_s)
        TRY(decode_times(segment, times, false, err));
    if (segment->points[count - 1].time_s != end_s)
        return error_set(err, STRATA_CORRUPT, "its last time is %lld, but its end_time is %lld",
                         (long long)last_s, (long long)end_s);
    struct bit_stream values = {times.bytes, time_bits, time_bits + value_bits, false};
    return decode_values(segment, values, err);
}

static strata_status unpack(struct segment *segment, const void *blob, size_t size,
                            strata_error *err)
{
    if (segment->zstd == NULL && (segment->zstd = ZSTD_createDCtx()) == NULL)
        return error_memory(err);
    (void)ZSTD_DCtx_reset(segment->zstd, ZSTD_reset_session_only);
    buffer_clear(&segment->plain);
    ZSTD_inBuffer in = {blob, size, 0};
    while (segment->plain.size < PLAIN_MAX_BYTES) {
        ZSTD_outBuffer out = {buffer_reserve(&segment->plain, UNPACK_STEP), UNPACK_STEP, 0};
        if (out.dst == NULL)
            return error_memory(err);
        size_t more = ZSTD_decompressStream(segment->zstd, &out, &in);
        if (ZSTD_isError(more))
            return error_set(err, STRATA_CORRUPT, "zstd cannot unpack it: %s",
                             ZSTD_getErrorName(more));
        segment->plain.size += out.pos;
        if (more == 0)
            return STRATA_OK;
        if (in.pos == in.size && out.pos < out.size)
            return error_set(err, STRATA_CORRUPT, "its zstd frame is cut short");
    }
    return error_set(err, STRATA_LIMIT, "it unpacks to more than 64 MiB");
}

strata_status segment_decode(struct segment *segment, const void *blob, size_t size, int64_t end_s,
                             strata_error *err)
{
    segment->count = 0;
    TRY(unpack(segment, blob, size, err));
    const uint8_t *outer = segment->plain.data;
    if (segment->plain.size < OUTER_BYTES || memcmp(outer, "\0GORILLA", 8) != 0)
        return error_set(err, STRATA_CORRUPT, "it has no Gorilla header");
    if (big_u32(outer + 8) != (1U << 16 | OUTER_BYTES) || big_u32(outer + 76) != 0)
        return error_set(err, STRATA_UNSUPPORTED,
                         "it has version %u and flags %#x; only version 1 with no flags is known",
                         big_u32(outer + 8) >> 16, big_u32(outer + 76));
    uint32_t count = big_u32(outer + 12), payload_size = big_u32(outer + 16);
    if (payload_size > segment->plain.size - OUTER_BYTES)
        return error_set(err, STRATA_CORRUPT, "its payload is cut short");
    if (crc32(0, outer + OUTER_BYTES, payload_size) != big_u32(outer + 24))
        return error_set(err, STRATA_CORRUPT, "its CRC-32 does not match");
    if (count == 0)
        return error_set(err, STRATA_CORRUPT, "its header counts no points");
    return decode_payload(segment, outer + OUTER_BYTES, payload_size, count, end_s, err);
}

void segment_free(struct segment *segment)
{
    free(segment->points);
    buffer_free(&segment->plain);
    ZSTD_freeDCtx(segment->zstd);
}
