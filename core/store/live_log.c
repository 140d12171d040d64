#include "store/live_log.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "store/directory.h"

/* Gives an errno value. A log that has gone meanwhile is in tables, which are synced. */
static int sync_if_log(int directory, const char *name)
{
    if (!directory_is_numbered(name, "", ".log"))
        return 0;
    int fd = openat(directory, name, O_RDONLY | O_CLOEXEC);
    if (fd < 0)
        return errno == ENOENT ? 0 : errno;
    int code = fdatasync(fd) == 0 ? 0 : errno;
    close(fd);
    return code;
}

strata_status live_log_sync(const char *path, strata_error *err)
{
    DIR *listing = opendir(path);
    if (listing == NULL)
        return error_system(err, errno, "cannot sync the store");
    int code = 0;
    for (const struct dirent *entry; code == 0 && (entry = readdir(listing)) != NULL;)
        code = sync_if_log(dirfd(listing), entry->d_name);
    if (code == 0 && fsync(dirfd(listing)) != 0 && errno != EINVAL)
        code = errno;
    closedir(listing);
    return code == 0 ? STRATA_OK : error_system(err, code, "cannot sync the store");
}

uint64_t live_log_number(const char *path)
{
    uint64_t newest = 0;
    DIR *listing = opendir(path);
    if (listing == NULL)
        return 0;
    for (const struct dirent *entry; (entry = readdir(listing)) != NULL;) {
        uint64_t number = strtoull(entry->d_name, NULL, 10);
        if (number > newest && directory_is_numbered(entry->d_name, "", ".log"))
            newest = number;
    }
    closedir(listing);
    return newest;
}

strata_status live_log_reserve(const char *path, size_t bytes, strata_error *err)
{
    char name[PATH_MAX];
    struct stat file;
    (void)snprintf(name, sizeof name, "%s/%06llu.log", path,
                   (unsigned long long)live_log_number(path));
    int fd = open(name, O_WRONLY | O_CLOEXEC);
    if (fd < 0)
        return STRATA_OK;
    off_t framed = (off_t)(bytes + bytes / 4096 + 32);
    bool failed =
        fstat(fd, &file) == 0 && fallocate(fd, FALLOC_FL_KEEP_SIZE, file.st_size, framed) != 0;
    int code = failed ? errno : 0;
    close(fd);
    if (code != ENOSPC && code != EDQUOT)
        return STRATA_OK;
    return error_system(err, code, "cannot write to the store");
}
