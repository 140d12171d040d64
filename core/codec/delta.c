/* Arithmetic that makes integers smaller: differences, and a common divisor. */
#include "codec/column.h"
#include "codec/kernels.h"

/* Runs and a dictionary of the values themselves say what they would say of the differences. */
static const uint32_t AFTER_DELTA =
    BAN(COLUMN_DELTA) | BAN(COLUMN_DELTA_OF_DELTA) | BAN(COLUMN_DICTIONARY);

/* Write the first word, and give the `count - 1` steps that follow it; NULL without memory. */
static const uint64_t *put_first(struct codec *codec, const uint64_t *words, size_t count,
                                 struct buffer *out)
{
    uint64_t *steps = scratch_words(codec, count);
    if (steps == NULL)
        return NULL;
    words_difference(codec, words, count, steps);
    put_varint(out, fold(words[0]));
    return steps;
}

static bool encode_delta(struct codec *codec, const uint64_t *words, size_t count, struct plan plan,
                         struct buffer *out)
{
    const uint64_t *steps = put_first(codec, words, count, out);
    if (steps == NULL)
        return false;
    column_encode(codec, steps, count - 1, plan_integers(plan, AFTER_DELTA), out);
    return true;
}

static bool decode_delta(struct codec *codec, struct reader *in, size_t count, uint64_t *words)
{
    uint64_t step;
    words[0] = unfold(reader_varint(in));
    if (count > 1 && column_decode_constant(in, &step))
        words_ramp(codec, words, count, words[0], step);
    else if (column_decode(codec, in, count - 1, words + 1))
        words_accumulate(codec, words, count);
    else
        return false;
    return true;
}

static bool encode_twice(struct codec *codec, const uint64_t *words, size_t count, struct plan plan,
                         struct buffer *out)
{
    const uint64_t *steps = put_first(codec, words, count, out);
    if (steps == NULL)
        return false;
    return count == 1 || encode_delta(codec, steps, count - 1, plan, out);
}

static bool decode_twice(struct codec *codec, struct reader *in, size_t count, uint64_t *words)
{
    words[0] = unfold(reader_varint(in));
    if (count > 1 && !decode_delta(codec, in, count - 1, words + 1))
        return false;
    words_accumulate(codec, words, count);
    return true;
}

static bool encode_divisor(struct codec *codec, const uint64_t *words, size_t count,
                           struct plan plan, struct buffer *out)
{
    uint64_t origin = words[0];
    uint64_t divisor = words_divisor(words, count, origin);
    /* A few rows often share a small divisor by chance, and it would not repay its header. */
    if (divisor < 2 || count * (bit_length(divisor) - 1) < 32)
        return false;
    uint64_t *quotients = scratch_words(codec, count);
    if (quotients == NULL)
        return false;
    int twos = __builtin_ctzll(divisor);
    uint64_t inverse = odd_inverse(divisor >> twos);
    for (size_t i = 0; i < count; i++)
        quotients[i] = (uint64_t)((int64_t)(words[i] - origin) >> twos) * inverse;
    put_varint(out, fold(origin));
    put_varint(out, divisor);
    column_encode(codec, quotients, count, plan_integers(plan, 0), out);
    return true;
}

ALWAYS_INLINE void multiply(uint64_t *words, size_t count, uint64_t factor, uint64_t origin)
{
    for (size_t i = 0; i < count; i++)
        words[i] = origin + words[i] * factor;
}
WITH_AVX2(void, multiply, (uint64_t * words, size_t count, uint64_t factor, uint64_t origin),
          multiply(words, count, factor, origin))

static bool decode_divisor(struct codec *codec, struct reader *in, size_t count, uint64_t *words)
{
    uint64_t origin = unfold(reader_varint(in));
    uint64_t divisor = reader_varint(in);
    if (divisor < 2 || !column_decode(codec, in, count, words))
        return false;
    RUN(codec, multiply, words, count, divisor, origin);
    return true;
}

const struct algorithm column_delta = {"delta", encode_delta, decode_delta, NULL, NULL};
const struct algorithm column_delta_of_delta = {"delta of delta", encode_twice, decode_twice, NULL,
                                                NULL};
const struct algorithm column_divisor = {"divisor", encode_divisor, decode_divisor, NULL, NULL};
