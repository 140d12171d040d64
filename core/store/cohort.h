/* The records of a stream. A cohort is one of its groups: the series that agree in its labels.
 * A cohort's buckets are chunks like a tier's, under the stream's level and the cohort's id. */
#ifndef STRATA_STORE_COHORT_H
#define STRATA_STORE_COHORT_H

#include "base/arena.h"
#include "store/layout.h"
#include "store/state.h"

struct cohort {
    const char *text; /* `{service="a"}` */
    uint32_t id;
    uint64_t layout_epoch, grace_epoch;
    int64_t first_ms, last_ms; /* bound its members' points */
    /* A member's raw points were deleted up to here, so a stored bucket that starts before it is
     * never rebuilt. */
    int64_t frozen_ms;
    struct spans claimed; /* taken out of `level.pending` by a rollup that has not finished */
    struct spans spoiled; /* where a change came too late for a frozen bucket */
    int64_t settled_ms[SCHEMA_MAX_COMPACTIONS];
    struct level_state level;
};

void cohort_init(struct cohort *cohort, uint16_t level, const char *text);

/* The key of one cohort, and the prefix of all of a stream's. */
struct key cohort_key(uint16_t level, const char *text);
struct key cohort_prefix(uint16_t level);

void cohort_encode(const struct cohort *cohort, struct buffer *out);
/* Its level is one of the streams of `layout`. */
strata_status cohort_decode(struct reader in, const struct layout *layout, struct arena *arena,
                            struct cohort *out, strata_error *err);

/* How far a stream has been filled in from the data that was there before it. Zeroed: not at all.
 */
struct stream_header {
    uint64_t revision; /* of the stored stream */
    uint32_t fields;
    uint64_t scripted;
    int64_t dropped_ms; /* cohorts that had nothing after this time were forgotten */
};

strata_status stream_header_load(struct kv_snapshot *snapshot, uint16_t level,
                                 struct stream_header *out, strata_error *err);
void stream_header_save(const struct stream_header *header, uint16_t level, struct kv_batch *batch);

#endif
