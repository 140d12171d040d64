/* A series' history as portable bytes: what its tiers would hold if its hidden raw points were
 * deleted too. With the visible raw points, that is all that a query can see. */
#ifndef STRATA_JOBS_ARCHIVE_H
#define STRATA_JOBS_ARCHIVE_H

#include "jobs/pass.h"

/* `series` is a canonical spelling. Appends nothing if there is no such history. */
strata_status archive_save(struct store *store, const char *series, struct buffer *out,
                           strata_error *err);
strata_status archive_restore(struct jobs *jobs, strata_series *series, struct reader in, bool dry,
                              strata_error *err);

#endif
