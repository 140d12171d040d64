/* Disk space: giving back what was freed, and keeping under max_size. */
#ifndef STRATA_JOBS_SPACE_H
#define STRATA_JOBS_SPACE_H

#include "jobs/pass.h"
#include "rollup/work.h"

/* Rewriting the files costs as much as they are large, so it waits until garbage is this share. */
enum reclaim {
    RECLAIM_ANY = 0,
    RECLAIM_EAGER = 32,
    RECLAIM_LAZY = 5
};

strata_status space_reclaim(struct jobs *jobs, enum reclaim when, strata_error *err);

/* Write out the memtables, so that no log or dead journal stays on disk. */
strata_status space_settle(struct store *store, strata_error *err);

/* STRATA_FULL unless there is room for compaction to write before it frees. */
strata_status space_check(struct store *store, strata_error *err);

uint64_t space_used(struct store *store);

/* Past max_size, delete the oldest data of the finest level, and say so in the log and report. */
strata_status space_enforce(struct jobs *jobs, struct work *work, const struct series_list *all,
                            strata_report *report, strata_error *err);

#endif
