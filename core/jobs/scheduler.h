/* The background of a writable store: a thread with a private libev loop, which syncs the log and
 * starts a short-lived thread for each job that falls due. An idle store wakes once a minute. */
#ifndef STRATA_JOBS_SCHEDULER_H
#define STRATA_JOBS_SCHEDULER_H

#include "jobs/pass.h"

struct scheduler;

/* `watched` is a schema whose files are to be watched, or NULL. */
strata_status scheduler_start(struct jobs *jobs, struct schema *watched, struct scheduler **out,
                              strata_error *err);

/* Ends running jobs at their next pause, and waits for them. */
void scheduler_stop(struct scheduler *scheduler);

#endif
