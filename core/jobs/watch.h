/* Reloading a schema when its files change.
 *
 * It polls their content by path. Events and timestamps would miss a swapped symlink, a swapped
 * directory, or an edit that keeps the size within one second.
 */
#ifndef STRATA_JOBS_WATCH_H
#define STRATA_JOBS_WATCH_H

#include "jobs/pass.h"

enum {
    WATCH_POLL_MS = 250
};

struct watch {
    struct schema *schema; /* last loaded from the watched file; a reference */
    uint64_t seen, tried;  /* hashes of the content at the last poll and at the last failure */
    unsigned polls_since_failure;
    strata_error failure;
};

void watch_poll(struct watch *watch, struct jobs *jobs);

#endif
