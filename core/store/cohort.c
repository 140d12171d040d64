#include "store/cohort.h"

#define XXH_INLINE_ALL
#include <xxhash.h>

#include "store/keys.h"

void cohort_init(struct cohort *cohort, uint16_t level, const char *text)
{
    *cohort = (struct cohort){.text = text,
                              .first_ms = STRATA_TIME_MAX,
                              .last_ms = STRATA_TIME_MIN,
                              .frozen_ms = STRATA_TIME_MIN};
    for (size_t i = 0; i < SCHEMA_MAX_COMPACTIONS; i++)
        cohort->settled_ms[i] = STRATA_TIME_MIN;
    level_state_init(&cohort->level, level);
}

struct key cohort_prefix(uint16_t level)
{
    return key_with(key_of(KEY_COHORT), level, 2);
}

struct key cohort_key(uint16_t level, const char *text)
{
    XXH128_hash_t hash = XXH3_128bits(text, strlen(text));
    return key_with(key_with(cohort_prefix(level), hash.high64, 8), hash.low64, 8);
}

void cohort_encode(const struct cohort *cohort, struct buffer *out)
{
    int64_t base_ms = cohort->last_ms;
    buffer_string(out, cohort->text);
    buffer_varint(out, cohort->id);
    buffer_varint(out, cohort->layout_epoch);
    buffer_varint(out, cohort->grace_epoch);
    buffer_signed(out, base_ms);
    time_encode(out, cohort->first_ms, base_ms);
    time_encode(out, cohort->frozen_ms, base_ms);
    span_set_encode(out, &cohort->claimed, base_ms);
    span_set_encode(out, &cohort->spoiled, base_ms);
    settled_encode(out, cohort->settled_ms, base_ms);
    level_encode(&cohort->level, base_ms, out);
}

strata_status cohort_decode(struct reader in, const struct layout *layout, struct arena *arena,
                            struct cohort *out, strata_error *err)
{
    cohort_init(out, 0, arena_strdup(arena, reader_string(&in)));
    out->id = (uint32_t)reader_varint(&in);
    out->layout_epoch = reader_varint(&in);
    out->grace_epoch = reader_varint(&in);
    int64_t base_ms = out->last_ms = reader_signed(&in);
    out->first_ms = time_decode(&in, base_ms);
    out->frozen_ms = time_decode(&in, base_ms);
    span_set_decode(&in, &out->claimed, base_ms);
    span_set_decode(&in, &out->spoiled, base_ms);
    settled_decode(&in, out->settled_ms, base_ms);
    level_decode(&in, base_ms, &out->level);
    if (in.failed || reader_left(&in) > 0 || base_ms > STRATA_TIME_LIMIT ||
        base_ms < -STRATA_TIME_LIMIT)
        return error_set(err, STRATA_CORRUPT, "the record of a stream's group is damaged");
    uint16_t id = out->level.id;
    if (id == LEVEL_RAW || id > layout->tier_count || layout->tiers[id - 1].definition == NULL)
        return error_set(err, STRATA_CORRUPT, "a group names an unknown stream");
    return out->text != NULL ? STRATA_OK : error_memory(err);
}

static struct key header_key(uint16_t level)
{
    return key_with(key_of(KEY_STREAM), level, 2);
}

strata_status stream_header_load(struct kv_snapshot *snapshot, uint16_t level,
                                 struct stream_header *out, strata_error *err)
{
    struct buffer record = {0};
    bool found;
    strata_status status = kv_get(snapshot, SPACE_META, header_key(level), &record, &found, err);
    struct reader in = reader_of(record.data, record.size);
    *out = (struct stream_header){.dropped_ms = STRATA_TIME_MIN};
    if (found) {
        out->revision = reader_varint(&in);
        out->fields = (uint32_t)reader_varint(&in);
        out->scripted = reader_varint(&in);
        out->dropped_ms = reader_signed(&in);
    }
    buffer_free(&record);
    return in.failed ? error_set(err, STRATA_CORRUPT, "the record of a stream is damaged") : status;
}

void stream_header_save(const struct stream_header *header, uint16_t level, struct kv_batch *batch)
{
    struct buffer out = {0};
    buffer_varint(&out, header->revision);
    buffer_varint(&out, header->fields);
    buffer_varint(&out, header->scripted);
    buffer_signed(&out, header->dropped_ms);
    kv_put(batch, SPACE_META, header_key(level), &out);
    buffer_free(&out);
}
