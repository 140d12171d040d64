#include "rollup/seal.h"

#include "rollup/splice.h"
#include "rollup/unsent.h"
#include "store/journal.h"

strata_status seal_rotate(struct store *store, strata_error *err)
{
    if (store->frozen != NULL || store->active->point_count == 0)
        return STRATA_OK;
    struct generation *fresh = generation_new(1 - store->active->slot);
    if (fresh == NULL)
        return error_memory(err);
    store->frozen = store->active;
    store->active = fresh;

    return STRATA_OK;
}

/* The chunks, the ranges that they make stale and the journal's position commit together. */
static strata_status seal_step(struct work *work, void *context, strata_error *err)
{
    struct view *view = &work->view;
    uint64_t *overwritten = context;
    *overwritten -= view->head.count; /* the caller added their number before duplicates went */
    TRY(streams_note_points(work, run_of(&view->head), err));
    TRY(unsent_note_points(work, run_of(&view->head), err));
    TRY(splice_points(work, run_of(&view->head), overwritten, err));
    for (struct level *level = view->levels; level < view->levels + view->level_count; level++) {
        struct level_state *state = level->state;
        /* These points have not been seen expired, whatever was before them. */
        if (level->role != ROLE_REMOVED)
            state->marked_ms = min64(state->marked_ms, level_floor(level, view->head.times_ms[0]));
        if (level->role == ROLE_RAW || state->until_ms != STRATA_TIME_MAX)
            continue;
        for (size_t i = 0; i < view->head_spans.count; i++)
            spans_add(&state->pending, max64(view->head_spans.items[i].from_ms, view_horizon(view)),
                      view->head_spans.items[i].to_ms);
    }
    note_nans(&view->state.nans, view->subject.type, run_of(&view->head));
    counters_extend(&work->counters, view->first_ms, view->last_ms);
    view->state.first_ms = view->first_ms;
    view->state.last_ms = view->last_ms;
    return STRATA_OK;
}

struct slice {
    strata_series *series[WORK_SLICE_SERIES];
    struct subject subjects[WORK_SLICE_SERIES];
    size_t count;
    bool is_last;
};

static strata_status gather(struct work *work, unsigned slot, size_t id, struct slice *slice,
                            strata_error *err)
{
    const struct registry *registry = &work->store->registry;
    strata_status status = STRATA_OK;
    pthread_mutex_lock(&work->store->mutex);
    slice->count = 0;
    for (; id < registry->id_count && slice->count < WORK_SLICE_SERIES && status == STRATA_OK;
         id++) {
        strata_series *series = registry->by_id[id];
        if (series == NULL || series->heads[slot].count == 0)
            continue;
        slice->series[slice->count] = series;
        status = work_subject(work, series, &slice->subjects[slice->count++], err);
    }
    slice->is_last = id >= registry->id_count;
    pthread_mutex_unlock(&work->store->mutex);
    return status;
}

/* Series are sealed in the order of their ids, so one number says how far it has come. */
static strata_status seal_slice(struct work *work, const struct generation *frozen,
                                struct sealed *sealed, struct slice *slice, strata_error *err)
{
    struct store *store = work->store;
    uint64_t overwritten = 0;
    TRY(gather(work, frozen->slot, sealed->next_series, slice, err));
    size_t done = 0;
    while (done < slice->count && (done == 0 || !work_slice_is_full(work))) {
        strata_series *series = slice->series[done];
        const struct head *head = &series->heads[frozen->slot];
        if (!head_read(head, &work->view.head))
            return error_memory(err);
        overwritten += head->count;
        TRY(work_step(work, series, slice->subjects[done++], seal_step, &overwritten, err));
        sealed->next_series = series->id + 1;
    }
    if (slice->is_last && done == slice->count) {
        sealed->next_series = UINT32_MAX;
        journal_trim(work->edit.batch, sealed->sequence);
    }
    sealed_save(*sealed, work->edit.batch);
    TRY(work_commit_last(work, err));

    store->overwritten += overwritten;
    pthread_mutex_lock(&store->mutex);
    for (size_t i = 0; i < done; i++)
        slice->series[i]->heads[frozen->slot] = (struct head){0};
    pthread_mutex_unlock(&store->mutex);
    return STRATA_OK;
}

/* Needs the sealing lock. */
static strata_status seal_generation(struct store *store, strata_error *err)
{
    pthread_mutex_lock(&store->mutex);
    struct generation *frozen = store->frozen;
    pthread_mutex_unlock(&store->mutex);
    if (frozen == NULL)
        return STRATA_OK;

    struct work *work;
    struct slice slice;
    struct sealed sealed = {frozen->last_sequence, 0};
    strata_status status = work_new(store, store_now(store), &work, err);
    while (status == STRATA_OK && sealed.next_series != UINT32_MAX) {
        status = work_begin(work, err);
        if (status == STRATA_OK)
            status = seal_slice(work, frozen, &sealed, &slice, err);
        status = work_end(work, status, err);
    }
    work_free(work);
    if (status != STRATA_OK) {
        error_prefix(err, "cannot seal");
        return status;
    }
    pthread_mutex_lock(&store->mutex);
    store->frozen = NULL;
    pthread_mutex_unlock(&store->mutex);
    generation_release(frozen);
    return STRATA_OK;
}

strata_status seal_frozen(struct store *store, strata_error *err)
{
    pthread_mutex_lock(&store->mutex);
    bool any = store->frozen != NULL;
    pthread_mutex_unlock(&store->mutex);
    if (!any)
        return STRATA_OK;
    turns_take(&store->sealing);
    strata_status status = seal_generation(store, err);
    turns_end(&store->sealing);
    return status;
}

strata_status seal_all(struct store *store, strata_error *err)
{
    turns_take(&store->sealing);
    strata_status status = seal_generation(store, err);
    if (status == STRATA_OK) {
        pthread_mutex_lock(&store->mutex);
        status = seal_rotate(store, err);
        pthread_mutex_unlock(&store->mutex);
    }
    if (status == STRATA_OK)
        status = seal_generation(store, err);
    turns_end(&store->sealing);
    return status;
}
