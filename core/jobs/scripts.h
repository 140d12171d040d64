/* What a schema's scripts have done, kept in the store as the history of jobs is. */
#ifndef STRATA_JOBS_SCRIPTS_H
#define STRATA_JOBS_SCRIPTS_H

#include "jobs/history.h"
#include "jobs/pass.h"

/* "job.NAME", "alert.NAME", "aggregate.NAME", or with a NULL name, "on_series". */
struct job_name script_job(const char *word, const char *name);

/* Keep as much of a message as fits, in whole characters. */
void script_set_error(struct history *history, const char *message);

/* The time up to which a routine is served: `slot_ms`, unless the clock has since gone far back. */
int64_t routine_served_ms(const struct schema_routine *routine, int64_t slot_ms, int64_t now_ms);
int64_t routine_next_ms(const struct schema *schema, const struct schema_routine *routine,
                        int64_t served_ms);

/* For script_host.failed, with a `struct jobs` as the owner. */
void scripts_note_failure(void *jobs, const char *word, const char *name, const char *message,
                          bool loud);

/* After a reload: clear the failures of the aggregates and the hook whose code has changed. */
void scripts_forgive(struct jobs *jobs, const struct schema *before, const struct schema *after);

/* Add the scripts and the alerts' states to what strata_info() says. */
strata_status scripts_describe(struct store *store, strata_report *report, strata_error *err);

#endif
