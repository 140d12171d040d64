/* Telling late points from resends of points that only frozen buckets remember. */
#ifndef STRATA_ROLLUP_RESEND_H
#define STRATA_ROLLUP_RESEND_H

#include "rollup/work.h"

/* Within a slice of work, set resent[i] for each point that might be counted twice: one between
 * the first and last point of a frozen bucket, in the finest tier that covers its time. */
strata_status resend_check(struct work *work, const strata_point *points, size_t count,
                           bool *resent, strata_error *err);

#endif
