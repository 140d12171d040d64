#include "jobs/backup.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/report.h"
#include "base/text.h"

static const char CLAIM[] = "UNFINISHED";

enum {
    BATCH_BYTES = 1 << 20
};

strata_status replica_begin(struct replica *replica, const char *path, strata_error *err)
{
    struct directory *directory = &replica->directory;
    *replica = (struct replica){.directory = {.fd = -1, .marker = -1}};
    replica->made_directory = mkdir(path, 0777) == 0;
    if ((!replica->made_directory && errno != EEXIST) ||
        (directory->fd = open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC)) < 0 ||
        (directory->path = realpath(path, NULL)) == NULL)
        return error_system(err, errno, "cannot make a copy in '%s'", path);
    if (directory_is_occupied(directory))
        return error_set(err, STRATA_INVALID, "'%s' is not empty: name a new or empty directory",
                         path);
    if ((size_t)snprintf(replica->staging, PATH_MAX, "%s/%s/db", directory->path, CLAIM) >=
        PATH_MAX)
        return error_system(err, ENAMETOOLONG, "cannot make a copy in '%s'", path);
    replica->claimed = mkdirat(directory->fd, CLAIM, 0777) == 0;
    return replica->claimed ? STRATA_OK
                            : error_system(err, errno, "cannot make a copy in '%s'", path);
}

strata_status replica_open(struct replica *replica, strata_error *err)
{
    TRY(kv_open(replica->staging, KV_WRITE, &replica->kv, err));
    replica->batch = kv_batch_new(replica->kv);
    return replica->batch != NULL ? STRATA_OK : error_memory(err);
}

strata_status replica_put(struct replica *replica, enum space space, struct key key,
                          const struct buffer *value, strata_error *err)
{
    kv_put(replica->batch, space, key, value);
    return kv_batch_bytes(replica->batch) < BATCH_BYTES ? STRATA_OK
                                                        : kv_commit(replica->batch, false, err);
}

struct copying {
    struct replica *replica;
    enum space space;
};

static strata_status copy_record(void *context, struct kv_record *record, strata_error *err)
{
    const struct copying *copying = context;
    struct key key = {.size = reader_left(&record->key)};
    if (key.size > KEY_MAX)
        return error_set(err, STRATA_CORRUPT, "a key of %zu bytes is not ours", key.size);
    memcpy(key.bytes, record->key.at, key.size);
    struct buffer value = {.data = (uint8_t *)record->value.at,
                           .size = reader_left(&record->value)};
    return replica_put(copying->replica, copying->space, key, &value, err);
}

strata_status replica_copy(struct replica *replica, struct kv_snapshot *from, enum space space,
                           struct key prefix, strata_error *err)
{
    return kv_each(from, space, prefix, copy_record, &(struct copying){replica, space}, err);
}

/* Move the database's files up, or delete them. Gives an errno value, or 0. */
static int clear_staging(const struct replica *replica, bool keep)
{
    DIR *listing = opendir(replica->staging);
    if (listing == NULL)
        return errno;
    int code = 0;
    for (const struct dirent *entry; (entry = readdir(listing)) != NULL;) {
        const char *name = entry->d_name;
        if (name[0] != '.' && (keep ? renameat(dirfd(listing), name, replica->directory.fd, name)
                                    : unlinkat(dirfd(listing), name, 0)) != 0)
            code = errno;
    }
    closedir(listing);
    (void)rmdir(replica->staging);
    return code;
}

strata_status replica_end(struct replica *replica, strata_status status, strata_error *err)
{
    struct directory *directory = &replica->directory;
    if (status == STRATA_OK && replica->kv != NULL)
        status = kv_commit(replica->batch, false, err);
    if (status == STRATA_OK && replica->kv != NULL)
        status = kv_flush(replica->kv, err);
    kv_batch_free(replica->batch);
    kv_close(replica->kv);
    if (replica->claimed) {
        int code = clear_staging(replica, status == STRATA_OK);
        if (status == STRATA_OK)
            status = code == 0 ? directory_mark(directory, err)
                               : error_system(err, code, "cannot finish '%s'", directory->path);
        (void)unlinkat(directory->fd, CLAIM, AT_REMOVEDIR);
    }
    if (status != STRATA_OK && replica->made_directory && directory->path != NULL)
        (void)rmdir(directory->path);
    directory_close(directory);
    return status;
}

static strata_status fill(struct store *store, struct replica *replica, strata_error *err)
{
    if (store->directory.path != NULL && !store_is_read_only(store))
        return kv_checkpoint(store->kv, replica->staging, err);
    /* A checkpoint needs the writer, and files on a disk. */
    TRY(replica_open(replica, err));
    pthread_mutex_lock(&store->mutex);
    struct kv_snapshot *snapshot = kv_snapshot_new(store->kv);
    pthread_mutex_unlock(&store->mutex);
    strata_status status = snapshot != NULL ? STRATA_OK : error_memory(err);
    for (int space = 0; space < SPACE_COUNT && status == STRATA_OK; space++)
        status = replica_copy(replica, snapshot, (enum space)space, (struct key){0}, err);
    kv_snapshot_free(snapshot);
    return status;
}

strata_status backup(struct store *store, const char *path, strata_report *report,
                     strata_error *err)
{
    struct replica replica;
    strata_status status = replica_begin(&replica, path, err);
    if (status == STRATA_OK)
        status = fill(store, &replica, err);
    TRY(replica_end(&replica, status, err));
    struct directory copy;
    status = directory_open(&copy, path, STRATA_OPEN_READ_ONLY, err);
    uint64_t bytes = directory_bytes(&copy);
    directory_close(&copy);
    report_line(report, "copied %s to %s", text_bytes(bytes).text, path);
    report_text(report, path, "path");
    report_integer(report, (int64_t)bytes, "bytes");
    return status;
}
