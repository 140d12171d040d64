/* What the encoder and the decoder of entropy-coded bins share. */
#ifndef STRATA_CODEC_BINS_H
#define STRATA_CODEC_BINS_H

#include "codec/binning.h"
#include "codec/bits.h"

enum {
    LANES = 4,
    WIDE_LANES = 16,
    WIDE = 0x80, /* in the byte that holds the log: there are WIDE_LANES */
    MIN_LOG = 4,
    MAX_LOG = 12,
    USUAL_MAX_LOG = 10 /* keeps a decoder's table in the first-level cache */
};

/* The weights of the bins add up to the 2^log states. */
struct model {
    struct bin bins[MAX_BINS];
    size_t count;
    unsigned log;
    size_t lanes;
};

static inline size_t deal_stride(size_t states)
{
    return states / 2 + states / 8 + 3;
}

/* Deal the states out to the bins, scattered. */
static inline void deal_states(const struct model *model, uint8_t *owners)
{
    size_t states = (size_t)1 << model->log;
    size_t stride = deal_stride(states);
    size_t state = 0;
    for (size_t bin = 0; bin < model->count; bin++) {
        for (size_t left = model->bins[bin].weight; left > 0; left--) {
            owners[state] = (uint8_t)bin;
            state = (state + stride) & (states - 1);
        }
    }
}

static inline uint64_t bin_end(const struct bin *bin)
{
    return bin->width < 64 ? bin->lower + (UINT64_C(1) << bin->width) : bin->lower;
}

/* The most that a row of this bin takes. */
static inline unsigned most_bits(const struct model *model, const struct bin *bin)
{
    return model->log + 1 - bit_length(bin->weight) + bin->width;
}

/* Whether a row's bits, and its distance from the first bin, always fit a 32-bit lane. */
bool bins_suit_vectors(const struct model *model);

bool bins_decode(struct codec *codec, struct reader *in, size_t count, uint64_t *words);

#endif
