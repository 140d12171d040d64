/* The reducers of the functions NAME_over_time. */
#include "promql/reducers.h"
#include "promql/tally.h"
#include "rollup/totals.h"

static inline struct tally tally_of(const struct frame *frame, void (*add)(struct tally *, double))
{
    struct tally tally = {0};
    for (size_t i = 0; i < frame->run.count; i++)
        add(&tally, frame->run.values[i].number);
    return tally;
}

/* The compensated sum by the vector kernel. False if it meets a NaN or an infinity. */
static bool finite_sum(const struct frame *frame, double *out)
{
    struct bucket totals;
    totals_of_floats(&totals, frame->run.values, frame->run.count, true);
    *out = totals.sum.number + totals.sum_carry.number;
    return isfinite(*out);
}

static double sum(const struct frame *frame)
{
    double total;
    if (finite_sum(frame, &total))
        return total;
    struct tally tally = tally_of(frame, tally_sum);
    return tally_total(&tally);
}

static double avg(const struct frame *frame)
{
    double total;
    if (finite_sum(frame, &total))
        return total / (double)frame->run.count;
    struct tally tally = tally_of(frame, tally_average);
    return tally_mean(&tally);
}

static double min(const struct frame *frame)
{
    return tally_of(frame, tally_min).value;
}

static double max(const struct frame *frame)
{
    return tally_of(frame, tally_max).value;
}

static double count(const struct frame *frame)
{
    return (double)frame->run.count;
}

static double first(const struct frame *frame)
{
    return frame->run.values[0].number;
}

static double last(const struct frame *frame)
{
    return frame->run.values[frame->run.count - 1].number;
}

static double present(const struct frame *frame)
{
    (void)frame;
    return 1;
}

/* Distances from the first sample keep their precision among large values. */
static double stdvar(const struct frame *frame)
{
    struct tally tally = {0};
    for (size_t i = 0; i < frame->run.count; i++)
        tally_spread(&tally, frame->run.values[i].number - first(frame));
    return tally_variance(&tally);
}

static double stddev(const struct frame *frame)
{
    return sqrt(stdvar(frame));
}

static double quantile(const struct frame *frame)
{
    for (size_t i = 0; i < frame->run.count; i++)
        frame->scratch[i] = frame->run.values[i].number;
    return quantile_among(frame->parameter, frame->scratch, frame->run.count);
}

/* Imported buckets may have no count, or a weight in its place. */
static bool is_counted(const struct bucket *bucket)
{
    return !(bucket->flags & (BUCKET_UNCOUNTED | BUCKET_WEIGHTED));
}

static bool is_weighted(const struct bucket *bucket)
{
    return (bucket->flags & BUCKET_WEIGHTED) != 0;
}

/* Define `name`, which gives `value` of a `bucket` that meets `condition`. */
#define SUMMARY(name, condition, value)                                                   \
    static bool name(const struct frame *frame, const struct window *window, double *out) \
    {                                                                                     \
        const struct bucket *bucket = &window->bucket;                                    \
        (void)frame;                                                                      \
        (void)bucket;                                                                     \
        *out = (value);                                                                   \
        return (condition);                                                               \
    }
SUMMARY(summary_sum, !is_weighted(bucket), bucket->sum.number)
SUMMARY(summary_avg, is_counted(bucket) || is_weighted(bucket),
        bucket->sum.number / (double)bucket->count)
SUMMARY(summary_min, true, bucket->min.number)
SUMMARY(summary_max, true, bucket->max.number)
SUMMARY(summary_count, is_counted(bucket), (double)bucket->count)
SUMMARY(summary_first, true, bucket->first.number)
SUMMARY(summary_last, true, bucket->last.number)
SUMMARY(summary_present, true, 1)
SUMMARY(summary_stdvar, is_counted(bucket), bucket->m2 / (double)bucket->count)
SUMMARY(summary_stddev, is_counted(bucket), sqrt(bucket->m2 / (double)bucket->count))
SUMMARY(summary_quantile, frame->parameter >= 0 && frame->parameter <= 1, window->percentile)

enum {
    MOMENT_FIELDS = FIELD_MOMENTS | FIELD_FIRST
};

const struct reducer reducer_sum = {sum, summary_sum, FIELD_SUM, .least = 1, .is_total = true};
const struct reducer reducer_avg = {avg, summary_avg, FIELD_SUM, .least = 1};
const struct reducer reducer_min = {min, summary_min, FIELD_MIN, .least = 1};
const struct reducer reducer_max = {max, summary_max, FIELD_MAX, .least = 1};
const struct reducer reducer_count = {count, summary_count, .least = 1, .is_total = true};
const struct reducer reducer_first = {first, summary_first, FIELD_FIRST, .least = 1,
                                      .keeps_name = true};
const struct reducer reducer_last = {last, summary_last, FIELD_LAST, .least = 1,
                                     .keeps_name = true};
const struct reducer reducer_present = {present, summary_present, .least = 1};
const struct reducer reducer_stdvar = {stdvar, summary_stdvar, MOMENT_FIELDS, .least = 1};
const struct reducer reducer_stddev = {stddev, summary_stddev, MOMENT_FIELDS, .least = 1};
const struct reducer reducer_quantile = {quantile, summary_quantile, FIELD_SKETCH, .least = 1,
                                         .sorts = true};
