/* Reading the sections of aggregates. */
#include "codec/kernels.h"
#include "codec/predict.h"

static void set_value(const struct job *job, size_t place, uint64_t word)
{
    memcpy((char *)&job->rows->decoded[place] + job->part->offset, &word, sizeof word);
}

/* Fill in the copies, and list the places of the rest. */
static bool read_copies(struct job *job, unsigned header, struct reader *in)
{
    const struct tier_rows *rows = job->rows;
    size_t sizes[KINDS] = {0};
    for (size_t i = 0; (header & HEADER_COPIES) != 0 && i < rows->count; i++)
        sizes[kind_of(&rows->buckets[i])] += has(&rows->buckets[i], job->part->field);
    const uint64_t *sources[KINDS] = {NULL};
    for (unsigned kind = 0; kind < KINDS; kind++) {
        if ((header & 1U << kind) == 0)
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
