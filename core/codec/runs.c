/* Algorithms for rows that mostly repeat: the row before them, or one usual value. */
#include "codec/column.h"
#include "codec/kernels.h"

enum {
    PATCH_TOLL = 20,
    RUN_TOLL = 60
};

static const uint32_t REPEATS = BAN(COLUMN_SPARSE) | BAN(COLUMN_RUNS) | BAN(COLUMN_BOOLEAN_RUNS);

static struct plan plan_lengths(struct plan plan)
{
    return plan_integers(plan, REPEATS | BAN(COLUMN_DICTIONARY) | BAN(COLUMN_DELTA_OF_DELTA));
}

/* Write the number of runs and all their lengths but the last, and return the number. */
static size_t put_runs(struct codec *codec, const uint64_t *words, size_t count, struct plan plan,
                       uint64_t *values, struct buffer *out)
{
    uint64_t *starts = scratch_words(codec, count + 1);
    if (starts == NULL)
        return 0;
    size_t runs = 1;
    starts[0] = 0;
    for (size_t i = 1; i < count; i++) {
        starts[runs] = i;
        runs += words[i] != words[i - 1];
    }
    for (size_t run = 0; values != NULL && run < runs; run++)
        values[run] = words[starts[run]];
    words_difference(codec, starts, runs, starts);
    codec->toll += runs * RUN_TOLL;
    put_varint(out, runs);
    column_encode(codec, starts, runs - 1, plan_lengths(plan), out);
    return runs;
}

/* The lengths of all the runs, which add up to `count`; or NULL. */
static const uint64_t *read_runs(struct codec *codec, struct reader *in, size_t count, size_t *runs)
{
    uint64_t stated = reader_varint(in);
    uint64_t *lengths = stated > 0 && stated <= count ? scratch_words(codec, stated) : NULL;
    if (lengths == NULL || !column_decode(codec, in, stated - 1, lengths))
        return NULL;
    for (size_t run = 0; run < stated - 1; run++) {
        if (lengths[run] == 0 || lengths[run] >= count)
            return NULL;
        count -= lengths[run];
    }
    lengths[stated - 1] = count;
    *runs = stated;
    return lengths;
}

ALWAYS_INLINE void expand(const uint64_t *lengths, const uint64_t *values, size_t count,
                          uint64_t *words)
{
    for (size_t at = 0; at < count; at += *lengths++) {
        uint64_t value = *values++;
        size_t end = at + *lengths;
        size_t i = at;
        /* Overshooting is harmless, and spares short runs a loop that is hard to predict. */
        for (; i < end && i + 8 <= count; i += 8)
            for (size_t lane = 0; lane < 8; lane++)
                words[i + lane] = value;
        for (; i < end; i++)
            words[i] = value;
    }
}
WITH_AVX2(void, expand,
          (const uint64_t *lengths, const uint64_t *values, size_t count, uint64_t *words),
          expand(lengths, values, count, words))

static bool encode_runs(struct codec *codec, const uint64_t *words, size_t count, struct plan plan,
                        struct buffer *out)
{
    uint64_t *values = scratch_words(codec, count);
    if (values == NULL)
        return false;
    size_t runs = put_runs(codec, words, count, plan, values, out);
    column_encode(codec, values, runs, plan_without(plan, BAN(COLUMN_RUNS)), out);
    return runs > 0;
}

static bool decode_runs(struct codec *codec, struct reader *in, size_t count, uint64_t *words)
{
    size_t runs;
    const uint64_t *lengths = read_runs(codec, in, count, &runs);
    const uint64_t *values = lengths != NULL ? column_decode_scratch(codec, in, runs) : NULL;
    if (values == NULL)
        return false;
    RUN(codec, expand, lengths, values, count, words);
    return true;
}

static bool encode_booleans(struct codec *codec, const uint64_t *words, size_t count,
                            struct plan plan, struct buffer *out)
{
    if (!words_are_below(codec, words, count, 2))
        return false;
    put_byte(out, (unsigned)words[0]);
    return put_runs(codec, words, count, plan, NULL, out) > 0;
}

static bool decode_booleans(struct codec *codec, struct reader *in, size_t count, uint64_t *words)
{
    size_t runs;
    unsigned first = reader_byte(in);
    const uint64_t *lengths = read_runs(codec, in, count, &runs);
    uint64_t *values = lengths != NULL ? scratch_words(codec, runs) : NULL;
    if (values == NULL || first > 1)
        return false;
    for (size_t run = 0; run < runs; run++)
        values[run] = (first + run) & 1;
    RUN(codec, expand, lengths, values, count, words);
    return true;
}

static bool encode_sparse(struct codec *codec, const uint64_t *words, size_t count,
                          struct plan plan, struct buffer *out)
{
    uint64_t *skips = scratch_words(codec, count);
    uint64_t *values = scratch_words(codec, count);
    if (skips == NULL || values == NULL)
        return false;
    uint64_t usual = words_centre(words, count);
    size_t found = 0;
    for (size_t i = 0; i < count; i++) {
        skips[found] = i;
        found += words[i] != usual;
    }
    for (size_t i = 0, next = 0; i < found; i++) {
        size_t row = skips[i];
        values[i] = words[row];
        skips[i] = row - next;
        next = row + 1;
    }
    codec->toll += found * PATCH_TOLL;
    column_encode(codec, &usual, 1, plan, out);
    put_varint(out, found);
    column_encode(codec, skips, found, plan_lengths(plan), out);
    column_encode(codec, values, found, plan_without(plan, BAN(COLUMN_SPARSE)), out);
    return true;
}

/* Add to each exceptional row its distance from `usual`. */
static bool patch(struct codec *codec, struct reader *in, size_t count, uint64_t usual,
                  uint64_t *words)
{
    uint64_t found = reader_varint(in);
    const uint64_t *skips = found <= count ? column_decode_scratch(codec, in, found) : NULL;
    const uint64_t *values = skips != NULL ? column_decode_scratch(codec, in, found) : NULL;
    if (values == NULL)
        return false;
    for (size_t i = 0, row = 0; i < found; i++) {
        if (skips[i] >= count - row)
            return false;
        row += skips[i];
        words[row++] += values[i] - usual;
    }
    return true;
}

static bool decode_sparse(struct codec *codec, struct reader *in, size_t count, uint64_t *words)
{
    uint64_t usual;
    if (!column_decode(codec, in, 1, &usual))
        return false;
    words_ramp(codec, words, count, usual, 0);
    return patch(codec, in, count, usual, words);
}

bool column_decode_adding(struct codec *codec, struct reader *in, size_t count, uint64_t *words)
{
    static const uint8_t MOSTLY_ZERO[] = {COLUMN_SPARSE, COLUMN_SMALL};
    unsigned taken = codec->taken;
    bool whole;
    if (count > 0 && reader_left(in) >= 2 && memcmp(in->at, MOSTLY_ZERO, 2) == 0) {
        in->at += 2;
        whole = patch(codec, in, count, 0, words);
    } else {
        const uint64_t *addends = column_decode_scratch(codec, in, count);
        whole = addends != NULL;
        if (whole)
            words_add(codec, words, addends, count);
    }
    codec->taken = taken;
    return whole;
}

const struct algorithm column_runs = {"runs", encode_runs, decode_runs, NULL, NULL};
const struct algorithm column_boolean_runs = {"boolean runs", encode_booleans, decode_booleans,
                                              NULL, NULL};
const struct algorithm column_sparse = {"sparse", encode_sparse, decode_sparse, NULL, NULL};
