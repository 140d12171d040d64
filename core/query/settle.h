/* Bringing a cohort's buckets up to date. A rollup stores the result, and a query works it out for
 * what is not rolled up yet, so the two agree. */
#ifndef STRATA_QUERY_SETTLE_H
#define STRATA_QUERY_SETTLE_H

#include "query/stepper.h"
#include "store/cohort.h"

/* Append to `out` the cohort's buckets that start in `range`, with no more than `fields`. Those in
 * `stale` are decided between the stored ones and `fresh`, the members' rows there, whose contents
 * are taken. The view must be turned to the cohort. */
strata_status cohort_settle(struct view *view, const struct cohort *cohort, struct span range,
                            const struct spans *stale, struct sheet *fresh, uint32_t fields,
                            struct buckets *out, strata_error *err);

#endif
