/* A store's directory: the marker file that names its format, and the lock of its one writer. */
#ifndef STRATA_STORE_DIRECTORY_H
#define STRATA_STORE_DIRECTORY_H

#include <stdbool.h>

#include "base/error.h"

enum {
    FORMAT_VERSION = 1,
    DIRECTORY_HOLDER_SIZE = 128
};

struct directory {
    char *path; /* absolute, so that the host may change its own; NULL for a store in memory */
    int fd;     /* of the directory */
    int marker; /* a writer holds its flock, which unlike RocksDB's lock knows no spellings */
    bool locked;
};

/* `flags` are STRATA_OPEN_*. A directory that holds anything but a store is refused untouched. */
strata_status directory_open(struct directory *directory, const char *path, uint64_t flags,
                             strata_error *err);
void directory_close(struct directory *directory);

/* Whether a name is one of RocksDB's: six digits or more, between those two. */
bool directory_is_numbered(const char *name, const char *prefix, const char *suffix);
/* The first line of a small file; "" if it cannot be read. */
void directory_read_line(int directory, const char *name, char *out, size_t capacity);

/* Whether it holds anything that would keep a new store out. */
bool directory_is_occupied(const struct directory *directory);
/* Make a store of a directory whose database is complete. */
strata_status directory_mark(const struct directory *directory, strata_error *err);
/* Whether the marker is just as it was written. */
bool directory_is_marked(const struct directory *directory);

/* The writer, for a message: "process 12 (name)". */
const char *directory_holder(const struct directory *directory, char out[DIRECTORY_HOLDER_SIZE]);

/* False once the last writer has closed the store. */
bool directory_names_holder(const struct directory *directory);

/* The size of the store's own files in it. */
uint64_t directory_bytes(const struct directory *directory);
/* Space left on its file system; UINT64_MAX if unknown. */
uint64_t directory_free_bytes(const struct directory *directory);

/* A number that differs once a writer has replaced table or log files. */
uint64_t directory_version(const struct directory *directory);

/* A number that differs once a writer has written anything. */
uint64_t directory_activity(const struct directory *directory);

#endif
