#include "jobs/archive.h"

#include <stdlib.h>

#define XXH_INLINE_ALL
#include <xxhash.h>

#include "jobs/intake.h"
#include "query/reading.h"
#include "rollup/roll.h"
#include "rollup/scripted.h"
#include "rollup/splice.h"
#include "rollup/unsent.h"

static const uint8_t MAGIC[] = {'S', 'T', 'R', 'H'};

enum {
    ARCHIVE_VERSION = 1,
    CHECKSUM_BYTES = 8
};

/* ---- Saving ---- */

static strata_status put_buckets(struct view *view, const struct level *level,
                                 struct buckets *buckets, size_t first, struct buffer *out,
                                 strata_error *err)
{
    for (size_t i = first; i < buckets->count; i++) {
        if (buckets->items[i].flags & BUCKET_FAILED)
            return error_set(err, STRATA_SCHEMA, "%s", scripted_failure()->message);
        summary_round(&buckets->items[i], view->subject.type);
    }
    struct buffer body = {0};
    strata_status status = STRATA_OK;
    for (size_t count; first < buckets->count && status == STRATA_OK; first += count) {
        count = (size_t)min64(CHUNK_MAX_BUCKETS, (int64_t)(buckets->count - first));
        buffer_clear(&body);
        status = chunk_encode_buckets(view->source->codec, view->subject.type, level->grid,
                                      buckets->items + first, count, EFFORT_BEST, &body, err);
        buffer_varint(out, count);
        buffer_signed(out, buckets->items[first].start_ms);
        buffer_varint(out, body.size);
        buffer_append(out, body.data, body.size);
    }
    buffer_varint(out, 0);
    buffer_free(&body);
    return status;
}

/* The state that a level would have with raw deleted up to `horizon_ms`. */
static strata_status put_state(struct view *view, const struct level *level, int64_t horizon_ms,
                               struct buffer *out, strata_error *err)
{
    struct level_state state;
    level_state_init(&state, 0);
    state.fields = level->fields & ~FIELDS_SCRIPTED;
    state.until_ms = level->state->until_ms;
    state.horizon_ms = level->grid == NULL ? horizon_ms : level->horizon_ms;
    if (state.horizon_ms != STRATA_TIME_MIN) {
        state.lost_ms = min64(level->state->lost_ms, view->first_ms);
        if (view->subject.type != STRATA_TEXT)
            TRY(view_previous(view, min64(state.horizon_ms, horizon_ms), &state.edge, err));
    }
    level_encode(&state, view->last_ms, out);
    return STRATA_OK;
}

static strata_status put_level(struct view *view, struct level *level, int64_t horizon_ms,
                               struct buffer *out, strata_error *err)
{
    struct stored_tier described = {level->name, *level->grid, TIER_ADOPTED, -1, NULL, 0};
    struct spans ranges = {0};
    struct buckets buckets;
    struct scan scan = scan_of(view, NULL);
    if (level->role != ROLE_LEGACY)
        described.standing = level->role == ROLE_IMPORTED ? TIER_IMPORTED : TIER_CURRENT;
    struct span held = {view->first_ms, view->last_ms + 1};
    stored_tier_encode(&described, NULL, held, out);
    TRY(put_state(view, level, horizon_ms, out, err));
    spans_add(&ranges, STRATA_TIME_MIN,
              level->role == ROLE_IMPORTED ? STRATA_TIME_MAX : level_ceil(level, horizon_ms));
    scan.raw_until_ms = view->levels[0].visible_ms;
    strata_status status = roll_collect(&scan, level, &ranges, &buckets, err);
    size_t lost =
        buckets_find(&buckets, min64(level_floor(level, level->horizon_ms), level->visible_ms));
    if (status == STRATA_OK)
        status = put_buckets(view, level, &buckets, lost, out, err);
    buckets_free(&buckets);
    return status;
}

static strata_status put_series(struct view *view, struct buffer *out, strata_error *err)
{
    struct edge hidden;
    TRY(view_point_before(view, view->levels[0].visible_ms, true, &hidden, err));
    int64_t horizon_ms =
        max64(view_horizon(view), hidden.kind == EDGE_NONE ? STRATA_TIME_MIN : hidden.time_ms + 1);
    size_t count = 0;
    for (size_t i = 1; i < view->all_count; i++)
        count += view->levels[i].role != ROLE_REMOVED;
    if (count == 0 || (horizon_ms == STRATA_TIME_MIN && view->all_count == view->level_count))
        return STRATA_OK;

    size_t start = out->size;
    buffer_append(out, MAGIC, sizeof MAGIC);
    buffer_byte(out, ARCHIVE_VERSION);
    buffer_byte(out, (uint8_t)view->subject.type);
    buffer_signed(out, view->first_ms);
    buffer_signed(out, view->last_ms);
    TRY(put_state(view, view->levels, horizon_ms, out, err));
    buffer_varint(out, count);
    for (struct level *level = view->levels + 1; level < view->levels + view->all_count; level++)
        if (level->role != ROLE_REMOVED)
            TRY(put_level(view, level, horizon_ms, out, err));
    TRY(buffer_status(out, err));
    buffer_u64(out, XXH3_64bits(out->data + start, out->size - start));
    return buffer_status(out, err);
}

strata_status archive_save(struct store *store, const char *series, struct buffer *out,
                           strata_error *err)
{
    struct selector *selector;
    TRY(selector_parse(series, &selector, err));
    struct reading *reading = calloc(1, sizeof *reading);
    strata_status status = reading != NULL
                               ? reading_open(reading, store, selector, store_now(store), err)
                               : error_memory(err);
    if (status == STRATA_OK) {
        reading_keep_only(reading, series);
        reading->view.fields = FIELD_ALL | FIELDS_SCRIPTED;
        status = reading->member_count == 0
                     ? error_set(err, STRATA_NOT_FOUND, "there is no series %.200s", series)
                     : reading_load(reading, reading->members, err);
    }
    if (status == STRATA_OK)
        status = put_series(&reading->view, out, err);
    if (reading != NULL)
        reading_close(reading);
    free(reading);
    selector_free(selector);
    return status;
}

/* ---- Restoring ---- */

struct archive {
    strata_type type;
    struct span extent;
    struct level_state raw;
    size_t count;
    uint16_t ids[STATE_MAX_LEVELS];
    struct saved_level {
        struct stored_tier tier;
        struct level_state state;
        struct reader chunks;
    } levels[STATE_MAX_LEVELS];
};

static strata_status damaged(strata_error *err)
{
    return error_set(err, STRATA_CORRUPT, "the saved history is damaged");
}

static bool next_chunk(struct reader *in, struct chunk *chunk)
{
    chunk->count = reader_varint(in);
    if (chunk->count == 0)
        return false;
    chunk->first_ms = reader_signed(in);
    size_t size = reader_varint(in);
    const uint8_t *body = reader_bytes(in, size);
    chunk->body = reader_of(body, body != NULL ? size : 0);
    in->failed |= chunk->count > CHUNK_MAX_BUCKETS || chunk->first_ms > STRATA_TIME_LIMIT ||
                  chunk->first_ms <= -2 * STRATA_TIME_LIMIT;
    return !in->failed;
}

static strata_status parse(struct reader in, const struct zone *zone, struct archive *archive,
                           strata_error *err)
{
    size_t size = reader_left(&in);
    if (size < sizeof MAGIC + 1 + CHECKSUM_BYTES || memcmp(in.at, MAGIC, sizeof MAGIC) != 0)
        return error_set(err, STRATA_CORRUPT, "these bytes are no saved history");
    if (in.at[sizeof MAGIC] != ARCHIVE_VERSION)
        return error_set(err, STRATA_UNSUPPORTED, "the saved history has version %d, not %d",
                         in.at[sizeof MAGIC], ARCHIVE_VERSION);
    struct reader checksum = reader_of(in.end - CHECKSUM_BYTES, CHECKSUM_BYTES);
    if (reader_u64(&checksum) != XXH3_64bits(in.at, size - CHECKSUM_BYTES))
        return damaged(err);
    in.end -= CHECKSUM_BYTES;
    reader_bytes(&in, sizeof MAGIC + 1);
    uint8_t type = reader_byte(&in);
    int64_t first_ms = reader_signed(&in);
    int64_t last_ms = reader_signed(&in);
    level_decode(&in, last_ms, &archive->raw);
    archive->count = reader_varint(&in);
    if (type > STRATA_EVENT || archive->count >= STATE_MAX_LEVELS || first_ms > last_ms ||
        first_ms < -STRATA_TIME_LIMIT || last_ms > STRATA_TIME_LIMIT ||
        archive->raw.horizon_ms > last_ms + 1)
        return damaged(err);
    archive->type = (strata_type)type;
    archive->extent = (struct span){first_ms, last_ms + 1};
    for (struct saved_level *level = archive->levels; level < archive->levels + archive->count;
         level++) {
        struct chunk chunk;
        TRY(stored_tier_decode(&in, zone, archive->extent, &level->tier, err));
        level_decode(&in, last_ms, &level->state);
        in.failed |= level->tier.definition != NULL || level->state.horizon_ms == STRATA_TIME_MAX ||
                     (level->tier.standing == TIER_IMPORTED &&
                      (level->tier.grid.unit != GRID_FIXED || type != STRATA_FLOAT));
        for (level->chunks = in; next_chunk(&in, &chunk);) {
        }
    }
    return in.failed || reader_left(&in) > 0 ? damaged(err) : STRATA_OK;
}

/* A current tier goes to the schema's of that resolution, and any other to a level of its own. */
static strata_status place_levels(struct intake *intake, const struct layout *layout,
                                  const struct treatment *treatment, struct archive *archive,
                                  strata_error *err)
{
    bool is_taken[SCHEMA_MAX_TIERS] = {0};
    for (size_t i = 0; i < archive->count; i++) {
        struct saved_level *level = &archive->levels[i];
        for (size_t j = 0; j < layout->schema->tier_count && archive->ids[i] == 0; j++) {
            if (level->tier.standing != TIER_CURRENT || is_taken[j] || !treatment->tiers[j].kept ||
                !grid_equal(&level->tier.grid, &layout->schema->tiers[j].grid))
                continue;
            is_taken[j] = true;
            archive->ids[i] = layout->ids[j];
            level->state.until_ms = STRATA_TIME_MAX;
        }
        if (archive->ids[i] != 0)
            continue;
        if (level->tier.standing != TIER_IMPORTED) {
            level->tier.standing = TIER_ADOPTED;
            level->state.until_ms = min64(level->state.until_ms, archive->raw.horizon_ms);
        }
        TRY(intake_level(intake, &level->tier, archive->ids, i, &archive->ids[i], err));
    }
    return STRATA_OK;
}

static strata_status restore_buckets(struct work *work, const struct archive *archive,
                                     struct level *level, struct reader chunks, strata_error *err)
{
    struct view *view = &work->view;
    struct buckets buckets = {0};
    struct spans all = {0};
    struct chunk chunk;
    strata_status status = STRATA_OK;
    while (status == STRATA_OK && next_chunk(&chunks, &chunk)) {
        if (!ARRAY_RESERVE(buckets.items, buckets.capacity, buckets.count + chunk.count))
            status = error_memory(err);
        else
            status = chunk_decode_buckets(work->codec, &chunk.body, archive->type, level->grid,
                                          chunk.first_ms, chunk.count, FIELD_ALL,
                                          buckets.items + buckets.count, &view->texts, err);
        buckets.count += status == STRATA_OK ? chunk.count : 0;
    }
    int64_t end_ms = level->role == ROLE_IMPORTED ? level->state->until_ms : view_horizon(view);
    for (size_t i = 0; i < buckets.count && status == STRATA_OK; i++) {
        const struct bucket *bucket = &buckets.items[i];
        if (bucket->first_ms < max64(bucket->start_ms, archive->extent.from_ms) ||
            bucket->last_ms < bucket->first_ms ||
            bucket->last_ms >= min64(end_ms, grid_next(level->grid, bucket->start_ms)) ||
            (i > 0 && bucket->start_ms <= bucket[-1].start_ms))
            status = damaged(err);
    }
    spans_add(&all, STRATA_TIME_MIN, level_ceil(level, end_ms));
    if (status == STRATA_OK)
        status = splice_buckets(work, level, &all, &buckets, err);
    buckets_free(&buckets);
    return status;
}

static strata_status restore_states(struct work *work, const struct archive *archive,
                                    strata_error *err)
{
    struct series_state *own = &work->view.state;
    for (size_t i = 1; i < own->level_count && archive->raw.horizon_ms != STRATA_TIME_MIN; i++) {
        own->levels[i].lost_ms = archive->extent.from_ms;
        own->levels[i].horizon_ms = STRATA_TIME_MAX; /* built from the others, unless it is below */
    }
    for (size_t i = 0; i <= archive->count; i++) {
        const struct level_state *saved = i == 0 ? &archive->raw : &archive->levels[i - 1].state;
        struct level_state *state;
        TRY(intake_state(work, i == 0 ? LEVEL_RAW : archive->ids[i - 1], &state, err));
        state->fields =
            saved->fields & FIELD_ALL & (state->fields != 0 ? state->fields : FIELD_ALL);
        state->lost_ms = saved->lost_ms;
        state->horizon_ms = saved->horizon_ms;
        state->until_ms = i == 0 ? STRATA_TIME_MAX : saved->until_ms;
        state->edge = saved->edge;
    }
    own->layout_epoch = 0; /* so that it is fitted to the schema */
    return STRATA_OK;
}

/* Where the history ends, imported buckets included. */
static int64_t end_of(const struct archive *archive)
{
    int64_t end_ms = archive->raw.horizon_ms;
    for (size_t i = 0; i < archive->count; i++)
        if (archive->levels[i].tier.standing == TIER_IMPORTED)
            end_ms = max64(end_ms, min64(archive->levels[i].state.until_ms, archive->extent.to_ms));
    return end_ms;
}

static strata_status restore_step(struct work *work, void *context, strata_error *err)
{
    const struct archive *archive = context;
    struct view *view = &work->view;
    struct span range = {archive->extent.from_ms, end_of(archive)};
    if (view->first_ms < range.to_ms || view_horizon(view) != STRATA_TIME_MIN ||
        view->all_count > view->level_count)
        return error_set(err, STRATA_REFUSED,
                         "it has data from the time of the saved history already");
    TRY(restore_states(work, archive, err));
    intake_extend(work, (struct span){range.from_ms, max64(range.to_ms, range.from_ms + 1)});
    TRY(view_arrange(view, err));
    for (size_t i = 0; i < archive->count; i++)
        TRY(restore_buckets(work, archive, view_level(view, archive->ids[i]),
                            archive->levels[i].chunks, err));
    if (work->dry)
        return STRATA_OK;
    work->changed = true;
    TRY(streams_note_range(work, range, err));
    TRY(unsent_note_range(work, range, err));
    return streams_note_loss(work, err);
}

strata_status archive_restore(struct jobs *jobs, strata_series *series, struct reader in, bool dry,
                              strata_error *err)
{
    struct store *store = jobs->store;
    struct archive *archive = calloc(1, sizeof *archive);
    if (archive == NULL)
        return error_memory(err);
    const struct treatment *treatment = NULL;
    struct intake intake = intake_begin(jobs, dry);
    struct layout *layout = store_layout(store);
    strata_status status = parse(in, layout->schema->settings.zone, archive, err);
    pthread_mutex_lock(&store->mutex);
    if (status == STRATA_OK)
        status = series_treatment(series, layout, &treatment, err);
    pthread_mutex_unlock(&store->mutex);
    if (status == STRATA_OK)
        status = place_levels(&intake, layout, treatment, archive, err);
    if (status == STRATA_OK)
        status =
            intake_run(&intake, series, archive->type, end_of(archive), restore_step, archive, err);
    layout_release(layout);
    intake_end(&intake);
    free(archive);
    return status;
}
