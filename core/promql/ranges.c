/* Functions of a range vector. Each window is taken from tiers if they serve it, and otherwise
 * from its samples. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "base/text.h"
#include "promql/feed.h"
#include "promql/functions.h"
#include "promql/keep.h"
#include "promql/reducers.h"

struct reduction {
    struct task *task;
    const struct reducer *reducer;
    const struct node *matrix;
    struct feed feed;
    struct steps ends;  /* only one, if every step has the same value */
    struct steps inner; /* a subquery's */
    double *parameters; /* NULL if the function has none */
    bool asks_tiers;
    double *values;
    double *scratch;
    size_t scratch_capacity;
    struct buffer last_metric; /* that was checked for a counter's name */
};

/* Where only tiers survive, each bucket has one sample that stands in for it. Those are not evenly
 * spaced, so a widened window reaches up to a lookback further. False if they will not do. */
static bool widen(struct reduction *reduction, struct frame *frame)
{
    struct samples *samples = reduction->feed.samples;
    struct eval *eval = reduction->task->eval;
    int64_t spacing_ms = samples != NULL ? samples_spacing_ms(samples, frame->from_ms + 1) : 0;
    frame->estimated_ms = 0;
    if (spacing_ms == 0)
        return true;
    if (reduction->reducer->is_total) {
        notes_warn(eval->notes, NOTE_UNKNOWN, reduction->task->node->function->name, NULL,
                   (struct span){frame->from_ms, frame->to_ms});
        return false;
    }
    int64_t least_ms = (reduction->reducer->spans_change ? 2 : 1) * spacing_ms +
                       min64(spacing_ms, eval->request->lookback_ms);
    if (reduction->reducer->wants_counter) {
        frame->estimated_ms = max64(frame->to_ms - frame->from_ms, spacing_ms);
        least_ms += frame->estimated_ms - spacing_ms;
    }
    frame->from_ms = min64(frame->from_ms, frame->to_ms - least_ms);
    return true;
}

static strata_status reduce_samples(struct reduction *reduction, struct frame *frame, double *out)
{
    const struct reducer *reducer = reduction->reducer;
    struct eval *eval = reduction->task->eval;
    *out = ABSENT;
    if (!widen(reduction, frame))
        return STRATA_OK;
    TRY(feed_window(&reduction->feed, frame->from_ms, frame->to_ms, reduction->ends, &frame->run));
    if (reducer->sorts &&
        !ARRAY_RESERVE(reduction->scratch, reduction->scratch_capacity, frame->run.count))
        return error_memory(eval->err);
    frame->scratch = reduction->scratch;
    if (frame->run.count >= reducer->least)
        *out = reducer->of_samples(frame);
    if (frame->estimated_ms > 0 && !is_absent(*out))
        notes_warn(eval->notes, NOTE_TEXT,
                   "rate and increase are estimates where raw points have expired and no policy "
                   "kept the aggregate increase: resets may be missed",
                   NULL, (struct span){0, 0});
    return eval_spend(eval, frame->run.count + 1);
}

/* A summary may overflow where the samples would not, so they settle what is not finite. */
static bool reduce_summary(const struct reducer *reducer, const struct frame *frame,
                           const struct window *window, double *out)
{
    *out = ABSENT;
    if (!window->served || window->bucket.count == 0)
        return window->served;
    return reducer->of_summary(frame, window, out) &&
           (window->snapped || isfinite(*out) || is_absent(*out));
}

static strata_status reduce_batch(struct reduction *reduction, size_t first)
{
    const double *parameters = reduction->parameters;
    struct steps ends = reduction->ends;
    int64_t range_ms = reduction->matrix->range_ms;
    bool asked = false;
    if (reduction->asks_tiers)
        TRY(feed_summaries(&reduction->feed, ends, first, range_ms, reduction->reducer->fields,
                           parameters != NULL ? parameters[0] : 0, &asked));
    struct frame frame = {0};
    for (size_t i = first; i < ends.count && i < first + FEED_BATCH; i++) {
        frame.to_ms = steps_time(ends, i);
        frame.from_ms = frame.to_ms - range_ms;
        frame.step_time_ms = steps_time(reduction->task->steps, i);
        frame.parameter = parameters != NULL ? parameters[i] : 0;
        if (!asked || !reduce_summary(reduction->reducer, &frame,
                                      &reduction->feed.windows[i - first], &reduction->values[i]))
            TRY(reduce_samples(reduction, &frame, &reduction->values[i]));
    }
    return STRATA_OK;
}

static bool is_named_as_counter(const struct name *name)
{
    static const char *const endings[] = {"_total", "_sum", "_count", "_bucket"};
    const char *ending = strrchr(name->metric, '_');
    for (size_t i = 0; i < ARRAY_LENGTH(endings) && ending != NULL; i++)
        if (strcmp(ending, endings[i]) == 0)
            return true;
    return strcmp(name_label(name, TYPE_LABEL), "counter") == 0;
}

static void check_counter(struct reduction *reduction, const struct trace *trace)
{
    const char *metric = trace->name.metric;
    if (trace->drops_name || *metric == '\0' ||
        strcmp(metric, buffer_text(&reduction->last_metric)) == 0 ||
        is_named_as_counter(&trace->name))
        return;
    for (size_t i = 0; i < reduction->ends.count; i++) {
        if (is_absent(reduction->values[i]))
            continue;
        eval_annotate(reduction->task->eval, "info", reduction->matrix,
                      "metric might not be a counter, name does not end in "
                      "_total/_sum/_count/_bucket: \"%s\"",
                      text_excerpt(metric, strlen(metric)).text);
        buffer_clear(&reduction->last_metric);
        buffer_append(&reduction->last_metric, metric, strlen(metric));
        return;
    }
}

/* The feed has been turned to the series that `source` names. */
static strata_status reduce(struct reduction *reduction, const struct trace *source)
{
    for (size_t first = 0; first < reduction->ends.count; first += FEED_BATCH)
        TRY(reduce_batch(reduction, first));
    for (size_t i = reduction->ends.count; i < reduction->task->steps.count; i++)
        reduction->values[i] = reduction->values[0];
    if (reduction->reducer->wants_counter)
        check_counter(reduction, source);
    bool drops_name = source->drops_name || !reduction->reducer->keeps_name;
    return task_emit(reduction->task, &(struct trace){source->name, drops_name, reduction->values});
}

static strata_status reduce_series(void *context, const struct name *name)
{
    struct reduction *reduction = context;
    if (reduction->reducer->wants_counter)
        samples_show_resets(reduction->feed.samples);
    return reduce(reduction, &(struct trace){.name = *name});
}

static strata_status reduce_trace(void *context, struct trace *trace)
{
    struct reduction *reduction = context;
    TRY(feed_trace(&reduction->feed, trace, reduction->inner));
    return reduce(reduction, trace);
}

static strata_status take_parameters(struct reduction *reduction, size_t operand)
{
    struct task *task = reduction->task;
    TRY(task_scalar(task, operand, &reduction->parameters));
    if (reduction->reducer == &reducer_quantile)
        eval_check_quantiles(task->eval, task->node->operands[operand], reduction->parameters,
                             task->steps.count);
    for (size_t i = 1; i < task->steps.count; i++)
        reduction->asks_tiers &= reduction->parameters[i] == reduction->parameters[0];
    return STRATA_OK;
}

static strata_status reduce_all(struct reduction *reduction)
{
    struct task *task = reduction->task;
    const struct node *matrix = reduction->matrix;
    TRY(keep_column(task->keep, &reduction->values));
    if (task->node->operand_count > 1)
        TRY(take_parameters(reduction, matrix == task->node->operands[0]));
    else if (matrix->has_at)
        reduction->ends.count = 1;
    if (matrix->kind == NODE_SELECTOR)
        return feed_each(&reduction->feed, matrix, reduce_series, reduction);
    TRY(subquery_steps(task->eval, matrix, reduction->ends, &reduction->inner));
    return eval_vector(task->eval, matrix->operands[0], reduction->inner,
                       (struct outlet){reduce_trace, reduction});
}

strata_status call_reduce(struct task *task)
{
    const struct node *node = task->node;
    const struct node *matrix = node->operands[node->operands[0]->shape != SHAPE_MATRIX];
    struct reduction reduction = {.task = task,
                                  .reducer = node->function->reducer,
                                  .matrix = matrix,
                                  .feed = {.eval = task->eval},
                                  .ends = window_ends(matrix, task->steps),
                                  .asks_tiers = node->function->reducer->of_summary != NULL};
    strata_status status = reduce_all(&reduction);
    feed_free(&reduction.feed);
    free(reduction.scratch);
    buffer_free(&reduction.last_metric);
    return status;
}
