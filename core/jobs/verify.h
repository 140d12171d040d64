/* Checking all of a store at one moment. A repair is the same walk, which copies what passes. */
#ifndef STRATA_JOBS_VERIFY_H
#define STRATA_JOBS_VERIFY_H

#include "jobs/backup.h"

/* Faults go in the report, and are no failure. `salvage` is an open replica, or NULL. */
strata_status verify(struct store *store, struct replica *salvage, strata_report *report,
                     uint64_t *faults, strata_error *err);

#endif
