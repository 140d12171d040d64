/* The background of a writable store: a thread with a private libev loop, which syncs the log and
 * starts a short-lived thread for each job that falls due. An idle store wakes once a minute. */
#ifndef STRATA_JOBS_SCHEDULER_H
#define STRATA_JOBS_SCHEDULER_H

#include "jobs/agenda.h"

struct scheduler;

/* `watched` is a schema whose files are to be watched, or NULL. */
strata_status scheduler_start(struct jobs *jobs, struct schema *watched, struct scheduler **out,
                              strata_error *err);

/* From now on, jobs and alerts run. */
void scheduler_allow(struct scheduler *scheduler, struct routines *routines);

/* For a manual store: as strata_due_run(), strata_due_time() and strata_due_descriptor(). */
strata_status scheduler_run_due(struct scheduler *scheduler, strata_report *report,
                                strata_error *err);
int64_t scheduler_next_due(struct scheduler *scheduler);
strata_status scheduler_descriptor(struct scheduler *scheduler, int *out, strata_error *err);

/* Ends running jobs at their next pause, and waits for them. */
void scheduler_stop(struct scheduler *scheduler);

#endif
