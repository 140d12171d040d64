/* Proposing a schema for the points of any input: tiers to suit their interval, retention that
 * keeps all of their span, and `increase` for what behaves as a counter. */
#ifndef STRATA_FORMATS_ADVICE_H
#define STRATA_FORMATS_ADVICE_H

#include "base/error.h"

struct advice;

/* NULL when memory runs out. */
struct advice *advice_new(void);
void advice_free(struct advice *advice);

/* Take note of a point. `context` is a struct advice. */
strata_status advice_point(void *context, const strata_point *point, strata_error *err);

/* Add the lines of a schema, and the facts behind it. `zone` may be NULL.
 * Errors: STRATA_INVALID if there was no point. */
strata_status advice_propose(struct advice *advice, int64_t now_ms, const char *zone,
                             strata_report *report, strata_error *err);

#endif
