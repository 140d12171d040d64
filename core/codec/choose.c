/* Which algorithm a column of words gets. Nothing here is part of the format.
 *
 * EFFORT_FAST looks at the rows once, takes the algorithm that they point to, and never calls zstd
 * or the entropy coder. EFFORT_BEST holds a contest among those that stand a chance, in which the
 * ones that are slower to decode must win by a margin.
 */
#include "codec/column.h"
#include "codec/kernels.h"

enum {
    ORDERS = 3, /* the words, their differences, and the differences of those */
    MAX_SAMPLE = 256
};

static const enum column_id DELTAS[ORDERS] = {0, COLUMN_DELTA, COLUMN_DELTA_OF_DELTA};

struct choice {
    struct codec *codec;
    const uint64_t *words;
    size_t count;
    struct plan plan;
    struct contest contest;
    struct profile profile; /* its matches are those of the centre; zeros for a few rows */
};

/* Returns whether the algorithm could hold the rows, whether or not it leads. */
static bool enter(struct choice *choice, enum column_id id)
{
    if (!column_encode_as(choice->codec, id, choice->words, choice->count, choice->plan,
                          choice->contest.out))
        return false;
    /* A bit a row matters less among many, so the slowest must also win by a share. */
    contest_judge(&choice->contest, id == COLUMN_BINS || id == COLUMN_PLANES ? 2 : 0);
    return true;
}

/* Enter the algorithm for repeats, if there are enough. Returns whether there are so many that no
 * other is worth trying. */
static bool enter_repeats(struct choice *choice)
{
    size_t count = choice->count;
    size_t runs = choice->profile.changes + 1;
    size_t exceptions = count - choice->profile.matches;
    size_t entries = smaller(runs, exceptions);
    bool best = choice->plan.effort == EFFORT_BEST;
    /* Wide rows gain more from being left out. */
    uint64_t range = (uint64_t)choice->profile.most - (uint64_t)choice->profile.least;
    size_t rarity = best || range >> 8 != 0 ? 3 : 8;
    if (entries * rarity > count)
        return false;
    bool entered = (exceptions <= runs && enter(choice, COLUMN_SPARSE)) ||
                   (runs * rarity <= count &&
                    (enter(choice, COLUMN_BOOLEAN_RUNS) || enter(choice, COLUMN_RUNS)));
    choice->plan.banned |= best ? BAN(COLUMN_RUNS) | BAN(COLUMN_BOOLEAN_RUNS) : 0;
    return entered && count >= 32 && (!best || entries * 16 <= count);
}

ALWAYS_INLINE size_t spread_bits(const uint64_t *sample, size_t size)
{
    uint64_t centre = words_centre(sample, size);
    size_t bits = 0;
    for (size_t i = 0; i < size; i++)
        bits += bit_length(fold(sample[i] - centre));
    return bits;
}

/* Sixteenths of a bit that a row needs at each order, by a sample. There are three rows or more. */
ALWAYS_INLINE void survey(const uint64_t *words, size_t count, size_t wanted, size_t costs[ORDERS])
{
    uint64_t samples[ORDERS][MAX_SAMPLE];
    size_t stride = count <= wanted + 2 ? 1 : (count / wanted + 1) | 1;
    size_t size = 0;
    size_t i = 2;
    do {
        samples[0][size] = words[i];
        samples[1][size] = words[i] - words[i - 1];
        samples[2][size++] = words[i] - 2 * words[i - 1] + words[i - 2];
        i += stride;
    } while (i < count);
    float per_row = 16.0F / (float)size;
    for (size_t order = 0; order < ORDERS; order++)
        costs[order] = (size_t)((float)spread_bits(samples[order], size) * per_row);
}
WITH_AVX2(void, survey, (const uint64_t *words, size_t count, size_t wanted, size_t *costs),
          survey(words, count, wanted, costs))

/* Store the words themselves, which need about `cost` sixteenths of a bit each. */
static void enter_stores(struct choice *choice, size_t cost)
{
    size_t count = choice->count;
    bool best = choice->plan.effort == EFFORT_BEST;
    enter(choice, COLUMN_PACKED);
    size_t size = choice->contest.size;
    if (count <= 64 && size > (best ? count : count * (cost / 112 + 1) + 4))
        enter(choice, COLUMN_VARINTS);
    /* Packing that takes far more than the usual row needs has been widened by outliers. */
    if (count >= 16 && size * 8 > count * (cost / 8 + 4))
        enter(choice, COLUMN_SIMPLE8B);
    if (best && size >= 24)
        enter(choice, COLUMN_BINS);
    if (best && choice->contest.size >= 64)
        enter(choice, COLUMN_PLANES);
}

static void enter_orders(struct choice *choice)
{
    bool best = choice->plan.effort == EFFORT_BEST;
    size_t count = choice->count;
    size_t costs[ORDERS];
    RUN(choice->codec, survey, choice->words, count,
        best ? MAX_SAMPLE : smaller(12 + count / 16, 64), costs);
    size_t cheapest = 0;
    for (size_t order = 1; order < ORDERS; order++) {
        costs[order] += order * (count < 64 ? 16 : 4);
        if (costs[order] < costs[cheapest] && (choice->plan.banned & BAN(DELTAS[order])) == 0)
            cheapest = order;
    }
    /* The survey cannot see clusters, which favour the lower orders. */
    static const size_t MARGINS[ORDERS] = {24, 16, 4};
    for (size_t order = 0; order < ORDERS; order++) {
        if (order != cheapest && (!best || costs[order] > costs[cheapest] + MARGINS[order]))
            continue;
        if (order == 0)
            enter_stores(choice, costs[0]);
        else
            enter(choice, DELTAS[order]);
    }
}

/* Weighing the rivals would take longer than encoding, so go by the widest row at two orders. */
static void enter_few(struct choice *choice)
{
    const uint64_t *words = choice->words;
    size_t count = choice->count;
    uint64_t distances = 0;
    uint64_t steps = 0;
    for (size_t i = 1; i < count; i++) {
        distances |= fold(words[i] - words[0]);
        steps |= fold(words[i] - words[i - 1] - (words[1] - words[0]));
    }
    size_t bits = bit_length(distances);
    if (bits > bit_length(steps) + 1 && enter(choice, COLUMN_DELTA))
        return;
    if (bits > 12 && enter(choice, COLUMN_DIVISOR))
        return;
    enter(choice, COLUMN_PACKED);
    if (bits > 24)
        enter(choice, COLUMN_VARINTS);
}

static void enter_integers(struct choice *choice)
{
    const uint64_t *words = choice->words;
    if (choice->count <= 3) {
        enter(choice, COLUMN_VARINTS);
        if (choice->contest.size > choice->count * 2 + 1)
            enter(choice, COLUMN_DELTA);
        return;
    }
    if (choice->plan.effort == EFFORT_FAST && choice->count <= FEW_ROWS) {
        enter_few(choice);
        return;
    }
    if (words_are_ramp(choice->codec, words, choice->count, words[1] - words[0]) &&
        enter(choice, COLUMN_DELTA))
        return;
    if (enter(choice, COLUMN_DIVISOR))
        return;
    enter_orders(choice);
    uint64_t range = (uint64_t)choice->profile.most - (uint64_t)choice->profile.least;
    if (choice->plan.effort == EFFORT_BEST && range > UINT8_MAX)
        enter(choice, COLUMN_DICTIONARY);
}

static void enter_floats(struct choice *choice)
{
    bool best = choice->plan.effort == EFFORT_BEST;
    bool decimal = enter(choice, COLUMN_DECIMAL);
    if (decimal && !best)
        return;
    bool few = choice->count >= 8 && enter(choice, COLUMN_DICTIONARY);
    if (few && !best)
        return;
    if (choice->contest.size > 0 && choice->contest.size < choice->count * 3)
        return;
    /* Doubles of one sign and like size are close as integers, too. */
    choice->plan = plan_integers(choice->plan, BAN(COLUMN_DICTIONARY));
    enter_integers(choice);
    if (best || (choice->profile.changes > 0 && choice->profile.changes * 8 < choice->count * 7))
        enter(choice, COLUMN_GORILLA);
}

static void enter_constant(struct choice *choice)
{
    if (!choice->plan.floats || choice->words[0] == 0) {
        column_encode_constant(choice->words[0], choice->contest.out);
        contest_judge(&choice->contest, 0);
    } else {
        enter(choice, choice->count > 1 ? COLUMN_REPEAT : COLUMN_DECIMAL);
    }
}

void column_encode(struct codec *codec, const uint64_t *words, size_t count, struct plan plan,
                   struct buffer *out)
{
    if (count == 0)
        return;
    struct choice choice = {codec, words, count, plan, contest_begin(codec, out), {0}};
    if (words_are_ramp(codec, words, count, 0)) {
        enter_constant(&choice);
    } else {
        bool settled = false;
        if (count >= (plan.effort == EFFORT_BEST ? 8 : 16)) {
            choice.profile = words_profile(codec, words, count, words_centre(words, count));
            settled = enter_repeats(&choice);
        }
        if (!settled)
            (plan.floats ? enter_floats : enter_integers)(&choice);
    }
    if (choice.contest.size == 0 || choice.contest.size > count * 8)
        enter(&choice, COLUMN_PLAIN);
}
