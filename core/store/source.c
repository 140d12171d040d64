#include "store/source.h"

#include <stdlib.h>

#include "base/timestamp.h"

/* Events of one millisecond stay in one chunk, so only they may pass CHUNK_MAX_POINTS. */
#ifdef STRATA_FUZZING
#define CHUNK_MAX_EVENTS (UINT64_C(1) << 18)
#else
#define CHUNK_MAX_EVENTS (UINT64_C(1) << 28)
#endif

strata_status source_begin(struct source *source, struct kv *kv, struct codec *codec,
                           strata_error *err)
{
    *source = (struct source){.snapshot = kv_snapshot_new(kv), .codec = codec};
    return source->snapshot != NULL ? STRATA_OK : error_memory(err);
}

void source_end(struct source *source)
{
    kv_iterator_free(source->iterator);
    kv_iterator_free(source->states);
    kv_snapshot_free(source->snapshot);
    buffer_free(&source->scratch);
    free(source->times_ms);
    *source = (struct source){0};
}

static uint32_t series_of(struct kv_record record)
{
    reader_byte(&record.key);
    return (uint32_t)key_part(&record.key, 4);
}

strata_status source_state(struct source *source, uint32_t series, struct reader *out,
                           strata_error *err)
{
    enum {
        NEAR = 4,
        WORTH_AN_ITERATOR = 3
    };
    struct kv_record *at = &source->state_at;
    struct key key = key_series(KEY_STATE, series);
    bool follows = series > source->last_series && series - source->last_series <= NEAR;
    source->in_order = follows ? source->in_order + 1 : 0;
    source->last_series = series;
    if (source->in_order < WORTH_AN_ITERATOR) {
        bool found;
        TRY(kv_get(source->snapshot, SPACE_META, key, &source->scratch, &found, err));
        *out = reader_of(source->scratch.data, source->scratch.size);
        return STRATA_OK;
    }
    unsigned in_order = source->in_order;
    source->in_order = 0; /* unless all goes well */
    if (source->states == NULL &&
        (source->states = kv_iterator_new(source->snapshot, SPACE_META)) == NULL)
        return error_memory(err);
    if (in_order == WORTH_AN_ITERATOR)
        TRY(kv_seek(source->states, key, 1, at, err));
    while (at->found && series_of(*at) < series)
        TRY(kv_next(source->states, at, err));
    source->in_order = WORTH_AN_ITERATOR;
    *out = at->found && series_of(*at) == series ? at->value : reader_of(NULL, 0);
    return STRATA_OK;
}

static strata_status parse(struct kv_record *record, struct chunk *chunk, strata_error *err)
{
    chunk->found = record->found;
    if (!record->found)
        return STRATA_OK;
    struct reader *in = &record->value;
    chunk->bytes = reader_left(&record->key) + reader_left(in);
    reader_bytes(&record->key, KEY_CHUNK_PREFIX);
    chunk->last_ms = (int64_t)(key_part(&record->key, 8) ^ KEY_SIGN);
    uint8_t lead = reader_byte(in);
    if (lead >> 4 > CHUNK_VERSION)
        return error_set(err, STRATA_UNSUPPORTED, "a chunk has version %d, from a later Strata",
                         lead >> 4);
    chunk->flags = lead & 0x0F;
    uint64_t count = reader_varint(in);
    uint64_t span_ms = reader_varint(in);
    chunk->times_hash = (chunk->flags & CHUNK_SHARED_TIMES) ? reader_u64(in) : 0;
    if (in->failed || record->key.failed || count < 1 || count > CHUNK_MAX_EVENTS ||
        span_ms > (uint64_t)STRATA_TIME_LIMIT || chunk->last_ms > STRATA_TIME_LIMIT ||
        chunk->last_ms <= -2 * STRATA_TIME_LIMIT)
        return error_set(err, STRATA_CORRUPT, "the header of a chunk is damaged");
    chunk->count = count;
    chunk->first_ms = chunk->last_ms - (int64_t)span_ms;
    chunk->body = *in;
    return STRATA_OK;
}

static strata_status need_iterator(struct source *source, strata_error *err)
{
    if (source->iterator == NULL)
        source->iterator = kv_iterator_new(source->snapshot, SPACE_CHUNKS);
    return source->iterator != NULL ? STRATA_OK : error_memory(err);
}

strata_status source_seek(struct source *source, uint16_t level, uint32_t series, int64_t time_ms,
                          struct chunk *out, strata_error *err)
{
    struct chunk *at = &source->at;
    bool ahead = source->placed && at->level == level && at->series == series &&
                 time_ms >= source->sought_ms;
    if (!ahead || (at->found && time_ms > at->last_ms)) {
        struct kv_record record;
        TRY(need_iterator(source, err));
        source->placed = false;
        if (ahead && time_ms == at->last_ms + 1)
            TRY(kv_next(source->iterator, &record, err));
        else
            TRY(kv_seek(source->iterator, key_chunk(level, series, time_ms), KEY_CHUNK_PREFIX,
                        &record, err));
        *at = (struct chunk){.level = level, .series = series};
        TRY(parse(&record, at, err));
        source->sought_ms = time_ms;
        source->placed = true;
    }
    *out = *at;
    return STRATA_OK;
}

strata_status source_before(struct source *source, uint16_t level, uint32_t series, int64_t time_ms,
                            struct chunk *out, strata_error *err)
{
    *out = (struct chunk){.level = level, .series = series};
    if (time_ms == STRATA_TIME_MIN)
        return STRATA_OK;
    struct kv_record record;
    TRY(need_iterator(source, err));
    source->placed = false;
    TRY(kv_seek_back(source->iterator, key_chunk(level, series, time_ms - 1), KEY_CHUNK_PREFIX,
                     &record, err));
    return parse(&record, out, err);
}

static strata_status shared_times(struct source *source, const struct chunk *chunk,
                                  int64_t *times_ms, strata_error *err)
{
    struct chunk *known = &source->times_of;
    if (!known->found || known->times_hash != chunk->times_hash ||
        known->first_ms != chunk->first_ms || known->count != chunk->count) {
        bool found;
        known->found = false;
        TRY(kv_get(source->snapshot, SPACE_CHUNKS,
                   key_with(key_of(KEY_TIMES), chunk->times_hash, 8), &source->scratch, &found,
                   err));
        if (!found)
            return error_set(err, STRATA_CORRUPT, "its time column is missing");
        if (!ARRAY_RESERVE(source->times_ms, source->times_capacity, chunk->count))
            return error_memory(err);
        struct reader in = reader_of(source->scratch.data, source->scratch.size);
        reader_varint(&in); /* its users */
        TRY(chunk_decode_times(source->codec, &in, chunk->first_ms, chunk->count, source->times_ms,
                               err));
        source->bytes_read += source->scratch.size;
        *known = *chunk;
    }
    memcpy(times_ms, source->times_ms, chunk->count * sizeof *times_ms);
    return STRATA_OK;
}

static strata_status decoded(struct source *source, const struct chunk *chunk, strata_status status,
                             bool ends_right, strata_error *err)
{
    source->chunks_read++;
    source->bytes_read += chunk->bytes;
    if (status == STRATA_OK && !ends_right)
        status = error_set(err, STRATA_CORRUPT, "its times do not match its key");
    if (status != STRATA_OK)
        error_prefix(err, "cannot read the chunk from %s", timestamp_text(chunk->first_ms).text);
    return status;
}

/* A damaged count must not decide how much memory is taken. */
static strata_status check_count(struct source *source, const struct chunk *chunk, size_t most,
                                 strata_error *err)
{
    if (chunk->count <= most)
        return STRATA_OK;
    return decoded(source, chunk, error_set(err, STRATA_CORRUPT, "it counts too many rows"), false,
                   err);
}

strata_status source_points(struct source *source, const struct chunk *chunk, strata_type type,
                            struct points *out, struct arena *texts, strata_error *err)
{
    if (type != STRATA_EVENT)
        TRY(check_count(source, chunk, CHUNK_MAX_POINTS, err));
    if (!points_reserve(out, chunk->count))
        return error_memory(err);
    struct reader in = chunk->body;
    int64_t *times_ms = out->times_ms + out->count;
    strata_status status =
        (chunk->flags & CHUNK_SHARED_TIMES)
            ? shared_times(source, chunk, times_ms, err)
            : chunk_decode_times(source->codec, &in, chunk->first_ms, chunk->count, times_ms, err);
    if (status == STRATA_OK)
        status = chunk_decode_values(source->codec, &in, type, chunk->count,
                                     out->values + out->count, texts, err);
    bool ends_right = status == STRATA_OK && times_ms[chunk->count - 1] == chunk->last_ms;
    if (ends_right)
        out->count += chunk->count;
    return decoded(source, chunk, status, ends_right, err);
}

strata_status source_buckets(struct source *source, const struct chunk *chunk, strata_type type,
                             const struct grid *grid, uint32_t fields, struct buckets *out,
                             struct arena *texts, strata_error *err)
{
    TRY(check_count(source, chunk, CHUNK_MAX_BUCKETS, err));
    if (!ARRAY_RESERVE(out->items, out->capacity, out->count + chunk->count))
        return error_memory(err);
    struct reader in = chunk->body;
    strata_status status =
        chunk_decode_buckets(source->codec, &in, type, grid, chunk->first_ms, chunk->count, fields,
                             out->items + out->count, texts, err);
    if (status == STRATA_OK)
        out->count += chunk->count;
    bool ends_right = status == STRATA_OK && out->items[out->count - 1].start_ms == chunk->last_ms;
    return decoded(source, chunk, status, ends_right, err);
}
