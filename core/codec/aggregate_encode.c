/* Writing the sections of aggregates: finding the copies, and choosing the guess. */
#include "codec/kernels.h"
#include "codec/predict.h"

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
        count += (header & 1U << kind) == 0 || sources[kind][seen[kind]++] == SOURCE_NONE;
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
        put_varint(out, job->unit);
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
        if ((header & 1U << kind) != 0) {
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
            header |= 1U << kind;
    job.guess = GUESS_OWN;
    unsigned guesses = (guess_needs(&job) & ~fields) == 0 ? part->guesses : 0;
    enum guess guess = guesses > 0 ? GUESS_OWN : GUESS_NONE;

    struct contest contest = contest_begin(rows->codec, out);
    enter(&job, &copies, header, guess, &contest);
    if (rows->plan.effort == EFFORT_FAST || contest.size <= 3)
        return;
    unsigned other = header ^ 1U << KIND_SEVERAL;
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
