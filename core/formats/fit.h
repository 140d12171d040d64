/* Setting text, already escaped, in so many columns of a terminal. */
#ifndef STRATA_FORMATS_FIT_H
#define STRATA_FORMATS_FIT_H

#include "base/buffer.h"
#include "formats/span.h"

void put_repeated(struct buffer *out, const char *text, size_t count);

/* Both return whether the text was cut, and then it ends in an ellipsis. */
bool put_fitted(struct buffer *out, struct span text, size_t width);

/* As whole lines, those after the first indented. */
bool put_wrapped(struct buffer *out, struct span text, size_t width, size_t max_lines);

#endif
