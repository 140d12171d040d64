/* Planning: which level answers for which stretch of one series.
 *
 * The plan is about what the user may see: retention decides it, and not how far maintenance has
 * come. Where a level's rows are not rolled up yet, the scan makes them from finer data.
 */
#ifndef STRATA_QUERY_PLAN_H
#define STRATA_QUERY_PLAN_H

#include "query/request.h"
#include "rollup/view.h"

struct stretch {
    struct level *level; /* NULL for a seam whose points no level can tell apart */
    struct span span;
    uint32_t fields;
    bool own_width; /* the level does not nest in the step, so its buckets are the rows */
    bool partial;   /* no level is complete here, and this one has the most */
};

/* Stretches ascend and never overlap. Zeroed is empty. */
struct plan {
    struct stretch *stretches;
    size_t count, capacity;
};

/* The first and last stretch may reach outside `range`, to the ends of a bucket. */
strata_status plan_make(struct plan *plan, struct view *view, const struct request *request,
                        struct span range, strata_error *err);
void plan_free(struct plan *plan);

#endif
