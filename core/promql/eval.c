#include "promql/eval.h"

#include "base/calendar.h"
#include "base/number.h"
#include "base/timestamp.h"
#include "promql/functions.h"
#include "promql/keep.h"

enum {
    MAX_WARNINGS = 20
};

void eval_start_clock(struct eval *eval)
{
    eval->deadline_ms = saturating_add(steady_ms(), eval->request->timeout_ms);
}

strata_status eval_check(struct eval *eval)
{
    const strata_promql *request = eval->request;
    eval->work = 0;
    if (request->progress != NULL &&
        request->progress(request->context, "promql", eval->series_read, eval->series_matched))
        return error_set(eval->err, STRATA_CANCELLED, "the query was cancelled");
    if (steady_ms() > eval->deadline_ms)
        return error_set(eval->err, STRATA_TIMEOUT, "the query timed out after %lld ms",
                         (long long)request->timeout_ms);
    return STRATA_OK;
}

strata_status eval_afford(struct eval *eval, size_t samples)
{
    if (eval->held + samples <= eval->request->max_samples)
        return STRATA_OK;
    return error_set(eval->err, STRATA_LIMIT,
                     "the query would hold more than %llu samples at once: select fewer series, "
                     "or use a shorter range or a larger step",
                     (unsigned long long)eval->request->max_samples);
}

strata_status eval_steps(struct eval *eval, int64_t from_ms, int64_t to_ms, int64_t step_ms,
                         struct steps *out)
{
    int64_t count = from_ms <= to_ms ? (to_ms - from_ms) / step_ms + 1 : 0;
    if (count > EVAL_MAX_STEPS)
        return error_set(eval->err, STRATA_LIMIT,
                         "the query would have %lld steps; the limit is %d: use a larger step",
                         (long long)count, EVAL_MAX_STEPS);
    *out = (struct steps){from_ms, count > 1 ? step_ms : 0, (size_t)count};
    return STRATA_OK;
}

void eval_annotate(struct eval *eval, const char *level, const struct node *node,
                   const char *format, ...)
{
    if (eval->notes->warning_count >= MAX_WARNINGS)
        return;
    struct position position = tree_position(eval->tree, node->source);
    struct buffer text = {0};
    va_list args;
    va_start(args, format);
    buffer_printf(&text, "PromQL %s: ", level);
    buffer_vprintf(&text, format, args);
    buffer_printf(&text, " (%zu:%zu)", position.line, position.column);
    va_end(args);
    notes_warn(eval->notes, NOTE_TEXT, buffer_text(&text), NULL, (struct span){0, 0});
    eval->notes->failed |= text.failed;
    eval->work += (size_t)(node->source - eval->tree->text);
    buffer_free(&text);
}

void eval_check_quantiles(struct eval *eval, const struct node *node, const double *quantiles,
                          size_t count)
{
    for (size_t i = 0; i < count; i++) {
        if (quantiles[i] >= 0 && quantiles[i] <= 1)
            continue;
        char text[STRATA_FORMAT_SIZE];
        number_format(quantiles[i], text);
        eval_annotate(eval, "warning", node, "quantile value should be between 0 and 1, got %s",
                      text);
        return;
    }
}

strata_status eval_emit(struct eval *eval, struct outlet outlet, struct trace *trace, size_t count)
{
    TRY(eval_spend(eval, count));
    for (size_t i = 0; i < count; i++)
        if (!is_absent(trace->values[i]))
            return outlet.take(outlet.context, trace);
    return STRATA_OK;
}

strata_status task_vector(struct task *task, size_t operand,
                          strata_status (*take)(void *context, struct trace *trace), void *context)
{
    return eval_vector(task->eval, task->node->operands[operand], task->steps,
                       (struct outlet){take, context});
}

strata_status task_scalar(struct task *task, size_t operand, double **out)
{
    TRY(keep_column(task->keep, out));
    return eval_scalar(task->eval, task->node->operands[operand], task->steps, *out);
}

static strata_status run_vector(struct task *task)
{
    const struct node *node = task->node;
    switch (node->kind) {
    case NODE_SELECTOR:
        return task_select(task);
    case NODE_NEGATION:
        return task_negate(task);
    case NODE_CALL:
        return node->function->vector(task);
    case NODE_BINARY:
        return operation_is_set(node->op) ? task_set(task) : task_binary(task);
    default:
        break;
    }
    if (node->op == OP_TOPK || node->op == OP_BOTTOMK)
        return task_top(task);
    if (node->op == OP_QUANTILE)
        return task_quantile(task);
    return node->op == OP_COUNT_VALUES ? task_count_values(task) : task_aggregate(task);
}

strata_status eval_vector(struct eval *eval, const struct node *node, struct steps steps,
                          struct outlet outlet)
{
    struct keep keep = {.eval = eval, .steps = steps.count};
    struct task task = {eval, node, steps, outlet, &keep};
    strata_status status = steps.count > 0 ? run_vector(&task) : STRATA_OK;
    keep_free(&keep);
    return status;
}

static strata_status run_scalar(struct task *task, double *out)
{
    const struct node *node = task->node;
    size_t count = task->steps.count;
    TRY(eval_spend(task->eval, count));
    if (node->kind == NODE_CALL)
        return node->function->scalar(task, out);
    if (node->kind == NODE_NUMBER) {
        for (size_t i = 0; i < count; i++)
            out[i] = node->number;
        return STRATA_OK;
    }
    TRY(eval_scalar(task->eval, node->operands[0], task->steps, out));
    if (node->kind == NODE_NEGATION) {
        for (size_t i = 0; i < count; i++)
            out[i] = -out[i];
        return STRATA_OK;
    }
    double *right;
    TRY(task_scalar(task, 1, &right));
    for (size_t i = 0; i < count; i++)
        out[i] = operation_apply(node->op, out[i], right[i]);
    return STRATA_OK;
}

strata_status eval_scalar(struct eval *eval, const struct node *node, struct steps steps,
                          double *out)
{
    struct keep keep = {.eval = eval, .steps = steps.count};
    struct task task = {eval, node, steps, {0}, &keep};
    strata_status status = run_scalar(&task, out);
    keep_free(&keep);
    return status;
}
