#include "promql/answer.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "base/duration.h"
#include "promql/feed.h"
#include "promql/keep.h"
#include "query/hint.h"

#define DEFAULT_LOOKBACK_MS (5 * MINUTE_MS)
#define DEFAULT_TIMEOUT_MS (2 * MINUTE_MS)

enum {
    DEFAULT_MAX_SAMPLES = 50000000,
    BATCH_ROWS = 512
};

/* The state of a series from a range selector, whose values are not at steps. */
struct own_times {
    size_t count;
    int64_t *times_ms;
};

struct promql_answer {
    strata_promql request;
    struct eval eval;
    struct notes notes;
    const char *explanation;
    strata_result result;
    struct steps steps;
    struct keep series;
    const char *string;

    size_t next_series, next_value;
    strata_rows rows;
    strata_column column;
    int64_t times_ms[BATCH_ROWS], widths_ms[BATCH_ROWS];
    double numbers[BATCH_ROWS];
    strata_value values[BATCH_ROWS];
    uint8_t flags[BATCH_ROWS], types[BATCH_ROWS];
};

static strata_status settle_request(strata_promql *request, struct store *store, strata_error *err)
{
    if (request->expression == NULL)
        return error_set(err, STRATA_INVALID, "a PromQL query needs an expression");
    if (request->step_ms < 0 || request->lookback_ms < 0 || request->timeout_ms < 0)
        return error_set(err, STRATA_INVALID, "a step, lookback or timeout cannot be negative");
    if (request->step_ms > TREE_MAX_DURATION_MS || request->lookback_ms > TREE_MAX_DURATION_MS)
        return error_set(err, STRATA_INVALID, "a step or lookback can be at most 292 years");
    if (request->to_ms == STRATA_TIME_MAX)
        request->to_ms = store_now(store);
    if (request->step_ms == 0)
        request->from_ms = request->to_ms;
    if (request->from_ms > request->to_ms)
        return error_set(err, STRATA_INVALID, "the range ends before it starts");
    if (request->from_ms < -STRATA_TIME_LIMIT || request->to_ms > STRATA_TIME_LIMIT)
        return error_set(err, STRATA_INVALID,
                         "a PromQL query cannot have an open start, or a time that far from 1970");
    if (request->lookback_ms == 0)
        request->lookback_ms = DEFAULT_LOOKBACK_MS;
    if (request->timeout_ms == 0)
        request->timeout_ms = DEFAULT_TIMEOUT_MS;
    if (request->max_samples == 0)
        request->max_samples = DEFAULT_MAX_SAMPLES;
    return STRATA_OK;
}

static strata_status keep_trace(void *context, struct trace *trace)
{
    struct promql_answer *answer = context;
    struct trace visible = {*trace_visible_name(&answer->eval, trace), false, trace->values};
    return keep_merge(&answer->series, &visible.name, &visible, KEEP_SAME_LABELSET);
}

struct listing {
    struct promql_answer *answer;
    struct feed feed;
    struct steps end;
    int64_t range_ms;
};

static strata_status keep_samples(void *context, const struct name *name)
{
    struct listing *listing = context;
    struct keep *keep = &listing->answer->series;
    int64_t to_ms = listing->end.start_ms;
    int64_t spacing_ms = samples_spacing_ms(listing->feed.samples, to_ms - listing->range_ms + 1);
    struct run run;
    TRY(feed_window(&listing->feed, to_ms - max64(listing->range_ms, spacing_ms), to_ms,
                    listing->end, &run));
    if (run.count == 0)
        return STRATA_OK;
    struct kept *kept;
    struct own_times *own = arena_alloc(&keep->arena, sizeof *own);
    if (own == NULL)
        return error_memory(keep->eval->err);
    TRY(keep_place(keep, name, &kept));
    TRY(keep_room(keep, run.count, sizeof *run.times_ms + sizeof(double), &kept->trace.values));
    *own = (struct own_times){run.count, (void *)(kept->trace.values + run.count)};
    memcpy(kept->trace.values, run.values, run.count * sizeof *run.values);
    memcpy(own->times_ms, run.times_ms, run.count * sizeof *run.times_ms);
    kept->state = own;
    return STRATA_OK;
}

static strata_status evaluate_matrix(struct promql_answer *answer, const struct node *root)
{
    struct eval *eval = &answer->eval;
    struct steps end = window_ends(root, answer->steps);
    if (root->kind == NODE_SUBQUERY) {
        TRY(subquery_steps(eval, root, end, &answer->steps));
        answer->series.steps = answer->steps.count;
        return eval_vector(eval, root->operands[0], answer->steps,
                           (struct outlet){keep_trace, answer});
    }
    struct listing listing = {answer, {.eval = eval}, end, root->range_ms};
    strata_status status = feed_each(&listing.feed, root, keep_samples, &listing);
    feed_free(&listing.feed);
    return status;
}

static strata_status evaluate_root(struct promql_answer *answer, const struct node *root)
{
    struct eval *eval = &answer->eval;
    if (root->shape == SHAPE_MATRIX)
        return evaluate_matrix(answer, root);
    if (root->shape == SHAPE_VECTOR)
        return eval_vector(eval, root, answer->steps, (struct outlet){keep_trace, answer});
    struct kept *only;
    TRY(keep_place_column(&answer->series, &(struct name){.metric = ""}, &only));
    if (root->shape == SHAPE_SCALAR)
        return eval_scalar(eval, root, answer->steps, only->trace.values);
    only->trace.values[0] = NAN;
    answer->string = arena_strdup(&answer->series.arena, root->text);
    return answer->string != NULL ? STRATA_OK : error_memory(eval->err);
}

static int compare_kept(const void *a, const void *b)
{
    return strcmp((*(struct kept *const *)a)->key, (*(struct kept *const *)b)->key);
}

static strata_status finish(struct promql_answer *answer)
{
    struct eval *eval = &answer->eval;
    struct keep *series = &answer->series;
    if (series->count > 1 && !(eval->is_ordered && answer->result == STRATA_RESULT_VECTOR))
        qsort(series->items, series->count, sizeof(struct kept *), compare_kept);
    if (series->count == 0 && eval->unmatched != NULL &&
        (answer->request.flags & STRATA_QUERY_HINT)) {
        buffer_clear(&eval->key);
        hint_no_match(eval->store, eval->unmatched->text, eval->unmatched->selector, &eval->key);
        notes_warn(&answer->notes, NOTE_TEXT, buffer_text(&eval->key), NULL, (struct span){0, 0});
    }
    answer->explanation = notes_explain(&answer->notes, eval->series_matched, &eval->totals);
    return answer->notes.failed ? error_memory(eval->err) : STRATA_OK;
}

static strata_result result_of(enum shape shape)
{
    return shape == SHAPE_SCALAR   ? STRATA_RESULT_SCALAR
           : shape == SHAPE_STRING ? STRATA_RESULT_STRING
           : shape == SHAPE_VECTOR ? STRATA_RESULT_VECTOR
                                   : STRATA_RESULT_MATRIX;
}

static strata_status evaluate(struct promql_answer *answer, struct tree *tree)
{
    struct eval *eval = &answer->eval;
    eval_start_clock(eval);
    TRY(tree_parse(tree, eval->err));
    enum shape shape = tree->root->shape;
    if (tree->step_ms > 0 && shape != SHAPE_SCALAR && shape != SHAPE_VECTOR)
        return error_set(eval->err, STRATA_INVALID,
                         "a range query needs a scalar or an instant vector, not %s",
                         shape_name(shape));
    answer->result = tree->step_ms > 0 ? STRATA_RESULT_MATRIX : result_of(shape);
    TRY(eval_steps(eval, tree->start_ms, tree->end_ms, max64(tree->step_ms, 1), &answer->steps));
    answer->series = (struct keep){.eval = eval, .steps = answer->steps.count};
    TRY(eval_check(eval));
    TRY(evaluate_root(answer, tree->root));
    return finish(answer);
}

strata_status promql_evaluate(struct store *store, const strata_promql *promql,
                              struct promql_answer **out, strata_error *err)
{
    strata_promql request = *promql;
    TRY(settle_request(&request, store, err));
    struct promql_answer *answer = calloc(1, sizeof *answer);
    if (answer == NULL)
        return error_memory(err);
    struct tree tree = {.text = request.expression,
                        .start_ms = request.from_ms,
                        .end_ms = request.to_ms,
                        .step_ms = request.step_ms};
    answer->request = request;
    answer->eval = (struct eval){.store = store,
                                 .tree = &tree,
                                 .request = &answer->request,
                                 .notes = &answer->notes,
                                 .err = err};
    strata_status status = evaluate(answer, &tree);
    answer->eval.tree = NULL;
    tree_free(&tree);
    if (status == STRATA_OK)
        *out = answer;
    else
        promql_free(answer);
    return status;
}

void promql_free(struct promql_answer *answer)
{
    if (answer == NULL)
        return;
    keep_free(&answer->series);
    buffer_free(&answer->eval.key);
    notes_free(&answer->notes);
    free(answer);
}

strata_result promql_result(const struct promql_answer *answer)
{
    return answer->result;
}

/* Gives the number of rows, which is 0 at the end of the series. */
static size_t fill_batch(struct promql_answer *answer, const struct kept *series)
{
    const struct own_times *own = series->state;
    size_t end = own != NULL ? own->count : answer->steps.count;
    size_t count = 0;
    size_t i = answer->next_value;
    for (; i < end && count < BATCH_ROWS; i++) {
        double value = series->trace.values[i];
        answer->times_ms[count] = own != NULL ? own->times_ms[i] : steps_time(answer->steps, i);
        answer->numbers[count] = answer->values[count].number = value;
        count += !is_absent(value);
    }
    answer->next_value = i;
    return count;
}

strata_status promql_next(struct promql_answer *answer, const strata_rows **out)
{
    for (; answer->next_series < answer->series.count; answer->next_series++) {
        const struct kept *series = answer->series.items[answer->next_series];
        bool is_first = answer->next_value == 0;
        size_t count = fill_batch(answer, series);
        if (count == 0) {
            answer->next_value = 0;
            continue;
        }
        if (answer->string != NULL) {
            answer->values[0].text = answer->string;
            answer->types[0] = STRATA_TEXT;
        }
        answer->column = (strata_column){"value", answer->numbers, answer->values, answer->types};
        answer->rows = (strata_rows){.series = series->key,
                                     .name = series->trace.name.metric,
                                     .labels = series->trace.name.labels,
                                     .label_count = series->trace.name.label_count,
                                     .type = (strata_type)answer->types[0],
                                     .first = is_first,
                                     .count = count,
                                     .times_ms = answer->times_ms,
                                     .widths_ms = answer->widths_ms,
                                     .flags = answer->flags,
                                     .columns = &answer->column,
                                     .column_count = 1};
        *out = &answer->rows;
        return STRATA_OK;
    }
    return STRATA_DONE;
}

const char *promql_warning(struct promql_answer *answer, size_t index)
{
    return notes_warning(&answer->notes, index);
}

const char *promql_explain(const struct promql_answer *answer)
{
    return answer->explanation;
}
