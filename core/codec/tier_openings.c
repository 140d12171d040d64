/* The openings of a tier chunk: for each bucket whose first point lies on its start, what it takes
 * to leave that point out. Only the values that its other fields do not give are stored. */
#include "codec/kernels.h"
#include "codec/sections.h"

enum {
    OWN_FIRST = 1 << 0, /* otherwise it is the bucket's first or, if it has none, its min */
    OWN_MIN = 1 << 1,   /* otherwise the rest have the bucket's */
    OWN_MAX = 1 << 2,
    OWN_SECOND = 1 << 3,
    OWN_END = 1 << 4,
    PARTS = 4
};

static strata_value *part_of(struct bucket *bucket, unsigned part)
{
    strata_value *parts[PARTS] = {&bucket->first, &bucket->rest_min, &bucket->rest_max,
                                  &bucket->second};
    return parts[part];
}

static uint64_t owned(const struct bucket *bucket)
{
    uint32_t fields = bucket->count > 1 ? bucket->fields : 0;
    bool has_first = (bucket->fields & FIELD_FIRST) ||
                     ((bucket->fields & FIELD_MIN) && bucket->first.integer == bucket->min.integer);
    return (has_first ? 0U : OWN_FIRST) |
           ((fields & FIELD_MIN) && bucket->rest_min.integer != bucket->min.integer ? OWN_MIN
                                                                                    : 0U) |
           ((fields & FIELD_MAX) && bucket->rest_max.integer != bucket->max.integer ? OWN_MAX
                                                                                    : 0U) |
           ((fields & FIELD_RISE) ? OWN_SECOND : 0U);
}

void openings_encode(const struct tier_rows *rows, struct buffer *out)
{
    struct plan values = rows->plan;
    uint64_t *words = scratch_words(rows->codec, rows->count);
    values.floats = rows->type == STRATA_FLOAT || rows->type == STRATA_EVENT;
    /* The kinds, each part's values, and the times of second points. */
    for (unsigned column = 0; words != NULL && column <= PARTS + 1; column++) {
        unsigned part = column <= PARTS ? column - 1 : PARTS - 1;
        size_t count = 0;
        for (size_t i = 0; i < rows->count; i++) {
            if (!(rows->buckets[i].fields & FIELD_OPENING))
                continue;
            struct bucket bucket = rows->buckets[i];
            if (column == 0)
                words[count++] = owned(&bucket);
            else if (owned(&bucket) >> part & 1)
                words[count++] = (uint64_t)(column <= PARTS ? part_of(&bucket, part)->integer
                                                            : bucket.second_ms - bucket.first_ms);
        }
        column_encode(rows->codec, words, count,
                      column == 0 || column > PARTS ? rows->plan : values, out);
    }
}

static bool read_part(const struct tier_rows *rows, const uint64_t *kinds, size_t count,
                      unsigned part, bool times, struct reader *in)
{
    size_t own = 0;
    for (size_t i = 0; i < count; i++)
        own += kinds[i] >> part & 1;
    const uint64_t *words = column_decode_scratch(rows->codec, in, own);
    for (struct bucket *bucket = rows->decoded; words != NULL && own > 0; bucket++) {
        if (!(bucket->fields & FIELD_OPENING) || !(*kinds++ >> part & 1))
            continue;
        if (times && *words > (uint64_t)(bucket->last_ms - bucket->first_ms))
            return false;
        if (times)
            bucket->second_ms = bucket->first_ms + (int64_t)*words++;
        else
            part_of(bucket, part)->integer = (int64_t)*words++;
        own--;
    }
    return words != NULL;
}

bool openings_decode(const struct tier_rows *rows, struct reader *in)
{
    size_t count = 0;
    for (struct bucket *bucket = rows->decoded; bucket < rows->decoded + rows->count; bucket++) {
        if (!(bucket->fields & FIELD_OPENING))
            continue;
        count++;
        bucket->first = (bucket->fields & FIELD_FIRST) ? bucket->first : bucket->min;
        bucket->rest_min = bucket->min;
        bucket->rest_max = bucket->max;
    }
    const uint64_t *kinds = column_decode_scratch(rows->codec, in, count);
    bool whole = kinds != NULL && words_are_below(rows->codec, kinds, count, OWN_END);
    for (unsigned part = 0; whole && part < PARTS; part++)
        whole = read_part(rows, kinds, count, part, false, in);
    return whole && read_part(rows, kinds, count, PARTS - 1, true, in);
}
