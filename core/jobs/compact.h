/* Compaction: merging the chunks of each aged window into few, compressed harder. */
#ifndef STRATA_JOBS_COMPACT_H
#define STRATA_JOBS_COMPACT_H

#include "rollup/work.h"

struct compaction {
    const char *rule; /* by name, as a reload may come between two slices */
    struct span range;
    /* A dry run counts here. It changes nothing, so it is told of the rules that would have run
     * before it, whose windows it leaves out. */
    uint64_t chunks, bytes, merged_chunks;
    bool after_longer_rules;

    struct chunk *window; /* scratch; the caller frees it */
    size_t window_count, window_capacity;
    uint64_t rows;
};

/* A step, whose `context` is a struct compaction. It runs under the work lock, so no two jobs ever
 * hold the same window. */
strata_status compact_step(struct work *work, void *context, strata_error *err);

#endif
