/* The reducers that tell how a series changes. */
#include "promql/eval.h"
#include "promql/reducers.h"
#include "promql/tally.h"

static double seconds_between(int64_t from_ms, int64_t to_ms)
{
    return (double)(to_ms - from_ms) / 1000;
}

/* What was seen between a window's first and last sample. */
struct change {
    int64_t first_ms, last_ms;
    int64_t count;
    double first, amount;
};

/* Stretch a change to the window's edges. At an edge that is further off than the next sample
 * would be, the series is taken to end half an interval on; a counter also starts at zero. */
static double extrapolate(const struct frame *frame, struct change change, bool is_counter,
                          bool per_second)
{
    if (change.count < 2 || change.first_ms == change.last_ms)
        return ABSENT;
    double seen = seconds_between(change.first_ms, change.last_ms);
    double interval = seen / (double)(change.count - 1);
    double before = seconds_between(frame->from_ms, change.first_ms);
    double after = seconds_between(change.last_ms, frame->to_ms);
    if (before >= interval * 1.1)
        before = interval / 2;
    if (after >= interval * 1.1)
        after = interval / 2;
    if (is_counter && change.amount > 0 && change.first >= 0)
        before = fmin(before, seen * (change.first / change.amount));
    double factor = (seen + before + after) / seen;
    if (per_second)
        factor /= seconds_between(frame->from_ms, frame->to_ms);
    return change.amount * factor;
}

static struct change change_of(struct run run, bool is_counter)
{
    const strata_value *values = run.values;
    size_t last = run.count - 1;
    double amount = values[last].number - values[0].number;
    for (size_t i = 0; is_counter && i < last; i++)
        if (values[i + 1].number < values[i].number)
            amount += values[i].number;
    return (struct change){run.times_ms[0], run.times_ms[last], (int64_t)run.count,
                           values[0].number, amount};
}

/* From the end of the first bucket on, and cut down if that is longer than was meant. */
static double estimate(const struct frame *frame, bool per_second)
{
    struct run run = frame->run;
    if (run.times_ms[1] - run.times_ms[0] == 1)
        run = (struct run){run.times_ms + 1, run.values + 1, run.count - 1};
    struct change change = change_of(run, true);
    double seen = seconds_between(change.first_ms, change.last_ms);
    if (change.first_ms == change.last_ms)
        return ABSENT;
    return per_second ? change.amount / seen
                      : change.amount * fmin(1, seconds_between(0, frame->estimated_ms) / seen);
}

static double samples_rise(const struct frame *frame, bool per_second)
{
    return frame->estimated_ms > 0
               ? estimate(frame, per_second)
               : extrapolate(frame, change_of(frame->run, true), true, per_second);
}

static double rate(const struct frame *frame)
{
    return samples_rise(frame, true);
}

static double increase(const struct frame *frame)
{
    return samples_rise(frame, false);
}

static double delta(const struct frame *frame)
{
    return extrapolate(frame, change_of(frame->run, false), false, false);
}

static double summary_rise(const struct frame *frame, const struct window *window, bool per_second)
{
    const struct bucket *bucket = &window->bucket;
    if (window->snapped)
        return bucket->rise /
               (per_second ? seconds_between(window->span.from_ms, window->span.to_ms) : 1);
    struct change change = {bucket->first_ms, bucket->last_ms, bucket->count, bucket->first.number,
                            bucket->rise};
    return extrapolate(frame, change, true, per_second);
}

static bool summary_rate(const struct frame *frame, const struct window *window, double *out)
{
    *out = summary_rise(frame, window, true);
    return true;
}

static bool summary_increase(const struct frame *frame, const struct window *window, double *out)
{
    *out = summary_rise(frame, window, false);
    return true;
}

static double idelta(const struct frame *frame)
{
    size_t last = frame->run.count - 1;
    if (frame->run.times_ms[last - 1] == frame->run.times_ms[last])
        return ABSENT;
    return frame->run.values[last].number - frame->run.values[last - 1].number;
}

static double irate(const struct frame *frame)
{
    size_t before = frame->run.count - 2;
    struct run run = {frame->run.times_ms + before, frame->run.values + before, 2};
    double rise = idelta(frame);
    if (is_absent(rise))
        return ABSENT;
    return (rise < 0 ? run.values[1].number : rise) /
           seconds_between(run.times_ms[0], run.times_ms[1]);
}

struct fit {
    double slope, intercept;
};

/* The line of least squares, in seconds from `origin_ms`. */
static struct fit fit_line(struct run run, int64_t origin_ms)
{
    struct tally x = {0}, y = {0}, xy = {0}, xx = {0};
    bool is_flat = true;
    for (size_t i = 0; i < run.count; i++) {
        double time = seconds_between(origin_ms, run.times_ms[i]);
        double value = run.values[i].number;
        is_flat &= value == run.values[0].number;
        tally_sum(&x, time);
        tally_sum(&y, value);
        tally_sum(&xy, time * value);
        tally_sum(&xx, time * time);
    }
    if (is_flat && isfinite(run.values[0].number))
        return (struct fit){0, run.values[0].number};
    double count = (double)run.count;
    double sum_x = tally_total(&x);
    double sum_y = tally_total(&y);
    double slope =
        (tally_total(&xy) - sum_x * sum_y / count) / (tally_total(&xx) - sum_x * sum_x / count);
    return (struct fit){slope, sum_y / count - slope * sum_x / count};
}

static double deriv(const struct frame *frame)
{
    return fit_line(frame->run, frame->run.times_ms[0]).slope;
}

static double predict_linear(const struct frame *frame)
{
    struct fit fit = fit_line(frame->run, frame->step_time_ms);
    return fit.slope * frame->parameter + fit.intercept;
}

static double changes(const struct frame *frame)
{
    size_t count = 0;
    for (size_t i = 1; i < frame->run.count; i++) {
        double previous = frame->run.values[i - 1].number;
        double value = frame->run.values[i].number;
        count += value != previous && !(isnan(value) && isnan(previous));
    }
    return (double)count;
}

static double resets(const struct frame *frame)
{
    size_t count = 0;
    for (size_t i = 1; i < frame->run.count; i++)
        count += frame->run.values[i].number < frame->run.values[i - 1].number;
    return (double)count;
}

enum {
    RISE_FIELDS = FIELD_RISE | FIELD_FIRST | FIELD_LAST
};

const struct reducer reducer_rate = {rate,       summary_rate,          RISE_FIELDS,
                                     .least = 2, .wants_counter = true, .spans_change = true};
const struct reducer reducer_increase = {increase,   summary_increase,      RISE_FIELDS,
                                         .least = 2, .wants_counter = true, .spans_change = true};
const struct reducer reducer_delta = {delta, .least = 2, .spans_change = true};
const struct reducer reducer_irate = {irate, .least = 2, .spans_change = true};
const struct reducer reducer_idelta = {idelta, .least = 2, .spans_change = true};
const struct reducer reducer_deriv = {deriv, .least = 2, .spans_change = true};
const struct reducer reducer_predict_linear = {predict_linear, .least = 2, .spans_change = true};
const struct reducer reducer_changes = {changes, .least = 1, .spans_change = true};
const struct reducer reducer_resets = {resets, .least = 1, .spans_change = true};
