/* The committed store of today's format holds every kind of record, chunk and statement, so that
 * reading it tests them all. It runs in the directory that holds format-N. */
#include <limits.h>

#include "api/db.h"
#include "rig.h"
#include "store/outbox.h"
#include "store/source.h"
#include "store/state.h"

static struct census {
    struct source source;
    bool tags[UINT8_MAX + 1], outbox_parts[UINT8_MAX + 1];
    unsigned raw_types, tier_types, raw_flags, tier_flags; /* a bit for each value seen */
    unsigned standings, fields, bucket_flags;
    bool stream_chunks, pending, marked, superseded, edged, nans;
} seen;

static strata_status note_chunk(struct reader key)
{
    struct chunk chunk;
    uint16_t level = (uint16_t)key_part(&key, 2);
    uint32_t id = (uint32_t)key_part(&key, 4);
    TRY(source_seek(&seen.source, level, id, (int64_t)(key_part(&key, 8) ^ KEY_SIGN), &chunk,
                    &err));
    const struct stored_tier *tier = level > 0 ? &db->store->layout->tiers[level - 1] : NULL;
    if (tier != NULL && tier->definition != NULL) {
        seen.stream_chunks = true;
        return STRATA_OK;
    }
    strata_type type = db->store->registry.by_id[id]->type;
    *(tier != NULL ? &seen.tier_types : &seen.raw_types) |= 1U << type;
    *(tier != NULL ? &seen.tier_flags : &seen.raw_flags) |= 1U << chunk.flags;
    if (tier == NULL)
        return STRATA_OK;

    struct buckets buckets = {0};
    struct arena texts = {0};
    assert_ok(
        source_buckets(&seen.source, &chunk, type, &tier->grid, FIELD_ALL, &buckets, &texts, &err));
    seen.standings |= 1U << tier->standing;
    for (size_t i = 0; i < buckets.count; i++) {
        seen.fields |= buckets.items[i].fields | (buckets.items[i].states ? FIELD_STATES : 0);
        seen.bucket_flags |= buckets.items[i].flags;
    }
    buckets_free(&buckets);
    arena_free(&texts);
    return STRATA_OK;
}

static strata_status note_state(struct reader record)
{
    static struct series_state state;
    TRY(state_decode(record, &state, &err));
    seen.nans |= state.nans.count > 0;
    for (size_t i = 0; i < state.level_count; i++) {
        seen.pending |= state.levels[i].pending.count > 0;
        seen.marked |= state.levels[i].marked_ms != STRATA_TIME_MIN;
        seen.superseded |= state.levels[i].until_ms != STRATA_TIME_MAX;
        seen.edged |= state.levels[i].edge.kind != EDGE_NONE;
    }
    return STRATA_OK;
}

static strata_status note_record(void *context, struct kv_record *record, strata_error *cause)
{
    (void)context;
    (void)cause;
    uint8_t tag = reader_byte(&record->key);
    seen.tags[tag] = true;
    if (tag == KEY_FORWARD)
        seen.outbox_parts[record->key.at[8]] = true;
    if (tag == KEY_STATE)
        return note_state(record->value);
    return tag == KEY_CHUNK ? note_chunk(record->key) : STRATA_OK;
}

static int take_census(void **state)
{
    (void)state;
    char path[PATH_MAX];
    snprintf(path, sizeof path, "format-%d/store", FORMAT_VERSION);

    db = open_at(path, STRATA_OPEN_READ_ONLY, NULL);
    struct codec *codec = codec_new();
    assert_ok(source_begin(&seen.source, db->store->kv, codec, &err));
    for (enum space space = 0; space < SPACE_COUNT; space++)
        assert_ok(kv_each(seen.source.snapshot, space, (struct key){0}, note_record, NULL, &err));
    source_end(&seen.source);
    codec_free(codec);
    return 0;
}

static int close_store(void **state)
{
    (void)state;
    close_db();
    return 0;
}

static void it_has_every_record(void **state)
{
    (void)state;
    for (const char *tag = "ACFGJLPgnsctr"; *tag != '\0'; tag++)
        if (!seen.tags[(uint8_t)*tag])
            fail_msg("there is no record '%c'", *tag);
    assert_true(seen.tags[0]); /* which goes with a range delete */
    for (const char *part = "ceru"; *part != '\0'; part++)
        if (!seen.outbox_parts[(uint8_t)*part])
            fail_msg("there is no part '%c' of a forward", *part);
}

static void it_has_every_kind_of_chunk(void **state)
{
    (void)state;
    assert_int_equal(seen.raw_types, (2 << STRATA_EVENT) - 1);
    assert_int_equal(seen.tier_types, (2 << STRATA_EVENT) - 1);
    assert_int_equal(seen.raw_flags, (2 << (CHUNK_SHARED_TIMES | CHUNK_COMPACTED)) - 1);
    assert_int_equal(seen.tier_flags, 1 << 0 | 1 << CHUNK_COMPACTED);
    assert_int_equal(seen.standings, (2 << TIER_IMPORTED) - 1);
    assert_int_equal(seen.fields, FIELD_ALL);
    assert_int_equal(seen.bucket_flags, BUCKET_STORED_FLAGS);
    assert_true(seen.stream_chunks);
}

static void it_has_every_part_of_a_state(void **state)
{
    (void)state;
    assert_true(seen.nans);
    assert_true(seen.pending);
    assert_true(seen.marked);
    assert_true(seen.superseded);
    assert_true(seen.edged);
}

static void it_has_every_statement(void **state)
{
    (void)state;
    const struct schema *schema = db->store->layout->schema;
    assert_true(schema->tier_count && schema->policy_count && schema->stream_count);
    assert_true(schema->compaction_count && schema->aggregate_count && schema->series_hook);
    assert_true(schema->job_count && schema->alert_count && schema->forward_count);
    assert_int_equal(schema->source_count, 3); /* itself, an include, and the host's answers */
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(it_has_every_record),
        cmocka_unit_test(it_has_every_kind_of_chunk),
        cmocka_unit_test(it_has_every_part_of_a_state),
        cmocka_unit_test(it_has_every_statement),
    };
    return cmocka_run_group_tests(tests, take_census, close_store);
}
