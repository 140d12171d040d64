/* Reading a SQLite database without changing it, or making any file beside it. */
#ifndef STRATA_MIGRATE_SQLITE_FILE_H
#define STRATA_MIGRATE_SQLITE_FILE_H

#include <sqlite3.h>

#include "base/error.h"

/* The size and the time of last change of databases, with their logs. Zeroed is none. */
struct sqlite_extent {
    uint64_t bytes, stamp;
};
void sqlite_file_measure(const char *path, struct sqlite_extent *sum);

/* Rows committed to an existing -wal are seen. No lock is taken, so compare extents afterwards.
 * Release *out with sqlite3_close(). Errors: as below. */
strata_status sqlite_file_open(const char *path, sqlite3 **out, strata_error *err);

/* Prepare `format`, in which %w is `table`. Release *out with sqlite3_finalize(). */
strata_status sqlite_file_prepare(sqlite3 *db, const char *format, const char *table,
                                  sqlite3_stmt **out, strata_error *err);

/* STRATA_OK for a row, STRATA_DONE at the end. */
strata_status sqlite_file_step(sqlite3_stmt *statement, strata_error *err);

#endif
