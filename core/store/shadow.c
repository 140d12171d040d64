#include "store/shadow.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/sendfile.h>
#include <unistd.h>

/* The shadow's one MANIFEST, whatever the store's is called. */
static const char MANIFEST[] = "MANIFEST-000001";

static int link_to(const char *source, const char *name, int shadow, const char *as)
{
    char target[PATH_MAX];
    if ((size_t)snprintf(target, sizeof target, "%s/%s", source, name) >= sizeof target)
        return ENAMETOOLONG;
    return symlinkat(target, shadow, as) == 0 ? 0 : errno;
}

/* Link the tables, the logs, and the MANIFEST that CURRENT names, or else the latest. Gives an
 * errno value, or 0. */
static int link_files(const char *source, DIR *listing, int shadow)
{
    char current[NAME_MAX + 1];
    char manifest[NAME_MAX + 1] = "";
    directory_read_line(dirfd(listing), "CURRENT", current, sizeof current);
    uint64_t latest = 0;
    int code = 0;
    for (const struct dirent *entry; code == 0 && (entry = readdir(listing)) != NULL;) {
        const char *name = entry->d_name;
        if (directory_is_numbered(name, "", ".sst") || directory_is_numbered(name, "", ".log"))
            code = link_to(source, name, shadow, name);
        if (!directory_is_numbered(name, "MANIFEST-", ""))
            continue;
        uint64_t number =
            strcmp(name, current) == 0 ? UINT64_MAX : strtoull(strchr(name, '-') + 1, NULL, 10);
        if (number >= latest) {
            latest = number;
            memcpy(manifest, name, strlen(name) + 1);
        }
    }
    if (code != 0)
        return code;
    return manifest[0] != '\0' ? link_to(source, manifest, shadow, MANIFEST) : ENOENT;
}

static int write_current(int shadow)
{
    int fd = openat(shadow, "CURRENT", O_WRONLY | O_CREAT | O_CLOEXEC, 0600);
    int code = fd >= 0 && dprintf(fd, "%s\n", MANIFEST) > 0 ? 0 : errno;
    if (fd >= 0)
        close(fd);
    return code;
}

strata_status shadow_make(const char *source, const char *parent, struct directory *shadow,
                          strata_error *err)
{
    char path[PATH_MAX];
    char whole[PATH_MAX];
    *shadow = (struct directory){.fd = -1, .marker = -1};
    (void)snprintf(path, sizeof path, "%s/strata-XXXXXX", parent);
    if (mkdtemp(path) == NULL)
        return error_set(err, STRATA_IO, "cannot make a folder in '%s' to read the store from",
                         parent);
    if ((shadow->path = strdup(path)) == NULL) {
        (void)rmdir(path);
        return error_memory(err);
    }
    shadow->fd = open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    DIR *listing = shadow->fd >= 0 && realpath(source, whole) != NULL ? opendir(whole) : NULL;
    int code = listing != NULL ? link_files(whole, listing, shadow->fd) : errno;
    if (listing != NULL)
        closedir(listing);
    if (code == 0)
        code = write_current(shadow->fd);
    if (code != 0)
        return error_system(err, code, "cannot link to the files of '%s'", source);
    return directory_mark(shadow, err);
}

void shadow_remove(struct directory *shadow)
{
    DIR *listing = shadow->path != NULL ? opendir(shadow->path) : NULL;
    for (const struct dirent *entry; listing != NULL && (entry = readdir(listing)) != NULL;)
        (void)unlinkat(dirfd(listing), entry->d_name, 0);
    if (listing != NULL)
        closedir(listing);
    if (shadow->path != NULL)
        (void)rmdir(shadow->path);
    directory_close(shadow);
}

/* Put a copy in the place of a link. */
static strata_status own_copy(const struct directory *shadow, const char *name, strata_error *err)
{
    int from = openat(shadow->fd, name, O_RDONLY | O_CLOEXEC);
    int to = from >= 0 && unlinkat(shadow->fd, name, 0) == 0
                 ? openat(shadow->fd, name, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0600)
                 : -1;
    ssize_t sent = to >= 0 ? 1 : -1;
    while (sent > 0)
        sent = sendfile(to, from, NULL, 1 << 30);
    int code = errno;
    if (from >= 0)
        close(from);
    if (to >= 0)
        close(to);
    return sent == 0 ? STRATA_OK : error_system(err, code, "cannot copy %s", name);
}

strata_status shadow_mend_logs(const struct directory *shadow, const struct logs *logs,
                               strata_error *err)
{
    for (size_t i = 0; i < logs->count; i++)
        if (log_needs_mending(&logs->items[i]) &&
            faccessat(shadow->fd, logs->items[i].name, F_OK, 0) == 0)
            TRY(own_copy(shadow, logs->items[i].name, err));
    return logs_mend(shadow, logs, err);
}

static strata_status drop_table(const struct directory *shadow, struct kv_table table,
                                strata_error *err)
{
    TRY(own_copy(shadow, MANIFEST, err));
    int fd = openat(shadow->fd, MANIFEST, O_WRONLY | O_APPEND | O_CLOEXEC);
    if (fd < 0)
        return error_system(err, errno, "cannot change the copy of the MANIFEST");
    strata_status status = manifest_drop_table(fd, table.family, table.level, table.number, err);
    close(fd);
    return status;
}

strata_status shadow_open_sound(const struct directory *shadow, struct kv **out, strata_error *err)
{
    struct kv_table table;
    for (uint64_t dropped = 0;; dropped = table.number) {
        TRY(kv_open(shadow->path, KV_SALVAGE, out, err));
        if (!kv_find_bad_table(*out, SPACE_CHUNKS, &table) || table.number == dropped)
            return STRATA_OK;
        kv_close(*out);
        *out = NULL;
        TRY(drop_table(shadow, table, err));
    }
}
