/* Doubles to and from text: exact, fast and independent of the locale. */
#ifndef STRATA_BASE_NUMBER_H
#define STRATA_BASE_NUMBER_H

#include <stdbool.h>

#include "strata.h"

#ifdef __cplusplus
extern "C" {
#endif

/* The shortest digits that read back the same, without an exponent from 1e-6 up to 1e21;
 * NaN, +Inf, -Inf, -0. Returns the length. */
size_t number_format(double value, char out[STRATA_FORMAT_SIZE]);

/* All of text[0, length) as a decimal, with an optional sign, or NaN, Inf or Infinity in any case.
 * False for anything else, and for a value too large for a double. */
bool number_parse(const char *text, size_t length, double *out);

#ifdef __cplusplus
}
#endif

#endif
