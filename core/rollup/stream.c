#include "rollup/stream.h"

#include <math.h>

#include "rollup/grouping.h"
#include "rollup/scan.h"
#include "rollup/scripted.h"
#include "rollup/work.h"

bool stream_is_seeded(const struct layout *layout, size_t stream,
                      const struct stream_header *header)
{
    uint32_t fields = layout->streams[stream].fields;
    return header->revision == layout->tiers[layout->streams[stream].id - 1].revision &&
           header->fields == fields &&
           (!(fields & FIELDS_SCRIPTED) || header->scripted == scripted_signature(layout->schema));
}

struct level *stream_feeder(struct view *view, const struct grid *step)
{
    struct level *best = view->levels;
    for (struct level *tier = best + 1; tier < view->levels + view->level_count; tier++)
        if (tier->horizon_ms < best->horizon_ms && tier->state->until_ms == STRATA_TIME_MAX &&
            view_nests(view, tier, step))
            best = tier;
    return best;
}

void cohort_touch(struct cohort *cohort, const struct grid *step, struct span range)
{
    if (range.from_ms >= range.to_ms)
        return;
    cohort->first_ms = min64(cohort->first_ms, range.from_ms);
    cohort->last_ms = max64(cohort->last_ms, range.to_ms - 1);
    range = (struct span){grid_floor(step, range.from_ms), grid_ceil(step, range.to_ms)};
    spans_add(&cohort->level.pending, range.from_ms, range.to_ms);
    spans_add(&cohort->spoiled, range.from_ms,
              min64(range.to_ms, grid_ceil(step, cohort->frozen_ms)));
}

void cohort_note_loss(struct cohort *cohort, struct view *member, const struct grid *step)
{
    int64_t whole_ms = stream_feeder(member, step)->horizon_ms;
    for (size_t i = member->level_count; i < member->all_count; i++)
        whole_ms = max64(whole_ms, member->levels[i].state->until_ms);
    cohort->frozen_ms = max64(cohort->frozen_ms, view_horizon(member));
    cohort->level.horizon_ms = max64(cohort->level.horizon_ms, grid_ceil(step, whole_ms));
}

void view_load_cohort(struct view *view, const struct cohort *cohort)
{
    const struct layout *layout = view->layout;
    const struct stored_tier *stored = &layout->tiers[cohort->level.id - 1];
    struct series_state *state = &view->state;
    view_forget(view);
    view->subject = (struct subject){cohort->id, STRATA_FLOAT, NULL};
    view->head.count = view->head_spans.count = 0;
    view->first_ms = state->first_ms = cohort->first_ms;
    view->last_ms = state->last_ms = cohort->last_ms;
    state->layout_epoch = layout->epoch;
    state->grace_epoch = cohort->grace_epoch;
    state->level_count = view->level_count = view->all_count = 2;
    level_state_init(&state->levels[0], LEVEL_RAW);
    state->levels[1] = cohort->level;
    bool refit = cohort->layout_epoch != layout->epoch;
    for (size_t i = 0; i < SCHEMA_MAX_COMPACTIONS; i++)
        state->settled_ms[i] = refit ? STRATA_TIME_MIN : cohort->settled_ms[i];
    if (refit && cohort->level.expiry_ms != STRATA_TIME_MAX)
        state->levels[1].expiry_ms = STRATA_TIME_MIN;

    struct level *level = &view->levels[1];
    view->levels[0] = (struct level){.state = state->levels, .held = view->levels[0].held};
    *level = (struct level){.state = &state->levels[1],
                            .role = ROLE_REMOVED,
                            .is_stream = true,
                            .name = stored->name,
                            .grid = &stored->grid,
                            .chunk = stored->grid,
                            .visible_ms = STRATA_TIME_MAX,
                            .horizon_ms = cohort->level.horizon_ms,
                            .held = level->held};
    if (stored->standing != TIER_CURRENT)
        return;
    const struct schema_stream *stream = &layout->schema->streams[stored->declared];
    level->role = ROLE_ACTIVE;
    level->chunk = stream->chunk;
    level->retention = stream->retention;
    level->fields = layout->streams[stored->declared].fields;
    level->visible_ms = level_floor(
        level, duration_before(view->now_ms, stream->retention, layout->schema->settings.zone));
}

void view_save_cohort(const struct view *view, struct cohort *cohort)
{
    cohort->layout_epoch = view->state.layout_epoch;
    cohort->grace_epoch = view->state.grace_epoch;
    cohort->level = view->state.levels[1];
    memcpy(cohort->settled_ms, view->state.settled_ms, sizeof cohort->settled_ms);
}

/* ---- Within a slice of work ---- */

struct entry {
    struct cohort cohort; /* first, so that one is the other */
    struct key key;
    const uint8_t *stored; /* its record in the snapshot */
    size_t stored_size;
    bool forgotten;
};

static strata_status load_entry(struct work *work, uint16_t level, const char *text,
                                struct entry *entry, strata_error *err)
{
    struct arena *arena = &work->cohorts.arena;
    struct buffer *record = &work->source.scratch;
    bool found;
    TRY(kv_get(work->source.snapshot, SPACE_META, entry->key, record, &found, err));
    if (found) {
        entry->stored = (const uint8_t *)arena_text(arena, buffer_text(record), record->size);
        if (entry->stored == NULL || record->failed)
            return error_memory(err);
        entry->stored_size = record->size;
        return cohort_decode(reader_of(record->data, record->size), work->store->layout, arena,
                             &entry->cohort, err);
    }
    if (work->counters.next_cohort >= UINT32_MAX)
        return error_set(err, STRATA_LIMIT, "a store can have had at most 2^32 groups in streams");
    cohort_init(&entry->cohort, level, arena_strdup(arena, text));
    entry->cohort.id = (uint32_t)work->counters.next_cohort++;
    return entry->cohort.text != NULL ? STRATA_OK : error_memory(err);
}

strata_status cohorts_open(struct work *work, uint16_t level, const char *text, struct cohort **out,
                           strata_error *err)
{
    struct cohorts *cohorts = &work->cohorts;
    struct key key = cohort_key(level, text);
    struct entry *entry = table_get(&cohorts->table, key.bytes, key.size);
    if (entry == NULL) {
        if ((entry = arena_alloc(&cohorts->arena, sizeof *entry)) == NULL)
            return error_memory(err);
        *entry = (struct entry){.key = key};
        TRY(load_entry(work, level, text, entry, err));
        if (!table_put(&cohorts->table, entry->key.bytes, key.size, entry))
            return error_memory(err);
    }
    *out = &entry->cohort;
    return STRATA_OK;
}

void cohorts_forget(struct cohort *cohort)
{
    ((struct entry *)cohort)->forgotten = true;
}

void cohorts_flush(struct work *work, bool write)
{
    struct cohorts *cohorts = &work->cohorts;
    struct buffer *record = &work->edit.value;
    size_t cursor = 0;
    for (struct entry *entry; write && (entry = table_next(&cohorts->table, &cursor)) != NULL;) {
        if (entry->forgotten || entry->cohort.first_ms > entry->cohort.last_ms) {
            if (entry->stored != NULL)
                kv_delete(work->edit.batch, SPACE_META, entry->key);
            continue;
        }
        buffer_clear(record);
        cohort_encode(&entry->cohort, record);
        if (record->failed || record->size != entry->stored_size ||
            memcmp(record->data, entry->stored, record->size) != 0)
            kv_put(work->edit.batch, SPACE_META, entry->key, record);
    }
    table_free(&cohorts->table);
    arena_free(&cohorts->arena);
    buffer_free(&cohorts->text);
}

strata_status cohorts_open_own(struct work *work, size_t stream, struct cohort **out,
                               strata_error *err)
{
    const struct layout *layout = work->view.layout;
    const struct schema_stream *declared = &layout->schema->streams[stream];
    struct buffer *text = &work->cohorts.text;
    TRY(group_text(work->series->text, declared->by, declared->by_count, text, err));
    return cohorts_open(work, layout->streams[stream].id, buffer_text(text), out, err);
}

/* Step through the numbers of the streams that the step's series feeds. */
static bool next_stream(uint64_t *left, size_t *stream)
{
    if (*left == 0)
        return false;
    *stream = (size_t)__builtin_ctzll(*left);
    *left &= *left - 1;
    return true;
}

/* The time of the series' first point in a range that is not NaN; `to_ms` if there is none. */
static strata_status next_point(struct view *view, int64_t from_ms, int64_t to_ms, int64_t *out,
                                strata_error *err)
{
    for (bool is_nan = true; is_nan; from_ms = *out + 1) {
        *out = to_ms;
        for (struct level *level = view->levels; level < view->levels + view->level_count;
             level++) {
            if (level->grid != NULL && level->horizon_ms > from_ms)
                continue;
            TRY(level_first_point(view, level, from_ms, *out, out, err));
            if (level->horizon_ms <= from_ms && level->state->until_ms == STRATA_TIME_MAX)
                break;
        }
        struct run run;
        TRY(view_points(view, *out, min64(*out + 1, to_ms), &run, err));
        is_nan = run.count == 1 && type_is_float(view->subject.type) && isnan(run.values->number);
    }
    return STRATA_OK;
}

/* A point's increase depends on the one before, so a change reaches to the next point. */
static strata_status touch(struct work *work, size_t stream, struct cohort *cohort,
                           struct span range, strata_error *err)
{
    struct view *view = &work->view;
    const struct grid *step = &view->layout->schema->streams[stream].step;
    cohort_touch(cohort, step, range);
    int64_t end_ms = view->state.last_ms + 1;
    if (!(view->layout->streams[stream].fields & FIELD_RISE) || range.to_ms >= end_ms)
        return STRATA_OK;
    int64_t next_ms;
    TRY(next_point(view, range.to_ms, end_ms, &next_ms, err));
    if (next_ms < end_ms)
        cohort_touch(cohort, step, (struct span){next_ms, next_ms + 1});
    return STRATA_OK;
}

strata_status streams_note_points(struct work *work, struct run run, strata_error *err)
{
    size_t stream;
    for (uint64_t left = work->view.subject.treatment->streams; next_stream(&left, &stream);) {
        int64_t step_ms = grid_nominal_ms(&work->view.layout->schema->streams[stream].step);
        struct cohort *cohort;
        TRY(cohorts_open_own(work, stream, &cohort, err));
        for (size_t first = 0, i = 0; i < run.count; i++) {
            if (i + 1 < run.count && run.times_ms[i + 1] - run.times_ms[i] <= step_ms)
                continue;
            TRY(touch(work, stream, cohort, (struct span){run.times_ms[first], run.times_ms[i] + 1},
                      err));
            first = i + 1;
        }
    }
    return STRATA_OK;
}

strata_status streams_note_range(struct work *work, struct span range, strata_error *err)
{
    size_t stream;
    range.from_ms = max64(range.from_ms, work->view.first_ms);
    range.to_ms = min64(range.to_ms, work->view.last_ms + 1);
    for (uint64_t left = work->view.subject.treatment->streams; next_stream(&left, &stream);) {
        struct cohort *cohort;
        TRY(cohorts_open_own(work, stream, &cohort, err));
        TRY(touch(work, stream, cohort, range, err));
    }
    return STRATA_OK;
}

strata_status streams_note_loss(struct work *work, strata_error *err)
{
    size_t stream;
    for (uint64_t left = work->view.subject.treatment->streams; next_stream(&left, &stream);) {
        struct cohort *cohort;
        TRY(cohorts_open_own(work, stream, &cohort, err));
        cohort_note_loss(cohort, &work->view, &work->view.layout->schema->streams[stream].step);
    }
    return STRATA_OK;
}

strata_status streams_hold(struct work *work, int64_t *out, strata_error *err)
{
    const struct layout *layout = work->view.layout;
    size_t stream;
    *out = STRATA_TIME_MAX;
    for (uint64_t left = work->view.subject.treatment->streams; next_stream(&left, &stream);) {
        struct stream_header header;
        struct cohort *cohort;
        TRY(stream_header_load(work->source.snapshot, layout->streams[stream].id, &header, err));
        TRY(cohorts_open_own(work, stream, &cohort, err));
        if (!stream_is_seeded(layout, stream, &header))
            *out = STRATA_TIME_MIN;
        if (cohort->level.pending.count > 0)
            *out = min64(*out, cohort->level.pending.items[0].from_ms);
        if (cohort->claimed.count > 0)
            *out = min64(*out, cohort->claimed.items[0].from_ms);
    }
    return STRATA_OK;
}

strata_status streams_freeze(struct work *work, int64_t horizon_ms, strata_error *err)
{
    size_t stream;
    for (uint64_t left = work->view.subject.treatment->streams; next_stream(&left, &stream);) {
        struct cohort *cohort;
        TRY(cohorts_open_own(work, stream, &cohort, err));
        cohort->frozen_ms = max64(cohort->frozen_ms, horizon_ms);
    }
    return STRATA_OK;
}
