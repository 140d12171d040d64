/* Scheduled work on the threads of a host that has opened its store as manual. */
#ifndef STRATA_JOBS_MANUAL_H
#define STRATA_JOBS_MANUAL_H

#include "jobs/agenda.h"

/* Both need the agenda to themselves. `routines` is NULL if they may not run. */
int64_t manual_next_due(struct agenda *agenda, struct routines *routines);
strata_status manual_run_due(struct agenda *agenda, struct routines *routines,
                             strata_report *report, strata_error *err);

#endif
