#include "promql/feed.h"

#include <stdlib.h>
#include <string.h>

#include "base/calendar.h"
#include "rollup/totals.h"

enum {
    /* What turning to a series and a read cost, in samples. */
    WORK_OF_SERIES = 2048,
    WORK_OF_READ = 64,
    /* Windows that are further apart, in their own widths, are read one by one. */
    WIDEST_GAP = 4
};

void feed_free(struct feed *feed)
{
    points_free(&feed->points);
    free(feed->windows);
}

static void restart(struct feed *feed, int64_t from_ms, int64_t to_ms)
{
    feed->points.count = feed->first = feed->end = 0;
    feed->from_ms = from_ms;
    feed->to_ms = to_ms;
}

static strata_status visit_series(struct feed *feed, size_t index,
                                  strata_status (*visit)(void *context, const struct name *name),
                                  void *context)
{
    struct eval *eval = feed->eval;
    TRY(eval_spend(eval, WORK_OF_SERIES));
    TRY(samples_load(feed->samples, index, eval->err));
    restart(feed, STRATA_TIME_MAX, STRATA_TIME_MAX);
    const char *text = samples_text(feed->samples, index);
    struct arena arena = {0};
    struct name name;
    strata_status status = name_parse(text, strlen(text), &arena, &name, eval->err);
    if (status == STRATA_OK)
        status = visit(context, &name);
    arena_free(&arena);
    eval->series_read++;
    return status;
}

strata_status feed_each(struct feed *feed, const struct node *selector,
                        strata_status (*visit)(void *context, const struct name *name),
                        void *context)
{
    struct eval *eval = feed->eval;
    TRY(eval_spend(eval, WORK_OF_SERIES));
    TRY(samples_open(eval->store, selector->selector, eval->notes,
                     (eval->request->flags & STRATA_QUERY_EXPLAIN) != 0, &feed->samples,
                     eval->err));
    size_t count = samples_count(feed->samples);
    eval->series_matched += count;
    if (count == 0 && eval->unmatched == NULL)
        eval->unmatched = selector;
    strata_status status = STRATA_OK;
    for (size_t i = 0; i < count && status == STRATA_OK; i++)
        status = visit_series(feed, i, visit, context);
    eval->totals.chunks_read += samples_source(feed->samples)->chunks_read;
    eval->totals.bytes_read += samples_source(feed->samples)->bytes_read;
    samples_close(feed->samples);
    feed->samples = NULL;
    return status;
}

strata_status feed_trace(struct feed *feed, const struct trace *trace, struct steps steps)
{
    struct points *points = &feed->points;
    restart(feed, STRATA_TIME_MIN, STRATA_TIME_MAX);
    TRY(eval_afford(feed->eval, steps.count));
    if (!points_reserve(points, steps.count))
        return error_memory(feed->eval->err);
    for (size_t i = 0; i < steps.count; i++) {
        points->times_ms[points->count] = steps_time(steps, i);
        points->values[points->count].number = trace->values[i];
        points->count += !is_absent(trace->values[i]);
    }
    return STRATA_OK;
}

static void drop_stale(struct points *points, size_t from)
{
    if (from == points->count ||
        !floats_have_nan(points->values + from, points->count - from, true))
        return;
    while (from < points->count && !is_absent(points->values[from].number))
        from++;
    size_t kept = from;
    for (size_t i = from; i < points->count; i++) {
        points->times_ms[kept] = points->times_ms[i];
        points->values[kept] = points->values[i];
        kept += !is_absent(points->values[i].number);
    }
    points->count = kept;
}

/* Only once they are half of what is held, so that each sample is moved about once. */
static void drop_passed(struct feed *feed)
{
    struct points *points = &feed->points;
    size_t passed = run_find(run_of(points), feed->from_ms);
    if (passed == 0 || passed < points->count / 2)
        return;
    points->count -= passed;
    memmove(points->times_ms, points->times_ms + passed, points->count * sizeof *points->times_ms);
    memmove(points->values, points->values + passed, points->count * sizeof *points->values);
    feed->first = 0;
    feed->end = feed->end > passed ? feed->end - passed : 0;
}

static strata_status read_through(struct feed *feed, int64_t to_ms, struct steps ends)
{
    struct points *points = &feed->points;
    bool is_dense = ends.step_ms / WIDEST_GAP <= to_ms - feed->from_ms;
    int64_t ahead_ms = is_dense ? max64(to_ms, steps_time(ends, ends.count - 1)) : to_ms;
    drop_passed(feed);
    while (feed->to_ms <= to_ms) {
        size_t known = points->count;
        TRY(samples_append(feed->samples, feed->to_ms, ahead_ms + 1, points, &feed->to_ms,
                           feed->eval->err));
        TRY(eval_spend(feed->eval, points->count - known + WORK_OF_READ));
        if (!feed->keeps_stale)
            drop_stale(points, known);
        TRY(eval_afford(feed->eval, run_between(run_of(points), feed->from_ms, to_ms + 1).count));
    }
    return STRATA_OK;
}

strata_status feed_window(struct feed *feed, int64_t from_ms, int64_t to_ms, struct steps ends,
                          struct run *out)
{
    enum {
        FEW_SAMPLES = 16
    }; /* that are quicker to step over than to search */
    if (from_ms + 1 < feed->from_ms || from_ms >= feed->to_ms)
        restart(feed, from_ms + 1, from_ms + 1);
    feed->from_ms = from_ms + 1;
    if (to_ms >= feed->to_ms)
        TRY(read_through(feed, to_ms, ends));
    const int64_t *times_ms = feed->points.times_ms;
    size_t count = feed->points.count;
    size_t first = feed->first;
    size_t end = feed->end;
    if (end + FEW_SAMPLES < count && times_ms[end + FEW_SAMPLES] <= to_ms)
        end += run_find(run_slice(run_of(&feed->points), end, count), to_ms + 1);
    while (end < count && times_ms[end] <= to_ms)
        end++;
    while (first < end && times_ms[first] <= from_ms)
        first++;
    feed->first = first;
    feed->end = end;
    *out = run_slice(run_of(&feed->points), first, end);
    return STRATA_OK;
}

strata_status feed_summaries(struct feed *feed, struct steps ends, size_t first, int64_t range_ms,
                             uint32_t fields, double quantile, bool *asked)
{
    int64_t end_ms = steps_time(ends, first);
    *asked = feed->samples != NULL && samples_may_serve(feed->samples, end_ms, range_ms, fields);
    if (!*asked)
        return STRATA_OK;
    if (feed->windows == NULL)
        feed->windows = malloc(FEED_BATCH * sizeof *feed->windows);
    if (feed->windows == NULL)
        return error_memory(feed->eval->err);
    size_t count = ends.count - first < FEED_BATCH ? ends.count - first : FEED_BATCH;
    TRY(samples_windows(feed->samples, end_ms, ends.step_ms, count, range_ms, fields, quantile,
                        feed->windows, feed->eval->err));
    return eval_spend(feed->eval, count * WORK_OF_READ);
}

struct steps window_ends(const struct node *node, struct steps steps)
{
    if (node->has_at)
        steps = (struct steps){node->at_ms, 0, steps.count};
    steps.start_ms -= node->offset_ms;
    return steps;
}

strata_status subquery_steps(struct eval *eval, const struct node *subquery, struct steps ends,
                             struct steps *out)
{
    int64_t step_ms = subquery->step_ms;
    int64_t first_ms = (floor_div(ends.start_ms - subquery->range_ms, step_ms) + 1) * step_ms;
    return eval_steps(eval, first_ms, steps_time(ends, ends.count - 1), step_ms, out);
}
