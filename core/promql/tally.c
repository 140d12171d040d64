#include "promql/tally.h"

#include <stdlib.h>

static int compare_numbers(const void *a, const void *b)
{
    double left = *(const double *)a;
    double right = *(const double *)b;
    if (isnan(left) || isnan(right))
        return !isnan(left) - !isnan(right);
    return (left > right) - (left < right);
}

double quantile_among(double quantile, double *values, size_t count)
{
    if (isnan(quantile))
        return NAN;
    if (quantile < 0 || quantile > 1)
        return quantile < 0 ? -INFINITY : INFINITY;
    qsort(values, count, sizeof *values, compare_numbers);
    double rank = quantile * (double)(count - 1);
    size_t below = (size_t)rank;
    double weight = rank - (double)below;
    return values[below] * (1 - weight) + values[below + (below + 1 < count)] * weight;
}
