/* Checking what people write, ahead of a query. */
#ifndef STRATA_PROMQL_CHECK_H
#define STRATA_PROMQL_CHECK_H

#include <stdbool.h>

#include "strata.h"

/* Whether an expression parses, and gives an instant vector or, if that `may_be_scalar`, a scalar.
 * Errors: as for strata_cursor_open_promql(). */
strata_status promql_check(const char *expression, bool may_be_scalar, strata_error *err);

/* A step, a lookback or a timeout: a duration that is positive and has one length. */
strata_status promql_duration(const char *text, int64_t *out_ms, strata_error *err);

#endif
