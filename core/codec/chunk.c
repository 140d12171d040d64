/* The bodies of raw chunks: a column of the steps between times, and a column of values. */
#include "codec/chunk.h"

#include "codec/column.h"
#include "codec/kernels.h"

_Static_assert(sizeof(strata_value) == sizeof(uint64_t), "values are read as words");

strata_status chunk_encode_times(struct codec *codec, const int64_t *times_ms, size_t count,
                                 enum effort effort, struct buffer *out, strata_error *err)
{
    const uint64_t *words = (const uint64_t *)times_ms;
    size_t start = out->size;
    codec_begin(codec);
    if (count < 2)
        return codec_encoded(codec, out, start, err);
    if (!words_ascend(codec, words, count))
        return error_set(err, STRATA_INVALID, "the times of a chunk must not fall");
    if (words_are_ramp(codec, words, count, words[1] - words[0])) {
        column_encode_constant(words[1] - words[0], out);
    } else {
        uint64_t *steps = scratch_words(codec, count);
        if (steps == NULL)
            return error_memory(err);
        words_difference(codec, words, count, steps);
        struct plan plan = {effort, false, BAN(COLUMN_DELTA_OF_DELTA)};
        column_encode_long(codec, steps, count - 1, plan, out);
    }
    return codec_encoded(codec, out, start, err);
}

/* Whether `steps` steps of at most `step` stay within the range of times. */
static bool stays_in_range(uint64_t first, uint64_t step, size_t steps)
{
    uint64_t span;
    return !__builtin_mul_overflow(step, steps, &span) && span <= INT64_MAX - first;
}

static bool decode_times(struct codec *codec, struct reader *in, uint64_t first, size_t count,
                         uint64_t *words)
{
    uint64_t step;
    if (count > 1 && column_decode_constant(in, &step)) {
        words_ramp(codec, words, count, first, step);
        return stays_in_range(first, step, count - 1);
    }
    words[0] = first;
    if (!column_decode(codec, in, count - 1, words + 1))
        return false;
    step = words_accumulate(codec, words, count);
    return stays_in_range(first, step, count - 1) || words_ascend(codec, words, count);
}

strata_status chunk_decode_times(struct codec *codec, struct reader *in, int64_t first_ms,
                                 size_t count, int64_t *times_ms, strata_error *err)
{
    codec_begin(codec);
    bool whole =
        count == 0 || decode_times(codec, in, (uint64_t)first_ms, count, (uint64_t *)times_ms);
    return codec_decoded(codec, whole, "times", err);
}

strata_status chunk_encode_values(struct codec *codec, strata_type type, const strata_value *values,
                                  size_t count, enum effort effort, struct buffer *out,
                                  strata_error *err)
{
    const uint64_t *words = (const uint64_t *)values;
    struct plan plan = {effort, type == STRATA_FLOAT || type == STRATA_EVENT, 0};
    size_t start = out->size;
    codec_begin(codec);
    if (type == STRATA_BOOLEAN && !words_are_below(codec, words, count, 2))
        return error_set(err, STRATA_INVALID, "a boolean must be 0 or 1");
    if (type == STRATA_TEXT)
        column_encode_texts(codec, values, count, plan, out);
    else
        column_encode_long(codec, words, count, plan, out);
    return codec_encoded(codec, out, start, err);
}

strata_status chunk_decode_values(struct codec *codec, struct reader *in, strata_type type,
                                  size_t count, strata_value *values, struct arena *texts,
                                  strata_error *err)
{
    uint64_t *words = (uint64_t *)values;
    codec_begin(codec);
    bool whole = type == STRATA_TEXT ? column_decode_texts(codec, in, count, values, texts)
                                     : column_decode(codec, in, count, words);
    if (whole && type == STRATA_BOOLEAN)
        whole = words_are_below(codec, words, count, 2);
    return codec_decoded(codec, whole, "values", err);
}
