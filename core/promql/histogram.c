/* Classic histograms: series that differ only in `le`, each counting what is at most that. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "base/number.h"
#include "base/text.h"
#include "promql/functions.h"
#include "promql/keep.h"

/* Counts that differ by less, relatively, differ only by rounding. */
#define SAME_COUNT 1e-12

struct rung {
    double bound;
    double count;
    const double *counts; /* at each step */
};

/* One step of one histogram. Its bounds rise, and the last is infinite. */
struct ladder {
    struct rung *rungs;
    size_t count;
    double arguments[2];
    bool was_mended;
};

static const struct node *histogram_operand(const struct task *task)
{
    return task->node->operands[task->node->operand_count - 1];
}

static bool read_bound(const struct name *name, double *out)
{
    const char *text = name_label(name, "le");
    return number_parse(text, strlen(text), out) && !isnan(*out);
}

static strata_status hold_bucket(void *context, struct trace *trace)
{
    struct task *task = context;
    struct eval *eval = task->eval;
    double bound;
    if (!read_bound(&trace->name, &bound)) {
        const char *le = name_label(&trace->name, "le");
        const char *metric = trace->name.metric;
        eval_annotate(eval, "warning", histogram_operand(task),
                      "bucket label \"le\" is missing or has a malformed value of \"%s\"%s%s%s",
                      text_excerpt(le, strlen(le)).text, *metric ? " for metric name \"" : "",
                      text_excerpt(metric, strlen(metric)).text, *metric ? "\"" : "");
        return STRATA_OK;
    }
    struct kept *member;
    const struct name *histogram = labelset_copy(&eval->labels, &trace->name);
    labelset_remove(&eval->labels, "le");
    return keep_member(task->keep, histogram, trace, &member);
}

/* Buckets are scraped one by one, so a count may fall short of the one below it. */
static void mend(struct ladder *ladder)
{
    double below = ladder->rungs[0].count;
    for (size_t i = 1; i < ladder->count; i++) {
        double *count = &ladder->rungs[i].count;
        bool is_same = fabs(*count - below) < SAME_COUNT * (fabs(*count) + fabs(below));
        ladder->was_mended |= !is_same && *count < below;
        if (is_same || *count < below)
            *count = below;
        below = *count;
    }
}

static double quantile_of(struct ladder *ladder)
{
    const struct rung *rungs = ladder->rungs;
    size_t last = ladder->count - 1;
    double quantile = ladder->arguments[0];
    if (quantile < 0 || quantile > 1)
        return quantile < 0 ? -INFINITY : INFINITY;
    if (isnan(quantile) || rungs[last].bound != INFINITY)
        return NAN;
    mend(ladder);
    if (last == 0 || rungs[last].count == 0)
        return NAN;
    double rank = quantile * rungs[last].count;
    size_t i = 0;
    while (i < last && !(rungs[i].count >= rank))
        i++;
    if (i == last)
        return rungs[last - 1].bound;
    if (i == 0 && rungs[0].bound <= 0)
        return rungs[0].bound;
    struct rung below = i > 0 ? rungs[i - 1] : (struct rung){0};
    return below.bound +
           (rungs[i].bound - below.bound) * ((rank - below.count) / (rungs[i].count - below.count));
}

/* The observations up to a value. The first bucket starts at zero if it can; those in a bucket
 * that is infinitely wide lie at its infinite end. */
static double rank_of(const struct ladder *ladder, double value)
{
    struct rung below = {.bound = ladder->rungs[0].bound > 0 ? 0 : -INFINITY};
    for (size_t i = 0; i < ladder->count && value > below.bound; below = ladder->rungs[i++]) {
        const struct rung *rung = &ladder->rungs[i];
        if (value >= rung->bound)
            continue;
        if (isinf(below.bound))
            return rung->count;
        return below.count +
               (rung->count - below.count) * (value - below.bound) / (rung->bound - below.bound);
    }
    return below.count;
}

static double fraction_of(struct ladder *ladder)
{
    const struct rung *top = &ladder->rungs[ladder->count - 1];
    double lower = ladder->arguments[0];
    double upper = ladder->arguments[1];
    if (top->bound != INFINITY || top->count == 0 || isnan(lower) || isnan(upper))
        return NAN;
    if (lower >= upper)
        return 0;
    return (fmin(rank_of(ladder, upper), top->count) - fmin(rank_of(ladder, lower), top->count)) /
           top->count;
}

static int compare_rungs(const void *a, const void *b)
{
    double left = ((const struct rung *)a)->bound;
    double right = ((const struct rung *)b)->bound;
    return (left > right) - (left < right);
}

/* The buckets that are present at a step. Spellings of one bound, such as 1 and 1.0, add up. */
static void set_ladder(struct ladder *ladder, const struct rung *all, size_t count, size_t step)
{
    ladder->count = 0;
    for (size_t i = 0; i < count; i++) {
        double value = all[i].counts[step];
        if (is_absent(value))
            continue;
        if (ladder->count > 0 && ladder->rungs[ladder->count - 1].bound == all[i].bound)
            ladder->rungs[ladder->count - 1].count += value;
        else
            ladder->rungs[ladder->count++] = (struct rung){all[i].bound, value, NULL};
    }
}

struct survey {
    struct task *task;
    double (*measure)(struct ladder *ladder);
    double *arguments[2];
    struct rung *all, *present;
    double *values;
};

static strata_status measure_histogram(const struct survey *survey, struct kept *histogram)
{
    struct task *task = survey->task;
    struct ladder ladder = {.rungs = survey->present};
    size_t count = 0;
    for (const struct kept *member = histogram->members; member != NULL; member = member->next) {
        survey->all[count].counts = member->trace.values;
        count += read_bound(&member->trace.name, &survey->all[count].bound);
    }
    qsort(survey->all, count, sizeof *survey->all, compare_rungs);
    for (size_t i = 0; i < task->steps.count; i++) {
        set_ladder(&ladder, survey->all, count, i);
        for (size_t a = 0; a < 2 && survey->arguments[a] != NULL; a++)
            ladder.arguments[a] = survey->arguments[a][i];
        survey->values[i] = ladder.count > 0 ? survey->measure(&ladder) : ABSENT;
        TRY(eval_spend(task->eval, count));
    }
    const char *metric = histogram->trace.name.metric;
    if (ladder.was_mended)
        eval_annotate(task->eval, "info", histogram_operand(task),
                      "input to histogram_quantile needed to be fixed for monotonicity (a bucket "
                      "counts less than one below it)%s%s%s",
                      *metric ? " for metric name \"" : "",
                      text_excerpt(metric, strlen(metric)).text, *metric ? "\"" : "");
    return task_emit(task, &(struct trace){histogram->trace.name, true, survey->values});
}

static strata_status measure_all(struct task *task, double (*measure)(struct ladder *ladder))
{
    struct keep *keep = task->keep;
    struct survey survey = {.task = task, .measure = measure};
    size_t scalars = task->node->operand_count - 1;
    for (size_t i = 0; i < scalars; i++)
        TRY(task_scalar(task, i, &survey.arguments[i]));
    if (measure == quantile_of)
        eval_check_quantiles(task->eval, task->node->operands[0], survey.arguments[0],
                             task->steps.count);
    TRY(task_vector(task, scalars, hold_bucket, task));
    TRY(keep_column(keep, &survey.values));
    TRY(keep_room(keep, keep->most_members, sizeof *survey.all, &survey.all));
    TRY(keep_room(keep, keep->most_members, sizeof *survey.present, &survey.present));
    for (size_t i = 0; i < keep->count; i++)
        TRY(measure_histogram(&survey, keep->items[i]));
    return STRATA_OK;
}

strata_status call_histogram_quantile(struct task *task)
{
    return measure_all(task, quantile_of);
}

strata_status call_histogram_fraction(struct task *task)
{
    return measure_all(task, fraction_of);
}
