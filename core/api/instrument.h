/* Counters, gauges and histograms: numbers in memory that a sampler copies into the store. */
#ifndef STRATA_API_INSTRUMENT_H
#define STRATA_API_INSTRUMENT_H

#include <stdatomic.h>

#include "base/buffer.h"

enum instrument_kind {
    INSTRUMENT_COUNTER,
    INSTRUMENT_GAUGE,
    INSTRUMENT_HISTOGRAM
};

enum {
    OWN_LANES = 64,   /* each for one living thread */
    SHARED_LANES = 8, /* for the threads beyond those */
    LANES = OWN_LANES + SHARED_LANES,
    HISTOGRAM_MAX_BOUNDS = 256
};

/* The bits of a double. */
typedef _Atomic uint64_t tally;

/* strata_counter, strata_gauge and strata_histogram are all this. */
struct instrument {
    /* A lane is a thread's own copy of the tallies, on cache lines of its own, made on first use.
     * A histogram's are its buckets, the last without a bound, and then the sum. */
    _Atomic(tally *) lanes[LANES];
    tally *common; /* a gauge's value; otherwise, for when a lane cannot be allocated */
    const double *bounds;
    size_t bound_count;
    enum instrument_kind kind;

    /* The sampler's. A histogram's series are its buckets, _sum and _count. */
    const char *name;
    strata_series **series;
    size_t series_count;
    size_t references;
    int64_t earliest_ms; /* that its next sample may have */
};

/* `bounds` are valid, and are copied. NULL when memory runs out. */
struct instrument *instrument_new(enum instrument_kind kind, const double *bounds, size_t count);
void instrument_free(struct instrument *instrument);

/* A value for each series; false for a gauge that has none yet. */
bool instrument_read(const struct instrument *instrument, double *values);

#endif
