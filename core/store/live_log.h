/* What a running writer does to RocksDB's logs as files, where RocksDB would abort. */
#ifndef STRATA_STORE_LIVE_LOG_H
#define STRATA_STORE_LIVE_LOG_H

#include "base/error.h"

/* RocksDB aborts if it is asked to sync a log that a write has failed on, and another thread's may
 * fail at any moment. Each write is in the file when it returns, so the files are synced here. */
strata_status live_log_sync(const char *path, strata_error *err);

/* The number of the log that is being written; 0 if that cannot be told. */
uint64_t live_log_number(const char *path);

/* Set room aside in it for a record. Errors: STRATA_FULL alone, as not every file system can. */
strata_status live_log_reserve(const char *path, size_t bytes, strata_error *err);

#endif
