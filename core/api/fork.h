/* A child of fork() has none of the engine's threads, and may have inherited any lock held. */
#ifndef STRATA_API_FORK_H
#define STRATA_API_FORK_H

#include <stdbool.h>

#include "base/error.h"

/* From now on, the children of this process are refused. Call it before a store is opened. */
strata_status fork_watch(strata_error *err);

bool fork_is_child(void);
/* STRATA_INVALID in such a child. */
strata_status fork_check(strata_error *err);

#endif
