/* Rewriting the chunks of one level of the series that a step is working on. */
#ifndef STRATA_ROLLUP_SPLICE_H
#define STRATA_ROLLUP_SPLICE_H

#include "rollup/work.h"

/* Where a chunk that holds a time must end: with its window, or sooner if that is more than a
 * quarter of the level's retention. */
int64_t splice_window_end(const struct level *level, const struct grid *window, int64_t time_ms);

/* Add sorted points to raw. They replace any at the same times, which are counted. */
strata_status splice_points(struct work *work, struct run run, uint64_t *overwritten,
                            strata_error *err);

/* Take the points in a range out of raw, and count them. */
strata_status splice_out_points(struct work *work, struct span range, uint64_t *removed,
                                strata_error *err);

/* Replace a tier's buckets that start in `ranges` with `fresh`, which lie in them. It takes
 * their sketches. */
strata_status splice_buckets(struct work *work, struct level *tier, const struct spans *ranges,
                             struct buckets *fresh, strata_error *err);

/* Rewrite consecutive chunks of a level as one, compressed harder. */
strata_status splice_merge(struct work *work, struct level *level, const struct chunk *chunks,
                           size_t count, strata_error *err);

/* Rewrite a chunk in the level's ordinary windows. */
strata_status splice_split(struct work *work, struct level *level, const struct chunk *chunk,
                           strata_error *err);

#endif
