/* The aggregations that fold each series into its group as it comes, and hold none. */
#include <stdlib.h>
#include <string.h>

#include "base/number.h"
#include "promql/keep.h"
#include "promql/tally.h"

static inline void tally_one(struct tally *tally, double value)
{
    (void)value;
    tally->count++;
}

static inline void fold_with(struct tally *tallies, const double *values, size_t count,
                             void (*add)(struct tally *, double))
{
    for (size_t i = 0; i < count; i++)
        if (!is_absent(values[i]))
            add(&tallies[i], values[i]);
}

static strata_status fold(void *context, struct trace *trace)
{
    struct task *task = context;
    size_t count = task->steps.count;
    struct kept *group;
    TRY(keep_place(task->keep,
                   labelset_group(&task->eval->labels, &trace->name, &task->node->grouping),
                   &group));
    if (group->state == NULL)
        TRY(keep_room(task->keep, count, sizeof(struct tally), &group->state));
    group->trace.drops_name |= trace->drops_name;
    switch (task->node->op) {
    case OP_SUM:
        fold_with(group->state, trace->values, count, tally_sum);
        break;
    case OP_AVG:
        fold_with(group->state, trace->values, count, tally_average);
        break;
    case OP_MIN:
        fold_with(group->state, trace->values, count, tally_min);
        break;
    case OP_MAX:
        fold_with(group->state, trace->values, count, tally_max);
        break;
    case OP_STDDEV:
    case OP_STDVAR:
        fold_with(group->state, trace->values, count, tally_spread);
        break;
    default:
        fold_with(group->state, trace->values, count, tally_one);
        break;
    }
    return STRATA_OK;
}

static double outcome(enum operation op, const struct tally *tally)
{
    switch (op) {
    case OP_SUM:
        return tally_total(tally);
    case OP_AVG:
        return tally_mean(tally);
    case OP_STDDEV:
        return sqrt(tally_variance(tally));
    case OP_STDVAR:
        return tally_variance(tally);
    case OP_COUNT:
        return tally->count;
    case OP_GROUP:
        return 1;
    default:
        return tally->value;
    }
}

strata_status task_aggregate(struct task *task)
{
    double *values;
    TRY(keep_column(task->keep, &values));
    TRY(task_vector(task, 0, fold, task));
    for (size_t g = 0; g < task->keep->count; g++) {
        struct kept *group = task->keep->items[g];
        const struct tally *tallies = group->state;
        for (size_t i = 0; i < task->steps.count; i++)
            values[i] = tallies[i].count > 0 ? outcome(task->node->op, &tallies[i]) : ABSENT;
        group->trace.values = values;
        TRY(task_emit(task, &group->trace));
    }
    return STRATA_OK;
}

/* Enough for the 324 places of the smallest double, and its digits. */
enum {
    PLAIN_SIZE = 360
};

/* The shortest digits, with no exponent. */
static void format_plainly(double value, char out[PLAIN_SIZE])
{
    char text[STRATA_FORMAT_SIZE];
    size_t length = number_format(value, text);
    const char *mark = strchr(text, 'e');
    if (mark == NULL) {
        memcpy(out, text, length + 1);
        return;
    }
    long exponent = strtol(mark + 1, NULL, 10);
    if (*text == '-')
        *out++ = '-';
    for (long i = exponent; i < 0; i++)
        out = stpcpy(out, i == exponent ? "0." : "0");
    for (const char *at = text + (*text == '-'); at < mark; at++) {
        if (*at != '.') {
            *out++ = *at;
            exponent--;
        }
    }
    for (; exponent >= 0; exponent--)
        *out++ = '0';
    *out = '\0';
}

static strata_status place_value(struct task *task, const struct trace *trace, double value,
                                 struct kept **out)
{
    struct eval *eval = task->eval;
    const struct grouping *grouping = &task->node->grouping;
    const char *label = task->node->operands[0]->text;
    char text[PLAIN_SIZE];
    format_plainly(value, text);
    const struct name *name = labelset_group(&eval->labels, &trace->name, grouping);
    if (trace->drops_name)
        labelset_drop_metric(&eval->labels);
    if (grouping->only || !label_names_have(&grouping->labels, label))
        TRY(labelset_put(&eval->labels, label, text, eval->err));
    return keep_place_column(task->keep, name, out);
}

static strata_status count_values(void *context, struct trace *trace)
{
    struct task *task = context;
    struct kept *group = NULL;
    strata_value placed = {0};
    for (size_t i = 0; i < task->steps.count; i++) {
        strata_value value = {.number = trace->values[i]};
        if (is_absent(value.number))
            continue;
        if (group == NULL || value.integer != placed.integer)
            TRY(place_value(task, trace, value.number, &group));
        placed = value;
        double *count = &group->trace.values[i];
        *count = is_absent(*count) ? 1 : *count + 1;
    }
    return STRATA_OK;
}

strata_status task_count_values(struct task *task)
{
    if (*task->node->operands[0]->text == '\0')
        return error_set(task->eval->err, STRATA_EVALUATION, "invalid label name \"\"");
    TRY(task_vector(task, 1, count_values, task));
    return keep_emit(task->keep, task->outlet);
}
