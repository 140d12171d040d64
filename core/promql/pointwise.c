/* Functions that look at one step at a time. */
#include <math.h>
#include <string.h>

#include "promql/functions.h"
#include "promql/keep.h"

static const struct name no_name = {.metric = ""};

static strata_status negate(void *context, struct trace *trace)
{
    struct task *task = context;
    for (size_t i = 0; i < task->steps.count; i++)
        if (!is_absent(trace->values[i]))
            trace->values[i] = -trace->values[i];
    trace->drops_name = true;
    return task_emit(task, trace);
}

strata_status task_negate(struct task *task)
{
    return task_vector(task, 0, negate, task);
}

struct mapping {
    struct task *task;
    double *arguments[2]; /* NULL if not given */
};

static strata_status map(void *context, struct trace *trace)
{
    const struct mapping *mapping = context;
    const struct function *function = mapping->task->node->function;
    const double *first = mapping->arguments[0];
    const double *second = mapping->arguments[1];
    for (size_t i = 0; i < mapping->task->steps.count; i++) {
        double value = trace->values[i];
        if (is_absent(value))
            continue;
        trace->values[i] = function->map != NULL
                               ? function->map(value)
                               : function->map_with(value, first != NULL ? first[i] : ABSENT,
                                                    second != NULL ? second[i] : ABSENT);
    }
    trace->drops_name = true;
    return task_emit(mapping->task, trace);
}

/* With no argument, a function of dates is given the time. */
strata_status call_map(struct task *task)
{
    struct mapping mapping = {task, {NULL, NULL}};
    for (size_t i = 1; i < task->node->operand_count; i++)
        TRY(task_scalar(task, i, &mapping.arguments[i - 1]));
    if (task->node->operand_count > 0)
        return task_vector(task, 0, map, &mapping);
    struct trace now = {.name = no_name};
    TRY(keep_column(task->keep, &now.values));
    TRY(call_time(task, now.values));
    return map(&mapping, &now);
}

static strata_status stamp(void *context, struct trace *trace)
{
    struct task *task = context;
    for (size_t i = 0; i < task->steps.count; i++)
        if (!is_absent(trace->values[i]))
            trace->values[i] = (double)steps_time(task->steps, i) / 1000;
    trace->drops_name = true;
    return task_emit(task, trace);
}

/* Only a selector's samples have times of their own. */
strata_status call_timestamp(struct task *task)
{
    const struct node *operand = task->node->operands[0];
    if (operand->kind == NODE_SELECTOR)
        return task_select_times(task, operand);
    return task_vector(task, 0, stamp, task);
}

strata_status call_vector(struct task *task)
{
    struct trace trace = {.name = no_name};
    TRY(task_scalar(task, 0, &trace.values));
    return task_emit(task, &trace);
}

struct gathering {
    size_t count;
    double *values;
};

/* Leaves a step's value if one series has it, and NaN if several do. */
static strata_status gather(void *context, struct trace *trace)
{
    const struct gathering *gathering = context;
    for (size_t i = 0; i < gathering->count; i++)
        if (!is_absent(trace->values[i]))
            gathering->values[i] = is_absent(gathering->values[i]) ? trace->values[i] : NAN;
    return STRATA_OK;
}

strata_status call_scalar(struct task *task, double *out)
{
    struct gathering gathering = {task->steps.count, NULL};
    TRY(keep_column(task->keep, &gathering.values));
    TRY(task_vector(task, 0, gather, &gathering));
    for (size_t i = 0; i < gathering.count; i++)
        out[i] = is_absent(gathering.values[i]) ? NAN : gathering.values[i];
    return STRATA_OK;
}

/* The labels that a selector pins to one value. */
static strata_status name_absentee(struct eval *eval, const struct node *operand, struct name *out)
{
    size_t count;
    const struct matcher *matchers = selector_matchers(operand->selector, &count);
    labelset_copy(&eval->labels, &no_name);
    for (size_t i = 0; i < count; i++) {
        const struct matcher_spec *spec = &matchers[i].spec;
        bool pins = spec->op == MATCHER_EQUAL;
        for (size_t j = 0; j < i; j++)
            pins &= matchers[j].spec.op != MATCHER_EQUAL ||
                    strcmp(matchers[j].spec.label, spec->label) != 0;
        TRY(labelset_put(&eval->labels, spec->label, pins ? spec->value : "", eval->err));
    }
    labelset_drop_metric(&eval->labels);
    *out = eval->labels.name;
    return STRATA_OK;
}

strata_status call_absent(struct task *task)
{
    struct gathering gathering = {task->steps.count, NULL};
    TRY(keep_column(task->keep, &gathering.values));
    struct task presence = *task;
    presence.outlet = (struct outlet){gather, &gathering};
    TRY(task->node->function->reducer != NULL ? call_reduce(&presence)
                                              : task_vector(task, 0, gather, &gathering));
    for (size_t i = 0; i < gathering.count; i++)
        gathering.values[i] = is_absent(gathering.values[i]) ? 1 : ABSENT;
    struct name name;
    struct kept *kept;
    TRY(name_absentee(task->eval, task->node->operands[0], &name));
    TRY(keep_place(task->keep, &name, &kept));
    kept->trace.values = gathering.values;
    return task_emit(task, &kept->trace);
}

strata_status call_time(struct task *task, double *out)
{
    for (size_t i = 0; i < task->steps.count; i++)
        out[i] = (double)steps_time(task->steps, i) / 1000;
    return STRATA_OK;
}

strata_status call_pi(struct task *task, double *out)
{
    for (size_t i = 0; i < task->steps.count; i++)
        out[i] = M_PI;
    return STRATA_OK;
}
