/* The tight loops over words that several algorithms share. Arithmetic wraps at 2^64.
 *
 * A hot loop is written once, as an ALWAYS_INLINE function. WITH_AVX2 compiles it a second time
 * for processors with AVX2, BMI2 and FMA, and RUN picks one at run time. Where the compiler needs
 * help, NAME_avx2 is written out instead, and must give the same bits.
 */
#ifndef STRATA_CODEC_KERNELS_H
#define STRATA_CODEC_KERNELS_H

#include "codec/scratch.h"

#ifdef __x86_64__
#include <immintrin.h>
#define AVX2 __attribute__((target("avx2,bmi,bmi2,fma,lzcnt")))
#define RUN_IF(avx2, name, ...) ((avx2) ? name##_avx2(__VA_ARGS__) : name(__VA_ARGS__))
#define WITH_AVX2(type, name, parameters, call) \
    static AVX2 type name##_avx2 parameters     \
    {                                           \
        call;                                   \
    }
#else
#define RUN_IF(avx2, name, ...) ((void)(avx2), name(__VA_ARGS__))
#define WITH_AVX2(type, name, parameters, call)
#endif

#define RUN(codec, name, ...) RUN_IF((codec)->avx2, name, __VA_ARGS__)

bool kernels_have_avx2(void);

#ifdef AVX2
/* Running sums, four at a time. Each is the one four places back plus a window of four words, so
 * the only chain from one round to the next is a single addition. */
struct running {
    __m256i sums, words, pairs;
};

ALWAYS_INLINE AVX2 struct running running_from(uint64_t sum)
{
    __m256i zero = _mm256_setzero_si256();
    return (struct running){_mm256_set1_epi64x((int64_t)sum), zero, zero};
}

ALWAYS_INLINE AVX2 __m256i running_add(struct running *last, __m256i words)
{
    __m256i before = _mm256_permute2x128_si256(last->words, words, 0x21);
    __m256i pairs = _mm256_add_epi64(words, _mm256_alignr_epi8(words, before, 8));
    __m256i fours = _mm256_add_epi64(pairs, _mm256_permute2x128_si256(last->pairs, pairs, 0x21));
    *last = (struct running){_mm256_add_epi64(last->sums, fours), words, pairs};
    return last->sums;
}
#endif

struct profile {
    int64_t least, most;
    size_t changes; /* words that differ from the one before */
    size_t matches; /* words equal to the one asked about */
};

/* `count` is at least 1. */
struct profile words_profile(const struct codec *codec, const uint64_t *words, size_t count,
                             uint64_t match);

/* Whether each word is `step` more than the one before. Quick to say no. */
bool words_are_ramp(const struct codec *codec, const uint64_t *words, size_t count, uint64_t step);
bool words_ascend(const struct codec *codec, const uint64_t *words, size_t count);
bool words_are_below(const struct codec *codec, const uint64_t *words, size_t count,
                     uint64_t limit);

void words_ramp(const struct codec *codec, uint64_t *words, size_t count, uint64_t first,
                uint64_t step);
void words_add(const struct codec *codec, uint64_t *words, const uint64_t *addends, size_t count);

/* The count - 1 differences between neighbours; and, in place, their inverse, which returns the
 * bits that are set in any word after the first. */
void words_difference(const struct codec *codec, const uint64_t *words, size_t count,
                      uint64_t *differences);
uint64_t words_accumulate(const struct codec *codec, uint64_t *words, size_t count);

/* A cheap guess at the median, from five of the words. */
uint64_t words_centre(const uint64_t *words, size_t count);

/* The greatest divisor of every word's distance from `origin`; 0 if all equal it. */
uint64_t words_divisor(const uint64_t *words, size_t count, uint64_t origin);

/* A copy in scratch memory, sorted as signed integers; or NULL. */
uint64_t *words_sorted(struct codec *codec, const uint64_t *words, size_t count);

/* The number that undoes multiplication by an odd one, modulo 2^64. */
uint64_t odd_inverse(uint64_t odd);

#endif
