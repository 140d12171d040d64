/* Decimal numbers read exactly, where a double would round them. */
#ifndef STRATA_FORMATS_NUMERAL_H
#define STRATA_FORMATS_NUMERAL_H

#include "formats/span.h"

enum numeral {
    NUMERAL_OK,
    NUMERAL_INVALID,
    NUMERAL_TOO_LARGE, /* for 64 signed bits */
};

/* Digits with an optional sign. */
enum numeral numeral_integer(struct span text, int64_t *out);

/* Any spelling of a whole number, such as 1.5e3. */
enum numeral numeral_whole(struct span text, int64_t *out);

/* A decimal respelt with no exponent and no leading zeros. It keeps three places, and a fourth that
 * says whether there were more; one far beyond 64 bits is cut to 20 digits. Empty for no number. */
struct numeral_plain {
    char text[32];
};
struct numeral_plain numeral_plain(struct span text);

/* From here up, doubles skip whole numbers. */
static inline bool numeral_may_round(double value)
{
    return value >= 0x1p53 || value <= -0x1p53;
}

static inline bool numeral_fits_double(int64_t value)
{
    double rounded = (double)value;
    return rounded < 0x1p63 && (int64_t)rounded == value;
}

#endif
