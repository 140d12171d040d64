/* The database under a target's stores.
 *
 * Replays have RocksDB itself (kv_real.c). libFuzzer has store/kv.h over a sorted array
 * (kv_memory.c), where a store opens in microseconds, and each key and value is an allocation of
 * its own size, which the sanitizer can guard. That needs every function of the header. */
#ifndef STRATA_FUZZ_DATABASE_H
#define STRATA_FUZZ_DATABASE_H

#include "store/kv.h"

/* The next database to be opened starts with the records of `image`, which must outlive it. */
void database_start_from(struct kv_snapshot *image);

/* How many commits have changed any database. */
uint64_t database_commits(void);

#endif
