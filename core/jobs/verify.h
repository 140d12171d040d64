/* Checking all of a store at one moment. A repair is the same walk, which copies what passes. */
#ifndef STRATA_JOBS_VERIFY_H
#define STRATA_JOBS_VERIFY_H

#include "jobs/backup.h"

struct salvage {
    struct replica *replica; /* open */
    struct kv *sound; /* the same database without its bad tables, for what lies under those */
    bool keeps_journal;
};

/* Faults go in the report, and are no failure. `salvage` may be NULL. */
strata_status verify(struct store *store, const struct salvage *salvage, strata_report *report,
                     uint64_t *faults, strata_error *err);

#endif
