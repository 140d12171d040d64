/* The store directories of Timeless: metrics.db, and any shard_N.db. They are never changed. */
#ifndef STRATA_MIGRATE_TIMELESS_H
#define STRATA_MIGRATE_TIMELESS_H

#include "migrate/move.h"

struct timeless;

/* Whether `path` is a directory with a file metrics.db. */
bool timeless_is_store(const char *path);

/* Read the list of series. Release *out with timeless_close(). */
strata_status timeless_open(const char *path, struct timeless **out, strata_error *err);
void timeless_close(struct timeless *timeless);

/* Move all points, then the tiers from finest to coarsest; once for each opening.
 * Errors: STRATA_IO if the files changed meanwhile; those of the disk and of the store. */
strata_status timeless_move(struct timeless *timeless, struct move *move, strata_error *err);

/* The size of its databases, after timeless_move(). */
uint64_t timeless_bytes(const struct timeless *timeless);

#endif
