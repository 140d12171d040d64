/* Expiry: deleting whole chunks that have been seen expired for the grace period. */
#ifndef STRATA_ROLLUP_EXPIRE_H
#define STRATA_ROLLUP_EXPIRE_H

#include "rollup/work.h"

struct expiry {
    bool purge; /* no grace */
    /* To keep under max_size: this level's chunks that end before this time go, with no grace. */
    uint16_t forced_level;
    int64_t forced_ms;

    uint64_t chunks, rows, bytes; /* deleted */
    uint64_t waiting;             /* levels of series with expired chunks still in their grace */
    struct series_list empty;     /* that have no chunk left; not referenced */
    size_t empty_capacity;
};

#define EXPIRY_INIT ((struct expiry){.forced_ms = STRATA_TIME_MIN})

/* A step, whose `context` is a struct expiry. */
strata_status expire_step(struct work *work, void *context, strata_error *err);
strata_status expire_cohort_step(struct work *work, void *context, strata_error *err);
int64_t expire_due_ms(const struct view *view);

/* A step that deletes nothing, and only notes which levels have become empty. */
strata_status expire_recount_step(struct work *work, void *context, strata_error *err);

/* The time before which a level's expired chunks may be deleted now. */
int64_t expire_limit_ms(const struct view *view, const struct level *level, bool purge);

/* Remove from the store and the index those of `candidates` that have no data. */
strata_status expire_series(struct work *work, const struct series_list *candidates,
                            uint64_t *removed, strata_error *err);

#endif
