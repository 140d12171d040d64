#include "codec/decimal.h"

#include "codec/kernels.h"

enum {
    MAX_EXPONENT = 22, /* the last power of ten that a double holds exactly */
    HAS_FACTOR = 0x40,
    CORRECTED = 0x80,
    MAX_SAMPLE = 128,
    /* With a power of ten, it divides by 60, 3600 and 7; a common divisor takes back the rest. */
    RATE_FACTOR = 63
};

static const double POWERS[MAX_EXPONENT + 1] = {1e0,  1e1,  1e2,  1e3,  1e4,  1e5,  1e6,  1e7,
                                                1e8,  1e9,  1e10, 1e11, 1e12, 1e13, 1e14, 1e15,
                                                1e16, 1e17, 1e18, 1e19, 1e20, 1e21, 1e22};

double scale_denominator(struct scale scale)
{
    return POWERS[scale.exponent] * scale.factor;
}

void scale_write(struct scale scale, struct buffer *out)
{
    put_byte(out, scale.exponent | (scale.factor > 1 ? HAS_FACTOR : 0U) |
                      (scale.corrected ? CORRECTED : 0U));
    if (scale.factor > 1)
        put_byte(out, scale.factor);
}

bool scale_read(struct reader *in, struct scale *scale)
{
    unsigned header = reader_byte(in);
    scale->exponent = header & (HAS_FACTOR - 1);
    scale->corrected = (header & CORRECTED) != 0;
    scale->factor = (header & HAS_FACTOR) != 0 ? reader_byte(in) : 1;
    return scale->exponent <= MAX_EXPONENT && scale->factor > 0 && !in->failed;
}

/* The least exponent, from `least` on, that makes a whole number of it, or MAX_EXPONENT + 1. */
ALWAYS_INLINE unsigned exponent_of(double number, unsigned factor, unsigned least)
{
    /* Rates are often printed to 15 digits, which leaves them dozens of units astray. */
    double tolerance = factor > 1 ? 0x1p-47 : 0x1p-50;
    for (unsigned exponent = least; exponent <= MAX_EXPONENT; exponent++) {
        double scaled = fabs(number) * factor * POWERS[exponent];
        if (!(scaled < 0x1p50))
            break;
        double whole = scaled + DECIMAL_ROUNDER - DECIMAL_ROUNDER;
        double allowance = scaled * tolerance;
        /* With this many digits anything is near a whole number, so only a match counts. */
        if (allowance < 0x1p-6 ? fabs(scaled - whole) <= allowance
                               : factor == 1 && whole / POWERS[exponent] == fabs(number))
            return exponent;
    }
    return MAX_EXPONENT + 1;
}

/* Returns the best exponent's cost in bits a row, above that of whole numbers. Every row pays for
 * each digit, and a number that the exponent misses costs most of a word. */
static double choose_exponent(const double *sample, size_t size, struct scale *scale, size_t *held)
{
    uint8_t needing[MAX_EXPONENT + 2] = {0};
    for (size_t i = 0; i < size; i++)
        needing[exponent_of(sample[i], scale->factor, 0)]++;
    double best = INFINITY;
    size_t covered = 0;
    for (unsigned exponent = 0; exponent <= MAX_EXPONENT && covered < size; exponent++) {
        if (needing[exponent] == 0)
            continue;
        covered += needing[exponent];
        size_t lost = size - covered;
        for (size_t i = 0; exponent > 8 && i < size; i++)
            lost += fabs(sample[i]) * scale->factor * POWERS[exponent] >= 0x1p51;
        double cost = 3.32 * exponent + 56.0 * (double)lost / (double)size;
        if (cost < best) {
            best = cost;
            scale->exponent = exponent;
            *held = size - smaller(lost, size);
        }
    }
    return best;
}

/* One finite number from each stretch, passing over zeros and repeats, which tell nothing. */
static size_t take_sample(const uint64_t *words, size_t count, size_t wanted, double *sample)
{
    size_t size = 0;
    size_t stride = (count + wanted - 1) / wanted;
    uint64_t previous = 0;
    for (size_t from = 0; from < count; from += stride) {
        for (size_t i = from; i < smaller(from + stride, count); i++) {
            if (words[i] != previous && words[i] << 1 != 0 && isfinite(number_of(words[i]))) {
                previous = words[i];
                sample[size++] = number_of(previous);
                break;
            }
        }
    }
    return size;
}

/* For a few rows: the least exponent that suits them all, giving up at the third that has none. */
static bool cover_all(const uint64_t *words, size_t count, struct scale *scale)
{
    size_t misses = 0;
    for (size_t i = 0; i < count && misses < 3; i++) {
        unsigned exponent = exponent_of(number_of(words[i]), 1, scale->exponent);
        if (exponent <= MAX_EXPONENT)
            scale->exponent = exponent;
        else
            misses++;
    }
    return misses < 3 && misses * 3 <= count;
}

bool scale_choose(const uint64_t *words, size_t count, enum effort effort, struct scale *scale)
{
    *scale = (struct scale){0, 1, false};
    if (effort == EFFORT_FAST && count <= FEW_ROWS)
        return cover_all(words, count, scale);
    double sample[MAX_SAMPLE];
    size_t wanted = effort == EFFORT_BEST ? MAX_SAMPLE : smaller(7 + count / 32, 32);
    size_t size = take_sample(words, count, wanted, sample);
    size_t held = 0;
    double cost = size > 0 ? choose_exponent(sample, size, scale, &held) : 0;
    if (cost > 20 && count >= 32) {
        struct scale rate = {0, RATE_FACTOR, false};
        size_t rate_held = 0;
        if (choose_exponent(sample, size, &rate, &rate_held) + 12 < cost) {
            *scale = rate;
            held = rate_held;
        }
    }
    return held * 3 >= size * 2;
}

ALWAYS_INLINE uint64_t quotient(uint64_t digits, double denominator)
{
    return word_of((number_of(digits + word_of(DECIMAL_ROUNDER)) - DECIMAL_ROUNDER) / denominator);
}

ALWAYS_INLINE uint64_t split(const uint64_t *restrict words, size_t count, double denominator,
                             uint64_t *restrict digits, uint64_t *restrict corrections)
{
    uint64_t seen = 0;
    for (size_t i = 0; i < count; i++) {
        digits[i] = decimal_digits(number_of(words[i]), denominator);
        corrections[i] = words[i] - quotient(digits[i], denominator);
        seen |= corrections[i];
    }
    return seen;
}
WITH_AVX2(uint64_t, split,
          (const uint64_t *words, size_t count, double denominator, uint64_t *digits,
           uint64_t *corrections),
          return split(words, count, denominator, digits, corrections))

void decimal_split(const struct codec *codec, const uint64_t *words, size_t count,
                   struct scale *scale, uint64_t *digits, uint64_t *corrections)
{
    double denominator = scale_denominator(*scale);
    uint64_t seen = RUN(codec, split, words, count, denominator, digits, corrections);
    scale->corrected = seen != 0;
    /* A number with no digits borrows its neighbour's, so as not to break their trend. */
    for (size_t i = 1; seen >> 52 != 0 && i < count; i++) {
        if (digits[i] == 0 && !(fabs(number_of(words[i]) * denominator) < 1)) {
            digits[i] = digits[i - 1];
            corrections[i] = words[i] - quotient(digits[i], denominator);
        }
    }
}

void decimal_write_corrections(struct codec *codec, const uint64_t *corrections, size_t count,
                               struct scale scale, struct plan plan, struct buffer *out)
{
    uint32_t banned = BAN(COLUMN_DELTA) | BAN(COLUMN_DELTA_OF_DELTA) | BAN(COLUMN_DICTIONARY);
    if (scale.corrected)
        column_encode(codec, corrections, count, plan_integers(plan, banned), out);
}

/* Finish the digits and divide them, in one pass. `sum` is that of the words before these. */
ALWAYS_INLINE void divide(uint64_t *words, size_t count, struct pending pending, uint64_t sum,
                          double denominator)
{
    if (pending.summed || pending.factor != 1) {
        for (size_t i = 0; i < count; i++) {
            sum = words[i] + (pending.summed ? sum : 0);
            words[i] = quotient(pending.origin + sum * pending.factor, denominator);
        }
        return;
    }
    for (size_t i = 0; i < count; i++)
        words[i] = denominator == 1 ? quotient(words[i], 1) : quotient(words[i], denominator);
}

#ifdef AVX2
/* A product with the reciprocal, mended once by its exact remainder, is within 2^-103 of the
 * quotient before it is rounded. No quotient is that near a tie while the denominator's odd part
 * is below 2^48, as it is up to 10^18. So this rounds just as division does, four times faster. */
ALWAYS_INLINE AVX2 __m256d divide_four(__m256d whole, __m256d divisor, __m256d reciprocal)
{
    __m256d guess = _mm256_mul_pd(whole, reciprocal);
    return _mm256_fmadd_pd(_mm256_fnmadd_pd(guess, divisor, whole), reciprocal, guess);
}

/* `factor` is below 2^32. */
ALWAYS_INLINE AVX2 __m256i multiply_four(__m256i words, __m256i factor)
{
    __m256i high = _mm256_mul_epu32(_mm256_srli_epi64(words, 32), factor);
    return _mm256_add_epi64(_mm256_mul_epu32(words, factor), _mm256_slli_epi64(high, 32));
}

/* Whole fours of words. Returns their sum, if they are `summed`. */
ALWAYS_INLINE AVX2 uint64_t divide_fours(uint64_t *words, size_t count, struct pending pending,
                                         bool summed, uint64_t sum, double denominator)
{
    __m256d rounder = _mm256_set1_pd(DECIMAL_ROUNDER);
    __m256d divisor = _mm256_set1_pd(denominator);
    __m256d reciprocal = _mm256_set1_pd(1 / denominator);
    __m256i factor = _mm256_set1_epi64x((int64_t)pending.factor);
    __m256i origin = _mm256_set1_epi64x((int64_t)(pending.origin + word_of(DECIMAL_ROUNDER)));
    struct running running = running_from(sum);
    bool integers = word_of(denominator) == word_of(1);
    for (size_t i = 0; i < count; i += 4) {
        __m256i digits = _mm256_loadu_si256((const void *)(words + i));
        if (summed)
            digits = running_add(&running, digits);
        if (pending.factor != 1)
            digits = multiply_four(digits, factor);
        __m256d whole =
            _mm256_sub_pd(_mm256_castsi256_pd(_mm256_add_epi64(digits, origin)), rounder);
        if (!integers)
            whole = divide_four(whole, divisor, reciprocal);
        _mm256_storeu_si256((void *)(words + i), _mm256_castpd_si256(whole));
    }
    return (uint64_t)running.sums[3];
}

static AVX2 void divide_avx2(uint64_t *words, size_t count, struct pending pending, uint64_t sum,
                             double denominator)
{
    size_t most = denominator <= 1e18 && pending.factor <= UINT32_MAX ? count / 4 * 4 : 0;
    sum = pending.summed ? divide_fours(words, most, pending, true, sum, denominator)
                         : divide_fours(words, most, pending, false, sum, denominator);
    divide(words + most, count - most, pending, sum, denominator);
}
#endif

static bool join(struct codec *codec, struct reader *in, struct scale scale, struct pending pending,
                 size_t count, uint64_t *words)
{
    RUN(codec, divide, words, count, pending, 0, scale_denominator(scale));
    return !scale.corrected || column_decode_adding(codec, in, count, words);
}

bool decimal_join(struct codec *codec, struct reader *in, struct scale scale, size_t count,
                  uint64_t *words)
{
    return join(codec, in, scale, (struct pending){false, 1, 0}, count, words);
}

static bool encode(struct codec *codec, const uint64_t *words, size_t count, struct plan plan,
                   struct buffer *out)
{
    struct scale scale;
    if (!scale_choose(words, count, plan.effort, &scale))
        return false;
    uint64_t *digits = scratch_words(codec, count);
    uint64_t *corrections = scratch_words(codec, count);
    if (digits == NULL || corrections == NULL)
        return false;
    decimal_split(codec, words, count, &scale, digits, corrections);
    scale_write(scale, out);
    column_encode(codec, digits, count, plan_integers(plan, BAN(COLUMN_DICTIONARY)), out);
    decimal_write_corrections(codec, corrections, count, scale, plan, out);
    return true;
}

static bool decode(struct codec *codec, struct reader *in, size_t count, uint64_t *words)
{
    struct scale scale;
    struct pending pending;
    return scale_read(in, &scale) && column_decode_pending(codec, in, count, words, &pending) &&
           join(codec, in, scale, pending, count, words);
}

const struct algorithm column_decimal = {"decimal", encode, decode, NULL, NULL};
