/* Doubles as integers over a power of ten, plus the few units in the last place that are left.
 *
 * A correction is the wrapping difference of two bit patterns, so it can make any double of any
 * digits: NaNs, infinities and outliers need no path of their own.
 */
#ifndef STRATA_CODEC_DECIMAL_H
#define STRATA_CODEC_DECIMAL_H

#include <math.h>

#include "codec/column.h"

/* The denominator is factor * 10^exponent. A factor serves rates by the minute or hour. */
struct scale {
    unsigned exponent, factor;
    bool corrected; /* a column of corrections follows the digits */
};

/* Adding this to a double below 2^51 rounds it, and leaves the integer in the low bits. */
#define DECIMAL_ROUNDER 0x1.8p52

/* 0 for a number with no digits at this scale. */
ALWAYS_INLINE uint64_t decimal_digits(double number, double denominator)
{
    double scaled = number * denominator;
    uint64_t digits = word_of(scaled + DECIMAL_ROUNDER) - word_of(DECIMAL_ROUNDER);
    return digits & (0 - (uint64_t)(fabs(scaled) < 0x1p51));
}

double scale_denominator(struct scale scale);
void scale_write(struct scale scale, struct buffer *out);
bool scale_read(struct reader *in, struct scale *scale);

/* From a sample of the words; false if they are not decimals. */
bool scale_choose(const uint64_t *words, size_t count, enum effort effort, struct scale *scale);

/* Also sets scale->corrected. */
void decimal_split(const struct codec *codec, const uint64_t *words, size_t count,
                   struct scale *scale, uint64_t *digits, uint64_t *corrections);
void decimal_write_corrections(struct codec *codec, const uint64_t *corrections, size_t count,
                               struct scale scale, struct plan plan, struct buffer *out);

/* Turn digits into doubles in place, reading their corrections if they have any. */
bool decimal_join(struct codec *codec, struct reader *in, struct scale scale, size_t count,
                  uint64_t *words);

#endif
