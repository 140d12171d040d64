#include "jobs/verify.h"

#include <stdlib.h>

#include "base/report.h"
#include "base/table.h"
#include "base/text.h"
#include "base/timestamp.h"
#include "jobs/verify_tiers.h"
#include "store/cohort.h"

enum {
    LISTED_FAULTS = 10000
};

/* How often the prefix of a chunk's key, or the key of a time column, was met on the walk. */
struct tally {
    uint8_t key[9];
    uint64_t count;
};

struct audit {
    const struct salvage *salvage;
    strata_report *report;
    const char *folder; /* of the store; NULL if it is in memory */
    struct layout *layout;
    struct series_list list;
    struct subject *subjects; /* as they were at the snapshot */
    struct source source, sound;
    struct view view;
    struct buffer scratch;
    struct arena arena;
    struct table tallies;
    uint64_t faults, chunks, buckets;
    bool has_gaps; /* some chunks could not be read, so the tallies are short */
};

/* One level of a series or of a cohort. */
struct shelf {
    const char *owner;
    uint32_t id;
    strata_type type;
    const struct level_state *state;
    struct span life;   /* bounds the owner's points */
    int64_t horizon_ms; /* of its raw points */
    struct spans lost;
};

static void fault(struct audit *audit, const char *owner, const char *cause)
{
    unsigned long long index = audit->faults++;
    if (index >= LISTED_FAULTS)
        return;
    strata_error text;
    error_write(&text, STRATA_CORRUPT, "%s", cause);
    if (audit->folder != NULL)
        error_omit_folder(&text, audit->folder);
    const char *problem = text.message;
    report_line(audit->report, "%s: %s", owner, problem);
    report_text(audit->report, owner, "fault.%llu.subject", index);
    report_text(audit->report, problem, "fault.%llu.problem", index);
}

static void fault_in(struct audit *audit, const char *owner, uint16_t level, struct span span,
                     const char *problem)
{
    strata_error text;
    error_write(&text, STRATA_CORRUPT, "%s from %s to %s: %s",
                level == LEVEL_RAW ? "raw" : audit->layout->tiers[level - 1].name,
                timestamp_text(span.from_ms).text, timestamp_text(span.to_ms).text, problem);
    fault(audit, owner, text.message);
}

/* Damage is a finding. Anything else, such as a lack of memory or of disk, ends the walk. */
static bool is_damage(strata_status status)
{
    return status == STRATA_CORRUPT || status == STRATA_IO || status == STRATA_UNSUPPORTED;
}

static strata_status note(struct audit *audit, const char *owner, strata_status status,
                          const strata_error *err)
{
    if (!is_damage(status))
        return status;
    fault(audit, owner, err->message);
    audit->has_gaps = true;
    return STRATA_OK;
}

static strata_status count_in(struct audit *audit, const uint8_t *key, size_t size,
                              strata_error *err)
{
    struct tally *tally = table_get(&audit->tallies, key, size);
    if (tally == NULL) {
        if ((tally = arena_alloc(&audit->arena, sizeof *tally)) == NULL)
            return error_memory(err);
        tally->count = 0;
        memcpy(tally->key, key, size);
        if (!table_put(&audit->tallies, tally->key, size, tally))
            return error_memory(err);
    }
    tally->count++;
    return STRATA_OK;
}

static strata_status decode(struct audit *audit, struct source *source, const struct shelf *shelf,
                            const struct chunk *chunk, strata_error *err)
{
    struct arena texts = {0};
    struct points points = {0};
    struct buckets buckets = {0};
    strata_status status = chunk->level == LEVEL_RAW
                               ? source_points(source, chunk, shelf->type, &points, &texts, err)
                               : source_buckets(source, chunk, shelf->type,
                                                &audit->layout->tiers[chunk->level - 1].grid,
                                                FIELD_ALL, &buckets, &texts, err);
    points_free(&points);
    buckets_free(&buckets);
    arena_free(&texts);
    return status;
}

static strata_status judge_chunk(struct audit *audit, struct source *source,
                                 const struct shelf *shelf, const struct chunk *chunk,
                                 int64_t free_ms, strata_error *err)
{
    TRY(decode(audit, source, shelf, chunk, err));
    if (chunk->first_ms < free_ms)
        return error_set(err, STRATA_CORRUPT, "the chunk overlaps the one before");
    if (chunk->last_ms > shelf->state->newest_ms)
        return error_set(err, STRATA_CORRUPT, "the chunk is past the end that its state gives");
    return STRATA_OK;
}

static strata_status keep_chunk(struct audit *audit, struct source *source,
                                const struct chunk *chunk, strata_error *err)
{
    struct key key = key_chunk(chunk->level, chunk->series, chunk->last_ms);
    struct key times = key_with(key_of(KEY_TIMES), chunk->times_hash, 8);
    bool found;
    if (chunk->flags & CHUNK_SHARED_TIMES)
        TRY(count_in(audit, times.bytes, times.size, err));
    if (audit->salvage == NULL)
        return STRATA_OK;
    TRY(kv_get(source->snapshot, SPACE_CHUNKS, key, &audit->scratch, &found, err));
    return replica_put(audit->salvage->replica, SPACE_CHUNKS, key, &audit->scratch, err);
}

/* Keep the chunks within a range that the other tables have. A bad one may have replaced or deleted
 * them, so the range still counts as lost. Raw points before the horizon may be in tiers by now. */
static strata_status dig(struct audit *audit, const struct shelf *shelf, struct span range,
                         uint64_t *count, strata_error *err)
{
    uint16_t level = shelf->state->id;
    int64_t free_ms = max64(range.from_ms, level == LEVEL_RAW ? shelf->horizon_ms : INT64_MIN);
    struct chunk chunk;
    for (int64_t at_ms = free_ms;
         source_seek(&audit->sound, level, shelf->id, at_ms, &chunk, NULL) == STRATA_OK &&
         chunk.found && chunk.last_ms < range.to_ms;
         at_ms = chunk.last_ms + 1) {
        if (judge_chunk(audit, &audit->sound, shelf, &chunk, free_ms, NULL) != STRATA_OK)
            continue;
        TRY(keep_chunk(audit, &audit->sound, &chunk, err));
        free_ms = chunk.last_ms + 1;
        *count += chunk.count;
    }
    return STRATA_OK;
}

/* A range cannot be read, for the cause in `err`. */
static strata_status lose(struct audit *audit, struct shelf *shelf, struct span range,
                          strata_error *err)
{
    strata_error problem = *err;
    uint64_t count = 0;
    if (audit->salvage != NULL)
        TRY(dig(audit, shelf, range, &count, err));
    if (count > 0)
        error_write(&problem, STRATA_CORRUPT,
                    "%.800s; kept %s from other tables, which may lack later changes",
                    problem.message,
                    text_count(count, shelf->state->id == LEVEL_RAW ? "point" : "bucket").text);
    range.from_ms = range.from_ms == STRATA_TIME_MIN ? shelf->life.from_ms : range.from_ms;
    range.to_ms = min64(range.to_ms, shelf->life.to_ms);
    fault_in(audit, shelf->owner, shelf->state->id, range, problem.message);
    spans_add(&shelf->lost, range.from_ms, range.to_ms);
    audit->has_gaps = true;
    return STRATA_OK;
}

static strata_status check_chunk(struct audit *audit, struct shelf *shelf,
                                 const struct chunk *chunk, int64_t free_ms, strata_error *err)
{
    strata_status status = judge_chunk(audit, &audit->source, shelf, chunk, free_ms, err);
    audit->chunks++;
    if (is_damage(status))
        return lose(audit, shelf,
                    (struct span){max64(chunk->first_ms, free_ms), chunk->last_ms + 1}, err);
    TRY(status);
    return keep_chunk(audit, &audit->source, chunk, err);
}

/* Where the chunks that can be reached from the end begin, after a stretch that cannot be read. */
static int64_t far_side(struct audit *audit, const struct shelf *shelf, int64_t from_ms)
{
    int64_t at_ms = STRATA_TIME_MAX;
    struct chunk chunk;
    for (int64_t before_ms = min64(shelf->state->newest_ms, STRATA_TIME_LIMIT) + 1;
         source_before(&audit->source, shelf->state->id, shelf->id, before_ms, &chunk, NULL) ==
             STRATA_OK &&
         chunk.found && chunk.first_ms > from_ms;
         before_ms = chunk.first_ms)
        at_ms = chunk.first_ms;
    return at_ms;
}

static strata_status check_shelf(struct audit *audit, struct shelf *shelf, strata_error *err)
{
    uint16_t level = shelf->state->id;
    if (level > audit->layout->tier_count) {
        fault(audit, shelf->owner, "it has a level that the layout lacks");
        return STRATA_OK;
    }
    TRY(count_in(audit, key_chunk(level, shelf->id, 0).bytes, KEY_CHUNK_PREFIX, err));
    for (int64_t at_ms = STRATA_TIME_MIN; at_ms != STRATA_TIME_MAX;) {
        struct chunk chunk;
        strata_status status = source_seek(&audit->source, level, shelf->id, at_ms, &chunk, err);
        if (is_damage(status)) {
            /* Past its last chunk, the damage is a neighbour's. */
            if (shelf->state->expiry_ms == STRATA_TIME_MAX || at_ms > shelf->state->newest_ms)
                break;
            struct span range = {at_ms, far_side(audit, shelf, at_ms)};
            TRY(lose(audit, shelf, range, err));
            at_ms = range.to_ms;
            continue;
        }
        TRY(status);
        if (!chunk.found)
            break;
        TRY(check_chunk(audit, shelf, &chunk, at_ms, err));
        at_ms = chunk.last_ms + 1;
    }
    return STRATA_OK;
}

/* In a salvaged state, this has the caches rebuilt from the raw points that are left. */
static void make_pending(struct level_state *level, const struct spans *spans)
{
    for (size_t i = 0; i < spans->count; i++)
        spans_add(&level->pending, spans->items[i].from_ms, spans->items[i].to_ms);
}

/* Frozen buckets cannot be rebuilt from raw, so the level is complete only after the last that was
 * lost. Other tiers then answer for the time before, and judge resends there. */
static void make_incomplete(const struct audit *audit, struct level_state *level,
                            const struct spans *lost, int64_t frozen_ms)
{
    if (level->id == LEVEL_RAW || level->id > audit->layout->tier_count ||
        audit->layout->tiers[level->id - 1].standing == TIER_IMPORTED)
        return;
    const struct grid *grid = &audit->layout->tiers[level->id - 1].grid;
    for (size_t i = 0; i < lost->count; i++) {
        int64_t from_ms = grid_floor(grid, lost->items[i].from_ms);
        int64_t to_ms = grid_ceil(grid, min64(lost->items[i].to_ms, frozen_ms));
        if (from_ms >= to_ms || to_ms <= level->horizon_ms)
            continue;
        level->lost_ms = min64(level->lost_ms, lost->items[i].from_ms);
        level->horizon_ms = to_ms;
        level->edge = (struct edge){EDGE_VAGUE, lost->items[i].from_ms, {0}};
    }
}

static strata_status check_tiers(struct audit *audit, const char *name, struct subject subject,
                                 struct series_state *state, strata_error *err)
{
    struct view *view = &audit->view;
    TRY(view_load(view, subject, err));
    if (state_is_new(state) || view_is_unfitted(view))
        return STRATA_OK;
    for (struct level *tier = view->levels + 1; tier < view->levels + view->level_count; tier++) {
        struct comparison found = {0};
        TRY(verify_tier(view, tier, &found, err));
        audit->buckets += found.buckets;
        for (size_t i = 0; i < found.wrong.count; i++)
            fault_in(audit, name, tier->state->id, found.wrong.items[i],
                     "buckets differ from the finer data");
        for (size_t i = 1; i < state->level_count; i++)
            if (state->levels[i].id == tier->state->id) {
                make_pending(&state->levels[i], &found.wrong);
                make_incomplete(audit, &state->levels[i], &found.wrong, view_horizon(view));
            }
    }
    return STRATA_OK;
}

static strata_status check_series(struct audit *audit, const char *name, struct subject subject,
                                  struct series_state *state, strata_error *err)
{
    strata_status status =
        state_load(audit->source.snapshot, subject.id, state, &audit->scratch, err);
    if (status != STRATA_OK)
        return note(audit, name, status, err);
    if (state_is_new(state))
        return STRATA_OK;
    uint64_t faults = audit->faults;
    for (size_t i = 0; i < state->level_count; i++) {
        struct shelf shelf = {.owner = name,
                              .id = subject.id,
                              .type = subject.type,
                              .state = &state->levels[i],
                              .life = {state->first_ms, state->last_ms + 1},
                              .horizon_ms = state->levels[0].horizon_ms};
        TRY(check_shelf(audit, &shelf, err));
        make_incomplete(audit, &state->levels[i], &shelf.lost, shelf.horizon_ms);
        for (size_t tier = 1; tier < state->level_count; tier++)
            if (i == 0 || i == tier)
                make_pending(&state->levels[tier], &shelf.lost);
    }
    if (audit->faults == faults)
        TRY(note(audit, name, check_tiers(audit, name, subject, state, err), err));
    if (audit->salvage == NULL)
        return STRATA_OK;
    buffer_clear(&audit->scratch);
    state_encode(state, &audit->scratch);
    return replica_put(audit->salvage->replica, SPACE_META, key_series(KEY_STATE, subject.id),
                       &audit->scratch, err);
}

static strata_status check_cohort(void *context, struct kv_record *record, strata_error *err)
{
    struct audit *audit = context;
    struct cohort cohort;
    strata_status status = cohort_decode(record->value, audit->layout, &audit->arena, &cohort, err);
    if (status != STRATA_OK)
        return note(audit, "streams", status, err);
    struct shelf shelf = {.owner = cohort.text,
                          .id = cohort.id,
                          .type = STRATA_FLOAT,
                          .state = &cohort.level,
                          .life = {cohort.first_ms, cohort.last_ms + 1}};
    TRY(check_shelf(audit, &shelf, err));
    if (audit->salvage == NULL)
        return STRATA_OK;
    make_pending(&cohort.level, &shelf.lost);
    make_incomplete(audit, &cohort.level, &shelf.lost, cohort.frozen_ms);
    buffer_clear(&audit->scratch);
    cohort_encode(&cohort, &audit->scratch);
    return replica_put(audit->salvage->replica, SPACE_META,
                       cohort_key(cohort.level.id, cohort.text), &audit->scratch, err);
}

/* Every record among the chunks must be one that the walk met. */
static strata_status check_claimed(void *context, struct kv_record *record, strata_error *err)
{
    struct audit *audit = context;
    size_t size = reader_left(&record->key);
    const uint8_t *key = record->key.at;
    bool is_chunk = reader_byte(&record->key) == KEY_CHUNK && size > KEY_CHUNK_PREFIX;
    const struct tally *tally = table_get(&audit->tallies, key, is_chunk ? KEY_CHUNK_PREFIX : size);
    if (is_chunk && tally == NULL) {
        unsigned level = (unsigned)key_part(&record->key, 2);
        strata_error text;
        error_write(&text, STRATA_CORRUPT, "those of id %u at level %u belong to no series",
                    (unsigned)key_part(&record->key, 4), level);
        fault(audit, "chunks", text.message);
        audit->has_gaps = true;
        return count_in(audit, key, KEY_CHUNK_PREFIX, err);
    }
    if (!is_chunk && !audit->has_gaps &&
        (tally == NULL || tally->count != reader_varint(&record->value)))
        fault(audit, "chunks", "a shared time column has the wrong count of users");
    return STRATA_OK;
}

/* The time columns that salvaged chunks use, counted anew. */
static strata_status salvage_times(struct audit *audit, strata_error *err)
{
    struct buffer *old = &audit->source.scratch;
    size_t cursor = 0;
    for (const struct tally *tally; (tally = table_next(&audit->tallies, &cursor)) != NULL;) {
        if (tally->key[0] != KEY_TIMES)
            continue;
        struct key key = {.size = sizeof tally->key};
        bool found;
        memcpy(key.bytes, tally->key, key.size);
        if (kv_get(audit->source.snapshot, SPACE_CHUNKS, key, old, &found, NULL) != STRATA_OK ||
            !found)
            TRY(kv_get(audit->sound.snapshot, SPACE_CHUNKS, key, old, &found, err));
        struct reader in = reader_of(old->data, old->size);
        reader_varint(&in);
        buffer_clear(&audit->scratch);
        buffer_varint(&audit->scratch, tally->count);
        buffer_append(&audit->scratch, in.at, reader_left(&in));
        TRY(replica_put(audit->salvage->replica, SPACE_CHUNKS, key, &audit->scratch, err));
    }
    return STRATA_OK;
}

/* All but chunks, states and cohorts, which the walk brings. */
static strata_status salvage_rest(struct audit *audit, strata_error *err)
{
    static const enum key_tag TAGS[] = {KEY_LAYOUT, KEY_COUNTERS, KEY_SEALED,  KEY_SERIES,
                                        KEY_JOB,    KEY_STREAM,   KEY_FORWARD, KEY_ALERT};
    struct kv_snapshot *snapshot = audit->source.snapshot;
    for (size_t i = 0; i < ARRAY_LENGTH(TAGS); i++)
        TRY(replica_copy(audit->salvage->replica, snapshot, SPACE_META, key_of(TAGS[i]), err));
    if (audit->salvage->keeps_journal)
        TRY(replica_copy(audit->salvage->replica, snapshot, SPACE_JOURNAL, key_of(KEY_RECORD),
                         err));
    return salvage_times(audit, err);
}

static strata_status walk(struct audit *audit, strata_error *err)
{
    struct kv_snapshot *snapshot = audit->source.snapshot;
    struct series_state *state = arena_alloc(&audit->arena, sizeof *state);
    struct key all = {0};
    if (state == NULL)
        return error_memory(err);
    for (size_t i = 0; i < audit->list.count; i++)
        TRY(check_series(audit, audit->list.items[i]->text, audit->subjects[i], state, err));
    TRY(note(audit, "streams",
             kv_each(snapshot, SPACE_META, key_of(KEY_COHORT), check_cohort, audit, err), err));
    TRY(note(audit, "chunks", kv_each(snapshot, SPACE_CHUNKS, all, check_claimed, audit, err),
             err));
    TRY(note(audit, "records", kv_read_through(snapshot, SPACE_META, err), err));
    TRY(note(audit, "journal", kv_read_through(snapshot, SPACE_JOURNAL, err), err));
    return audit->salvage != NULL ? salvage_rest(audit, err) : STRATA_OK;
}

/* Needs the work lock and the mutex, so that the series, layout and snapshot go together. */
static strata_status capture(struct audit *audit, struct store *store, struct codec *codec,
                             strata_error *err)
{
    audit->view.layout = audit->layout = layout_retain(store->layout);
    TRY(source_begin(&audit->source, store->kv, codec, err));
    if (audit->salvage != NULL)
        TRY(source_begin(&audit->sound, audit->salvage->sound, codec, err));
    TRY(registry_select(&store->registry, NULL, &audit->list, err));
    if ((audit->subjects = calloc(audit->list.count + 1, sizeof *audit->subjects)) == NULL)
        return error_memory(err);
    for (size_t i = 0; i < audit->list.count; i++) {
        strata_series *series = audit->list.items[i];
        audit->subjects[i] = (struct subject){series->id, (strata_type)series->type, NULL};
        TRY(series_treatment(series, audit->layout, &audit->subjects[i].treatment, err));
    }
    return STRATA_OK;
}

static void sum_up(const struct audit *audit)
{
    if (audit->faults > LISTED_FAULTS)
        report_line(audit->report, "only the first %d faults are listed", LISTED_FAULTS);
    report_line(audit->report, "checked %zu series, %s and %s: %s", audit->list.count,
                text_count(audit->chunks, "chunk").text, text_count(audit->buckets, "bucket").text,
                text_count(audit->faults, "fault").text);
    report_integer(audit->report, (int64_t)audit->list.count, "series");
    report_integer(audit->report, (int64_t)audit->chunks, "chunks");
    report_integer(audit->report, (int64_t)audit->buckets, "buckets");
    report_integer(audit->report, (int64_t)audit->faults, "faults");
}

strata_status verify(struct store *store, const struct salvage *salvage, strata_report *report,
                     uint64_t *faults, strata_error *err)
{
    struct audit *audit = calloc(1, sizeof *audit);
    struct codec *codec = audit != NULL ? codec_new() : NULL;
    if (codec == NULL) {
        free(audit);
        return error_memory(err);
    }
    audit->salvage = salvage;
    audit->report = report;
    audit->folder = store->directory.path;
    audit->view.source = &audit->source;
    audit->view.now_ms = store_now(store);
    audit->view.fields = FIELD_ALL & ~(FIELD_STATES | FIELD_SKETCH);
    if (!directory_is_marked(&store->directory))
        fault(audit, "STRATA", "the marker file is damaged");

    strata_error cause = {STRATA_OK, ""};
    turns_take(&store->work);
    pthread_mutex_lock(&store->mutex);
    strata_status status = capture(audit, store, codec, &cause);
    pthread_mutex_unlock(&store->mutex);
    turns_end(&store->work);
    if (status == STRATA_OK)
        status = walk(audit, &cause);
    if (status != STRATA_OK)
        error_write(err, status, "%s", cause.message);
    sum_up(audit);
    *faults = audit->faults;

    view_free(&audit->view);
    source_end(&audit->source);
    source_end(&audit->sound);
    store_release_list(store, &audit->list);
    layout_release(audit->layout);
    buffer_free(&audit->scratch);
    table_free(&audit->tallies);
    arena_free(&audit->arena);
    codec_free(codec);
    free(audit->subjects);
    free(audit);
    return status;
}
