/* Changing stored series, in short slices under the work lock.
 *
 * A step looks at one series through a view and stages changes in an edit. The chunks and the
 * state that it changes commit together, so a crash leaves a series before a step or after it.
 * A step cannot read what it staged: one that has more to do asks to run again.
 */
#ifndef STRATA_ROLLUP_WORK_H
#define STRATA_ROLLUP_WORK_H

#include "rollup/stream.h"
#include "store/edit.h"
#include "store/store.h"

enum {
    WORK_SLICE_SERIES = 64
};

struct work {
    struct store *store;
    struct codec *codec;
    struct source source;
    struct edit edit;
    struct view view;
    struct counters counters; /* committed with the slice */
    struct cohorts cohorts;
    int64_t slice_began_ns;
    bool dry; /* commit nothing */
    bool is_compacting;

    /* Of the step that is running. */
    strata_series *series;
    bool changed; /* the state needs saving */
    bool again;

    /* Called between slices, with no lock held. Any status but STRATA_OK ends the run. */
    strata_status (*pause)(void *context, uint64_t done, uint64_t total, strata_error *err);
    void *pause_context;
};

typedef strata_status (*step_fn)(struct work *work, void *context, strata_error *err);

strata_status work_new(struct store *store, int64_t now_ms, struct work **out, strata_error *err);
void work_free(struct work *work);

/* A slice. work_begin() takes the work lock, even if it fails; work_end() commits if `status` is
 * STRATA_OK, and releases the lock. work_commit() commits and goes on in a new snapshot. */
strata_status work_begin(struct work *work, strata_error *err);
strata_status work_commit(struct work *work, strata_error *err);
/* Commit with no new snapshot, so a failure means that nothing was stored. Then work_end(). */
strata_status work_commit_last(struct work *work, strata_error *err);
strata_status work_end(struct work *work, strata_status status, strata_error *err);
bool work_slice_is_full(struct work *work);

/* Needs the mutex. */
strata_status work_subject(struct work *work, strata_series *series, struct subject *out,
                           strata_error *err);

/* The same, and have the next step see the series' unsealed points too. */
strata_status work_subject_with_heads(struct work *work, strata_series *series, struct subject *out,
                                      strata_error *err);

/* Run a step within a slice. If it fails, nothing of it is staged. */
strata_status work_step(struct work *work, strata_series *series, struct subject subject,
                        step_fn step, void *context, strata_error *err);

/* The same for a cohort of a stream. */
strata_status work_step_cohort(struct work *work, struct cohort *cohort, step_fn step,
                               void *context, strata_error *err);

/* Run a step to its end on each live series of `list` whose `chore` is due, or on all for
 * CHORE_COUNT, first fitting it to the schema. A series that fails does not stop the others; the
 * first failure is returned at the end. */
strata_status work_run(struct work *work, const struct series_list *list, enum chore chore,
                       step_fn step, void *context, strata_error *err);

/* A time no later than the first at which `time_ms` is `age` old. Going a month forward and going
 * a month back are not each other's inverse, so it may be some days early. */
static inline int64_t duration_due_ms(int64_t time_ms, struct duration age, const struct zone *zone)
{
    int64_t slack_ms = (age.months > 0 ? 4 * DAY_MS : 0) +
                       (zone != NULL && (age.days > 0 || age.weeks > 0) ? 2 * HOUR_MS : 0);
    int64_t due_ms = time_ms == STRATA_TIME_MAX ? time_ms : duration_after(time_ms, age, zone);
    return due_ms == STRATA_TIME_MAX ? due_ms : due_ms - slack_ms;
}

/* Make all work due, and forget the copies of states. Needs the work lock. */
void work_make_all_due(struct store *store);

#endif
