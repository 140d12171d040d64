#include "rollup/summary.h"

#include <math.h>
#include <string.h>

#include "base/spans.h"
#include "rollup/scripted.h"
#include "rollup/totals.h"

static bool is_less(strata_type type, strata_value a, strata_value b)
{
    if (type == STRATA_TEXT)
        return strcmp(a.text, b.text) < 0;
    return type_is_integral(type) ? a.integer < b.integer : a.number < b.number;
}

static double as_double(strata_type type, strata_value value)
{
    return type_is_integral(type) ? (double)value.integer : value.number;
}

/* a - b, exact for large integers that are close, and 0 for equal infinities. */
static double difference(strata_type type, strata_value a, strata_value b)
{
    if (!type_is_integral(type))
        return a.number == b.number ? 0 : a.number - b.number;
    if (a.integer >= b.integer)
        return (double)((uint64_t)a.integer - (uint64_t)b.integer);
    return -(double)((uint64_t)b.integer - (uint64_t)a.integer);
}

double value_rise(strata_type type, strata_value previous, strata_value next)
{
    return is_less(type, next, previous) ? as_double(type, next) : difference(type, next, previous);
}

static wide integer_sum(const struct bucket *bucket)
{
    return (wide)bucket->sum_carry.integer * ((wide)1 << 64) + bucket->sum.integer;
}

static double float_sum(const struct bucket *bucket)
{
    double error = bucket->sum_carry.number;
    return isfinite(error) ? bucket->sum.number + error : bucket->sum.number;
}

static double any_sum(const struct bucket *bucket, strata_type type)
{
    return type_is_integral(type) ? (double)integer_sum(bucket) : float_sum(bucket);
}

static void total_up(struct bucket *out, strata_type type, const strata_value *values, size_t count)
{
    (type_is_integral(type) ? totals_of_integers : totals_of_floats)(out, values, count, true);
}

/* One subtraction for each stretch without a reset, so that roundings do not pile up. */
static double rise_of(strata_type type, struct run run)
{
    double rise = 0;
    strata_value base = run.values[0];
    for (size_t i = 1; i < run.count; i++) {
        if (is_less(type, run.values[i], run.values[i - 1])) {
            rise += difference(type, run.values[i - 1], base) + as_double(type, run.values[i]);
            base = run.values[i];
        }
    }
    return rise + difference(type, run.values[run.count - 1], base);
}

static void moments_of(struct bucket *out, strata_type type, struct run run)
{
    double total = 0;
    for (size_t i = 0; i < run.count; i++)
        total += difference(type, run.values[i], out->first);
    out->drift = total / (double)run.count;
    for (size_t i = 0; i < run.count; i++) {
        double distance = difference(type, run.values[i], out->first) - out->drift;
        out->m2 += distance * distance;
    }
    if (!isfinite(as_double(type, out->first)))
        out->m2 = NAN;
}

static bool sketch_of(struct bucket *out, strata_type type, bool exact, struct run run)
{
    double block[128];
    out->sketch = sketch_new(exact);
    bool added = out->sketch != NULL;
    for (size_t done = 0; added && done < run.count;) {
        size_t count = 0;
        while (count < ARRAY_LENGTH(block) && done < run.count)
            block[count++] = as_double(type, run.values[done++]);
        added = sketch_add(out->sketch, block, count);
    }
    if (!added)
        summary_keep(out, 0);
    return added;
}

bool summary_of(struct bucket *out, strata_type type, uint32_t fields, bool exact, struct run run)
{
    *out = (struct bucket){.start_ms = run.times_ms[0],
                           .first_ms = run.times_ms[0],
                           .last_ms = run.times_ms[run.count - 1],
                           .count = (int64_t)run.count,
                           .fields = fields & type_fields(type),
                           .first = run.values[0],
                           .last = run.values[run.count - 1]};
    if (out->fields & (FIELD_SUM | FIELD_MIN | FIELD_MAX))
        total_up(out, type, run.values, run.count);
    if (out->fields & FIELD_RISE)
        out->rise = rise_of(type, run);
    if (out->fields & FIELD_MOMENTS)
        moments_of(out, type, run);
    return !(out->fields & FIELD_SKETCH) || sketch_of(out, type, exact, run);
}

void summary_open(struct bucket *bucket, strata_type type, struct run run)
{
    bucket->fields |= FIELD_OPENING;
    if (run.count == 1)
        return;
    bucket->second = run.values[1];
    bucket->second_ms = run.times_ms[1];
    bucket->rest_min = bucket->min;
    bucket->rest_max = bucket->max;
    if (!(bucket->fields & (FIELD_MIN | FIELD_MAX)) ||
        (is_less(type, bucket->min, bucket->first) && is_less(type, bucket->first, bucket->max)))
        return;
    struct bucket rest;
    total_up(&rest, type, run.values + 1, run.count - 1);
    bucket->rest_min = rest.min;
    bucket->rest_max = rest.max;
}

void note_nans(struct spans *spans, strata_type type, struct run run)
{
    bool any = type_is_float(type) && floats_have_nan(run.values, run.count, true);
    for (size_t i = 0; any && i < run.count; i++) {
        size_t first = i;
        while (i < run.count && isnan(run.values[i].number) && !value_is_stale(type, run.values[i]))
            i++;
        if (i > first)
            spans_add(spans, run.times_ms[first], run.times_ms[i - 1] + 1);
    }
}

bool summary_copy(struct bucket *out, const struct bucket *from, uint32_t fields)
{
    *out = *from;
    out->fields &= fields;
    out->sketch = (out->fields & FIELD_SKETCH) ? sketch_copy(from->sketch) : NULL;
    out->states = NULL;
    if (out->fields & FIELDS_SCRIPTED)
        out->states = states_new(from->states->bytes, from->states->size);
    if (out->states != NULL)
        out->states->schema = from->states->schema;
    if ((out->sketch != NULL) == ((out->fields & FIELD_SKETCH) != 0) &&
        (out->states != NULL) == ((out->fields & FIELDS_SCRIPTED) != 0))
        return true;
    summary_keep(out, 0);
    return false;
}

void summary_keep(struct bucket *bucket, uint32_t fields)
{
    bucket->fields &= fields;
    if (bucket->sketch != NULL && !(bucket->fields & FIELD_SKETCH)) {
        sketch_free(bucket->sketch);
        bucket->sketch = NULL;
    }
    if (bucket->states != NULL && !(bucket->fields & FIELDS_SCRIPTED)) {
        free(bucket->states);
        bucket->states = NULL;
    }
}

/* Chan's formula, on means that are kept as distances from each side's first value. */
static void merge_moments(struct bucket *into, const struct bucket *from, strata_type type,
                          bool takes_first)
{
    double share = (double)from->count / (double)(into->count + from->count);
    double apart = difference(type, from->first, into->first) + (from->drift - into->drift);
    into->m2 += from->m2 + apart * apart * (double)into->count * share;
    if (takes_first)
        into->drift = from->drift - apart * (1 - share);
    else
        into->drift += apart * share;
}

void summary_weigh(struct bucket *bucket)
{
    if (bucket->flags & BUCKET_UNCOUNTED) {
        if (!(bucket->flags & BUCKET_WEIGHTED))
            bucket->fields &= ~(uint32_t)FIELD_SUM;
        return;
    }
    int64_t span_ms = bucket->last_ms - bucket->first_ms;
    int64_t weight = summary_weight(span_ms + span_ms / max64(1, bucket->count - 1));
    bucket->sum.number = float_sum(bucket) / (double)bucket->count * (double)weight;
    bucket->sum_carry.number = 0;
    bucket->count = weight;
    bucket->flags |= BUCKET_UNCOUNTED | BUCKET_WEIGHTED;
}

/* All but the rise. Of points at the same time, one series' events keep their order of arrival;
 * between series, which may be pooled in any order, the least is first and the greatest last. */
static bool combine(struct bucket *into, const struct bucket *from, strata_type type, bool pooling)
{
    struct bucket weighed;
    if ((into->flags ^ from->flags) & BUCKET_WEIGHTED) {
        weighed = *from;
        from = &weighed;
        summary_weigh(into);
        summary_weigh(&weighed);
    }
    summary_keep(into, from->fields & ~(uint32_t)FIELD_OPENING);
    if ((into->fields & FIELDS_SCRIPTED) && !scripted_merge(into, from))
        return false;
    bool takes_first = from->first_ms < into->first_ms;
    bool takes_last = from->last_ms >= into->last_ms;
    if (pooling && (into->fields & FIELD_FIRST) && from->first_ms == into->first_ms)
        takes_first = is_less(type, from->first, into->first);
    if (pooling && (into->fields & FIELD_LAST) && from->last_ms == into->last_ms)
        takes_last = is_less(type, into->last, from->last);
    if ((into->fields & FIELD_SUM) && type_is_integral(type)) {
        set_integer_sum(into, integer_sum(into) + integer_sum(from));
    } else if (into->fields & FIELD_SUM) {
        add_exactly(&into->sum.number, &into->sum_carry.number, from->sum.number);
        into->sum_carry.number += from->sum_carry.number;
    }
    if ((into->fields & FIELD_MIN) && is_less(type, from->min, into->min))
        into->min = from->min;
    if ((into->fields & FIELD_MAX) && is_less(type, into->max, from->max))
        into->max = from->max;
    if (into->fields & FIELD_MOMENTS)
        merge_moments(into, from, type, takes_first);
    if (takes_first) {
        into->first_ms = from->first_ms;
        into->first = from->first;
    }
    if (takes_last) {
        into->last_ms = from->last_ms;
        into->last = from->last;
    }
    into->count += from->count;
    into->flags |= from->flags;
    return !(into->fields & FIELD_SKETCH) || sketch_merge(into->sketch, from->sketch);
}

/* Carry a bucket's opening over the points that follow it. */
static void extend_opening(struct bucket *into, const struct bucket *from, strata_type type)
{
    if (into->count == 1 || is_less(type, from->min, into->rest_min))
        into->rest_min = from->min;
    if (into->count == 1 || is_less(type, into->rest_max, from->max))
        into->rest_max = from->max;
    if (into->count == 1) {
        into->second = from->first;
        into->second_ms = from->first_ms;
    }
}

bool summary_merge(struct bucket *into, const struct bucket *from, strata_type type)
{
    uint32_t opening = from->first_ms > into->last_ms ? into->fields & FIELD_OPENING : 0;
    if (opening)
        extend_opening(into, from, type);
    if (into->fields & from->fields & FIELD_RISE) {
        if (from->first_ms >= into->last_ms)
            into->rise += value_rise(type, into->last, from->first) + from->rise;
        else if (from->last_ms < into->first_ms)
            into->rise += value_rise(type, from->last, into->first) + from->rise;
        else
            into->fields &= ~(uint32_t)FIELD_RISE;
    }
    bool combined = combine(into, from, type, false);
    into->fields |= opening;
    return combined;
}

bool summary_pool(struct bucket *into, const struct bucket *from, strata_type type)
{
    if (into->fields & from->fields & FIELD_RISE)
        into->rise += from->rise;
    return combine(into, from, type, true);
}

bool summary_adopt(struct bucket *into, struct bucket *from)
{
    uint32_t gained = from->fields & ~into->fields & ~(uint32_t)FIELD_OPENING;
    into->fields &= ~(uint32_t)FIELD_OPENING; /* it would not cover what is gained */
    if (gained & FIELD_SUM) {
        into->sum = from->sum;
        into->sum_carry = from->sum_carry;
    }
    into->min = (gained & FIELD_MIN) ? from->min : into->min;
    into->max = (gained & FIELD_MAX) ? from->max : into->max;
    into->first = (gained & FIELD_FIRST) ? from->first : into->first;
    into->last = (gained & FIELD_LAST) ? from->last : into->last;
    into->rise = (gained & FIELD_RISE) ? from->rise : into->rise;
    if (gained & FIELD_MOMENTS) {
        into->drift = from->drift;
        into->m2 = from->m2;
    }
    if (gained & FIELD_SKETCH) {
        into->sketch = from->sketch;
        from->sketch = NULL;
        from->fields &= ~(uint32_t)FIELD_SKETCH;
    }
    into->fields |= gained & ~FIELDS_SCRIPTED;
    return !(gained & FIELDS_SCRIPTED) || scripted_adopt(into, from);
}

void summary_round(struct bucket *bucket, strata_type type)
{
    if (!type_is_float(type) || !(bucket->fields & FIELD_SUM))
        return;
    bucket->sum.number = float_sum(bucket);
    bucket->sum_carry.number = 0;
}

bool summary_to_float(struct bucket *bucket, strata_type type)
{
    if (type == STRATA_TEXT)
        summary_keep(bucket, 0);
    if (!type_is_integral(type))
        return true;
    bucket->sum.number = (double)integer_sum(bucket);
    bucket->sum_carry.number = 0;
    bool exact = !(bucket->fields & FIELD_SUM) || fabs(bucket->sum.number) < 0x1p53;
    strata_value *values[] = {&bucket->min,      &bucket->max,      &bucket->first, &bucket->last,
                              &bucket->rest_min, &bucket->rest_max, &bucket->second};
    for (size_t i = 0; i < ARRAY_LENGTH(values); i++) {
        values[i]->number = (double)values[i]->integer;
        bool is_known = (bucket->fields & (FIELD_MIN | FIELD_MAX | FIELD_FIRST | FIELD_LAST) &
                         (uint32_t)FIELD_MIN << i) != 0;
        exact = exact && (!is_known || fabs(values[i]->number) < 0x1p53);
    }
    return exact;
}

static double percentile(const struct bucket *bucket, int64_t scaled)
{
    int64_t rank =
        (int64_t)(((wide)scaled * bucket->count + PERCENTILE_SCALE - 1) / PERCENTILE_SCALE);
    return sketch_at_rank(bucket->sketch, max64(1, min64(rank, bucket->count)));
}

/* The aggregates that are floats whatever the series' type. */
static double derive(const struct bucket *bucket, strata_type type,
                     const struct aggregate *aggregate, double seconds)
{
    switch (aggregate->kind) {
    case AGGREGATE_AVG:
        return any_sum(bucket, type) / (double)bucket->count;
    case AGGREGATE_STDDEV:
        return isfinite(bucket->drift) ? sqrt(bucket->m2 / (double)bucket->count) : NAN;
    case AGGREGATE_INCREASE:
        return bucket->rise;
    case AGGREGATE_RATE:
        return bucket->rise / seconds;
    case AGGREGATE_PER_SECOND:
        return (double)bucket->count / seconds;
    case AGGREGATE_PERCENTILE:
        return percentile(bucket, aggregate->percentile);
    default:
        return any_sum(bucket, type);
    }
}

bool summary_knows(const struct bucket *bucket, const struct aggregate *aggregate)
{
    bool is_weighted = (bucket->flags & BUCKET_WEIGHTED) != 0;
    if (bucket->flags & BUCKET_UNCOUNTED) {
        if (aggregate->kind == AGGREGATE_COUNT || aggregate->kind == AGGREGATE_PER_SECOND ||
            aggregate->kind == (is_weighted ? AGGREGATE_SUM : AGGREGATE_AVG))
            return false;
    }
    return (aggregate->fields & ~bucket->fields) == 0;
}

strata_type summary_answer(const struct bucket *bucket, strata_type type,
                           const struct aggregate *aggregate, int64_t width_ms, strata_value *out)
{
    if (!summary_knows(bucket, aggregate))
        return STRATA_UNKNOWN;
    strata_type own = type_is_integral(type) ? STRATA_INTEGER : STRATA_FLOAT;
    switch (aggregate->kind) {
    case AGGREGATE_SCRIPTED:
        return scripted_answer(bucket, aggregate->fields, &out->number) ? STRATA_FLOAT
                                                                        : STRATA_UNKNOWN;
    case AGGREGATE_COUNT:
        out->integer = bucket->count;
        return STRATA_INTEGER;
    case AGGREGATE_MIN:
    case AGGREGATE_MAX:
        *out = aggregate->kind == AGGREGATE_MIN ? bucket->min : bucket->max;
        return own;
    case AGGREGATE_FIRST:
    case AGGREGATE_LAST:
        *out = aggregate->kind == AGGREGATE_FIRST ? bucket->first : bucket->last;
        return type == STRATA_TEXT ? STRATA_TEXT : own;
    default:
        break;
    }
    if (aggregate->kind == AGGREGATE_SUM && own == STRATA_INTEGER &&
        bucket->sum_carry.integer == 0) {
        *out = bucket->sum;
        return STRATA_INTEGER;
    }
    out->number = derive(bucket, type, aggregate, (double)width_ms / 1000);
    return STRATA_FLOAT;
}
