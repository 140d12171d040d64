/* What each job has done, kept in the store. */
#ifndef STRATA_JOBS_HISTORY_H
#define STRATA_JOBS_HISTORY_H

#include "store/edit.h"
#include "store/store.h"

#define JOB_ROLLUP "rollup"
#define JOB_EXPIRY "expiry"

struct job_name {
    char text[KEY_MAX];
};

struct job_name compaction_job(const char *rule);

struct history {
    uint64_t runs, failures;
    int64_t last_run_ms; /* when the last run began; STRATA_TIME_MIN if none has */
    int64_t duration_ms;
    int64_t slot_ms;              /* its schedule is served up to this time */
    struct edit_totals last, all; /* what the last run, and all runs, replaced and wrote */
    char error[256];              /* of the last run; "" if it succeeded */
};

strata_status history_load(struct store *store, const char *job, struct history *out,
                           strata_error *err);
strata_status history_save(struct store *store, const char *job, const struct history *history,
                           strata_error *err);

/* The time of a job's next scheduled run. */
int64_t history_next_upkeep_ms(const struct history *history, const struct schema *schema,
                               int64_t now_ms);
int64_t history_next_compaction_ms(const struct history *history, const struct schema *schema,
                                   const struct schema_compaction *rule, int64_t now_ms);

#endif
