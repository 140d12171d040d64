/* store/kv.h over a sorted array, linked in place of RocksDB. A store then opens in microseconds,
 * and each key and value is an allocation of its own size, which the sanitizer can guard.
 * It must have every function of that header, or the linker brings in store/kv.c beside it. */
#ifndef STRATA_FUZZ_KV_MEMORY_H
#define STRATA_FUZZ_KV_MEMORY_H

#include "store/kv.h"

/* The next database to be opened starts with the records of `image`, which must outlive it. */
void kv_memory_start_from(struct kv_snapshot *image);

/* How many commits have changed any database. */
uint64_t kv_memory_commits(void);

#endif
