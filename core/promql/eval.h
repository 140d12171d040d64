/* Evaluation, a series at a time.
 *
 * A node is evaluated once, for all steps. It hands each of its series, as a column of values, to
 * an outlet of its parent's, so only the nodes that must compare series with each other hold any.
 */
#ifndef STRATA_PROMQL_EVAL_H
#define STRATA_PROMQL_EVAL_H

#include "promql/labelset.h"
#include "query/notes.h"
#include "store/store.h"

enum {
    EVAL_MAX_STEPS = 5000000,
    EVAL_WORK_PER_CHECK = 1 << 17
};

struct steps {
    int64_t start_ms, step_ms;
    size_t count;
};

static inline int64_t steps_time(struct steps steps, size_t index)
{
    return steps.start_ms + (int64_t)index * steps.step_ms;
}

/* A step with no value holds the stale marker, a NaN that is never a value or a result. */
#define ABSENT_BITS INT64_C(0x7FF0000000000002)
#define ABSENT ((strata_value){.integer = ABSENT_BITS}.number)

static inline bool is_absent(double value)
{
    return (strata_value){.number = value}.integer == ABSENT_BITS;
}

/* One series, with a value for each step. */
struct trace {
    struct name name;
    bool drops_name; /* the metric will not be in the result, but label_replace can still read it */
    double *values;
};

/* `take` may change the trace and its values, which last only for the call. */
struct outlet {
    strata_status (*take)(void *context, struct trace *trace);
    void *context;
};

struct eval {
    struct store *store;
    const struct tree *tree;
    const strata_promql *request; /* with its defaults filled in */
    struct notes *notes;
    strata_error *err;

    int64_t deadline_ms; /* on the monotonic clock */
    size_t work;         /* since the last check */
    uint64_t held;       /* samples */
    uint64_t series_read, series_matched;
    struct source totals;         /* only its counts are used */
    const struct node *unmatched; /* the first selector that matched nothing */
    bool is_ordered;              /* by sort or topk */

    /* Scratch, which no one relies on across a call to an outlet. */
    struct labelset labels;
    struct buffer key;
};

/* ---- Limits and warnings (eval.c) ---- */

void eval_start_clock(struct eval *eval);
/* Errors: STRATA_TIMEOUT, STRATA_CANCELLED. */
strata_status eval_check(struct eval *eval);

/* Count work, in about samples touched, and check now and then. */
static inline strata_status eval_spend(struct eval *eval, size_t work)
{
    eval->work += work;
    return eval->work < EVAL_WORK_PER_CHECK ? STRATA_OK : eval_check(eval);
}

/* Whether so many more samples may be held. Errors: STRATA_LIMIT. */
strata_status eval_afford(struct eval *eval, size_t samples);

/* The steps from one time to another, both included. Errors: STRATA_LIMIT. */
strata_status eval_steps(struct eval *eval, int64_t from_ms, int64_t to_ms, int64_t step_ms,
                         struct steps *out);

/* `level` is "warning" or "info". The node's position is added. */
void eval_annotate(struct eval *eval, const char *level, const struct node *node,
                   const char *format, ...) PRINTF_LIKE(4, 5);
/* Warn of the first that is not between 0 and 1. */
void eval_check_quantiles(struct eval *eval, const struct node *node, const double *quantiles,
                          size_t count);

/* Pass a trace on, unless it has no value. */
strata_status eval_emit(struct eval *eval, struct outlet outlet, struct trace *trace, size_t count);

/* ---- Nodes ---- */

struct keep;

/* What evaluates one node of the vector shape. `keep` is empty, and is freed afterwards. */
struct task {
    struct eval *eval;
    const struct node *node;
    struct steps steps;
    struct outlet outlet;
    struct keep *keep;
};

strata_status eval_vector(struct eval *eval, const struct node *node, struct steps steps,
                          struct outlet outlet);
strata_status eval_scalar(struct eval *eval, const struct node *node, struct steps steps,
                          double *out);

/* A task's operands, over its steps. A scalar's column lasts as long as the task. */
strata_status task_vector(struct task *task, size_t operand,
                          strata_status (*take)(void *context, struct trace *trace), void *context);
strata_status task_scalar(struct task *task, size_t operand, double **out);

static inline strata_status task_emit(struct task *task, struct trace *trace)
{
    return eval_emit(task->eval, task->outlet, trace, task->steps.count);
}

strata_status task_select(struct task *task);    /* select.c */
strata_status task_negate(struct task *task);    /* pointwise.c */
strata_status task_binary(struct task *task);    /* binary.c */
strata_status task_set(struct task *task);       /* sets.c */
strata_status task_aggregate(struct task *task); /* fold.c */
strata_status task_count_values(struct task *task);
strata_status task_quantile(struct task *task); /* rank.c */
strata_status task_top(struct task *task);

/* Arithmetic, or a comparison as 1 or 0. */
double operation_apply(enum operation op, double left, double right);

#endif
