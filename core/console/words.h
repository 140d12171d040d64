/* A line of the console as arguments. It splits at spaces, and quotes group as in a shell; but a
 * selector's braces need none, and what they hold is kept as it is. */
#ifndef STRATA_CONSOLE_WORDS_H
#define STRATA_CONSOLE_WORDS_H

#include "base/error.h"

struct words {
    char **items;
    int count;
};

/* The caller frees out->items, which also holds the text. Errors: STRATA_INVALID. */
strata_status words_split(const char *line, struct words *out, strata_error *err);

/* The length of the PromQL that a line starts with: all that is before the first --option. */
size_t words_expression_length(const char *line);

#endif
