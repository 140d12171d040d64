/* What the public functions share. */
#ifndef STRATA_API_DB_H
#define STRATA_API_DB_H

#include "api/fork.h"
#include "api/route.h"
#include "jobs/scheduler.h"
#include "query/cursor.h"
#include "script/host.h"

struct strata_db {
    struct store *store;
    struct jobs jobs;
    struct script_host host;
    struct router router;
    struct routines *routines;   /* NULL if the store is read-only */
    struct scheduler *scheduler; /* NULL if the store is read-only */
    pthread_mutex_t mutex;       /* over `cursors` */
    strata_cursor *cursors;      /* that are open: RocksDB aborts if it is closed under them */
    struct sampler *sampler;     /* made under `mutex`, with the first instrument */
};

struct strata_cursor {
    strata_db *db; /* NULL once that is closed */
    struct cursor *cursor;
    strata_cursor *next, *previous;
    struct promql_answer *answer; /* in place of all the above */
};

/* Supplied by core/hooks, which stands on the binding. NULL when memory runs out. */
struct routines *routines_new(strata_db *db);

/* Copy a host's struct, of the size that it was compiled with, over one that holds the defaults.
 * `given` may be NULL. `initializer` is the macro to name if the size is wrong. */
strata_status take_struct(void *own, size_t own_size, const void *given, const char *initializer,
                          strata_error *err);

/* Refuse any flag but the known ones. */
strata_status take_flags(uint64_t flags, uint64_t known, strata_error *err);

/* Refuse a NULL argument by name. */
#define NEED(argument, err)                                                               \
    do {                                                                                  \
        if ((argument) == NULL)                                                           \
            return error_set(err, STRATA_INVALID, "%s: %s is NULL", __func__, #argument); \
    } while (0)

/* Refuse a store that is NULL, or that this process inherited through fork(). */
#define NEED_STORE(db, err)   \
    do {                      \
        NEED(db, err);        \
        TRY(fork_check(err)); \
    } while (0)

#endif
