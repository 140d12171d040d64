/* The tight loops over a run's values. With `vectors` they use AVX2, where the processor has it
 * and the run is long enough to gain. Either way they give the same bits. */
#ifndef STRATA_ROLLUP_TOTALS_H
#define STRATA_ROLLUP_TOTALS_H

#include "codec/bucket.h"

/* Set a bucket's sum, sum_carry, min and max from one value or more. A NaN makes the sum NaN, and
 * the extremes meaningless. Of equal zeros the earliest is kept. */
void totals_of_floats(struct bucket *out, const strata_value *values, size_t count, bool vectors);
void totals_of_integers(struct bucket *out, const strata_value *values, size_t count, bool vectors);

bool floats_have_nan(const strata_value *values, size_t count, bool vectors);

__extension__ typedef __int128 wide;

static inline void set_integer_sum(struct bucket *bucket, wide sum)
{
    bucket->sum.integer = (int64_t)(uint64_t)sum;
    bucket->sum_carry.integer = (int64_t)((sum - bucket->sum.integer) >> 64);
}

/* Knuth's two-sum: `error` gathers what each addition rounds away. */
static inline void add_exactly(double *sum, double *error, double value)
{
    double total = *sum + value;
    double taken = total - *sum;
    *error += (*sum - (total - taken)) + (value - taken);
    *sum = total;
}

#endif
