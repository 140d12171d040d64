#include "rollup/splice.h"

#include "rollup/scripted.h"
#include <stdlib.h>

int64_t splice_window_end(const struct level *level, const struct grid *window, int64_t time_ms)
{
    int64_t quarter_ms = duration_nominal_ms(level->retention) / 4;
    if (level->role == ROLE_REMOVED || quarter_ms >= grid_nominal_ms(window))
        return grid_next(window, time_ms);
    struct grid part = level->grid != NULL ? *level->grid : grid_fixed(1);
    part.count *= max64(1, quarter_ms / grid_nominal_ms(&part));
    return grid_next(&part, time_ms);
}

/* Tell expiry and compaction of a new chunk. */
static void note_chunk(struct work *work, struct level *level, int64_t first_ms, int64_t last_ms)
{
    struct series_state *state = &work->view.state;
    level->state->expiry_ms = min64(level->state->expiry_ms, last_ms);
    level->state->newest_ms = max64(level->state->newest_ms, last_ms);
    for (size_t i = 0; i < SCHEMA_MAX_COMPACTIONS; i++)
        state->settled_ms[i] = min64(state->settled_ms[i], first_ms);
    work->changed = true;
}

/* ---- Raw ---- */

/* Write points as chunks, cut at the level's windows if `windowed`. */
static strata_status put_points(struct work *work, struct run run, bool windowed, strata_error *err)
{
    struct view *view = &work->view;
    struct level *raw = view->levels;
    while (run.count > 0) {
        size_t count = run.count;
        if (windowed)
            count = run_find(run, splice_window_end(raw, &raw->chunk, run.times_ms[0]));
        /* Events of one millisecond stay together, as a chunk's key is its last time. */
        if (count > CHUNK_MAX_POINTS)
            count = run_find(run, run.times_ms[CHUNK_MAX_POINTS / 2] + 1);
        TRY(edit_put_points(&work->edit, view->subject.id, view->subject.type,
                            run_slice(run, 0, count), EFFORT_FAST, err));
        note_chunk(work, raw, run.times_ms[0], run.times_ms[count - 1]);
        run = run_slice(run, count, run.count);
    }
    return STRATA_OK;
}

/* Drop the chunk just found, and append its points to the view's buffer for raw. */
static strata_status take_points(struct work *work, const struct chunk *chunk, strata_error *err)
{
    struct view *view = &work->view;
    view->raw_from_ms = view->raw_to_ms = 0;
    TRY(source_points(view->source, chunk, view->subject.type, &view->raw, &view->texts, err));
    return edit_drop(&work->edit, chunk, err);
}

strata_status splice_points(struct work *work, struct run run, uint64_t *overwritten,
                            strata_error *err)
{
    struct view *view = &work->view;
    while (run.count > 0) {
        struct chunk chunk = {0};
        if (run.times_ms[0] <= view->state.last_ms)
            TRY(source_seek(view->source, LEVEL_RAW, view->subject.id, run.times_ms[0], &chunk,
                            err));
        size_t count = chunk.found ? run_find(run, chunk.first_ms) : run.count;
        if (count > 0) {
            TRY(put_points(work, run_slice(run, 0, count), true, err));
        } else {
            count = run_find(run, chunk.last_ms + 1);
            view->raw.count = 0;
            TRY(take_points(work, &chunk, err));
            if (!points_merge(&view->raw, run_slice(run, 0, count),
                              view->subject.type == STRATA_EVENT))
                return error_memory(err);
            *overwritten += chunk.count + count - view->raw.count;
            TRY(put_points(work, run_of(&view->raw), false, err));
        }
        run = run_slice(run, count, run.count);
    }
    return STRATA_OK;
}

strata_status splice_out_points(struct work *work, struct span range, uint64_t *removed,
                                strata_error *err)
{
    struct view *view = &work->view;
    struct chunk chunk;
    for (int64_t at_ms = range.from_ms;; at_ms = chunk.last_ms + 1) {
        TRY(source_seek(view->source, LEVEL_RAW, view->subject.id, at_ms, &chunk, err));
        if (!chunk.found || chunk.first_ms >= range.to_ms)
            return STRATA_OK;
        if (chunk.first_ms >= range.from_ms && chunk.last_ms < range.to_ms) {
            *removed += chunk.count;
            TRY(edit_drop(&work->edit, &chunk, err));
            continue;
        }
        struct points *points = &view->raw;
        points->count = 0;
        TRY(take_points(work, &chunk, err));
        size_t first = run_find(run_of(points), range.from_ms);
        size_t end = run_find(run_of(points), range.to_ms);
        size_t rest = points->count - end;
        memmove(points->times_ms + first, points->times_ms + end, rest * sizeof(int64_t));
        memmove(points->values + first, points->values + end, rest * sizeof(strata_value));
        points->count = first + rest;
        *removed += end - first;
        TRY(put_points(work, run_of(points), false, err));
    }
}

/* ---- Tiers ---- */

/* Neighbouring chunks of a tier that are being rewritten together. */
struct patch {
    struct work *work;
    struct level *tier;
    struct buckets old, merged;
    struct span *extents; /* of the old chunks: what compaction joined is not cut again */
    size_t extent_count, extent_capacity;
    int64_t taken_ms; /* every chunk taken so far ends before this */
};

static void patch_free(struct patch *patch)
{
    buckets_free(&patch->old);
    buckets_free(&patch->merged);
    free(patch->extents);
}

static strata_status take_buckets(struct patch *patch, const struct chunk *chunk, strata_error *err)
{
    struct view *view = &patch->work->view;
    if (!ARRAY_RESERVE(patch->extents, patch->extent_capacity, patch->extent_count + 1))
        return error_memory(err);
    patch->extents[patch->extent_count++] = (struct span){chunk->first_ms, chunk->last_ms + 1};
    patch->taken_ms = chunk->last_ms + 1;
    patch->work->changed = true;
    TRY(view_decode_buckets(view, patch->tier, chunk, FIELD_ALL, &patch->old, err));
    return edit_drop(&patch->work->edit, chunk, err);
}

static strata_status put_buckets(struct patch *patch, const struct buckets *rows, strata_error *err)
{
    struct view *view = &patch->work->view;
    struct level *tier = patch->tier;
    size_t extent = 0;
    for (size_t first = 0, end; first < rows->count; first = end) {
        int64_t end_ms = splice_window_end(tier, &tier->chunk, rows->items[first].start_ms);
        for (; extent < patch->extent_count && patch->extents[extent].from_ms < end_ms; extent++)
            end_ms = max64(end_ms, patch->extents[extent].to_ms);
        end = buckets_find(rows, end_ms);
        if (end - first > CHUNK_MAX_BUCKETS)
            end = first + CHUNK_MAX_BUCKETS / 2;
        TRY(edit_put_buckets(&patch->work->edit, tier->state->id, view->subject.id,
                             view->subject.type, tier->grid, rows->items + first, end - first,
                             EFFORT_FAST, err));
        note_chunk(patch->work, tier, rows->items[first].start_ms, rows->items[end - 1].start_ms);
    }
    return STRATA_OK;
}

static void move_bucket(struct buckets *to, struct bucket *from)
{
    to->items[to->count++] = *from;
    bucket_disown(from);
}

/* Write the old buckets outside `ranges` with the fresh ones in [first, end). */
static strata_status flush(struct patch *patch, const struct spans *ranges, struct buckets *fresh,
                           size_t first, size_t end, strata_error *err)
{
    struct buckets *merged = &patch->merged;
    if (!ARRAY_RESERVE(merged->items, merged->capacity, patch->old.count + end - first))
        return error_memory(err);
    for (size_t i = first; i < end; i++) {
        if (fresh->items[i].flags & BUCKET_FAILED)
            return error_set(err, STRATA_SCHEMA, "%s", scripted_failure()->message);
        if (fresh->items[i].first_ms != fresh->items[i].start_ms)
            fresh->items[i].fields &= ~(uint32_t)FIELD_OPENING;
        summary_round(&fresh->items[i], patch->work->view.subject.type);
    }
    for (size_t i = 0, range = 0; i < patch->old.count; i++) {
        struct bucket *old = &patch->old.items[i];
        while (first < end && fresh->items[first].start_ms < old->start_ms)
            move_bucket(merged, &fresh->items[first++]);
        while (range < ranges->count && ranges->items[range].to_ms <= old->start_ms)
            range++;
        if (range == ranges->count || old->start_ms < ranges->items[range].from_ms)
            move_bucket(merged, old);
    }
    while (first < end)
        move_bucket(merged, &fresh->items[first++]);
    strata_status status = put_buckets(patch, merged, err);
    buckets_clear(&patch->old);
    buckets_clear(merged);
    patch->extent_count = 0;
    return status;
}

/* Whether a chunk is partly filled, and the window that it is in goes on to a time. */
static bool has_room(const struct level *tier, const struct chunk *chunk, int64_t time_ms)
{
    return chunk->count < CHUNK_MAX_BUCKETS / 16 &&
           time_ms < splice_window_end(tier, &tier->chunk, chunk->first_ms);
}

/* The usual rollup: all is after the last chunk, which is read only if it may have room. */
static strata_status patch_end(struct patch *patch, const struct spans *ranges,
                               struct buckets *fresh, strata_error *err)
{
    struct view *view = &patch->work->view;
    const struct level *tier = patch->tier;
    struct chunk chunk = {0};
    if (fresh->count > 0 &&
        fresh->items->start_ms < splice_window_end(tier, &tier->chunk, tier->state->newest_ms))
        TRY(source_seek(view->source, tier->state->id, view->subject.id, tier->state->newest_ms,
                        &chunk, err));
    if (chunk.found && has_room(tier, &chunk, fresh->items->start_ms))
        TRY(take_buckets(patch, &chunk, err));
    return flush(patch, ranges, fresh, 0, fresh->count, err);
}

static strata_status patch_ranges(struct patch *patch, const struct spans *ranges,
                                  struct buckets *fresh, strata_error *err)
{
    struct view *view = &patch->work->view;
    uint16_t level = patch->tier->state->id;
    size_t flushed = 0;
    int64_t newest_ms = patch->tier->state->newest_ms;
    bool has_chunks = patch->tier->state->expiry_ms != STRATA_TIME_MAX;
    for (size_t i = 0; i < ranges->count && has_chunks; i++) {
        struct span range = ranges->items[i];
        size_t first = buckets_find(fresh, range.from_ms);
        struct chunk chunk;
        if (i == 0 && range.from_ms > newest_ms)
            return patch_end(patch, ranges, fresh, err);
        TRY(source_before(view->source, level, view->subject.id, range.from_ms, &chunk, err));
        if (chunk.found && chunk.last_ms >= patch->taken_ms) {
            TRY(flush(patch, ranges, fresh, flushed, first, err));
            flushed = first;
            if (first < fresh->count && fresh->items[first].start_ms < range.to_ms &&
                has_room(patch->tier, &chunk, fresh->items[first].start_ms))
                TRY(take_buckets(patch, &chunk, err));
        }
        for (;;) {
            TRY(source_seek(view->source, level, view->subject.id,
                            max64(range.from_ms, patch->taken_ms), &chunk, err));
            if (!chunk.found || chunk.first_ms >= range.to_ms)
                break;
            TRY(take_buckets(patch, &chunk, err));
        }
    }
    return flush(patch, ranges, fresh, flushed, fresh->count, err);
}

strata_status splice_buckets(struct work *work, struct level *tier, const struct spans *ranges,
                             struct buckets *fresh, strata_error *err)
{
    struct patch patch = {.work = work, .tier = tier, .taken_ms = STRATA_TIME_MIN};
    strata_status status = patch_ranges(&patch, ranges, fresh, err);
    patch_free(&patch);
    return status;
}

/* ---- Either ---- */

/* Drop chunks, leaving their rows in the view's buffer for raw, or in the patch. */
static strata_status take_all(struct patch *patch, const struct chunk *chunks, size_t count,
                              strata_error *err)
{
    struct view *view = &patch->work->view;
    view->raw.count = 0;
    view->raw_from_ms = view->raw_to_ms = 0;
    for (size_t i = 0; i < count; i++) {
        struct chunk chunk;
        TRY(source_seek(view->source, chunks[i].level, chunks[i].series,
                        i > 0 ? chunks[i - 1].last_ms + 1 : chunks[i].last_ms, &chunk, err));
        TRY(patch->tier->grid == NULL ? take_points(patch->work, &chunk, err)
                                      : take_buckets(patch, &chunk, err));
    }
    return STRATA_OK;
}

strata_status splice_merge(struct work *work, struct level *level, const struct chunk *chunks,
                           size_t count, strata_error *err)
{
    struct view *view = &work->view;
    struct patch patch = {.work = work, .tier = level};
    strata_status status = take_all(&patch, chunks, count, err);
    if (status == STRATA_OK && level->grid == NULL)
        status = edit_put_points(&work->edit, view->subject.id, view->subject.type,
                                 run_of(&view->raw), EFFORT_BEST, err);
    else if (status == STRATA_OK)
        status =
            edit_put_buckets(&work->edit, level->state->id, view->subject.id, view->subject.type,
                             level->grid, patch.old.items, patch.old.count, EFFORT_BEST, err);
    patch_free(&patch);
    return status;
}

strata_status splice_split(struct work *work, struct level *level, const struct chunk *chunk,
                           strata_error *err)
{
    struct patch patch = {.work = work, .tier = level};
    strata_status status = take_all(&patch, chunk, 1, err);
    patch.extent_count = 0;
    if (status == STRATA_OK)
        status = level->grid == NULL ? put_points(work, run_of(&work->view.raw), true, err)
                                     : put_buckets(&patch, &patch.old, err);
    patch_free(&patch);
    return status;
}
