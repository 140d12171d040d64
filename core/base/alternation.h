/* Cutting a regular expression in two at a list of alternatives. PCRE2 compiles about 30 kB of
 * pattern, and a dashboard that selects every pod writes `(a|b|...)-.*` many times as long. */
#ifndef STRATA_BASE_ALTERNATION_H
#define STRATA_BASE_ALTERNATION_H

#include <stdbool.h>

#include "base/buffer.h"

/* Append to the buffers two shorter patterns, one or both of which match just what `pattern` does.
 * False if it has no list that can safely be cut. Captures are not kept in their places. */
bool alternation_halve(const char *pattern, struct buffer *first, struct buffer *second);

#endif
