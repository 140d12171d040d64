/* An edit gathers changes to chunks and commits them together.
 *
 * It also keeps count of the users of shared time columns, which is why all changes to chunks go
 * through here, one edit at a time, each on a source opened after the commit before.
 */
#ifndef STRATA_STORE_EDIT_H
#define STRATA_STORE_EDIT_H

#include "store/source.h"

struct edit_totals {
    uint64_t chunks_put, bytes_put, chunks_dropped, bytes_dropped;
};

struct edit {
    struct kv_batch *batch;
    struct source *source;
    struct edit_totals totals, totals_at_mark;
    struct buffer value;
    /* The time column last encoded, so that series sampled together encode theirs once. */
    struct points memo;
    struct buffer memo_bytes;
    enum effort memo_effort;
    uint64_t memo_hash;
    struct shared_columns *shared;
};

strata_status edit_open(struct edit *edit, struct kv *kv, struct source *source, strata_error *err);
void edit_close(struct edit *edit);

/* A chunk that takes the key of a dropped one must be put after the drop. */
strata_status edit_drop(struct edit *edit, const struct chunk *chunk, strata_error *err);
strata_status edit_put_points(struct edit *edit, uint32_t series, strata_type type, struct run run,
                              enum effort effort, strata_error *err);
strata_status edit_put_buckets(struct edit *edit, uint16_t level, uint32_t series, strata_type type,
                               const struct grid *grid, const struct bucket *buckets, size_t count,
                               enum effort effort, strata_error *err);

/* Bracket the changes to one series, so that a failure there spares the others. */
void edit_mark(struct edit *edit);
void edit_unmark(struct edit *edit, bool undo);

/* Both leave the edit empty. */
strata_status edit_commit(struct edit *edit, strata_error *err);
void edit_discard(struct edit *edit);

#endif
