/* Instant selectors: at each step, the newest sample within the lookback, unless it is stale. */
#include "base/duration.h"
#include "promql/feed.h"
#include "promql/functions.h"
#include "promql/keep.h"

struct selection {
    struct task *task;
    struct feed feed;
    struct steps ends;
    bool wants_times;
    double *values;
};

static double chosen(const struct selection *selection, int64_t time_ms, double value)
{
    return selection->wants_times && !is_absent(value) ? (double)time_ms / 1000 : value;
}

static strata_status look_back(struct selection *selection, int64_t time_ms, double *out)
{
    struct feed *feed = &selection->feed;
    int64_t from_ms = time_ms - feed->eval->request->lookback_ms;
    struct run run;
    from_ms -= samples_spacing_ms(feed->samples, from_ms + 1);
    TRY(feed_window(feed, from_ms, time_ms, selection->ends, &run));
    *out = run.count == 0
               ? ABSENT
               : chosen(selection, run.times_ms[run.count - 1], run.values[run.count - 1].number);
    return STRATA_OK;
}

/* Tiers do not know of stale markers, so they settle a step only if a sample lies right on it.
 * That is common where steps are whole hours, and then saves decoding any raw points. */
static strata_status select_batch(struct selection *selection, size_t first)
{
    struct feed *feed = &selection->feed;
    struct steps ends = selection->ends;
    bool asked = false;
    if (ends.step_ms > 0 && ends.step_ms % HOUR_MS == 0 && ends.start_ms % HOUR_MS == 0 &&
        samples_spacing_ms(feed->samples, steps_time(ends, first)) == 0)
        TRY(feed_summaries(feed, ends, first, ends.step_ms, FIELD_LAST, 0, &asked));
    for (size_t i = first; i < ends.count && i < first + FEED_BATCH; i++) {
        int64_t time_ms = steps_time(ends, i);
        const struct window *window = asked ? &feed->windows[i - first] : NULL;
        if (window != NULL && window->served && !window->snapped && window->bucket.count > 0 &&
            window->bucket.last_ms == time_ms)
            selection->values[i] = chosen(selection, time_ms, window->bucket.last.number);
        else
            TRY(look_back(selection, time_ms, &selection->values[i]));
    }
    return eval_spend(feed->eval, FEED_BATCH);
}

static strata_status select_series(void *context, const struct name *name)
{
    struct selection *selection = context;
    for (size_t first = 0; first < selection->ends.count; first += FEED_BATCH)
        TRY(select_batch(selection, first));
    for (size_t i = selection->ends.count; i < selection->task->steps.count; i++)
        selection->values[i] = selection->values[0];
    return task_emit(selection->task,
                     &(struct trace){*name, selection->wants_times, selection->values});
}

static strata_status select_all(struct task *task, const struct node *selector, bool wants_times)
{
    struct selection selection = {task,
                                  {.eval = task->eval, .keeps_stale = true},
                                  window_ends(selector, task->steps),
                                  wants_times,
                                  NULL};
    if (selector->has_at)
        selection.ends.count = 1;
    TRY(keep_column(task->keep, &selection.values));
    strata_status status = feed_each(&selection.feed, selector, select_series, &selection);
    feed_free(&selection.feed);
    return status;
}

strata_status task_select(struct task *task)
{
    return select_all(task, task->node, false);
}

strata_status task_select_times(struct task *task, const struct node *selector)
{
    return select_all(task, selector, true);
}
