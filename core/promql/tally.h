/* Arithmetic that is shared by aggregations across series and over time. */
#ifndef STRATA_PROMQL_TALLY_H
#define STRATA_PROMQL_TALLY_H

#include <math.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* A running sum, mean, variance or extreme. Zeroed is empty. */
struct tally {
    double value, extra;
    uint32_t count;
    bool is_scaled;
};

/* Neumaier's form of Kahan's sum: `extra` gathers what rounding takes from `value`. */
static inline void tally_sum(struct tally *tally, double value)
{
    double sum = tally->value + value;
    if (isinf(sum))
        tally->extra = 0;
    else if (fabs(tally->value) >= fabs(value))
        tally->extra += (tally->value - sum) + value;
    else
        tally->extra += (value - sum) + tally->value;
    tally->value = sum;
    tally->count++;
}

static inline double tally_total(const struct tally *tally)
{
    return tally->value + tally->extra;
}

#define TALLY_SCALE 0x1p-64

/* A sum that is scaled down rather than left to overflow. */
static inline void tally_average(struct tally *tally, double value)
{
    if (!tally->is_scaled && isinf(tally->value + value)) {
        tally->value *= TALLY_SCALE;
        tally->extra *= TALLY_SCALE;
        tally->is_scaled = true;
    }
    tally_sum(tally, tally->is_scaled ? value * TALLY_SCALE : value);
}

static inline double tally_mean(const struct tally *tally)
{
    double mean = tally_total(tally) / tally->count;
    return tally->is_scaled ? mean / TALLY_SCALE : mean;
}

/* Welford's method: `value` is the mean, and `extra` the sum of squared distances from it. */
static inline void tally_spread(struct tally *tally, double value)
{
    double distance = value - tally->value;
    tally->value += distance / ++tally->count;
    tally->extra += distance * (value - tally->value);
}

static inline double tally_variance(const struct tally *tally)
{
    return tally->extra / tally->count;
}

/* An extreme is NaN only if every value is. */
static inline void tally_min(struct tally *tally, double value)
{
    if (tally->count++ == 0 || value < tally->value || isnan(tally->value))
        tally->value = value;
}

static inline void tally_max(struct tally *tally, double value)
{
    if (tally->count++ == 0 || value > tally->value || isnan(tally->value))
        tally->value = value;
}

/* Interpolated between ranks, with NaN lowest. Reorders the values, of which there are some. */
double quantile_among(double quantile, double *values, size_t count);

#endif
