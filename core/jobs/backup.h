/* Making a new store out of the records of another. */
#ifndef STRATA_JOBS_BACKUP_H
#define STRATA_JOBS_BACKUP_H

#include <limits.h>

#include "store/store.h"

/* A store in the making. Its database is built in a folder within it and its marker comes last, so
 * nothing opens it before it is whole. */
struct replica {
    struct directory directory;
    char staging[PATH_MAX];
    bool made_directory, claimed;
    struct kv *kv;
    struct kv_batch *batch;
};

/* `path` must be absent or empty. Call replica_end() even if this fails. */
strata_status replica_begin(struct replica *replica, const char *path, strata_error *err);
/* Start an empty database, for the next two to fill. */
strata_status replica_open(struct replica *replica, strata_error *err);
strata_status replica_put(struct replica *replica, enum space space, struct key key,
                          const struct buffer *value, strata_error *err);
strata_status replica_copy(struct replica *replica, struct kv_snapshot *from, enum space space,
                           struct key prefix, strata_error *err);
/* Make it a store if `status` is STRATA_OK, and otherwise remove what was written. */
strata_status replica_end(struct replica *replica, strata_status status, strata_error *err);

/* As strata_backup(). */
strata_status backup(struct store *store, const char *path, strata_report *report,
                     strata_error *err);

#endif
