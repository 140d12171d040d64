/* Keeping streams: filling them in, rolling them up, and running other steps over their cohorts. */
#ifndef STRATA_JOBS_STREAMS_H
#define STRATA_JOBS_STREAMS_H

#include "rollup/work.h"

/* Roll up every stream of the schema, and count the buckets written. One call at a time. */
strata_status streams_roll(struct work *work, uint64_t *written, strata_error *err);

typedef strata_status (*cohort_fn)(struct work *work, struct cohort *cohort, void *context,
                                   strata_error *err);

/* Visit each cohort of the stream with this level, in slices of work. */
strata_status streams_visit(struct work *work, uint16_t level, cohort_fn visit, void *context,
                            strata_error *err);

/* Run a step to its end on each cohort of each stream, removed ones too, and forget the cohorts
 * that are left with nothing. The step sees a series whose one tier is the stream. */
strata_status streams_run(struct work *work, step_fn step, void *context, strata_error *err);

/* Remove a range from the cohorts all of whose members a selector matches. */
strata_status streams_erase(struct work *work, const char *selector, struct span range,
                            uint64_t *buckets, strata_error *err);

#endif
