/* Help for a selector that matches nothing. */
#ifndef STRATA_QUERY_HINT_H
#define STRATA_QUERY_HINT_H

#include "store/store.h"

/* Append a sentence that says so, with the metric names that are nearest. */
void hint_no_match(struct store *store, const char *text, const struct selector *selector,
                   struct buffer *out);

#endif
