/* Opening and closing the store that a command line names. */
#ifndef STRATA_CLI_OPEN_H
#define STRATA_CLI_OPEN_H

#include "cli/command.h"

enum {
    STORE_READ = STRATA_OPEN_READ_ONLY | STRATA_OPEN_EXISTING | STRATA_OPEN_MANUAL,
    STORE_CHANGE = STRATA_OPEN_EXISTING | STRATA_OPEN_MANUAL,
    STORE_CREATE = STRATA_OPEN_MANUAL,
};

/* Open `path` on the clock of --now, with the schema of --schema unless it is for reading, and
 * with the engine's warnings on standard error. `call` must outlive the store. A Timeless
 * directory is migrated first, once. */
strata_status open_store(struct invocation *call, const char *path, uint64_t flags, strata_db **out,
                         strata_error *err);

/* Open the first operand for a reload, maintenance or a delete, which goes to the process that
 * holds the store if there is one. */
strata_status open_store_or_attach(struct invocation *call, uint64_t flags, strata_db **out,
                                   strata_error *err);

/* Close it, if it is not NULL. Returns `status`, unless closing fails. */
enum exit_status close_store(strata_db *db, enum exit_status status);

#endif
