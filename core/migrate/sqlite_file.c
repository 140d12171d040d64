#include "migrate/sqlite_file.h"

#include <errno.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>

#include "base/buffer.h"
#include "base/text.h"

static struct sqlite_extent extent_of(const char *path, const char *ending)
{
    char name[PATH_MAX + 16];
    struct stat file;
    (void)snprintf(name, sizeof name, "%s%s", path, ending);
    if (stat(name, &file) != 0 || file.st_size == 0)
        return (struct sqlite_extent){0};
    return (struct sqlite_extent){(uint64_t)file.st_size,
                                  (uint64_t)file.st_mtim.tv_sec * 1000000000 +
                                      (uint64_t)file.st_mtim.tv_nsec};
}

void sqlite_file_measure(const char *path, struct sqlite_extent *sum)
{
    struct sqlite_extent file = extent_of(path, ""), log = extent_of(path, "-wal");
    sum->bytes += file.bytes + log.bytes;
    sum->stamp += file.stamp + log.stamp;
}

/* The last failure of `db`: STRATA_CORRUPT if the content is to blame. */
static strata_status sqlite_file_error(sqlite3 *db, strata_error *err)
{
    int code = sqlite3_errcode(db);
    if (code == SQLITE_NOMEM)
        return error_memory(err);
    if (sqlite3_extended_errcode(db) == SQLITE_READONLY_ROLLBACK)
        return error_set(err, STRATA_IO,
                         "a write to it was interrupted: start and stop Timeless, or open it once "
                         "with sqlite3, to roll that back");
    if (code == SQLITE_CORRUPT || code == SQLITE_NOTADB || code == SQLITE_ERROR ||
        code == SQLITE_TOOBIG)
        return error_set(err, STRATA_CORRUPT, "%s", sqlite3_errmsg(db));
    if (sqlite3_system_errno(db) != 0)
        return error_system(err, sqlite3_system_errno(db), "%s", sqlite3_errmsg(db));
    return error_set(err, STRATA_IO, "%s", sqlite3_errmsg(db));
}

/* Even a read-only connection makes -wal and -shm files, unless it is told that the database is
 * immutable, and then it ignores a log. With a log, exclusive mode keeps the log's index in
 * memory, and the file system without locks lets a reader have that mode. */
static void make_uri(const char *path, struct buffer *uri)
{
    buffer_printf(uri, "file:");
    for (const char *at = path; *at != '\0'; at++) {
        if (text_is_letter(*at) || text_is_digit(*at) || *at == '/')
            buffer_byte(uri, (uint8_t)*at);
        else
            buffer_printf(uri, "%%%02X", (unsigned char)*at);
    }
    bool logged = extent_of(path, "-wal").bytes > 0 || extent_of(path, "-journal").bytes > 0;
    buffer_printf(uri, "?mode=ro&%s", logged ? "vfs=unix-none" : "immutable=1");
}

static strata_status connect_to(const char *uri, const char *path, sqlite3 **out, strata_error *err)
{
    /* SQLite would take an empty file for a new database, and delete its log. */
    if (extent_of(path, "").bytes == 0)
        return error_set(err, STRATA_CORRUPT, "the file is empty");
    if (sqlite3_open_v2(uri, out, SQLITE_OPEN_READONLY | SQLITE_OPEN_URI, NULL) != SQLITE_OK)
        return sqlite_file_error(*out, err);
    (void)sqlite3_db_config(*out, SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, 1, NULL);
    (void)sqlite3_db_config(*out, SQLITE_DBCONFIG_ENABLE_VIEW, 0, NULL);
    if (sqlite3_exec(*out,
                     "PRAGMA locking_mode=EXCLUSIVE; PRAGMA trusted_schema=OFF;"
                     "PRAGMA cell_size_check=ON; SELECT count(*) FROM sqlite_master",
                     NULL, NULL, NULL) != SQLITE_OK)
        return sqlite_file_error(*out, err);
    return STRATA_OK;
}

strata_status sqlite_file_open(const char *path, sqlite3 **out, strata_error *err)
{
    *out = NULL;
    char *real = realpath(path, NULL);
    if (real == NULL)
        return error_system(err, errno, "cannot open it");
    struct buffer uri = {0};
    make_uri(real, &uri);
    const char *text = buffer_text(&uri);
    strata_status status = uri.failed ? error_memory(err) : connect_to(text, real, out, err);
    if (status != STRATA_OK) {
        sqlite3_close(*out);
        *out = NULL;
    }
    buffer_free(&uri);
    free(real);
    return status;
}

strata_status sqlite_file_prepare(sqlite3 *db, const char *format, const char *table,
                                  sqlite3_stmt **out, strata_error *err)
{
    *out = NULL;
    char *text = sqlite3_mprintf(format, table);
    if (text == NULL)
        return error_memory(err);
    int code = sqlite3_prepare_v2(db, text, -1, out, NULL);
    sqlite3_free(text);
    return code == SQLITE_OK ? STRATA_OK : sqlite_file_error(db, err);
}

strata_status sqlite_file_step(sqlite3_stmt *statement, strata_error *err)
{
    int code = sqlite3_step(statement);
    if (code == SQLITE_ROW)
        return STRATA_OK;
    return code == SQLITE_DONE ? STRATA_DONE : sqlite_file_error(sqlite3_db_handle(statement), err);
}
