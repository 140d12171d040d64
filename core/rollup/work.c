#include "rollup/work.h"

#include <stdlib.h>

#include "base/timestamp.h"
#include "rollup/expire.h"
#include "rollup/roll.h"
#include "rollup/splice.h"

enum {
    KEPT_STATES = 1 << 18, /* so many series keep a copy of their state, which saves a read */
    SLICE_BYTES = 1 << 15, /* a commit holds up the journal while it is applied */
    SLICE_NS = 10 * 1000 * 1000
};

strata_status work_new(struct store *store, int64_t now_ms, struct work **out, strata_error *err)
{
    struct work *work = calloc(1, sizeof *work);
    *out = NULL;
    if (work == NULL)
        return error_memory(err);
    work->store = store;
    work->codec = codec_new();
    work->view.source = &work->source;
    work->view.now_ms = now_ms;
    work->view.fields = FIELD_ALL | FIELDS_SCRIPTED;
    if (work->codec == NULL || edit_open(&work->edit, store->kv, &work->source, err) != STRATA_OK) {
        work_free(work);
        return error_memory(err);
    }
    *out = work;
    return STRATA_OK;
}

void work_free(struct work *work)
{
    if (work == NULL)
        return;
    view_free(&work->view);
    edit_close(&work->edit);
    if (work->codec != NULL)
        codec_free(work->codec);
    free(work);
}

void work_make_all_due(struct store *store)
{
    pthread_mutex_lock(&store->mutex);
    for (size_t id = 0; id < store->registry.id_count; id++) {
        strata_series *series = store->registry.by_id[id];
        for (int chore = 0; series != NULL && chore < CHORE_COUNT; chore++)
            series->due_ms[chore] = STRATA_TIME_MIN;
        if (series != NULL)
            series_keep_state(series, NULL);
    }
    pthread_mutex_unlock(&store->mutex);
}

strata_status work_begin(struct work *work, strata_error *err)
{
    turns_take(&work->store->work);
    work->view.layout = work->store->layout;
    work->counters = work->store->counters;
    work->slice_began_ns = steady_ns();
    return source_begin(&work->source, work->store->kv, work->codec, err);
}

static strata_status commit(struct work *work, strata_status status, strata_error *err)
{
    struct store *store = work->store;
    cohorts_flush(work, status == STRATA_OK && !work->dry);
    if (status == STRATA_OK && !work->dry) {
        if (memcmp(&work->counters, &store->counters, sizeof work->counters) != 0)
            counters_save(&work->counters, work->edit.batch);
        status = edit_commit(&work->edit, err);
        if (status == STRATA_OK)
            store->counters = work->counters;
    }
    edit_discard(&work->edit);
    source_end(&work->source);
    if (status != STRATA_OK && !work->dry)
        work_make_all_due(store); /* the steps counted their work as done */
    return status;
}

strata_status work_commit(struct work *work, strata_error *err)
{
    TRY(commit(work, STRATA_OK, err));
    work->slice_began_ns = steady_ns();
    return source_begin(&work->source, work->store->kv, work->codec, err);
}

strata_status work_commit_last(struct work *work, strata_error *err)
{
    return commit(work, STRATA_OK, err);
}

strata_status work_end(struct work *work, strata_status status, strata_error *err)
{
    status = commit(work, status, err);
    turns_end(&work->store->work);
    return status;
}

bool work_slice_is_full(struct work *work)
{
    return kv_batch_bytes(work->edit.batch) > SLICE_BYTES ||
           steady_ns() - work->slice_began_ns > SLICE_NS;
}

strata_status work_subject(struct work *work, strata_series *series, struct subject *out,
                           strata_error *err)
{
    *out = (struct subject){series->id, (strata_type)series->type, NULL};
    return series_treatment(series, work->store->layout, &out->treatment, err);
}

strata_status work_subject_with_heads(struct work *work, strata_series *series, struct subject *out,
                                      strata_error *err)
{
    unsigned active = work->store->active->slot;
    TRY(work_subject(work, series, out, err));
    if (!head_read(&series->heads[1 - active], &work->view.head) ||
        !head_read(&series->heads[active], &work->view.head))
        return error_memory(err);
    return STRATA_OK;
}

/* When the first window that is not settled will have aged. */
static int64_t compaction_due_ms(const struct view *view)
{
    const struct schema *schema = view->layout->schema;
    int64_t due_ms = STRATA_TIME_MAX;
    for (size_t i = 0; i < schema->compaction_count; i++) {
        const struct schema_compaction *rule = &schema->compactions[i];
        int64_t from_ms = view->state.settled_ms[i];
        int64_t end_ms = STRATA_TIME_MAX;
        if (!rule->enabled || from_ms > view->last_ms + 2 * grid_nominal_ms(&rule->window))
            continue;
        for (const struct level *level = view->levels; level < view->levels + view->all_count;
             level++)
            if (level->state->expiry_ms != STRATA_TIME_MAX)
                end_ms = min64(
                    end_ms, splice_window_end(level, &rule->window,
                                              max64(from_ms, level_floor(level, view->first_ms))));
        due_ms = min64(due_ms, duration_due_ms(end_ms, rule->min_age, schema->settings.zone));
    }
    return due_ms;
}

static void set_due(struct work *work)
{
    const struct view *view = &work->view;
    int64_t *due_ms = work->series->due_ms;
    bool now = work->again || view_is_unfitted(view);
    due_ms[CHORE_ROLLUP] = now ? STRATA_TIME_MIN : roll_due_ms(view);
    due_ms[CHORE_EXPIRE] = now ? STRATA_TIME_MIN : expire_due_ms(view);
    /* This one is costly to work out, and is asked for only a few times a day. */
    if (work->is_compacting || work->changed || now)
        due_ms[CHORE_COMPACT] =
            now || !work->is_compacting ? STRATA_TIME_MIN : compaction_due_ms(view);
}

static void drop_stale_marks(struct work *work)
{
    struct series_state *state = &work->view.state;
    if (state->grace_epoch == work->counters.grace_epoch)
        return;
    state->grace_epoch = work->counters.grace_epoch;
    for (size_t i = 0; i < state->level_count; i++)
        state->levels[i].marked_ms = STRATA_TIME_MIN;
}

static strata_status load(struct work *work, struct subject subject, strata_error *err)
{
    const struct kept_state *kept = work->series->state;
    if (kept == NULL)
        return view_load(&work->view, subject, err);
    TRY(state_decode(reader_of(kept->bytes, kept->size), &work->view.state, err));
    return view_take(&work->view, subject, err);
}

static strata_status end_step(struct work *work, strata_status status, const char *subject,
                              strata_error *err)
{
    struct edit *edit = &work->edit;
    edit_unmark(edit, status != STRATA_OK);
    work->counters.garbage_bytes += edit->totals.bytes_dropped - edit->totals_at_mark.bytes_dropped;
    work->view.head.count = 0;
    if (status != STRATA_OK) {
        work->again = false;
        error_prefix(err, "%.200s", subject);
    }
    return status;
}

strata_status work_step(struct work *work, strata_series *series, struct subject subject,
                        step_fn step, void *context, strata_error *err)
{
    struct edit *edit = &work->edit;
    work->series = series;
    work->changed = work->again = false;
    edit_mark(edit);
    strata_status status = load(work, subject, err);
    if (status == STRATA_OK) {
        drop_stale_marks(work);
        status = step(work, context, err);
    }
    if (status == STRATA_OK && work->changed) {
        buffer_clear(&edit->value);
        state_encode(&work->view.state, &edit->value);
        kv_put(edit->batch, SPACE_META, key_series(KEY_STATE, subject.id), &edit->value);
        if (!work->dry)
            series_keep_state(series, subject.id < KEPT_STATES ? &edit->value : NULL);
    }
    if (status == STRATA_OK && !work->dry)
        set_due(work);
    return end_step(work, status, series->text, err);
}

strata_status work_step_cohort(struct work *work, struct cohort *cohort, step_fn step,
                               void *context, strata_error *err)
{
    work->series = NULL;
    work->again = false;
    edit_mark(&work->edit);
    view_load_cohort(&work->view, cohort);
    drop_stale_marks(work);
    strata_status status = step(work, context, err);
    if (status == STRATA_OK)
        view_save_cohort(&work->view, cohort);
    return end_step(work, status, cohort->text, err);
}

/* A run of one step over many series. */
struct round {
    step_fn step;
    void *context;
    strata_series *queue[WORK_SLICE_SERIES];
    size_t queued;
    strata_error failure;
};

static strata_status fit_then_step(struct work *work, void *context, strata_error *err)
{
    const struct round *round = context;
    if (state_is_new(&work->view.state))
        return STRATA_OK;
    if (work->dry || !view_is_unfitted(&work->view))
        return round->step(work, round->context, err);
    work->again = true;
    return roll_fit(work, err);
}

static void note_failure(struct round *round, const strata_error *cause)
{
    if (round->failure.status == STRATA_OK)
        round->failure = *cause;
}

/* Step through the queue until the slice is full, and keep in it those that are not done. */
static void step_queue(struct work *work, struct round *round)
{
    struct subject subjects[WORK_SLICE_SERIES];
    strata_error cause;
    size_t count = 0;
    pthread_mutex_lock(&work->store->mutex);
    for (size_t i = 0; i < round->queued; i++) {
        if (!round->queue[i]->live)
            continue;
        if (work_subject(work, round->queue[i], &subjects[count], &cause) == STRATA_OK)
            round->queue[count++] = round->queue[i];
        else
            note_failure(round, &cause);
    }
    pthread_mutex_unlock(&work->store->mutex);

    round->queued = 0;
    bool full = false;
    for (size_t i = 0; i < count; i++) {
        if (!full && work_step(work, round->queue[i], subjects[i], fit_then_step, round, &cause) !=
                         STRATA_OK)
            note_failure(round, &cause);
        if (full || (work->again && !work->dry))
            round->queue[round->queued++] = round->queue[i];
        full = full || work_slice_is_full(work);
    }
}

strata_status work_run(struct work *work, const struct series_list *list, enum chore chore,
                       step_fn step, void *context, strata_error *err)
{
    struct round round = {.step = step, .context = context};
    work->is_compacting = chore == CHORE_COMPACT;
    for (size_t next = 0; next < list->count || round.queued > 0;) {
        strata_status status = work_begin(work, err);
        for (; next < list->count && round.queued < WORK_SLICE_SERIES; next++)
            if (chore == CHORE_COUNT || list->items[next]->due_ms[chore] <= work->view.now_ms)
                round.queue[round.queued++] = list->items[next];
        if (status == STRATA_OK)
            step_queue(work, &round);
        TRY(work_end(work, status, err));
        if (work->pause != NULL)
            TRY(work->pause(work->pause_context, next - round.queued, list->count, err));
    }
    if (round.failure.status != STRATA_OK && err != NULL)
        *err = round.failure;
    return round.failure.status;
}
