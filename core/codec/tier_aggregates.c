/* The aggregates in a tier chunk, each told in terms of those before it.
 *
 * A value that equals an earlier aggregate of its bucket is a copy, and only its source is stored.
 * The rest are stored as they are, or as their distance from a guess. Guesses are made in wrapping
 * integers (the digits, for doubles), so a poor one costs bytes and never exactness.
 */
#include <stddef.h>

#include "codec/decimal.h"
#include "codec/kernels.h"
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
    HEADER_COPIES = 1 << 0, /* shifted left by the kind of row */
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
    enum field field;
    size_t offset;
    bool always_float;
    unsigned sources; /* a bit for each */
    unsigned guesses; /* how many of them it may use */
};

#define FROM(source) (1U << SOURCE_##source)
#define EXTREMES (FROM(MIN) | FROM(MAX))

static const struct part PARTS[] = {
    {FIELD_MIN, offsetof(struct bucket, min), false, 0, 0},
    {FIELD_MAX, offsetof(struct bucket, max), false, FROM(MIN), 2},
    {FIELD_LAST, offsetof(struct bucket, last), false, EXTREMES, 2},
    {FIELD_FIRST, offsetof(struct bucket, first), false, EXTREMES | FROM(LAST), 2},
    {FIELD_SUM, offsetof(struct bucket, sum), false, EXTREMES | FROM(LAST) | FROM(FIRST), 1},
    {FIELD_RISE, offsetof(struct bucket, rise), true, FROM(CHANGE), 1},
    {FIELD_MOMENTS, offsetof(struct bucket, drift), true, FROM(ZERO), 0},
    {FIELD_MOMENTS, offsetof(struct bucket, m2), true, FROM(ZERO), 0},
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

static bool holds_floats(strata_type type)
{
    return type == STRATA_FLOAT || type == STRATA_EVENT;
}

static uint64_t value_at(const struct bucket *bucket, size_t offset)
{
    uint64_t word;
    memcpy(&word, (const char *)bucket + offset, sizeof word);
    return word;
}

static enum kind kind_of(const struct bucket *bucket)
{
    return bucket->count == 1 ? KIND_SINGLE : KIND_SEVERAL;
}

static bool has(const struct bucket *bucket, uint32_t fields)
{
    return (bucket->fields & fields) == fields;
}

/* Never NaN, whose bits would depend on the processor. */
static double change_of(const struct bucket *bucket, strata_type type)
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

static uint64_t digits_of(const struct job *job, strata_value value)
{
    return job->floats ? decimal_digits(value.number, job->denominator) : (uint64_t)value.integer;
}

static uint64_t guess_from_neighbour(const struct job *job, size_t place)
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
static bool is_shared(const struct job *job)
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

static uint32_t guess_needs(const struct job *job)
{
    enum field field = job->part->field;
    if (job->guess == GUESS_NEIGHBOUR)
        return field == FIELD_FIRST ? FIELD_MIN | FIELD_LAST : FIELD_MIN;
    if (field == FIELD_RISE)
        return FIELD_FIRST | FIELD_LAST;
    return field == FIELD_MAX ? FIELD_MIN : FIELD_MIN | FIELD_MAX;
}

static bool job_begin(struct job *job, const struct tier_rows *rows, const struct part *part)
{
    *job = (struct job){.rows = rows, .part = part, .unit = 1};
    job->floats = part->always_float || holds_floats(rows->type);
    job->places = scratch_words(rows->codec, rows->count);
    job->values = scratch_words(rows->codec, rows->count);
    return job->places != NULL && job->values != NULL;
}

/* ---- Encoding -------------------------------------------------------------------------------- */

static unsigned find_source(const struct job *job, const struct bucket *bucket)
{
    strata_type type = job->rows->type;
    if (type == STRATA_TEXT) {
        bool same = job->part->field == FIELD_FIRST && has(bucket, FIELD_LAST) &&
                    strcmp(bucket->first.text, bucket->last.text) == 0;
        return same ? SOURCE_LAST : SOURCE_NONE;
    }
    uint64_t value = value_at(bucket, job->part->offset);
    for (unsigned left = job->part->sources; left != 0; left &= left - 1) {
        unsigned source = (unsigned)__builtin_ctz(left);
        if (has(bucket, SOURCE_FIELDS[source]) && copy_of(bucket, source, type) == value)
            return source;
    }
    return SOURCE_NONE;
}

/* The source of each value, by kind of row. */
struct copies {
    uint64_t *sources[KINDS];
    size_t rows[KINDS], found[KINDS];
    uint32_t needs[KINDS];
};

static bool find_copies(const struct job *job, struct copies *copies)
{
    const struct tier_rows *rows = job->rows;
    *copies = (struct copies){0};
    for (size_t kind = 0; kind < KINDS; kind++)
        copies->sources[kind] = scratch_words(rows->codec, rows->count);
    if (rows->codec->starved)
        return false;
    for (size_t i = 0; job->part->sources != 0 && i < rows->count; i++) {
        const struct bucket *bucket = &rows->buckets[i];
        if (!has(bucket, job->part->field))
            continue;
        enum kind kind = kind_of(bucket);
        unsigned source = find_source(job, bucket);
        copies->sources[kind][copies->rows[kind]++] = source;
        copies->found[kind] += source != SOURCE_NONE;
        copies->needs[kind] |= SOURCE_FIELDS[source];
    }
    return true;
}

/* Gather the values that are not copies, under a header that says which kinds have any. */
static void gather(struct job *job, unsigned header, uint64_t *const sources[KINDS])
{
    size_t seen[KINDS] = {0};
    size_t count = 0;
    for (size_t i = 0; i < job->rows->count; i++) {
        const struct bucket *bucket = &job->rows->buckets[i];
        if (!has(bucket, job->part->field))
            continue;
        enum kind kind = kind_of(bucket);
        job->places[count] = i;
        job->values[count] = value_at(bucket, job->part->offset);
        count +=
            (header & HEADER_COPIES << kind) == 0 || sources[kind][seen[kind]++] == SOURCE_NONE;
    }
    job->count = count;
}

static void fit_share(struct job *job, const uint64_t *digits, uint64_t *ranges)
{
    double lifts = 0;
    double rooms = 0;
    for (size_t i = 0; i < job->count; i++) {
        struct bounds bounds = bounds_of(job, &job->rows->buckets[job->places[i]]);
        ranges[i] = bounds.range;
        if (bounds.room > 0 && digits[i] - bounds.base <= bounds.room) {
            lifts += (double)(digits[i] - bounds.base) / (double)bounds.room;
            rooms++;
        }
    }
    job->share = rooms > 0 ? (unsigned)lround(lifts / rooms * (1 << SHARE_BITS)) : 0;
    job->unit = job->count >= 8 ? words_divisor(ranges, job->count, 0) : 1;
    job->unit += job->unit == 0;
}

/* False if the values are doubles with no digits to guess at. */
static bool put_errors(struct job *job, struct buffer *out)
{
    struct codec *codec = job->rows->codec;
    struct plan plan = job->rows->plan;
    uint64_t *errors = scratch_words(codec, job->count);
    uint64_t *corrections = scratch_words(codec, job->count);
    uint64_t *digits = job->floats ? scratch_words(codec, job->count) : job->values;
    struct scale scale = {0};
    if (codec->starved ||
        (job->floats && !scale_choose(job->values, job->count, plan.effort, &scale)))
        return false;
    if (job->floats) {
        decimal_split(codec, job->values, job->count, &scale, digits, corrections);
        job->denominator = scale_denominator(scale);
        scale_write(scale, out);
    }
    if (is_shared(job)) {
        fit_share(job, digits, errors);
        put_byte(out, job->share);
        buffer_varint(out, job->unit);
    }
    for (size_t i = 0; i < job->count; i++)
        errors[i] = digits[i] - guess_at(job, job->places[i]);
    column_encode(codec, errors, job->count, plan, out);
    decimal_write_corrections(codec, corrections, job->count, scale, plan, out);
    return true;
}

static void put_values(const struct job *job, struct buffer *out)
{
    struct codec *codec = job->rows->codec;
    struct plan plan = job->rows->plan;
    plan.floats = job->floats;
    if (job->rows->type == STRATA_TEXT)
        column_encode_texts(codec, (const strata_value *)job->values, job->count, plan, out);
    else
        column_encode(codec, job->values, job->count, plan, out);
}

/* Enter one way of storing the part. `header` says which kinds of row have copies. */
static bool enter(struct job *job, const struct copies *copies, unsigned header, enum guess guess,
                  struct contest *contest)
{
    struct codec *codec = job->rows->codec;
    struct buffer *out = contest->out;
    unsigned taken = codec->taken;
    size_t start = out->size;
    gather(job, header, copies->sources);
    job->guess = job->count > 0 ? guess : GUESS_NONE;
    put_byte(out, 0);
    uint32_t needs = 0;
    for (unsigned kind = 0; kind < KINDS; kind++) {
        if ((header & HEADER_COPIES << kind) != 0) {
            column_encode(codec, copies->sources[kind], copies->rows[kind], job->rows->plan, out);
            needs |= copies->needs[kind];
        }
    }
    if (job->guess != GUESS_NONE && put_errors(job, out))
        header |= job->guess << HEADER_GUESS_SHIFT | guess_needs(job) << HEADER_NEEDS_SHIFT;
    else
        put_values(job, out);
    if (!out->failed)
        out->data[start] = (uint8_t)(header | needs << HEADER_NEEDS_SHIFT);
    codec->taken = taken;
    /* What leans on other aggregates makes a query decode them too. */
    return contest_judge(contest, guess != GUESS_NONE ? 2 : 0);
}

static void encode_part(const struct tier_rows *rows, const struct part *part, uint32_t fields,
                        struct buffer *out)
{
    struct job job;
    struct copies copies;
    if (!job_begin(&job, rows, part) || !find_copies(&job, &copies))
        return;
    unsigned header = 0;
    for (unsigned kind = 0; kind < KINDS; kind++)
        if (copies.found[kind] > 0 && copies.found[kind] * 4 >= copies.rows[kind])
            header |= HEADER_COPIES << kind;
    job.guess = GUESS_OWN;
    unsigned guesses = (guess_needs(&job) & ~fields) == 0 ? part->guesses : 0;
    enum guess guess = guesses > 0 ? GUESS_OWN : GUESS_NONE;

    struct contest contest = contest_begin(out);
    enter(&job, &copies, header, guess, &contest);
    if (rows->plan.effort == EFFORT_FAST || contest.size <= 3)
        return;
    unsigned other = header ^ HEADER_COPIES << KIND_SEVERAL;
    if (copies.found[KIND_SEVERAL] * 32 > copies.rows[KIND_SEVERAL] &&
        enter(&job, &copies, other, guess, &contest))
        header = other;
    if (guesses > 0)
        enter(&job, &copies, header, GUESS_NONE, &contest);
    if (guesses > 1)
        enter(&job, &copies, header, GUESS_NEIGHBOUR, &contest);
}

void aggregate_encode(const struct tier_rows *rows, enum field field, uint32_t fields,
                      struct buffer *out)
{
    unsigned taken = rows->codec->taken;
    for (size_t i = 0; i < ARRAY_LENGTH(PARTS); i++) {
        if (PARTS[i].field == field)
            encode_part(rows, &PARTS[i], fields, out);
        rows->codec->taken = taken;
    }
    uint64_t *carries = field == FIELD_SUM ? scratch_words(rows->codec, rows->count) : NULL;
    size_t count = 0;
    for (size_t i = 0; carries != NULL && i < rows->count; i++)
        if (has(&rows->buckets[i], FIELD_SUM))
            carries[count++] = (uint64_t)rows->buckets[i].sum_carry.integer;
    column_encode(rows->codec, carries, count, rows->plan, out);
}

/* ---- Decoding -------------------------------------------------------------------------------- */

static void set_value(const struct job *job, size_t place, uint64_t word)
{
    memcpy((char *)&job->rows->decoded[place] + job->part->offset, &word, sizeof word);
}

/* Fill in the copies, and list the places of the rest. */
static bool read_copies(struct job *job, unsigned header, struct reader *in)
{
    const struct tier_rows *rows = job->rows;
    size_t sizes[KINDS] = {0};
    for (size_t i = 0; (header & 3 * HEADER_COPIES) != 0 && i < rows->count; i++)
        sizes[kind_of(&rows->buckets[i])] += has(&rows->buckets[i], job->part->field);
    const uint64_t *sources[KINDS] = {NULL};
    for (unsigned kind = 0; kind < KINDS; kind++) {
        if ((header & HEADER_COPIES << kind) == 0)
            continue;
        sources[kind] = column_decode_scratch(rows->codec, in, sizes[kind]);
        if (sources[kind] == NULL ||
            !words_are_below(rows->codec, sources[kind], sizes[kind], SOURCE_END))
            return false;
    }
    uint32_t needs = header >> HEADER_NEEDS_SHIFT & HEADER_NEEDS;
    for (size_t i = 0; i < rows->count; i++) {
        const struct bucket *bucket = &rows->buckets[i];
        if (!has(bucket, job->part->field))
            continue;
        enum kind kind = kind_of(bucket);
        unsigned source = sources[kind] != NULL ? (unsigned)*sources[kind]++ : SOURCE_NONE;
        if (source == SOURCE_NONE)
            job->places[job->count++] = i;
        else if ((job->part->sources >> source & 1) != 0 &&
                 (SOURCE_FIELDS[source] & ~(needs & bucket->fields)) == 0)
            set_value(job, i, copy_of(bucket, source, rows->type));
        else
            return false;
    }
    return true;
}

static bool read_errors(struct job *job, struct reader *in)
{
    struct codec *codec = job->rows->codec;
    struct scale scale = {0, 1, false};
    if (job->floats && !scale_read(in, &scale))
        return false;
    job->denominator = scale_denominator(scale);
    if (is_shared(job)) {
        job->share = reader_byte(in);
        job->unit = reader_varint(in);
    }
    if (job->share > 1 << SHARE_BITS || job->unit == 0 ||
        !column_decode(codec, in, job->count, job->values))
        return false;
    for (size_t i = 0; i < job->count; i++)
        job->values[i] += guess_at(job, job->places[i]);
    return !job->floats || decimal_join(codec, in, scale, job->count, job->values);
}

static bool decode_part(const struct tier_rows *rows, const struct part *part, struct reader *in)
{
    struct job job;
    unsigned header = reader_byte(in);
    if (!job_begin(&job, rows, part) || !read_copies(&job, header, in))
        return false;
    job.guess = header >> HEADER_GUESS_SHIFT;
    bool whole;
    if (job.guess != GUESS_NONE)
        whole = job.guess <= part->guesses && rows->type != STRATA_TEXT &&
                (guess_needs(&job) & ~(header >> HEADER_NEEDS_SHIFT)) == 0 && read_errors(&job, in);
    else if (rows->type == STRATA_TEXT)
        whole = column_decode_texts(rows->codec, in, job.count, (strata_value *)job.values,
                                    rows->texts);
    else
        whole = column_decode(rows->codec, in, job.count, job.values);
    for (size_t i = 0; whole && i < job.count; i++)
        set_value(&job, job.places[i], job.values[i]);
    return whole;
}

uint32_t aggregate_needs(struct reader section)
{
    return reader_byte(&section) >> HEADER_NEEDS_SHIFT & HEADER_NEEDS;
}

bool aggregate_decode(const struct tier_rows *rows, enum field field, struct reader *in)
{
    for (size_t i = 0; i < ARRAY_LENGTH(PARTS); i++)
        if (PARTS[i].field == field && !decode_part(rows, &PARTS[i], in))
            return false;
    if (field != FIELD_SUM)
        return true;
    if (reader_left(in) == 1 && *in->at == COLUMN_SMALL)
        return reader_bytes(in, 1) != NULL; /* the carries are zero already */
    size_t count = 0;
    for (size_t i = 0; i < rows->count; i++)
        count += has(&rows->buckets[i], FIELD_SUM);
    const uint64_t *carries = column_decode_scratch(rows->codec, in, count);
    for (size_t i = 0; carries != NULL && i < rows->count; i++)
        if (has(&rows->buckets[i], FIELD_SUM))
            rows->decoded[i].sum_carry.integer = (int64_t)*carries++;
    return carries != NULL;
}
