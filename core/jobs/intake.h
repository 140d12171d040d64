/* What importing buckets and restoring a history share: giving one series data that is no point. */
#ifndef STRATA_JOBS_INTAKE_H
#define STRATA_JOBS_INTAKE_H

#include "jobs/pass.h"
#include "rollup/work.h"

/* From its beginning to its end, an intake holds the reloading lock. */
struct intake {
    struct jobs *jobs;
    struct layout *trial; /* of a dry run, else NULL: the store's, with the levels it would add */
};

struct intake intake_begin(struct jobs *jobs, bool dry);
void intake_end(struct intake *intake);

/* Find or add a stored tier like `wanted` that is none of the `taken` ids. */
strata_status intake_level(struct intake *intake, const struct stored_tier *wanted,
                           const uint16_t *taken, size_t taken_count, uint16_t *out,
                           strata_error *err);

/* Run a step on a series, heads included, making it live with `type` if it is not. Points before
 * `fence_ms` are checked against what the step leaves.
 * Errors: STRATA_REFUSED for another type or one series too many. */
strata_status intake_run(const struct intake *intake, strata_series *series, strata_type type,
                         int64_t fence_ms, step_fn step, void *context, strata_error *err);

/* Within that step: the series' state for a level, added if it has none; and note that it has
 * data in a range. view_arrange() must follow. */
strata_status intake_state(struct work *work, uint16_t id, struct level_state **out,
                           strata_error *err);
void intake_extend(struct work *work, struct span range);

#endif
