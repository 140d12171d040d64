#include "jobs/intake.h"

#include "rollup/expire.h"

/* Nothing is stored under it, so in a dry run it stands for a series that has no id yet. */
static const uint32_t UNUSED_ID = UINT32_MAX;

struct intake intake_begin(struct jobs *jobs, bool dry)
{
    pthread_mutex_lock(&jobs->reloading);
    return (struct intake){jobs, dry ? store_layout(jobs->store) : NULL};
}

void intake_end(struct intake *intake)
{
    if (intake->trial != NULL)
        layout_release(intake->trial);
    pthread_mutex_unlock(&intake->jobs->reloading);
}

static uint16_t find_level(const struct layout *layout, const struct stored_tier *wanted,
                           const uint16_t *taken, size_t taken_count)
{
    for (size_t id = 1; id <= layout->tier_count; id++) {
        const struct stored_tier *tier = &layout->tiers[id - 1];
        bool fits = tier->standing == wanted->standing && strcmp(tier->name, wanted->name) == 0 &&
                    grid_equal(&tier->grid, &wanted->grid);
        for (size_t i = 0; i < taken_count && fits; i++)
            fits = taken[i] != id;
        if (fits)
            return (uint16_t)id;
    }
    return 0;
}

static strata_status add_level(struct store *store, const struct stored_tier *wanted, uint16_t *out,
                               strata_error *err)
{
    struct layout *old = store->layout;
    struct layout *layout;
    TRY(layout_extend(old, wanted, &layout, err));
    *out = (uint16_t)layout->tier_count;
    pthread_mutex_lock(&store->mutex);
    layout_save(layout, store->batch);
    strata_status status = kv_commit(store->batch, false, err);
    if (status == STRATA_OK)
        store->layout = layout;
    pthread_mutex_unlock(&store->mutex);
    layout_release(status == STRATA_OK ? old : layout);
    return status;
}

static strata_status add_trial_level(struct intake *intake, const struct stored_tier *wanted,
                                     uint16_t *out, strata_error *err)
{
    struct layout *layout;
    TRY(layout_extend(intake->trial, wanted, &layout, err));
    layout_release(intake->trial);
    intake->trial = layout;
    *out = (uint16_t)layout->tier_count;
    return STRATA_OK;
}

strata_status intake_level(struct intake *intake, const struct stored_tier *wanted,
                           const uint16_t *taken, size_t taken_count, uint16_t *out,
                           strata_error *err)
{
    if (intake->trial != NULL) {
        *out = find_level(intake->trial, wanted, taken, taken_count);
        return *out != 0 ? STRATA_OK : add_trial_level(intake, wanted, out, err);
    }
    struct store *store = intake->jobs->store;
    turns_take(&store->work);
    *out = find_level(store->layout, wanted, taken, taken_count);
    strata_status status = *out != 0 ? STRATA_OK : add_level(store, wanted, out, err);
    turns_end(&store->work);
    return status;
}

/* The series' record commits at once, since a writer may journal points for it at any time. */
static strata_status enliven(struct store *store, strata_series *series, strata_type type, bool dry,
                             strata_error *err)
{
    if (series->live && series->type != type)
        return error_set(err, STRATA_REFUSED, "%.200s holds values of another type", series->text);
    if (series->live)
        return STRATA_OK;
    if (store->registry.live_count >= store->layout->schema->settings.max_series)
        return error_set(err, STRATA_REFUSED, "%.200s is new, and the store has its max_series",
                         series->text);
    if (dry)
        return STRATA_OK;
    TRY(registry_enliven(&store->registry, series, type, store->batch, err));
    strata_status status = kv_commit(store->batch, false, err);
    if (status != STRATA_OK)
        registry_retire(&store->registry, &(uint32_t){series->id}, 1);
    return status;
}

static strata_status run(struct work *work, strata_series *series, strata_type type,
                         int64_t fence_ms, step_fn step, void *context, strata_error *err)
{
    struct store *store = work->store;
    struct subject subject;
    pthread_mutex_lock(&store->mutex);
    strata_status status = enliven(store, series, type, work->dry, err);
    if (status == STRATA_OK)
        status = work_subject_with_heads(work, series, &subject, err);
    if (!work->dry)
        series->fence_ms = max64(series->fence_ms, fence_ms);
    else if (!series->live)
        subject = (struct subject){UNUSED_ID, type, series->treatment};
    pthread_mutex_unlock(&store->mutex);
    TRY(status);
    work->counters.horizon_ms = max64(work->counters.horizon_ms, fence_ms);
    TRY(work_step(work, series, subject, step, context, err));
    if (work->dry)
        return STRATA_OK;
    pthread_mutex_lock(&store->mutex);
    store->first_ms = min64(store->first_ms, work->counters.first_ms);
    pthread_mutex_unlock(&store->mutex);
    return STRATA_OK;
}

strata_status intake_run(const struct intake *intake, strata_series *series, strata_type type,
                         int64_t fence_ms, step_fn step, void *context, strata_error *err)
{
    struct store *store = intake->jobs->store;
    struct work *work;
    TRY(work_new(store, store_now(store), &work, err));
    work->dry = intake->trial != NULL;
    strata_status status = work_begin(work, err);
    if (work->dry)
        work->view.layout = intake->trial;
    if (status == STRATA_OK)
        status = run(work, series, type, fence_ms, step, context, err);
    /* A refusal has staged nothing, and is no failure of the slice. */
    strata_status ended = work_end(work, status == STRATA_REFUSED ? STRATA_OK : status, err);
    uint64_t removed = 0;
    if (!work->dry && (status != STRATA_OK || !work->changed))
        (void)expire_series(work, &(struct series_list){&series, 1}, &removed, NULL);
    work_free(work);
    return ended != STRATA_OK ? ended : status;
}

strata_status intake_state(struct work *work, uint16_t id, struct level_state **out,
                           strata_error *err)
{
    struct series_state *state = &work->view.state;
    for (*out = state->levels; *out < state->levels + state->level_count; ++*out)
        if ((*out)->id == id)
            return STRATA_OK;
    /* Room stays for the tiers of a later schema. */
    if (state->level_count >= STATE_MAX_LEVELS - SCHEMA_MAX_TIERS)
        return error_set(err, STRATA_LIMIT, "it has buckets of %d widths and alignments already",
                         STATE_MAX_LEVELS - SCHEMA_MAX_TIERS - 1);
    level_state_init(&state->levels[state->level_count++], id);
    return STRATA_OK;
}

void intake_extend(struct work *work, struct span range)
{
    struct view *view = &work->view;
    view->state.first_ms = min64(view->state.first_ms, range.from_ms);
    view->state.last_ms = max64(view->state.last_ms, range.to_ms - 1);
    view->first_ms = min64(view->first_ms, range.from_ms);
    view->last_ms = max64(view->last_ms, range.to_ms - 1);
    counters_extend(&work->counters, range.from_ms, range.to_ms - 1);
}
