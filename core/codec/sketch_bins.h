/* The insides of a sketch, for the code that stores it. */
#ifndef STRATA_CODEC_SKETCH_BINS_H
#define STRATA_CODEC_SKETCH_BINS_H

#include "codec/sketch.h"

/* Keys rise with the values they stand for: 0 is zero, and -key mirrors key. Stored. */
enum {
    SKETCH_OCTAVE = 35, /* bins to a doubling: their middles are within 0.991% of their edges */
    SKETCH_TINY = 8192, /* subnormals below this many units are too coarse to share bins */
    SKETCH_FIRST_LOG = -1061, /* log2 of the value of key SKETCH_TINY */
    SKETCH_INFINITY = SKETCH_TINY + (1024 - SKETCH_FIRST_LOG) * SKETCH_OCTAVE
};

struct sketch_bin {
    int64_t key, count;
};

/* It holds values or bins, never both. */
struct sketch {
    double *values;
    size_t value_count, value_capacity;
    struct sketch_bin *bins; /* by ascending key; none is empty */
    size_t bin_count, bin_capacity;
    bool exact;
};

/* Move its values into bins. False, with nothing changed, when memory runs out. */
bool sketch_bin_values(struct sketch *sketch);

#endif
