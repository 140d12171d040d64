/* Timeless's tier chunks and raw segments. The first byte chooses which, and the second whether
 * the rest is the zstd frame or its content. A segment's content gets the right CRC. */
#include <zlib.h>
#include <zstd.h>

#include "migrate/big_endian.h"
#include "migrate/move.h"
#include "migrate/timeless_segment.h"
#include "strata_codec.h"
#include "support/fuzz.h"

static bool try_chunk(const void *frame, size_t size)
{
    strata_timeless_chunk *chunk;
    size_t count;
    bool counted = ACCEPTS(strata_timeless_count(frame, size, &count, &fuzz_err));
    if (!ACCEPTS(strata_timeless_decode(frame, size, &chunk, &fuzz_err)))
        return false;
    CHECK(counted && count == chunk->count);

    strata_bytes merged;
    strata_timeless_chunk *again;
    if (count > 0 && ACCEPTS(strata_timeless_merge(frame, size, chunk->buckets, count,
                                                   chunk->aggregates, 1, &merged, &fuzz_err))) {
        MUST(strata_timeless_decode(merged.data, merged.size, &again, &fuzz_err));
        CHECK(again->count > 0 && again->count <= count);
        const void *last = &chunk->buckets[count - 1];
        CHECK(memcmp(last, (const void *)&again->buckets[again->count - 1],
                     sizeof *again->buckets) == 0);
        strata_timeless_free(again);
        strata_bytes_free(&merged);
    }
    strata_timeless_free(chunk);
    return true;
}

static bool try_segment(const void *frame, size_t size, int64_t end_s)
{
    struct segment segment = {0};
    bool accepted = ACCEPTS(segment_decode(&segment, frame, size, end_s, &fuzz_err));
    CHECK(!accepted || segment.points[segment.count - 1].time_s == end_s);
    for (size_t i = 0; accepted && i < segment.count; i++)
        CHECK(llabs(segment.points[i].time_s) <= MOVE_LIMIT_S);
    segment_free(&segment);
    return accepted;
}

static void fix_crc(uint8_t *content, size_t size)
{
    enum {
        SIZE_AT = 16,
        CRC_AT = 24,
        PAYLOAD_AT = 80
    };
    if (size < PAYLOAD_AT || big_u32(content + SIZE_AT) > size - PAYLOAD_AT)
        return;
    uLong crc = crc32(0, content + PAYLOAD_AT, big_u32(content + SIZE_AT));
    for (int i = 0; i < 4; i++)
        content[CRC_AT + i] = (uint8_t)(crc >> (24 - 8 * i));
}

bool fuzz_target(struct reader in)
{
    bool is_segment = fuzz_choice(&in, 2);
    bool is_framed = fuzz_choice(&in, 2);
    int64_t end_s = is_segment ? (int64_t)reader_u64(&in) : 0;
    size_t size = reader_left(&in);
    uint8_t *bytes = fuzz_copy(in.at, size);
    if (!is_framed) {
        if (is_segment)
            fix_crc(bytes, size);
        uint8_t *frame = malloc(ZSTD_compressBound(size));
        size = ZSTD_compress(frame, ZSTD_compressBound(size), bytes, size, 1);
        CHECK(!ZSTD_isError(size));
        free(bytes);
        bytes = frame;
    }
    bool accepted = is_segment ? try_segment(bytes, size, end_s) : try_chunk(bytes, size);
    free(bytes);
    return accepted;
}
