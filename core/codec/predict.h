/* The aggregates in a tier chunk, each told in terms of those before it.
 *
 * A value that equals an earlier aggregate of its bucket is a copy, and only its source is stored.
 * The rest are stored as they are, or as their distance from a guess. Guesses are made in wrapping
 * integers (the digits, for doubles), so a poor one costs bytes and never exactness. All that
 * is here is part of the format, and shared by its writer and its reader.
 */
#ifndef STRATA_CODEC_PREDICT_H
#define STRATA_CODEC_PREDICT_H

#include <stddef.h>

#include "codec/decimal.h"
#include "codec/sections.h"

/* Stored, as are the guesses and the bits of the header. */
enum source {
    SOURCE_NONE,
    SOURCE_MIN,
    SOURCE_MAX,
    SOURCE_LAST,
    SOURCE_FIRST,
    SOURCE_ZERO,
    SOURCE_CHANGE, /* last - first */
    SOURCE_END
};

enum guess {
    GUESS_NONE,
    GUESS_OWN,       /* from the bucket's other aggregates */
    GUESS_NEIGHBOUR, /* from the next bucket's minimum; for `first`, the previous one's last */
    GUESS_END
};

enum {
    HEADER_COPIES = 3, /* a bit for each kind of row */
    HEADER_NEEDS = FIELD_MIN | FIELD_MAX | FIELD_FIRST | FIELD_LAST,
    HEADER_NEEDS_SHIFT = 1,
    HEADER_GUESS_SHIFT = 6,
    SHARE_BITS = 6
};

/* Buckets of one point are nearly all copies, so their sources have a column of their own. */
enum kind {
    KIND_SINGLE,
    KIND_SEVERAL,
    KINDS
};

/* One member of struct bucket. */
struct part {
    size_t offset;
    enum field field;
    bool always_float;
    unsigned sources; /* a bit for each */
    unsigned guesses; /* how many of them it may use */
};

#define FROM(source) (1U << SOURCE_##source)
#define EXTREMES (FROM(MIN) | FROM(MAX))

static const struct part PARTS[] = {
    {offsetof(struct bucket, min), FIELD_MIN, false, 0, 0},
    {offsetof(struct bucket, max), FIELD_MAX, false, FROM(MIN), 2},
    {offsetof(struct bucket, last), FIELD_LAST, false, EXTREMES, 2},
    {offsetof(struct bucket, first), FIELD_FIRST, false, EXTREMES | FROM(LAST), 2},
    {offsetof(struct bucket, sum), FIELD_SUM, false, EXTREMES | FROM(LAST) | FROM(FIRST), 1},
    {offsetof(struct bucket, rise), FIELD_RISE, true, FROM(CHANGE), 1},
    {offsetof(struct bucket, drift), FIELD_MOMENTS, true, FROM(ZERO), 0},
    {offsetof(struct bucket, m2), FIELD_MOMENTS, true, FROM(ZERO), 0},
};

static const uint32_t SOURCE_FIELDS[SOURCE_END] = {
    0, FIELD_MIN, FIELD_MAX, FIELD_LAST, FIELD_FIRST, 0, FIELD_FIRST | FIELD_LAST};

/* A part on its way in or out. */
struct job {
    const struct tier_rows *rows;
    const struct part *part;
    bool floats;      /* whether the part is a double */
    uint64_t *places; /* the buckets whose values are not copies, and those values */
    uint64_t *values;
    size_t count;
    enum guess guess;
    double denominator;
    unsigned share; /* how far up from min to max the values lie, in 64ths */
    uint64_t unit;  /* every max - min is a multiple */
};

static inline bool holds_floats(strata_type type)
{
    return type == STRATA_FLOAT || type == STRATA_EVENT;
}

static inline uint64_t value_at(const struct bucket *bucket, size_t offset)
{
    uint64_t word;
    memcpy(&word, (const char *)bucket + offset, sizeof word);
    return word;
}

static inline enum kind kind_of(const struct bucket *bucket)
{
    return bucket->count == 1 ? KIND_SINGLE : KIND_SEVERAL;
}

static inline bool has(const struct bucket *bucket, uint32_t fields)
{
    return (bucket->fields & fields) == fields;
}

/* Never NaN, whose bits would depend on the processor. */
static inline double change_of(const struct bucket *bucket, strata_type type)
{
    if (!holds_floats(type))
        return (double)(int64_t)((uint64_t)bucket->last.integer - (uint64_t)bucket->first.integer);
    double change = bucket->last.number - bucket->first.number;
    return isnan(change) ? 0 : change;
}

ALWAYS_INLINE uint64_t copy_of(const struct bucket *bucket, unsigned source, strata_type type)
{
    if (source == SOURCE_CHANGE)
        return word_of(change_of(bucket, type));
    return source == SOURCE_ZERO ? 0 : value_at(bucket, PARTS[source - SOURCE_MIN].offset);
}

static inline uint64_t digits_of(const struct job *job, strata_value value)
{
    return job->floats ? decimal_digits(value.number, job->denominator) : (uint64_t)value.integer;
}

static inline uint64_t guess_from_neighbour(const struct job *job, size_t place)
{
    const struct bucket *bucket = &job->rows->buckets[place];
    if (job->part->field == FIELD_FIRST && place > 0 && has(bucket - 1, FIELD_LAST))
        return digits_of(job, bucket[-1].last);
    if (job->part->field != FIELD_FIRST && place + 1 < job->rows->count &&
        has(bucket + 1, FIELD_MIN))
        return digits_of(job, bucket[1].min);
    return has(bucket, FIELD_MIN) ? digits_of(job, bucket->min) : 0;
}

/* Whether the guess lies between min and max, by `share` and `unit`. */
static inline bool is_shared(const struct job *job)
{
    return job->guess == GUESS_OWN &&
           (job->part->field & (FIELD_LAST | FIELD_FIRST | FIELD_SUM)) != 0;
}

/* The guess for a shared part is `base` plus a share of `room`. */
struct bounds {
    uint64_t base, range, room;
};

ALWAYS_INLINE struct bounds bounds_of(const struct job *job, const struct bucket *bucket)
{
    if (!has(bucket, FIELD_MIN | FIELD_MAX))
        return (struct bounds){0, 0, 0};
    uint64_t least = digits_of(job, bucket->min);
    uint64_t range = digits_of(job, bucket->max) - least;
    if (job->part->field != FIELD_SUM)
        return (struct bounds){least, range, range};
    /* One point is the minimum and one the maximum. */
    uint64_t count = (uint64_t)bucket->count;
    return (struct bounds){least * count + range, range, count > 2 ? range * (count - 2) : 0};
}

ALWAYS_INLINE uint64_t guess_at(const struct job *job, size_t place)
{
    const struct bucket *bucket = &job->rows->buckets[place];
    if (job->guess == GUESS_NEIGHBOUR)
        return guess_from_neighbour(job, place);
    if (job->part->field == FIELD_MAX)
        return has(bucket, FIELD_MIN) ? digits_of(job, bucket->min) : 0;
    if (job->part->field == FIELD_RISE)
        return has(bucket, FIELD_FIRST | FIELD_LAST)
                   ? decimal_digits(change_of(bucket, job->rows->type), job->denominator)
                   : 0;
    struct bounds bounds = bounds_of(job, bucket);
    uint64_t lift = bounds.room * job->share >> SHARE_BITS;
    return bounds.base + lift - (job->unit > 1 ? lift % job->unit : 0);
}

static inline uint32_t guess_needs(const struct job *job)
{
    enum field field = job->part->field;
    if (job->guess == GUESS_NEIGHBOUR)
        return field == FIELD_FIRST ? FIELD_MIN | FIELD_LAST : FIELD_MIN;
    if (field == FIELD_RISE)
        return FIELD_FIRST | FIELD_LAST;
    return field == FIELD_MAX ? FIELD_MIN : FIELD_MIN | FIELD_MAX;
}

static inline bool job_begin(struct job *job, const struct tier_rows *rows, const struct part *part)
{
    *job = (struct job){.rows = rows, .part = part, .unit = 1};
    job->floats = part->always_float || holds_floats(rows->type);
    job->places = scratch_words(rows->codec, rows->count);
    job->values = scratch_words(rows->codec, rows->count);
    return job->places != NULL && job->values != NULL;
}

#endif
