#include "codec/kernels.h"

bool kernels_have_avx2(void)
{
#ifdef __x86_64__
    __builtin_cpu_init();
    /* Every processor with BMI2 has LZCNT, which not every compiler can ask about. */
    return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("bmi") &&
           __builtin_cpu_supports("bmi2") && __builtin_cpu_supports("fma");
#else
    return false;
#endif
}

ALWAYS_INLINE struct profile profile(const uint64_t *words, size_t count, uint64_t match)
{
    int64_t least = (int64_t)words[0];
    int64_t most = least;
    size_t changes = 0;
    size_t matches = words[0] == match;
    for (size_t i = 1; i < count; i++) {
        int64_t value = (int64_t)words[i];
        least = value < least ? value : least;
        most = value > most ? value : most;
        changes += words[i] != words[i - 1];
        matches += words[i] == match;
    }
    return (struct profile){least, most, changes, matches};
}
WITH_AVX2(struct profile, profile, (const uint64_t *words, size_t count, uint64_t match),
          return profile(words, count, match))

struct profile words_profile(const struct codec *codec, const uint64_t *words, size_t count,
                             uint64_t match)
{
    return RUN(codec, profile, words, count, match);
}

ALWAYS_INLINE bool is_ramp(const uint64_t *words, size_t count, uint64_t step)
{
    uint64_t wrong = 0;
    for (size_t from = 1; from < count && wrong == 0; from += 64) {
        size_t to = smaller(from + 64, count);
        for (size_t i = from; i < to; i++)
            wrong |= words[i] - words[i - 1] - step;
    }
    return wrong == 0;
}
WITH_AVX2(bool, is_ramp, (const uint64_t *words, size_t count, uint64_t step),
          return is_ramp(words, count, step))

bool words_are_ramp(const struct codec *codec, const uint64_t *words, size_t count, uint64_t step)
{
    return count < 2 || (words[count - 1] - words[0] == step * (count - 1) &&
                         RUN(codec, is_ramp, words, count, step));
}

ALWAYS_INLINE bool ascend(const uint64_t *words, size_t count)
{
    uint64_t falls = 0;
    for (size_t i = 1; i < count; i++)
        falls += (int64_t)words[i] < (int64_t)words[i - 1];
    return falls == 0;
}
WITH_AVX2(bool, ascend, (const uint64_t *words, size_t count), return ascend(words, count))

bool words_ascend(const struct codec *codec, const uint64_t *words, size_t count)
{
    return RUN(codec, ascend, words, count);
}

ALWAYS_INLINE bool are_below(const uint64_t *words, size_t count, uint64_t limit)
{
    uint64_t beyond = 0;
    for (size_t i = 0; i < count; i++)
        beyond += words[i] >= limit;
    return beyond == 0;
}
WITH_AVX2(bool, are_below, (const uint64_t *words, size_t count, uint64_t limit),
          return are_below(words, count, limit))

bool words_are_below(const struct codec *codec, const uint64_t *words, size_t count, uint64_t limit)
{
    return RUN(codec, are_below, words, count, limit);
}

ALWAYS_INLINE void ramp(uint64_t *words, size_t count, uint64_t word, uint64_t step)
{
    size_t i = 0;
    for (; count > 64 && (uintptr_t)(words + i) % 32 != 0 && i < 3; i++, word += step)
        words[i] = word;
    for (; i < count; i++, word += step)
        words[i] = word;
}
WITH_AVX2(void, ramp, (uint64_t * words, size_t count, uint64_t word, uint64_t step),
          ramp(words, count, word, step))

void words_ramp(const struct codec *codec, uint64_t *words, size_t count, uint64_t first,
                uint64_t step)
{
    RUN(codec, ramp, words, count, first, step);
}

ALWAYS_INLINE void add(uint64_t *words, const uint64_t *addends, size_t count)
{
    for (size_t i = 0; i < count; i++)
        words[i] += addends[i];
}
WITH_AVX2(void, add, (uint64_t * words, const uint64_t *addends, size_t count),
          add(words, addends, count))

void words_add(const struct codec *codec, uint64_t *words, const uint64_t *addends, size_t count)
{
    RUN(codec, add, words, addends, count);
}

ALWAYS_INLINE void difference(const uint64_t *words, size_t count, uint64_t *differences)
{
    for (size_t i = 1; i < count; i++)
        differences[i - 1] = words[i] - words[i - 1];
}
WITH_AVX2(void, difference, (const uint64_t *words, size_t count, uint64_t *differences),
          difference(words, count, differences))

void words_difference(const struct codec *codec, const uint64_t *words, size_t count,
                      uint64_t *differences)
{
    RUN(codec, difference, words, count, differences);
}

ALWAYS_INLINE uint64_t accumulate(uint64_t *words, size_t count, uint64_t sum)
{
    uint64_t seen = 0;
    for (size_t i = 0; i < count; i++) {
        seen |= words[i];
        words[i] = sum += words[i];
    }
    return seen;
}

#ifdef AVX2
static AVX2 uint64_t accumulate_avx2(uint64_t *words, size_t count, uint64_t sum)
{
    /* Start on a vector's boundary, so that none straddles two cache lines. */
    size_t i = smaller((0 - (uintptr_t)words) / 8 % 4, count);
    uint64_t seen = accumulate(words, i, sum);
    sum = i > 0 ? words[i - 1] : sum;
    struct running running = running_from(sum);
    __m256i bits = _mm256_setzero_si256();
    for (; i + 4 <= count; i += 4) {
        __m256i now = _mm256_loadu_si256((const void *)(words + i));
        _mm256_storeu_si256((void *)(words + i), running_add(&running, now));
        bits = _mm256_or_si256(bits, now);
    }
    seen |= (uint64_t)(bits[0] | bits[1] | bits[2] | bits[3]);
    return seen | accumulate(words + i, count - i, i > 0 ? words[i - 1] : sum);
}
#endif

uint64_t words_accumulate(const struct codec *codec, uint64_t *words, size_t count)
{
    return RUN(codec, accumulate, words + 1, count - 1, words[0]);
}

static int64_t lesser(int64_t a, int64_t b)
{
    return a < b ? a : b;
}

static int64_t greater(int64_t a, int64_t b)
{
    return a > b ? a : b;
}

uint64_t words_centre(const uint64_t *words, size_t count)
{
    int64_t picks[5];
    for (size_t i = 0; i < 5; i++)
        picks[i] = (int64_t)words[(2 * i + 1) * count / 10];
    int64_t a = greater(lesser(picks[0], picks[1]), lesser(picks[2], picks[3]));
    int64_t b = lesser(greater(picks[0], picks[1]), greater(picks[2], picks[3]));
    return (uint64_t)greater(lesser(a, b), lesser(greater(a, b), picks[4]));
}

uint64_t odd_inverse(uint64_t odd)
{
    uint64_t inverse = (3 * odd) ^ 2; /* right in five bits, and each round doubles that */
    for (int round = 0; round < 4; round++)
        inverse *= 2 - odd * inverse;
    return inverse;
}

static uint64_t common_divisor(uint64_t a, uint64_t b)
{
    if (a == 0 || b == 0)
        return a | b;
    while (a > 1) {
        uint64_t rest = b % a;
        b = a;
        a = rest < a - rest ? rest : a - rest;
    }
    return a == 0 ? b : 1;
}

uint64_t words_divisor(const uint64_t *words, size_t count, uint64_t origin)
{
    uint64_t divisor = 0;
    for (size_t i = 0; i < count;) {
        divisor = common_divisor(divisor, magnitude(words[i++] - origin));
        if (divisor == 1)
            break;
        if (divisor == 0 || i < 6)
            continue;
        /* Skip its multiples without dividing: they, and only they, give a small product. */
        unsigned twos = (unsigned)__builtin_ctzll(divisor);
        uint64_t inverse = odd_inverse(divisor >> twos);
        uint64_t limit = UINT64_MAX / divisor;
        for (; i < count; i++) {
            uint64_t product = magnitude(words[i] - origin) * inverse;
            if ((product >> twos | product << ((64 - twos) & 63)) > limit)
                break;
        }
    }
    return divisor;
}

static void insertion_sort(uint64_t *words, size_t count)
{
    for (size_t i = 1; i < count; i++) {
        uint64_t word = words[i];
        size_t at = i;
        for (; at > 0 && (int64_t)words[at - 1] > (int64_t)word; at--)
            words[at] = words[at - 1];
        words[at] = word;
    }
}

/* Order by one byte of the distance from `least`, keeping the order of ties. */
static void radix_pass(const uint64_t *from, size_t count, uint64_t least, unsigned shift,
                       uint64_t *to)
{
    size_t places[256] = {0};
    for (size_t i = 0; i < count; i++)
        places[(uint8_t)((from[i] - least) >> shift)]++;
    for (size_t digit = 0, total = 0; digit < 256; digit++) {
        total += places[digit];
        places[digit] = total - places[digit];
    }
    for (size_t i = 0; i < count; i++)
        to[places[(uint8_t)((from[i] - least) >> shift)]++] = from[i];
}

uint64_t *words_sorted(struct codec *codec, const uint64_t *words, size_t count)
{
    uint64_t *sorted = scratch_words(codec, count);
    uint64_t *spare = scratch_words(codec, count);
    if (sorted == NULL || spare == NULL)
        return NULL;
    memcpy(sorted, words, count * sizeof *words);
    if (count <= 48) {
        insertion_sort(sorted, count);
        return sorted;
    }
    struct profile range = words_profile(codec, words, count, 0);
    unsigned width = bit_length((uint64_t)range.most - (uint64_t)range.least);
    for (unsigned shift = 0; shift < width; shift += 8) {
        uint64_t *from = sorted;
        radix_pass(from, count, (uint64_t)range.least, shift, spare);
        sorted = spare;
        spare = from;
    }
    return sorted;
}
