/* Comparing a tier's buckets with the finer data that they stand for. */
#ifndef STRATA_JOBS_VERIFY_TIERS_H
#define STRATA_JOBS_VERIFY_TIERS_H

#include "rollup/view.h"

struct comparison {
    uint64_t buckets;   /* that could be compared */
    struct spans wrong; /* covers those that differ, are missing or should not be there */
};

strata_status verify_tier(struct view *view, struct level *tier, struct comparison *out,
                          strata_error *err);

#endif
