#include "store/journal.h"

#include "base/spans.h"
#include "store/keys.h"

static struct key record_key(uint64_t sequence)
{
    return key_with(key_of(KEY_RECORD), sequence, 8);
}

strata_status journal_commit(struct store *store, strata_error *err)
{
    bool sync = (store->options.flags & STRATA_OPEN_SYNC) != 0 && store->directory.path != NULL;
    kv_put(store->batch, SPACE_JOURNAL, record_key(store->sequence + 1), &store->record);
    TRY(kv_commit(store->batch, sync, err));
    store->active->last_sequence = ++store->sequence;
    if (!sync && !store->sync_asked && store->need != NULL) {
        store->sync_asked = true;
        store->need(store->need_context, NEED_SYNC);
    }
    return STRATA_OK;
}

void journal_trim(struct kv_batch *batch, uint64_t sequence)
{
    kv_delete_range(batch, SPACE_JOURNAL, record_key(0), record_key(sequence + 1));
}

struct replay {
    struct store *store;
    struct sealed sealed;
};

static strata_status replay_points(struct store *store, struct generation *generation,
                                   uint32_t first_series, struct reader *in, strata_error *err)
{
    const struct registry *registry = &store->registry;
    uint64_t id = 0;
    uint64_t time = 0;
    while (reader_left(in) > 0) {
        uint64_t lead = reader_varint(in);
        id += (uint64_t)unzigzag(lead >> 1);
        time += (lead & 1) ? (uint64_t)reader_signed(in) : 0;
        int64_t time_ms = (int64_t)time;
        strata_series *series = id < registry->id_count ? registry->by_id[id] : NULL;
        strata_value value;
        if (series != NULL && series->type == STRATA_TEXT)
            value.text = reader_string(in);
        else
            value.integer = (int64_t)reader_u64(in);
        if (in->failed || series == NULL || time_ms < -STRATA_TIME_LIMIT ||
            time_ms > STRATA_TIME_LIMIT)
            return error_set(err, STRATA_CORRUPT, "a record of the journal is damaged");
        if (id < first_series)
            continue;
        if (series->type == STRATA_TEXT &&
            (value.text = arena_strdup(&generation->arena, value.text)) == NULL)
            return error_memory(err);
        if (!head_append(&series->heads[generation->slot], generation, time_ms, value))
            return error_memory(err);
        generation->point_count++;
        generation->earliest_ms = min64(generation->earliest_ms, time_ms);
        store->first_ms = min64(store->first_ms, time_ms);
    }
    return STRATA_OK;
}

/* The records of a seal that was cut short go to the frozen generation, so that it can resume. */
static strata_status replay_record(void *context, struct kv_record *record, strata_error *err)
{
    const struct replay *replay = context;
    struct store *store = replay->store;
    reader_byte(&record->key);
    uint64_t sequence = key_part(&record->key, 8);
    if (sequence > replay->sealed.sequence) {
        store->sequence = store->active->last_sequence = sequence;
        return replay_points(store, store->active, 0, &record->value, err);
    }
    if (store->frozen == NULL && (store->frozen = generation_new(1)) == NULL)
        return error_memory(err);
    store->frozen->last_sequence = replay->sealed.sequence;
    return replay_points(store, store->frozen, replay->sealed.next_series, &record->value, err);
}

strata_status journal_replay(struct store *store, struct kv_snapshot *snapshot, strata_error *err)
{
    struct replay replay = {store, {0, 0}};
    TRY(sealed_load(snapshot, &replay.sealed, err));
    store->sequence = replay.sealed.sequence;
    return kv_each(snapshot, SPACE_JOURNAL, key_of(KEY_RECORD), replay_record, &replay, err);
}
