/* Arithmetic and comparisons on vectors. Between two vectors, the side that has one series for
 * each match is held, and the other passes by it. */
#include <math.h>
#include <string.h>

#include "promql/keep.h"

double operation_apply(enum operation op, double left, double right)
{
    switch (op) {
    case OP_ADD:
        return left + right;
    case OP_SUBTRACT:
        return left - right;
    case OP_MULTIPLY:
        return left * right;
    case OP_DIVIDE:
        return left / right;
    case OP_MODULO:
        return fmod(left, right);
    case OP_POWER:
        return pow(left, right);
    case OP_ATAN2:
        return atan2(left, right);
    case OP_EQUAL:
        return left == right;
    case OP_NOT_EQUAL:
        return left != right;
    case OP_LESS:
        return left < right;
    case OP_LESS_EQUAL:
        return left <= right;
    case OP_GREATER:
        return left > right;
    default:
        return left >= right;
    }
}

static bool is_filter(const struct node *node)
{
    return operation_compares(node->op) && !node->gives_bool;
}

/* A filter gives `passed`, or nothing. */
static double combine(const struct node *node, double left, double right, double passed)
{
    double value = operation_apply(node->op, left, right);
    if (!is_filter(node))
        return value;
    return value != 0 ? passed : ABSENT;
}

struct scaling {
    struct task *task;
    double *scalars;
    bool scalar_is_left;
};

static strata_status scale(void *context, struct trace *trace)
{
    const struct scaling *scaling = context;
    const struct node *node = scaling->task->node;
    for (size_t i = 0; i < scaling->task->steps.count; i++) {
        double value = trace->values[i];
        if (!is_absent(value))
            trace->values[i] = scaling->scalar_is_left
                                   ? combine(node, scaling->scalars[i], value, value)
                                   : combine(node, value, scaling->scalars[i], value);
    }
    trace->drops_name |= !is_filter(node);
    return task_emit(scaling->task, trace);
}

struct join {
    struct task *task; /* its keep has the results */
    struct keep ones;  /* by signature; an item's state marks the steps at which it was matched */
    bool one_is_left;
    /* For each step, a signature that two series of the "one" side have; NULL if there is none. */
    const struct kept **repeated;
    double *values;
};

static const struct name *signature(struct join *join, const struct trace *trace)
{
    return labelset_group(&join->task->eval->labels, &trace->name, &join->task->node->grouping);
}

static strata_status hold_one(void *context, struct trace *trace)
{
    struct join *join = context;
    struct kept *member;
    return keep_member(&join->ones, signature(join, trace), trace, &member);
}

static strata_status find_repeats(struct join *join)
{
    size_t steps = join->task->steps.count;
    for (size_t g = 0; g < join->ones.count; g++) {
        const struct kept *group = join->ones.items[g];
        for (size_t i = 0; i < steps && group->member_count > 1; i++) {
            size_t present = 0;
            for (const struct kept *one = group->members; one != NULL; one = one->next)
                present += !is_absent(one->trace.values[i]);
            if (present > 1 && join->repeated == NULL)
                TRY(keep_room(&join->ones, steps, sizeof(struct kept *), &join->repeated));
            if (present > 1 && join->repeated[i] == NULL)
                join->repeated[i] = group;
            TRY(eval_spend(join->task->eval, group->member_count));
        }
    }
    return STRATA_OK;
}

/* As Prometheus spells a series in this message. */
static void describe(const struct name *name, struct buffer *out)
{
    bool is_named = *name->metric != '\0';
    buffer_byte(out, '{');
    if (is_named)
        buffer_printf(out, NAME_METRIC_LABEL "=\"%s\"", name->metric);
    for (size_t i = 0; i < name->label_count; i++)
        buffer_printf(out, "%s%s=\"%s\"", is_named || i > 0 ? ", " : "", name->labels[i].name,
                      name->labels[i].value);
    buffer_byte(out, '}');
}

static strata_status refuse_repeat(struct join *join, size_t step)
{
    const struct kept *group = join->repeated[step];
    struct buffer *text = &join->task->eval->key;
    buffer_clear(text);
    describe(&group->trace.name, text);
    buffer_printf(text, " on the %s hand-side of the operation: [",
                  join->one_is_left ? "left" : "right");
    int shown = 0;
    for (const struct kept *one = group->members; one != NULL && shown < 2; one = one->next) {
        if (is_absent(one->trace.values[step]))
            continue;
        if (shown++ > 0)
            buffer_printf(text, ", ");
        describe(&one->trace.name, text);
    }
    return error_set(join->task->eval->err, STRATA_EVALUATION,
                     "found duplicate series for the match group %.850s];many-to-many matching "
                     "not allowed: matching labels must be unique on one side",
                     buffer_text(text));
}

/* Leaves it in the evaluation's scratch. */
static strata_status name_result(struct join *join, const struct trace *many,
                                 const struct trace *one)
{
    struct eval *eval = join->task->eval;
    const struct node *node = join->task->node;
    labelset_copy(&eval->labels, &many->name);
    if (node->cardinality == ONE_TO_ONE && node->grouping.only)
        signature(join, many);
    else if (node->cardinality == ONE_TO_ONE)
        for (size_t i = 0; i < node->grouping.labels.count; i++)
            labelset_remove(&eval->labels, node->grouping.labels.items[i]);
    if (!is_filter(node) || many->drops_name)
        labelset_drop_metric(&eval->labels);
    for (size_t i = 0; i < node->included.count; i++) {
        const char *label = node->included.items[i];
        TRY(labelset_put(&eval->labels, label, name_label(&one->name, label), eval->err));
    }
    return STRATA_OK;
}

static strata_status keep_result(void *context, struct trace *trace)
{
    struct task *task = context;
    return keep_merge(task->keep, &trace->name, trace,
                      "multiple matches for labels: grouping labels must ensure unique matches");
}

static strata_status pair(struct join *join, const struct kept *group, const struct trace *many,
                          const struct trace *one)
{
    struct task *task = join->task;
    bool *matched = group->state;
    for (size_t i = 0; i < task->steps.count; i++) {
        double left = (join->one_is_left ? one : many)->values[i];
        double right = (join->one_is_left ? many : one)->values[i];
        join->values[i] = ABSENT;
        if (is_absent(left) || is_absent(right))
            continue;
        if (matched != NULL && matched[i])
            return error_set(task->eval->err, STRATA_EVALUATION,
                             "multiple matches for labels: many-to-one matching must be explicit "
                             "(group_left/group_right): %.500s",
                             group->key);
        if (matched != NULL)
            matched[i] = true;
        join->values[i] = combine(task->node, left, right, left);
    }
    TRY(name_result(join, many, one));
    return eval_emit(task->eval, (struct outlet){keep_result, task},
                     &(struct trace){task->eval->labels.name, false, join->values},
                     task->steps.count);
}

static strata_status match_many(void *context, struct trace *trace)
{
    struct join *join = context;
    size_t steps = join->task->steps.count;
    for (size_t i = 0; i < steps && join->repeated != NULL; i++)
        if (join->repeated[i] != NULL && !is_absent(trace->values[i]))
            return refuse_repeat(join, i);
    struct kept *group;
    TRY(keep_find(&join->ones, signature(join, trace), &group));
    if (group == NULL)
        return STRATA_OK;
    if (join->task->node->cardinality == ONE_TO_ONE && group->state == NULL)
        TRY(keep_room(&join->ones, steps / sizeof(double) + 1, sizeof(double), &group->state));
    for (const struct kept *one = group->members; one != NULL; one = one->next)
        TRY(pair(join, group, trace, &one->trace));
    return STRATA_OK;
}

static strata_status run_join(struct join *join)
{
    struct task *task = join->task;
    TRY(keep_column(task->keep, &join->values));
    TRY(task_vector(task, !join->one_is_left, hold_one, join));
    TRY(find_repeats(join));
    return task_vector(task, join->one_is_left, match_many, join);
}

strata_status task_binary(struct task *task)
{
    const struct node *node = task->node;
    struct scaling scaling = {task, NULL, node->operands[0]->shape == SHAPE_SCALAR};
    if (scaling.scalar_is_left || node->operands[1]->shape == SHAPE_SCALAR) {
        TRY(task_scalar(task, !scaling.scalar_is_left, &scaling.scalars));
        return task_vector(task, scaling.scalar_is_left, scale, &scaling);
    }
    struct join join = {.task = task,
                        .ones = {.eval = task->eval, .steps = task->steps.count},
                        .one_is_left = node->cardinality == ONE_TO_MANY};
    strata_status status = run_join(&join);
    keep_free(&join.ones);
    TRY(status);
    return keep_emit(task->keep, task->outlet);
}
