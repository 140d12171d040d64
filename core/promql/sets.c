/* and, or, unless. One side marks the steps at which each signature is present, and that decides
 * which steps of the other side pass. */
#include "promql/keep.h"

struct sieve {
    struct task *task; /* for `or`, its keep has the results */
    struct keep marks;
};

static const struct name *signature(struct sieve *sieve, const struct trace *trace)
{
    return labelset_group(&sieve->task->eval->labels, &trace->name, &sieve->task->node->grouping);
}

/* The sides of `or` may each give some steps of one series. */
static strata_status unite(void *context, struct trace *trace)
{
    struct task *task = context;
    return keep_merge(task->keep, trace_visible_name(task->eval, trace), trace, KEEP_SAME_LABELSET);
}

static strata_status mark(void *context, struct trace *trace)
{
    struct sieve *sieve = context;
    struct kept *marks;
    TRY(keep_place_column(&sieve->marks, signature(sieve, trace), &marks));
    for (size_t i = 0; i < sieve->task->steps.count; i++)
        if (!is_absent(trace->values[i]))
            marks->trace.values[i] = 1;
    return sieve->task->node->op == OP_OR ? unite(sieve->task, trace) : STRATA_OK;
}

static strata_status sift(void *context, struct trace *trace)
{
    struct sieve *sieve = context;
    struct task *task = sieve->task;
    struct kept *marks;
    TRY(keep_find(&sieve->marks, signature(sieve, trace), &marks));
    for (size_t i = 0; i < task->steps.count; i++) {
        bool is_marked = marks != NULL && !is_absent(marks->trace.values[i]);
        if (is_marked != (task->node->op == OP_AND))
            trace->values[i] = ABSENT;
    }
    struct outlet outlet = task->node->op == OP_OR ? (struct outlet){unite, task} : task->outlet;
    return eval_emit(task->eval, outlet, trace, task->steps.count);
}

strata_status task_set(struct task *task)
{
    struct sieve sieve = {task, {.eval = task->eval, .steps = task->steps.count}};
    bool is_or = task->node->op == OP_OR;
    strata_status status = task_vector(task, !is_or, mark, &sieve);
    if (status == STRATA_OK)
        status = task_vector(task, is_or, sift, &sieve);
    keep_free(&sieve.marks);
    TRY(status);
    return keep_emit(task->keep, task->outlet);
}
