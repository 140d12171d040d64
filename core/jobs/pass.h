/* A maintenance pass: seal, roll up, expire, compact, and give space back. */
#ifndef STRATA_JOBS_PASS_H
#define STRATA_JOBS_PASS_H

#include "store/store.h"

/* What the passes and reloads of one store share. */
struct jobs {
    struct store *store;
    atomic_bool stopping; /* the store is closing: passes end at their next pause */
    pthread_mutex_t reloading;
    pthread_mutex_t streaming; /* one pass at a time rolls up streams */
    pthread_mutex_t mutex;
    pthread_cond_t compaction_ended;
    uint32_t compacting;
    pthread_mutex_t sizing;  /* one pass at a time gives space back or enforces max_size */
    uint64_t awaited_moment; /* under it: max_size waits for older cursors to close; or 0 */
    /* Called after a reload. May be NULL. */
    void (*reloaded)(void *context);
    void *context;
};

void jobs_init(struct jobs *jobs, struct store *store);

/* As strata_maintain(), adding to `report`. A `scheduled` pass seals only what a rollup needs, and
 * rewrites files only when much is to be gained. */
strata_status pass_run(struct jobs *jobs, const strata_maintenance *request, bool scheduled,
                       strata_report *report, strata_error *err);

#endif
