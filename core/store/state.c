#include "store/state.h"

#include "store/keys.h"

/* Which optional parts of a level follow. */
enum {
    HAS_HORIZON = 1 << 0,
    HAS_UNTIL = 1 << 1,
    HAS_EDGE = 1 << 2,
    HAS_CHUNKS = 1 << 3,
    HAS_MARK = 1 << 4,
    HAS_PENDING = 1 << 5,
    HAS_ALL = (1 << 6) - 1
};

void level_state_init(struct level_state *level, uint16_t id)
{
    level->id = id;
    level->fields = 0;
    level->lost_ms = STRATA_TIME_MAX;
    level->horizon_ms = STRATA_TIME_MIN;
    level->until_ms = STRATA_TIME_MAX;
    level->edge = (struct edge){EDGE_NONE, STRATA_TIME_MIN, {0}};
    level->expiry_ms = STRATA_TIME_MAX;
    level->newest_ms = STRATA_TIME_MIN;
    level->marked_ms = STRATA_TIME_MIN;
    level->seen_ms = 0;
    level->pending.count = 0;
}

/* Times are stored as distances from the series' last, with the open ends as 0 and 1. */
void time_encode(struct buffer *out, int64_t time_ms, int64_t base_ms)
{
    if (time_ms <= -2 * STRATA_TIME_LIMIT || time_ms >= 2 * STRATA_TIME_LIMIT)
        buffer_varint(out, time_ms > 0);
    else
        buffer_varint(out, zigzag(time_ms - base_ms) + 2);
}

int64_t time_decode(struct reader *in, int64_t base_ms)
{
    uint64_t code = reader_varint(in);
    if (code < 2)
        return code == 0 ? STRATA_TIME_MIN : STRATA_TIME_MAX;
    int64_t time_ms = (int64_t)((uint64_t)unzigzag(code - 2) + (uint64_t)base_ms);
    in->failed |= time_ms <= -2 * STRATA_TIME_LIMIT || time_ms >= 2 * STRATA_TIME_LIMIT;
    return time_ms;
}

void span_set_encode(struct buffer *out, const struct spans *spans, int64_t base_ms)
{
    buffer_varint(out, spans->count);
    for (size_t i = 0; i < spans->count; i++) {
        time_encode(out, spans->items[i].from_ms, base_ms);
        time_encode(out, spans->items[i].to_ms, base_ms);
    }
}

void span_set_decode(struct reader *in, struct spans *spans, int64_t base_ms)
{
    for (uint64_t left = reader_varint(in); left > 0 && !in->failed; left--) {
        int64_t from_ms = time_decode(in, base_ms);
        spans_add(spans, from_ms, time_decode(in, base_ms));
    }
}

void settled_encode(struct buffer *out, const int64_t *settled_ms, int64_t base_ms)
{
    size_t rules = SCHEMA_MAX_COMPACTIONS;
    while (rules > 0 && settled_ms[rules - 1] == STRATA_TIME_MIN)
        rules--;
    buffer_varint(out, rules);
    for (size_t i = 0; i < rules; i++)
        time_encode(out, settled_ms[i], base_ms);
}

void settled_decode(struct reader *in, int64_t *settled_ms, int64_t base_ms)
{
    uint64_t rules = reader_varint(in);
    in->failed |= rules > SCHEMA_MAX_COMPACTIONS;
    for (size_t i = 0; i < rules && !in->failed; i++)
        settled_ms[i] = time_decode(in, base_ms);
}

void level_encode(const struct level_state *level, int64_t base_ms, struct buffer *out)
{
    unsigned parts = (level->horizon_ms != STRATA_TIME_MIN ? HAS_HORIZON : 0) |
                     (level->until_ms != STRATA_TIME_MAX ? HAS_UNTIL : 0) |
                     (level->edge.kind != EDGE_NONE ? HAS_EDGE : 0) |
                     (level->expiry_ms != STRATA_TIME_MAX ? HAS_CHUNKS : 0) |
                     (level->marked_ms != STRATA_TIME_MIN ? HAS_MARK : 0) |
                     (level->pending.count > 0 ? HAS_PENDING : 0);
    buffer_varint(out, level->id);
    buffer_varint(out, level->fields);
    buffer_varint(out, parts);
    if (parts & HAS_HORIZON) {
        time_encode(out, level->lost_ms, base_ms);
        time_encode(out, level->horizon_ms, base_ms);
    }
    if (parts & HAS_UNTIL)
        time_encode(out, level->until_ms, base_ms);
    if (parts & HAS_EDGE) {
        buffer_byte(out, (uint8_t)level->edge.kind);
        time_encode(out, level->edge.time_ms, base_ms);
        buffer_u64(out, (uint64_t)level->edge.value.integer);
    }
    if (parts & HAS_CHUNKS) {
        time_encode(out, level->expiry_ms, base_ms);
        time_encode(out, level->newest_ms, base_ms);
    }
    if (parts & HAS_MARK) {
        time_encode(out, level->marked_ms, base_ms);
        time_encode(out, level->seen_ms, base_ms);
    }
    if (parts & HAS_PENDING)
        span_set_encode(out, &level->pending, base_ms);
}

void level_decode(struct reader *in, int64_t base_ms, struct level_state *level)
{
    level_state_init(level, (uint16_t)reader_varint(in));
    level->fields = (uint32_t)reader_varint(in);
    uint64_t parts = reader_varint(in);
    in->failed |= parts > HAS_ALL;
    if (parts & HAS_HORIZON) {
        level->lost_ms = time_decode(in, base_ms);
        level->horizon_ms = time_decode(in, base_ms);
    }
    if (parts & HAS_UNTIL)
        level->until_ms = time_decode(in, base_ms);
    if (parts & HAS_EDGE) {
        level->edge.kind = reader_byte(in) == EDGE_POINT ? EDGE_POINT : EDGE_VAGUE;
        level->edge.time_ms = time_decode(in, base_ms);
        level->edge.value.integer = (int64_t)reader_u64(in);
    }
    if (parts & HAS_CHUNKS) {
        level->expiry_ms = time_decode(in, base_ms);
        level->newest_ms = time_decode(in, base_ms);
    }
    if (parts & HAS_MARK) {
        level->marked_ms = time_decode(in, base_ms);
        level->seen_ms = time_decode(in, base_ms);
    }
    if (parts & HAS_PENDING)
        span_set_decode(in, &level->pending, base_ms);
}

void state_encode(const struct series_state *state, struct buffer *out)
{
    buffer_varint(out, state->layout_epoch);
    buffer_varint(out, state->grace_epoch);
    buffer_varint(out, state->scripted);
    buffer_signed(out, state->last_ms);
    time_encode(out, state->first_ms, state->last_ms);
    span_set_encode(out, &state->nans, state->last_ms);
    settled_encode(out, state->settled_ms, state->last_ms);
    buffer_varint(out, state->level_count);
    for (size_t i = 0; i < state->level_count; i++)
        level_encode(&state->levels[i], state->last_ms, out);
}

static bool decode(struct reader *in, struct series_state *state)
{
    state->layout_epoch = reader_varint(in);
    state->grace_epoch = reader_varint(in);
    state->scripted = reader_varint(in);
    state->last_ms = reader_signed(in);
    state->first_ms = time_decode(in, state->last_ms);
    if (state->first_ms > state->last_ms || state->first_ms < -STRATA_TIME_LIMIT ||
        state->last_ms > STRATA_TIME_LIMIT)
        return false;
    span_set_decode(in, &state->nans, state->last_ms);
    settled_decode(in, state->settled_ms, state->last_ms);
    uint64_t levels = reader_varint(in);
    if (levels < 1 || levels > STATE_MAX_LEVELS)
        return false;
    state->level_count = levels;
    for (size_t i = 0; i < levels; i++)
        level_decode(in, state->last_ms, &state->levels[i]);
    return !in->failed && reader_left(in) == 0 && state->levels[0].id == LEVEL_RAW;
}

strata_status state_decode(struct reader record, struct series_state *state, strata_error *err)
{
    state->layout_epoch = state->grace_epoch = state->scripted = 0;
    state->first_ms = STRATA_TIME_MAX;
    state->last_ms = STRATA_TIME_MIN;
    for (size_t i = 0; i < SCHEMA_MAX_COMPACTIONS; i++)
        state->settled_ms[i] = STRATA_TIME_MIN;
    state->nans.count = 0;
    state->level_count = 1;
    level_state_init(&state->levels[0], LEVEL_RAW);

    if (reader_left(&record) > 0 && !decode(&record, state))
        return error_set(err, STRATA_CORRUPT, "the record of its levels is damaged");
    return STRATA_OK;
}

strata_status state_load(struct kv_snapshot *snapshot, uint32_t series, struct series_state *state,
                         struct buffer *scratch, strata_error *err)
{
    bool found;
    TRY(kv_get(snapshot, SPACE_META, key_series(KEY_STATE, series), scratch, &found, err));
    return state_decode(reader_of(scratch->data, scratch->size), state, err);
}
