#include "api/fork.h"

#include <pthread.h>
#include <stdatomic.h>

#include "base/descriptor.h"

static atomic_bool is_watching;
static bool is_child; /* set while the child has one thread */

static void note_fork(void)
{
    is_child = true;
    descriptors_close_withheld();
}

/* Threads that race here each add the handler, which does no harm. */
strata_status fork_watch(strata_error *err)
{
    if (!atomic_load(&is_watching) && pthread_atfork(NULL, NULL, note_fork) != 0)
        return error_memory(err);
    atomic_store(&is_watching, true);
    return fork_check(err);
}

bool fork_is_child(void)
{
    return is_child;
}

strata_status fork_check(strata_error *err)
{
    if (!is_child)
        return STRATA_OK;
    return error_set(err, STRATA_INVALID,
                     "this process was forked after a store was opened, so it cannot use any "
                     "store: fork before the first open, or exec in the child");
}
