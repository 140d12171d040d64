/* What has to see a group's series side by side: topk, bottomk, quantile and sort. */
#include <stdlib.h>

#include "base/number.h"
#include "promql/functions.h"
#include "promql/keep.h"
#include "promql/tally.h"

static strata_status hold(void *context, struct trace *trace)
{
    struct task *task = context;
    static const struct grouping all = {.only = true};
    const struct grouping *grouping = task->node->kind == NODE_CALL ? &all : &task->node->grouping;
    struct kept *member;
    return keep_member(task->keep, labelset_group(&task->eval->labels, &trace->name, grouping),
                       trace, &member);
}

struct entrant {
    double score; /* the lowest wins, and NaN comes last */
    size_t order; /* settles ties */
    struct kept *member;
};

static bool beats(const struct entrant *a, const struct entrant *b)
{
    if (a->score < b->score || a->score > b->score)
        return a->score < b->score;
    return !isnan(a->score) != !isnan(b->score) ? !isnan(a->score) : a->order < b->order;
}

static int compare_entrants(const void *a, const void *b)
{
    return beats(b, a) - beats(a, b);
}

static size_t enter(const struct kept *group, size_t step, bool descends, struct entrant *out)
{
    size_t count = 0;
    for (struct kept *member = group->members; member != NULL; member = member->next) {
        double value = member->trace.values[step];
        if (is_absent(value))
            continue;
        out[count] = (struct entrant){descends ? -value : value, count, member};
        count++;
    }
    return count;
}

/* In a heap whose root is its worst. */
static void sink_down(struct entrant *heap, size_t count, size_t at)
{
    for (size_t child = 2 * at + 1; child < count; at = child, child = 2 * at + 1) {
        child += child + 1 < count && beats(&heap[child], &heap[child + 1]);
        if (beats(&heap[child], &heap[at]))
            return;
        struct entrant moved = heap[at];
        heap[at] = heap[child];
        heap[child] = moved;
    }
}

/* Take this step from all but the best `places`. */
static void eliminate(struct entrant *entrants, size_t count, size_t places, size_t step)
{
    for (size_t i = places / 2; i-- > 0;)
        sink_down(entrants, places, i);
    for (size_t i = places; i < count; i++) {
        struct kept *loser = entrants[i].member;
        if (places > 0 && beats(&entrants[i], &entrants[0])) {
            loser = entrants[0].member;
            entrants[0] = entrants[i];
            sink_down(entrants, places, 0);
        }
        loser->trace.values[step] = ABSENT;
    }
}

/* In order of value, if there is only one step. */
static strata_status emit_group(struct task *task, const struct kept *group, bool descends,
                                struct entrant *entrants)
{
    if (task->steps.count > 1) {
        for (struct kept *member = group->members; member != NULL; member = member->next)
            TRY(task_emit(task, &member->trace));
        return STRATA_OK;
    }
    size_t count = enter(group, 0, descends, entrants);
    qsort(entrants, count, sizeof *entrants, compare_entrants);
    task->eval->is_ordered = true;
    for (size_t i = 0; i < count; i++)
        TRY(task_emit(task, &entrants[i].member->trace));
    return STRATA_OK;
}

static strata_status check_places(struct task *task, const double *places)
{
    for (size_t i = 0; i < task->steps.count; i++) {
        char text[STRATA_FORMAT_SIZE];
        if (isnan(places[i]))
            return error_set(task->eval->err, STRATA_EVALUATION, "Parameter value is NaN");
        if (places[i] < 0x1p63)
            continue;
        number_format(places[i], text);
        return error_set(task->eval->err, STRATA_EVALUATION, "Scalar value %s overflows int64",
                         text);
    }
    return STRATA_OK;
}

strata_status task_top(struct task *task)
{
    bool descends = task->node->op == OP_TOPK;
    double *places;
    struct entrant *entrants;
    TRY(task_scalar(task, 0, &places));
    TRY(check_places(task, places));
    TRY(task_vector(task, 1, hold, task));
    TRY(keep_room(task->keep, task->keep->most_members, sizeof *entrants, &entrants));
    for (size_t g = 0; g < task->keep->count; g++) {
        const struct kept *group = task->keep->items[g];
        for (size_t i = 0; i < task->steps.count; i++) {
            size_t count = enter(group, i, descends, entrants);
            if (places[i] < (double)count)
                eliminate(entrants, count, places[i] < 1 ? 0 : (size_t)places[i], i);
            TRY(eval_spend(task->eval, group->member_count));
        }
        TRY(emit_group(task, group, descends, entrants));
    }
    return STRATA_OK;
}

static strata_status sort(struct task *task, bool descends)
{
    if (task->steps.count > 1) {
        eval_annotate(task->eval, "warning", task->node,
                      "sort is ineffective for range queries since results are always ordered by "
                      "labels");
        return eval_vector(task->eval, task->node->operands[0], task->steps, task->outlet);
    }
    struct entrant *entrants;
    TRY(task_vector(task, 0, hold, task));
    if (task->keep->count == 0)
        return STRATA_OK;
    TRY(keep_room(task->keep, task->keep->most_members, sizeof *entrants, &entrants));
    return emit_group(task, task->keep->items[0], descends, entrants);
}

strata_status call_sort(struct task *task)
{
    return sort(task, false);
}

strata_status call_sort_desc(struct task *task)
{
    return sort(task, true);
}

strata_status task_quantile(struct task *task)
{
    double *quantiles, *values, *scratch;
    TRY(task_scalar(task, 0, &quantiles));
    eval_check_quantiles(task->eval, task->node->operands[0], quantiles, task->steps.count);
    TRY(task_vector(task, 1, hold, task));
    TRY(keep_column(task->keep, &values));
    TRY(keep_room(task->keep, task->keep->most_members, sizeof *scratch, &scratch));
    for (size_t g = 0; g < task->keep->count; g++) {
        struct kept *group = task->keep->items[g];
        for (size_t i = 0; i < task->steps.count; i++) {
            size_t count = 0;
            for (const struct kept *member = group->members; member != NULL; member = member->next)
                if (!is_absent(member->trace.values[i]))
                    scratch[count++] = member->trace.values[i];
            values[i] = count > 0 ? quantile_among(quantiles[i], scratch, count) : ABSENT;
            TRY(eval_spend(task->eval, group->member_count));
        }
        group->trace.values = values;
        TRY(task_emit(task, &group->trace));
    }
    return STRATA_OK;
}
