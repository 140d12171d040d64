/* The arithmetic of buckets: from points, with each other, and to answers.
 * Functions that return bool give false when memory runs out. */
#ifndef STRATA_ROLLUP_SUMMARY_H
#define STRATA_ROLLUP_SUMMARY_H

#include "base/spans.h"
#include "schema/aggregate.h"
#include "store/rows.h"

static inline bool type_is_integral(strata_type type)
{
    return type == STRATA_INTEGER || type == STRATA_BOOLEAN;
}

static inline bool type_is_float(strata_type type)
{
    return type == STRATA_FLOAT || type == STRATA_EVENT;
}

/* The fields that a series of this type can have. */
static inline uint32_t type_fields(strata_type type)
{
    return type == STRATA_TEXT ? FIELD_FIRST | FIELD_LAST
                               : (FIELD_ALL & ~(FIELD_STATES | FIELD_OPENING)) | FIELDS_SCRIPTED;
}

/* Prometheus marks a series that has gone with this NaN. */
static inline bool value_is_stale(strata_type type, strata_value value)
{
    return type_is_float(type) && value.integer == INT64_C(0x7FF0000000000002);
}

/* What a point adds to an increase: its rise, or after a fall its value. */
double value_rise(strata_type type, strata_value previous, strata_value next);

/* Summarise points, none of them NaN, for all but the scripted fields, which scripted_of() must
 * then fill. An `exact` sketch keeps every value. */
bool summary_of(struct bucket *out, strata_type type, uint32_t fields, bool exact, struct run run);

/* Give a summary of `run` its opening. */
void summary_open(struct bucket *bucket, strata_type type, struct run run);

/* Add the times of a run's NaN values, other than stale markers. */
void note_nans(struct spans *spans, strata_type type, struct run run);

/* Copy no more than `fields`. */
bool summary_copy(struct bucket *out, const struct bucket *from, uint32_t fields);

/* Add other points of the same series. A field stays known if both know it; the rise is lost too
 * if the two interleave in time. */
bool summary_merge(struct bucket *into, const struct bucket *from, strata_type type);

/* Add the points of another series, where each rise is already a whole increase. */
bool summary_pool(struct bucket *into, const struct bucket *from, strata_type type);

/* The weight of an average over so long a time. */
static inline int64_t summary_weight(int64_t width_ms)
{
    return width_ms < 1000 ? 1 : (width_ms + 500) / 1000;
}

/* Restate a bucket of floats as an average that is weighted by the time its points stand for. */
void summary_weigh(struct bucket *bucket);

/* Take from another summary of the same points the fields that only it knows. */
bool summary_adopt(struct bucket *into, struct bucket *from);

/* Forget all but `fields`. */
void summary_keep(struct bucket *bucket, uint32_t fields);

/* Fold a float sum's rounding error into it, as it is stored. */
void summary_round(struct bucket *bucket, strata_type type);

/* Restate a bucket of any type as one of floats, to pool it with those. False if that rounds it. */
bool summary_to_float(struct bucket *bucket, strata_type type);

bool summary_knows(const struct bucket *bucket, const struct aggregate *aggregate);

/* The answer and its type, which is STRATA_UNKNOWN unless the bucket knows it. */
strata_type summary_answer(const struct bucket *bucket, strata_type type,
                           const struct aggregate *aggregate, int64_t width_ms, strata_value *out);

#endif
