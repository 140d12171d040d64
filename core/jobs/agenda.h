/* When rollups, expiry and compactions fall due, and how the scheduler reaches jobs and alerts. */
#ifndef STRATA_JOBS_AGENDA_H
#define STRATA_JOBS_AGENDA_H

#include "jobs/pass.h"

/* Item 0 is rollup with expiry, and item n + 1 is the schema's compaction rule n. */
enum {
    AGENDA_UPKEEP = 0,
    AGENDA_ITEMS = 1 + SCHEMA_MAX_COMPACTIONS
};

/* For one thread at a time, except `wants_upkeep`. */
struct agenda {
    struct jobs *jobs;
    int64_t started_ms;
    atomic_bool wants_upkeep;
    int64_t retry_ms[AGENDA_ITEMS]; /* after a failure, an item waits until then */
};

void agenda_init(struct agenda *agenda, struct jobs *jobs);

/* STRATA_TIME_MAX for an item that the schema lacks or has disabled. */
int64_t agenda_due_ms(struct agenda *agenda, const struct schema *schema, size_t item,
                      int64_t now_ms);
void agenda_note_failure(struct agenda *agenda, const struct schema *schema, size_t item,
                         int64_t now_ms);

/* Run the compaction rule of this name, or with NULL, the upkeep. Any thread may call this. */
strata_status agenda_run(struct agenda *agenda, const char *rule, strata_report *report,
                         strata_error *err);

/* The schema's jobs and alerts. They need the `db` object, so a higher part supplies these. Any
 * thread may call them. */
struct routine;
struct routines {
    /* When the next one that is not claimed falls due. */
    int64_t (*next_due_ms)(struct routines *self, int64_t now_ms);
    /* The one that has been due longest, which is claimed until it has run; or NULL. */
    struct routine *(*claim)(struct routines *self, int64_t now_ms);
    /* False if it failed, which is then in the log and its history. `report` may be NULL. */
    bool (*run)(struct routines *self, struct routine *routine, strata_report *report);
    void (*free)(struct routines *self);
};

#endif
