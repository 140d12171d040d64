/* Where on_series sends each series that is written.
 *
 * A handle is always the series as it was spelt, and points are sent on as they are written. So
 * reads never meet the hook, and a handle that a host keeps follows a reload. The answer is noted
 * in the spelt series, which is kept in memory, within a budget, until the hook changes.
 */
#ifndef STRATA_API_ROUTE_H
#define STRATA_API_ROUTE_H

#include "rollup/admit.h"

/* Zeroed but for its mutex, it is ready. The store's mutex guards the rest. */
struct router {
    pthread_mutex_t asking; /* one thread at a time runs the hook; taken before the store's mutex */
    uint64_t hook_hash;     /* 0: there is no hook */
    uint32_t epoch;         /* rises when that changes */
    strata_series **kept;   /* referenced, as are their targets */
    size_t count, capacity, bytes;
    uint64_t random;
};

/* As admit(), with each point sent where the hook says. */
strata_status route_admit(struct router *router, struct store *store, const strata_point *points,
                          size_t count, uint8_t *outcomes, struct refusals *refusals,
                          strata_error *err);

/* The series go with their store. */
void router_free(struct router *router);

#endif
