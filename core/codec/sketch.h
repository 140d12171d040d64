/* A mergeable summary of values that answers any percentile within 1%, after DDSketch.
 *
 * Values fall in bins whose edges grow geometrically, with bins of their own for zero and the
 * infinities. No bins are ever collapsed, so the bound holds over the whole range of doubles and
 * after any merges. A young sketch keeps its values as they came, and answers exactly, until it
 * has some thousands, is merged with bins, or is encoded.
 */
#ifndef STRATA_CODEC_SKETCH_H
#define STRATA_CODEC_SKETCH_H

#include "base/buffer.h"

struct sketch;

/* An `exact` sketch keeps its values however many there are. NULL when memory runs out. */
struct sketch *sketch_new(bool exact);
struct sketch *sketch_copy(const struct sketch *sketch);
void sketch_free(struct sketch *sketch);

/* Both are false when memory runs out. No value may be NaN. */
bool sketch_add(struct sketch *sketch, const double *values, size_t count);
bool sketch_merge(struct sketch *into, const struct sketch *from);

/* The value at a rank from 1 to the number of values. May reorder the sketch's insides. */
double sketch_at_rank(struct sketch *sketch, int64_t rank);

#endif
