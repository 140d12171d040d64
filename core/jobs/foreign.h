/* Importing another engine's buckets.
 *
 * They go in a level of their own, which no rollup touches, and hold only points that the series
 * has nowhere else. So a query can simply pool them with the rest, like another member of a group.
 */
#ifndef STRATA_JOBS_FOREIGN_H
#define STRATA_JOBS_FOREIGN_H

#include "jobs/pass.h"

/* As strata_import_buckets(), adding to `report`. */
strata_status foreign_import(struct jobs *jobs, strata_series *series, int64_t width_ms,
                             const strata_bucket *buckets, size_t count, bool dry,
                             strata_report *report, strata_error *err);

#endif
