/* Seeded inputs for the codec's tests, and damage to do to its output. */
#ifndef TESTS_CODEC_SUPPORT_H
#define TESTS_CODEC_SUPPORT_H

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>
#include <float.h>
#include <math.h>
#include <stdlib.h>

#include "codec/column.h"

static inline uint64_t random_word(uint64_t *seed)
{
    uint64_t word = *seed += UINT64_C(0x9E3779B97F4A7C15);
    word = (word ^ word >> 30) * UINT64_C(0xBF58476D1CE4E5B9);
    word = (word ^ word >> 27) * UINT64_C(0x94D049BB133111EB);
    return word ^ word >> 31;
}

static inline uint64_t random_below(uint64_t *seed, uint64_t limit)
{
    return random_word(seed) % limit;
}

/* Awkward as doubles, as integers, or as both. */
static inline uint64_t awkward_word(uint64_t *seed)
{
    static const uint64_t WORDS[] = {
        0,
        1,                  /* the least subnormal */
        0x000FFFFFFFFFFFFF, /* the greatest */
        0x8000000000000000, /* -0, INT64_MIN */
        0x8000000000000001,
        0x7FFFFFFFFFFFFFFF, /* a NaN, INT64_MAX */
        0xFFFFFFFFFFFFFFFF,
        0x7FF0000000000000, /* the infinities */
        0xFFF0000000000000,
        0x7FF0000000000002, /* Prometheus's stale marker, a signalling NaN */
        0x7FF8000000000000,
        0xFFF80000DEADBEEF,
        0x7FEFFFFFFFFFFFFF, /* DBL_MAX */
        0x4320000000000000, /* 2^51, where digits end */
        0xC31FFFFFFFFFFFFF,
        0x4340000000000001, /* past 2^53 */
    };
    return WORDS[random_below(seed, ARRAY_LENGTH(WORDS))];
}

enum shape {
    SHAPE_AWKWARD,
    SHAPE_CONSTANT,
    SHAPE_NOISE,
    SHAPE_SKEWED,
    SHAPE_RAMP,
    SHAPE_COUNTER,
    SHAPE_CURVE,
    SHAPE_MULTIPLES,
    SHAPE_RUNS,
    SHAPE_SPIKES,
    SHAPE_BOOLEANS,
    SHAPE_FEW,
    SHAPE_PERIODIC,
    SHAPE_DECIMALS, /* and on: doubles */
    SHAPE_NEAR_DECIMALS,
    SHAPE_RATES,
    SHAPE_SINGLES,
    SHAPE_END
};

/* `bits` and `pick` stay the same through a column. */
static inline uint64_t next_word(enum shape shape, uint64_t *seed, const uint64_t *words, size_t i,
                                 unsigned bits, uint64_t pick)
{
    uint64_t noise = random_word(seed) >> (64 - bits);
    uint64_t previous = i > 0 ? words[i - 1] : pick;
    double number = (double)(noise % 1000000007) - 500;
    switch (shape) {
    case SHAPE_CONSTANT:
        return pick;
    case SHAPE_NOISE:
        return pick + noise;
    case SHAPE_SKEWED:
        return unfold(noise >> random_below(seed, bits));
    case SHAPE_RAMP:
        return previous + (pick >> (64 - bits));
    case SHAPE_COUNTER:
        return previous + noise;
    case SHAPE_CURVE:
        return pick + i * i * 1000 + noise % 3;
    case SHAPE_MULTIPLES:
        return pick + (noise % 50 - 25) * (pick >> (64 - bits));
    case SHAPE_RUNS:
        return random_below(seed, 40) == 0 ? noise : previous;
    case SHAPE_SPIKES:
        return random_below(seed, 20) == 0 ? noise : pick;
    case SHAPE_BOOLEANS:
        return (previous ^ (random_below(seed, bits) == 0)) & 1;
    case SHAPE_FEW:
        noise = pick + noise % 7;
        return random_word(&noise);
    case SHAPE_PERIODIC:
        return i >= 97 ? words[i - 97] : noise;
    case SHAPE_DECIMALS:
        return word_of(number / pow(10, (double)(pick % 23)));
    case SHAPE_NEAR_DECIMALS:
        return word_of(number / 1000) + random_below(seed, 5) - 2;
    case SHAPE_RATES:
        return word_of(number / 60);
    case SHAPE_SINGLES:
        return word_of((float)(number / 7));
    default:
        return awkward_word(seed);
    }
}

/* Every third column has awkward words strewn through it. */
static inline void make_words(enum shape shape, uint64_t *seed, uint64_t *words, size_t count)
{
    unsigned bits = 1 + (unsigned)random_below(seed, 64);
    uint64_t pick = random_below(seed, 2) == 0 ? awkward_word(seed) : random_word(seed);
    for (size_t i = 0; i < count; i++)
        words[i] = next_word(shape, seed, words, i, bits, pick);
    for (size_t left = random_below(seed, 3) == 0 ? count / 50 + 1 : 0; left > 0; left--)
        words[random_below(seed, count)] = awkward_word(seed);
}

/* Exactly sized, so that the sanitizer sees any step past the end. */
static inline void *allocate(size_t size)
{
    void *memory = calloc(size > 0 ? size : 1, 1);
    if (memory == NULL)
        abort();
    return memory;
}

static inline uint8_t *copy_bytes(const struct buffer *bytes, size_t size)
{
    uint8_t *copy = allocate(size);
    return size > 0 ? memcpy(copy, bytes->data, size) : copy;
}

/* A copy with a byte or two changed, often near the front, where the headers are. */
static inline uint8_t *damaged_copy(const struct buffer *bytes, uint64_t *seed)
{
    uint8_t *copy = copy_bytes(bytes, bytes->size);
    for (uint64_t left = 1 + random_below(seed, 2); bytes->size > 0 && left > 0; left--) {
        size_t reach = random_below(seed, 2) == 0 ? smaller(bytes->size, 16) : bytes->size;
        uint64_t noise = random_word(seed);
        uint8_t *byte = &copy[random_below(seed, reach)];
        *byte = (uint8_t)(noise % 3 == 0   ? *byte ^ 1U << (noise >> 61)
                          : noise % 3 == 1 ? (noise >> 8) % COLUMN_ID_END
                                           : noise >> 8);
    }
    return copy;
}

/* Most cuts of a short body, and some of a long one. */
static inline size_t next_cut(size_t cut, size_t size)
{
    return cut + (cut < 24 || size - cut < 24 ? 1 : smaller(size / 16 + 1, size - cut - 23));
}

static inline int make_codec(void **state)
{
    *state = codec_new();
    return *state == NULL;
}

static inline int drop_codec(void **state)
{
    codec_free(*state);
    return 0;
}

#endif
