/* A long run of floats is dealt to four lanes, each with a compensated sum of its own, and the
 * lanes are then added in order. The portable loop does just the same, so the roundings agree. */
#include "rollup/totals.h"

#include <math.h>

#include "codec/kernels.h"

enum {
    LANES = 4,
    LONG_RUN = 24 /* below this, joining the lanes costs more than they save */
};

struct floats {
    double sum, error, low, high;
};

struct lanes {
    double sum[LANES], error[LANES], low[LANES], high[LANES];
};

ALWAYS_INLINE struct floats add_floats(struct floats to, const strata_value *values, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        double value = values[i].number;
        add_exactly(&to.sum, &to.error, value);
        to.low = value < to.low ? value : to.low;
        to.high = value > to.high ? value : to.high;
    }
    return to;
}

/* `count` is a multiple of LANES. */
static void fill_lanes(struct lanes *out, const strata_value *values, size_t count)
{
    struct lanes lanes = {0};
    for (size_t lane = 0; lane < LANES; lane++)
        lanes.low[lane] = lanes.high[lane] = values[lane].number;
    for (size_t i = 0; i < count; i += LANES) {
        for (size_t lane = 0; lane < LANES; lane++) {
            double value = values[i + lane].number;
            add_exactly(&lanes.sum[lane], &lanes.error[lane], value);
            lanes.low[lane] = value < lanes.low[lane] ? value : lanes.low[lane];
            lanes.high[lane] = value > lanes.high[lane] ? value : lanes.high[lane];
        }
    }
    *out = lanes;
}

#ifdef AVX2
static AVX2 void fill_lanes_avx2(struct lanes *out, const strata_value *values, size_t count)
{
    __m256d sum = _mm256_setzero_pd();
    __m256d error = sum;
    __m256d low = _mm256_loadu_pd(&values->number);
    __m256d high = low;
    for (size_t i = 0; i < count; i += LANES) {
        __m256d value = _mm256_loadu_pd(&values[i].number);
        __m256d total = sum + value;
        __m256d taken = total - sum;
        error += (sum - (total - taken)) + (value - taken);
        sum = total;
        low = _mm256_min_pd(value, low); /* of equals, these give the second */
        high = _mm256_max_pd(value, high);
    }
    _mm256_storeu_pd(out->sum, sum);
    _mm256_storeu_pd(out->error, error);
    _mm256_storeu_pd(out->low, low);
    _mm256_storeu_pd(out->high, high);
}
#endif

/* Each lane has kept its earliest zero, so only lanes that differ in its sign need a search. */
static double earliest_zero(const double ends[LANES], double zero, const strata_value *values)
{
    bool differ = false;
    for (size_t lane = 0; lane < LANES; lane++)
        differ |= word_of(ends[lane]) == word_of(-zero);
    if (!differ)
        return zero;
    while (values->number != 0)
        values++;
    return values->number;
}

static struct floats join_lanes(const struct lanes *lanes, const strata_value *values)
{
    struct floats all = {lanes->sum[0], lanes->error[0], lanes->low[0], lanes->high[0]};
    for (size_t lane = 1; lane < LANES; lane++) {
        add_exactly(&all.sum, &all.error, lanes->sum[lane]);
        all.error += lanes->error[lane];
        all.low = lanes->low[lane] < all.low ? lanes->low[lane] : all.low;
        all.high = lanes->high[lane] > all.high ? lanes->high[lane] : all.high;
    }
    if (all.low == 0)
        all.low = earliest_zero(lanes->low, all.low, values);
    if (all.high == 0)
        all.high = earliest_zero(lanes->high, all.high, values);
    return all;
}

ALWAYS_INLINE void set_floats(struct bucket *out, struct floats all)
{
    out->sum.number = all.sum;
    out->sum_carry.number = all.error;
    out->min.number = all.low;
    out->max.number = all.high;
}

/* False at an infinity or an overflow, which a lane can meet where the values in order do not. */
static __attribute__((noinline)) bool total_by_lanes(struct bucket *out, const strata_value *values,
                                                     size_t count, bool vectors)
{
    struct lanes lanes;
    size_t most = count / LANES * LANES;
    RUN_IF(vectors && kernels_have_avx2(), fill_lanes, &lanes, values, most);
    struct floats all = add_floats(join_lanes(&lanes, values), values + most, count - most);
    set_floats(out, all);
    return isfinite(all.error);
}

void totals_of_floats(struct bucket *out, const strata_value *values, size_t count, bool vectors)
{
    if (count < LONG_RUN || !total_by_lanes(out, values, count, vectors))
        set_floats(
            out, add_floats((struct floats){0, 0, values->number, values->number}, values, count));
}

ALWAYS_INLINE void add_integers(struct bucket *out, const strata_value *values, size_t count,
                                wide sum, int64_t low, int64_t high)
{
    for (size_t i = 0; i < count; i++) {
        int64_t value = values[i].integer;
        sum += value;
        low = value < low ? value : low;
        high = value > high ? value : high;
    }
    set_integer_sum(out, sum);
    out->min.integer = low;
    out->max.integer = high;
}

ALWAYS_INLINE void total_integers(struct bucket *out, const strata_value *values, size_t count)
{
    add_integers(out, values, count, 0, INT64_MAX, INT64_MIN);
}

#ifdef AVX2
ALWAYS_INLINE AVX2 __m256i lesser(__m256i a, __m256i b)
{
    return _mm256_blendv_epi8(a, b, _mm256_cmpgt_epi64(a, b));
}

ALWAYS_INLINE AVX2 __m256i greater(__m256i a, __m256i b)
{
    return _mm256_blendv_epi8(b, a, _mm256_cmpgt_epi64(a, b));
}

/* The sum may wrap: it lies within count * (max - min) of count * min, which tells how often. */
static AVX2 void total_integers_avx2(struct bucket *out, const strata_value *values, size_t count)
{
    __m256i sums = _mm256_setzero_si256();
    __m256i lows = _mm256_set1_epi64x(values->integer);
    __m256i highs = lows;
    size_t most = count / 8 * 8;
    for (size_t i = 0; i < most; i += 8) {
        __m256i a = _mm256_loadu_si256((const void *)(values + i));
        __m256i b = _mm256_loadu_si256((const void *)(values + i + LANES));
        sums = _mm256_add_epi64(sums, _mm256_add_epi64(a, b));
        lows = lesser(lows, lesser(a, b));
        highs = greater(highs, greater(a, b));
    }
    uint64_t wrapped = 0;
    int64_t low = INT64_MAX;
    int64_t high = INT64_MIN;
    for (size_t lane = 0; lane < LANES; lane++) {
        wrapped += (uint64_t)sums[lane];
        low = lows[lane] < low ? lows[lane] : low;
        high = highs[lane] > high ? highs[lane] : high;
    }
    uint64_t span;
    if (__builtin_mul_overflow((uint64_t)high - (uint64_t)low, most, &span)) {
        total_integers(out, values, count);
        return;
    }
    wide sum = (wide)low * (wide)most + (wrapped - (uint64_t)low * most);
    add_integers(out, values + most, count - most, sum, low, high);
}
#endif

void totals_of_integers(struct bucket *out, const strata_value *values, size_t count, bool vectors)
{
    RUN_IF(vectors && count >= LONG_RUN && kernels_have_avx2(), total_integers, out, values, count);
}

ALWAYS_INLINE bool have_nan(const strata_value *values, size_t count)
{
    bool any = false;
    for (size_t i = 0; i < count; i++)
        any |= isnan(values[i].number) != 0;
    return any;
}

#ifdef AVX2
static AVX2 bool have_nan_avx2(const strata_value *values, size_t count)
{
    __m256d any = _mm256_setzero_pd();
    size_t i = 0;
    for (; i + 8 <= count; i += 8) {
        __m256d a = _mm256_loadu_pd(&values[i].number);
        __m256d b = _mm256_loadu_pd(&values[i + LANES].number);
        any = _mm256_or_pd(any, _mm256_cmp_pd(a, b, _CMP_UNORD_Q));
    }
    return _mm256_movemask_pd(any) != 0 || have_nan(values + i, count - i);
}
#endif

bool floats_have_nan(const strata_value *values, size_t count, bool vectors)
{
    return RUN_IF(vectors && count >= LONG_RUN && kernels_have_avx2(), have_nan, values, count);
}
