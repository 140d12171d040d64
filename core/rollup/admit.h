/* The write path: deciding on each point, journalling the batch, and appending to the heads. */
#ifndef STRATA_ROLLUP_ADMIT_H
#define STRATA_ROLLUP_ADMIT_H

#include "store/store.h"

struct refusals {
    bool is_trial; /* set by the caller: judge the points, and store none */
    size_t count;
    size_t first; /* its index in the batch */
    strata_outcome first_outcome;
};

/* Store the acceptable points, all or none. Refusals are no failure here. `outcomes` may be NULL.
 */
strata_status admit(struct store *store, const strata_point *points, size_t count,
                    uint8_t *outcomes, struct refusals *refusals, strata_error *err);

#endif
