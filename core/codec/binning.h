/* Cutting the range of some integers into the bins that code them in the fewest bits. */
#ifndef STRATA_CODEC_BINNING_H
#define STRATA_CODEC_BINNING_H

#include "codec/scratch.h"

enum {
    MAX_BINS = 256
};

/* Holds `weight` of the words, each in [lower, lower + 2^width). */
struct bin {
    uint64_t lower;
    size_t weight;
    unsigned width;
};

/* Fills `bins` in ascending signed order, and returns their number; 0 when memory runs out. A word
 * belongs to the last bin that does not start above it. */
size_t binning_choose(struct codec *codec, const uint64_t *words, size_t count,
                      struct bin bins[MAX_BINS]);

#endif
