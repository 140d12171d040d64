/* Building tiers: the rollup of what changed in raw, and the fitting of a series to a new schema.
 */
#ifndef STRATA_ROLLUP_ROLL_H
#define STRATA_ROLLUP_ROLL_H

#include "rollup/scan.h"
#include "rollup/work.h"

/* A step: roll up the pending buckets that have ended, finest tier first, so that each is fed by
 * the one below. `context` is a uint64_t that counts the buckets written. */
strata_status roll_step(struct work *work, void *context, strata_error *err);

/* When that has work. */
int64_t roll_due_ms(const struct view *view);

/* The pending part of a tier that a rollup can ever do. */
struct spans roll_pending(const struct view *view, const struct level *tier);

/* Store what the view makes up: new tiers, new aggregates, and buckets kept for longer. */
strata_status roll_fit(struct work *work, strata_error *err);

/* Collect a tier's buckets in `ranges` through `scan`, whose collector this sets. */
strata_status roll_collect(struct scan *scan, struct level *tier, const struct spans *ranges,
                           struct buckets *out, strata_error *err);

#endif
