#include "rollup/expire.h"

#include "rollup/roll.h"
#include "rollup/splice.h"

/* A step folds about this many points at most. */
enum {
    STEP_POINTS = 1 << 18
};

static int64_t grace_end_ms(const struct view *view, int64_t seen_ms)
{
    const struct schema_settings *settings = &view->layout->schema->settings;
    return duration_after(seen_ms, settings->grace, settings->zone);
}

int64_t expire_limit_ms(const struct view *view, const struct level *level, bool purge)
{
    if (purge || grace_end_ms(view, view->now_ms) <= view->now_ms)
        return level->visible_ms;
    if (level->state->marked_ms == STRATA_TIME_MIN ||
        view->now_ms < grace_end_ms(view, level->state->seen_ms))
        return STRATA_TIME_MIN;
    return min64(level->state->marked_ms, level->visible_ms);
}

static int64_t level_due_ms(const struct view *view, const struct level *level)
{
    const struct level_state *state = level->state;
    if (state->expiry_ms == STRATA_TIME_MAX)
        return level->role != ROLE_RAW && level->role != ROLE_ACTIVE ? STRATA_TIME_MIN
                                                                     : STRATA_TIME_MAX;
    if (state->marked_ms > state->expiry_ms && state->expiry_ms != STRATA_TIME_MIN)
        return grace_end_ms(view, state->seen_ms);
    if (state->expiry_ms < level->visible_ms || state->expiry_ms == STRATA_TIME_MIN)
        return STRATA_TIME_MIN;
    return duration_due_ms(level_ceil(level, state->expiry_ms + 1), level->retention,
                           view->layout->schema->settings.zone);
}

static bool state_is_empty(const struct series_state *state)
{
    for (size_t i = 0; i < state->level_count; i++)
        if (state->levels[i].expiry_ms != STRATA_TIME_MAX)
            return false;
    return true;
}

int64_t expire_due_ms(const struct view *view)
{
    int64_t due_ms = state_is_empty(&view->state) ? STRATA_TIME_MIN : STRATA_TIME_MAX;
    for (size_t i = 0; i < view->all_count; i++)
        due_ms = min64(due_ms, level_due_ms(view, &view->levels[i]));
    return due_ms;
}

/* Drop a level's first chunks, as far as `limit_ms` and `max_rows`, and say what they covered. */
static strata_status drop_chunks(struct work *work, const struct level *level, int64_t limit_ms,
                                 uint64_t max_rows, struct expiry *expiry, struct spans *covered,
                                 strata_error *err)
{
    struct chunk chunk = {.last_ms = STRATA_TIME_MIN};
    covered->count = 0;
    for (uint64_t rows = 0; rows < max_rows; rows += chunk.count) {
        TRY(source_seek(&work->source, level->state->id, work->view.subject.id, chunk.last_ms + 1,
                        &chunk, err));
        if (!chunk.found || chunk.last_ms >= limit_ms)
            break;
        TRY(edit_drop(&work->edit, &chunk, err));
        spans_add(covered, chunk.first_ms, chunk.last_ms + 1);
        expiry->chunks++;
        expiry->rows += chunk.count;
        expiry->bytes += chunk.bytes;
        work->changed = work->again = true;
    }
    return STRATA_OK;
}

static void keep_later_edge(struct edge *edge, struct edge other)
{
    if (other.kind == EDGE_NONE || (edge->kind != EDGE_NONE && other.time_ms < edge->time_ms))
        return;
    *edge = other;
}

static void lose_bucket(const struct view *view, struct level *tier, const struct bucket *bucket)
{
    bool known = (bucket->fields & FIELD_LAST) && view->subject.type != STRATA_TEXT;
    tier->state->lost_ms = min64(tier->state->lost_ms, bucket->first_ms);
    keep_later_edge(&tier->state->edge,
                    (struct edge){known ? EDGE_POINT : EDGE_VAGUE, bucket->last_ms,
                                  known ? bucket->last : (strata_value){0}});
}

/* The buckets of a tier that do not already equal what the deleted points would give. */
static struct spans ranges_to_fold(const struct view *view, const struct level *tier,
                                   const struct spans *deleted)
{
    const struct level_state *state = tier->state;
    int64_t good_from_ms = level_ceil(tier, max64(view_horizon(view), state->horizon_ms));
    int64_t good_to_ms = level_floor(tier, deleted->items[deleted->count - 1].to_ms - 1);
    struct spans ranges = {0};
    for (size_t i = 0; i < deleted->count; i++)
        spans_add(&ranges, level_floor(tier, deleted->items[i].from_ms),
                  level_ceil(tier, deleted->items[i].to_ms));
    spans_remove(&ranges, good_from_ms, good_to_ms);
    for (size_t i = 0; i < state->pending.count; i++)
        spans_add(&ranges, max64(good_from_ms, level_floor(tier, state->pending.items[i].from_ms)),
                  min64(good_to_ms, level_ceil(tier, state->pending.items[i].to_ms)));
    spans_remove(&ranges, level_ceil(tier, state->until_ms), STRATA_TIME_MAX);
    return ranges;
}

/* Make a tier's buckets hold exactly the points that are being deleted, and those deleted before.
 * `lost` gets the last bucket that the tier has no place for. */
static strata_status fold_into(struct work *work, struct level *tier, const struct spans *deleted,
                               struct bucket *lost, strata_error *err)
{
    struct view *view = &work->view;
    struct spans ranges = ranges_to_fold(view, tier, deleted);
    struct scan scan = scan_of(view, NULL);
    struct buckets fresh;
    scan.raw_until_ms = deleted->items[deleted->count - 1].to_ms;
    strata_status status = roll_collect(&scan, tier, &ranges, &fresh, err);

    int64_t kept_ms = min64(level_floor(tier, tier->state->horizon_ms), tier->visible_ms);
    size_t gone = buckets_find(&fresh, kept_ms);
    if (gone > 0) {
        *lost = fresh.items[gone - 1];
        lost->first_ms = fresh.items[0].first_ms;
        spans_remove(&ranges, STRATA_TIME_MIN, kept_ms);
    }
    struct buckets kept = {gone > 0 ? fresh.items + gone : fresh.items, fresh.count - gone, 0};
    if (status == STRATA_OK)
        status = splice_buckets(work, tier, &ranges, &kept, err);
    buckets_free(&fresh);
    return status;
}

/* Keep writers from slipping an overwrite under points that are being deleted: from now on those
 * before the returned time wait for this slice, and are checked against its result. */
static int64_t raise_fence(struct work *work, int64_t limit_ms)
{
    strata_series *series = work->series;
    pthread_mutex_lock(&work->store->mutex);
    for (int slot = 0; slot < 2; slot++)
        limit_ms = min64(limit_ms, head_span(&series->heads[slot]).from_ms);
    series->fence_ms = max64(series->fence_ms, limit_ms);
    pthread_mutex_unlock(&work->store->mutex);
    return limit_ms;
}

static strata_status delete_raw(struct work *work, int64_t limit_ms, struct expiry *expiry,
                                strata_error *err)
{
    struct view *view = &work->view;
    struct level_state *raw = view->levels[0].state;
    struct spans deleted;
    limit_ms = raise_fence(work, min64(limit_ms, view->last_ms + 1));
    TRY(drop_chunks(work, view->levels, limit_ms, STEP_POINTS, expiry, &deleted, err));
    if (deleted.count == 0)
        return STRATA_OK;

    int64_t end_ms = deleted.items[deleted.count - 1].to_ms;
    struct bucket lost[STATE_MAX_LEVELS] = {0};
    struct edge last = {EDGE_NONE, STRATA_TIME_MIN, {0}};
    for (size_t i = 1; i < view->level_count; i++) {

        TRY(fold_into(work, &view->levels[i], &deleted, &lost[i], err));
    }
    if (view->subject.type != STRATA_TEXT)
        TRY(view_point_before(view, end_ms, false, &last, err));

    TRY(streams_freeze(work, end_ms, err));
    for (size_t i = 1; i < view->level_count; i++) {
        spans_remove(&view->levels[i].state->pending, STRATA_TIME_MIN, end_ms);
        if (lost[i].count > 0)
            lose_bucket(view, &view->levels[i], &lost[i]);
    }
    spans_remove(&view->state.nans, STRATA_TIME_MIN, end_ms);
    keep_later_edge(&raw->edge, last);
    raw->lost_ms = min64(raw->lost_ms, deleted.items[0].from_ms);
    raw->horizon_ms = max64(raw->horizon_ms, end_ms);
    work->counters.horizon_ms = max64(work->counters.horizon_ms, end_ms);
    return STRATA_OK;
}

static strata_status delete_buckets(struct work *work, struct level *tier, int64_t limit_ms,
                                    struct expiry *expiry, strata_error *err)
{
    struct view *view = &work->view;
    struct level_state *state = tier->state;
    struct spans deleted;
    TRY(drop_chunks(work, tier, limit_ms, UINT64_MAX, expiry, &deleted, err));
    if (deleted.count == 0)
        return STRATA_OK;
    int64_t end_ms = level_ceil(tier, deleted.items[deleted.count - 1].to_ms);
    const struct bucket *last;
    TRY(view_frozen_before(view, tier, end_ms, &last, err));
    if (last != NULL)
        lose_bucket(view, tier, last);
    state->lost_ms = min64(state->lost_ms, view->first_ms);
    state->horizon_ms = max64(state->horizon_ms, end_ms);
    spans_remove(&state->pending, STRATA_TIME_MIN, end_ms);
    return STRATA_OK;
}

static void set_time(struct work *work, int64_t *field_ms, int64_t value_ms)
{
    work->changed |= *field_ms != value_ms;
    *field_ms = value_ms;
}

/* The level's first chunk is not all expired. Split it if a shorter retention made it too long. */
static strata_status watch_first(struct work *work, struct level *level, const struct chunk *first,
                                 strata_error *err)
{
    bool too_long = first->last_ms - first->first_ms > duration_nominal_ms(level->retention) / 4 &&
                    splice_window_end(level, &level->chunk, first->first_ms) <= first->last_ms;
    if (too_long && first->first_ms < level->visible_ms) {
        work->again = true;
        return splice_split(work, level, first, err);
    }
    set_time(work, &level->state->expiry_ms, too_long ? first->first_ms : first->last_ms);
    set_time(work, &level->state->marked_ms, STRATA_TIME_MIN);
    return STRATA_OK;
}

static strata_status expire_level(struct work *work, struct level *level, struct expiry *expiry,
                                  strata_error *err)
{
    struct view *view = &work->view;
    struct level_state *state = level->state;
    int64_t forced_ms = state->id == expiry->forced_level ? expiry->forced_ms : STRATA_TIME_MIN;
    if (level->grid != NULL && work->series != NULL) /* a cache would only be built again */
        forced_ms = min64(forced_ms, level_frozen_ms(view, level));
    struct chunk first = {0};
    if (state->expiry_ms != STRATA_TIME_MIN &&
        state->expiry_ms >= max64(level->visible_ms, forced_ms)) {
        set_time(work, &state->marked_ms, STRATA_TIME_MIN);
        return STRATA_OK;
    }
    TRY(source_seek(&work->source, state->id, view->subject.id, STRATA_TIME_MIN, &first, err));
    if (!first.found) {
        set_time(work, &state->expiry_ms, STRATA_TIME_MAX);
        set_time(work, &state->marked_ms, STRATA_TIME_MIN);
        return STRATA_OK;
    }

    int64_t limit_ms = max64(expire_limit_ms(view, level, expiry->purge), forced_ms);
    if (first.last_ms < limit_ms && work->series != NULL) {
        int64_t needed_ms;
        TRY(streams_hold(work, &needed_ms, err));
        limit_ms = min64(limit_ms, level_floor(level, needed_ms));
    }
    if (first.last_ms < limit_ms)
        return level->grid == NULL && work->series != NULL
                   ? delete_raw(work, limit_ms, expiry, err)
                   : delete_buckets(work, level, limit_ms, expiry, err);
    if (first.last_ms >= level->visible_ms)
        return watch_first(work, level, &first, err);
    if (state->marked_ms <= first.last_ms) {
        state->seen_ms = view->now_ms;
        set_time(work, &state->marked_ms, level->visible_ms);
    }
    set_time(work, &state->expiry_ms, first.last_ms);
    expiry->waiting++;
    return STRATA_OK;
}

/* Forget the tiers of earlier schemas that hold nothing. The view is spent after this. */
static void drop_empty_levels(struct work *work)
{
    struct view *view = &work->view;
    size_t kept = 1;
    for (size_t i = 1; i < view->all_count; i++)
        if (view->levels[i].role == ROLE_ACTIVE ||
            view->state.levels[i].expiry_ms != STRATA_TIME_MAX)
            view->state.levels[kept++] = view->state.levels[i];
    if (kept < view->state.level_count)
        work->changed = work->again = true;
    view->state.level_count = kept;
}

strata_status expire_step(struct work *work, void *context, strata_error *err)
{
    struct expiry *expiry = context;
    struct view *view = &work->view;
    uint64_t waiting = expiry->waiting;
    for (size_t i = 0; i < view->all_count && !work->again; i++)
        TRY(expire_level(work, &view->levels[i], expiry, err));
    if (!work->again)
        drop_empty_levels(work);
    if (work->again) {
        expiry->waiting = waiting;
    } else if (state_is_empty(&view->state)) {
        struct series_list *empty = &expiry->empty;
        if (empty->count == expiry->empty_capacity &&
            !array_grow(&empty->items, &expiry->empty_capacity, empty->count + 1,
                        sizeof(strata_series *)))
            return error_memory(err);
        empty->items[empty->count++] = work->series;
    }
    return STRATA_OK;
}

strata_status expire_cohort_step(struct work *work, void *context, strata_error *err)
{
    return expire_level(work, &work->view.levels[1], context, err);
}

strata_status expire_recount_step(struct work *work, void *context, strata_error *err)
{
    (void)context;
    for (size_t i = 0; i < work->view.all_count; i++) {
        struct level_state *state = work->view.levels[i].state;
        struct chunk first;
        TRY(source_seek(&work->source, state->id, work->view.subject.id, STRATA_TIME_MIN, &first,
                        err));
        if (!first.found)
            set_time(work, &state->expiry_ms, STRATA_TIME_MAX);
    }
    return STRATA_OK;
}

/* The mutex is held from the look at the heads until the series is gone, so that no write falls
 * between; and with nothing frozen, the journal has no record of a series with empty heads. */
static strata_status remove_some(struct work *work, strata_series *const *series, size_t count,
                                 uint64_t *removed, strata_error *err)
{
    struct store *store = work->store;
    bool empty[WORK_SLICE_SERIES];
    uint32_t ids[WORK_SLICE_SERIES];
    size_t dead = 0;
    pthread_mutex_lock(&store->mutex);
    for (size_t i = 0; i < count; i++) {
        empty[i] = series[i]->live;
        ids[i] = series[i]->id;
    }
    pthread_mutex_unlock(&store->mutex);
    for (size_t i = 0; i < count; i++) {
        TRY(state_load(work->source.snapshot, ids[i], &work->view.state, &work->source.scratch,
                       err));
        empty[i] = empty[i] && state_is_empty(&work->view.state);
    }

    pthread_mutex_lock(&store->mutex);
    for (size_t i = 0; i < count && store->frozen == NULL; i++) {
        if (!empty[i] || series[i]->heads[0].count > 0 || series[i]->heads[1].count > 0)
            continue;
        kv_delete(work->edit.batch, SPACE_META, key_series(KEY_SERIES, ids[i]));
        kv_delete(work->edit.batch, SPACE_META, key_series(KEY_STATE, ids[i]));
        work->counters.garbage_bytes += strlen(series[i]->text);
        ids[dead++] = ids[i];
    }
    strata_status status = edit_commit(&work->edit, err);
    if (status == STRATA_OK && dead > 0) {
        registry_retire(&store->registry, ids, dead);
        *removed += dead;
    }
    pthread_mutex_unlock(&store->mutex);
    return status;
}

strata_status expire_series(struct work *work, const struct series_list *candidates,
                            uint64_t *removed, strata_error *err)
{
    for (size_t done = 0, count; done < candidates->count; done += count) {
        count = (size_t)min64(WORK_SLICE_SERIES, (int64_t)(candidates->count - done));
        strata_status status = work_begin(work, err);
        if (status == STRATA_OK)
            status = remove_some(work, candidates->items + done, count, removed, err);
        TRY(work_end(work, status, err));
    }
    return STRATA_OK;
}
