#include "store/directory.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <unistd.h>

#include "base/descriptor.h"

static const char MARKER[] = "STRATA";
static const char MARKER_TEXT[] = "Strata store, format ";
static const char HOLDER[] = "HOLDER";

static void read_start(int fd, char *out, size_t capacity)
{
    ssize_t size = fd < 0 ? 0 : pread(fd, out, capacity - 1, 0);
    out[size > 0 ? size : 0] = '\0';
}

void directory_read_line(int directory, const char *name, char *out, size_t capacity)
{
    int fd = openat(directory, name, O_RDONLY | O_CLOEXEC);
    read_start(fd, out, capacity);
    out[strcspn(out, "\n")] = '\0';
    if (fd >= 0)
        close(fd);
}

/* Sum `weigh` over the entries. */
static uint64_t sum_entries(int fd, uint64_t (*weigh)(int fd, const char *name))
{
    int own = openat(fd, ".", O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    DIR *listing = own < 0 ? NULL : fdopendir(own);
    if (listing == NULL) {
        if (own >= 0)
            close(own);
        return 0;
    }
    uint64_t sum = 0;
    for (const struct dirent *entry; (entry = readdir(listing)) != NULL;)
        sum += weigh(fd, entry->d_name);
    closedir(listing);
    return sum;
}

static uint64_t weigh_stranger(int fd, const char *name)
{
    (void)fd;
    return name[0] != '.' && strcmp(name, "lost+found") != 0;
}

static uint64_t weigh_size(int fd, const char *name)
{
    struct stat file;
    return fstatat(fd, name, &file, 0) == 0 && S_ISREG(file.st_mode) ? (uint64_t)file.st_size : 0;
}

bool directory_is_numbered(const char *name, const char *prefix, const char *suffix)
{
    if (strncmp(name, prefix, strlen(prefix)) != 0)
        return false;
    name += strlen(prefix);
    size_t digits = strspn(name, "0123456789");
    return digits >= 6 && strcmp(name + digits, suffix) == 0;
}

/* People leave exports and notes in a store's directory, and no deleting would make those less. */
static uint64_t weigh_own_size(int fd, const char *name)
{
    bool is_own =
        directory_is_numbered(name, "", ".sst") || directory_is_numbered(name, "", ".log") ||
        directory_is_numbered(name, "MANIFEST-", "") || directory_is_numbered(name, "OPTIONS-", "");
    const char *const fixed[] = {MARKER, HOLDER, "CURRENT", "IDENTITY", "LOG"};
    for (size_t i = 0; i < sizeof fixed / sizeof *fixed && !is_own; i++)
        is_own = strcmp(name, fixed[i]) == 0;
    return is_own ? weigh_size(fd, name) : 0;
}

static uint64_t weigh_data(int fd, const char *name)
{
    (void)fd;
    const char *suffix = strrchr(name, '.');
    return suffix != NULL && (strcmp(suffix, ".sst") == 0 || strcmp(suffix, ".log") == 0);
}

static uint64_t weigh_version(int fd, const char *name)
{
    if (strncmp(name, "MANIFEST-", strlen("MANIFEST-")) != 0)
        return 0;
    return (strtoull(name + strlen("MANIFEST-"), NULL, 10) << 32) + weigh_size(fd, name);
}

static strata_status make_directories(const char *path, strata_error *err)
{
    char *partial = strdup(path);
    if (partial == NULL)
        return error_memory(err);
    for (char *slash = partial; (slash = strchr(slash + 1, '/')) != NULL;) {
        *slash = '\0';
        (void)mkdir(partial, 0777);
        *slash = '/';
    }
    free(partial);
    if (mkdir(path, 0777) != 0 && errno != EEXIST)
        return error_system(err, errno, "cannot create the store '%s'", path);
    return STRATA_OK;
}

static strata_status open_marker(struct directory *directory, const char *path, uint64_t flags,
                                 strata_error *err)
{
    int mode = ((flags & STRATA_OPEN_READ_ONLY) ? O_RDONLY : O_RDWR) | O_CLOEXEC;
    bool must_exist = (flags & (STRATA_OPEN_READ_ONLY | STRATA_OPEN_EXISTING)) != 0;
    bool occupied = sum_entries(directory->fd, weigh_stranger) > 0;
    directory->marker =
        openat(directory->fd, MARKER, mode | (must_exist || occupied ? 0 : O_CREAT), 0666);
    if (directory->marker < 0 && errno != ENOENT)
        return error_system(err, errno, "cannot open the store '%s'", path);
    if (directory->marker < 0 && occupied)
        return error_set(err, STRATA_INVALID,
                         "'%s' holds other files and is not a Strata store: name a store, or a "
                         "new or empty directory",
                         path);
    /* Without CURRENT, RocksDB starts a new database, to which the old files are garbage. */
    bool has_data = sum_entries(directory->fd, weigh_data) > 0;
    bool has_current = faccessat(directory->fd, "CURRENT", F_OK, 0) == 0;
    if (has_data && !has_current)
        return error_set(err, STRATA_CORRUPT,
                         "the store '%s' has data, but its file CURRENT is missing: restore it "
                         "from a complete copy",
                         path);
    if (directory->marker < 0 || (must_exist && !has_current))
        return error_set(err, STRATA_NOT_FOUND, "there is no store in '%s'", path);
    return STRATA_OK;
}

/* The marker is empty if the store is being created, or its creation was interrupted. */
static strata_status check_format(const struct directory *directory, const char *path, bool *blank,
                                  strata_error *err)
{
    char text[64];
    read_start(directory->marker, text, sizeof text);
    *blank = text[0] == '\0';
    if (*blank)
        return STRATA_OK;
    if (strncmp(text, MARKER_TEXT, strlen(MARKER_TEXT)) != 0)
        return error_set(err, STRATA_INVALID, "'%s' is not a Strata store: its file %s is not ours",
                         path, MARKER);
    long format = strtol(text + strlen(MARKER_TEXT), NULL, 10);
    if (format > FORMAT_VERSION)
        return error_set(err, STRATA_UNSUPPORTED,
                         "the store '%s' has format %ld, and Strata %s reads formats up to %d: "
                         "use a later version",
                         path, format, STRATA_VERSION, FORMAT_VERSION);
    return STRATA_OK;
}

bool directory_is_occupied(const struct directory *directory)
{
    return sum_entries(directory->fd, weigh_stranger) > 0;
}

strata_status directory_mark(const struct directory *directory, strata_error *err)
{
    int fd = fsync(directory->fd) != 0
                 ? -1
                 : openat(directory->fd, MARKER, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0666);
    bool done = fd >= 0 && dprintf(fd, "%s%d\n", MARKER_TEXT, FORMAT_VERSION) > 0 &&
                fsync(fd) == 0 && fsync(directory->fd) == 0;
    int code = errno;
    if (fd >= 0)
        close(fd);
    return done ? STRATA_OK : error_system(err, code, "cannot finish '%s'", directory->path);
}

bool directory_is_marked(const struct directory *directory)
{
    char text[64];
    char wanted[64];
    if (directory->path == NULL)
        return true;
    read_start(directory->marker, text, sizeof text);
    (void)snprintf(wanted, sizeof wanted, "%s%d\n", MARKER_TEXT, FORMAT_VERSION);
    return strcmp(text, wanted) == 0;
}

const char *directory_holder(const struct directory *directory, char out[DIRECTORY_HOLDER_SIZE])
{
    directory_read_line(directory->fd, HOLDER, out, DIRECTORY_HOLDER_SIZE);
    return out[0] != '\0' ? out : "another process";
}

bool directory_names_holder(const struct directory *directory)
{
    return faccessat(directory->fd, HOLDER, F_OK, 0) == 0;
}

static strata_status lock(struct directory *directory, const char *path, strata_error *err)
{
    if (flock(directory->marker, LOCK_EX | LOCK_NB) != 0) {
        if (errno != EWOULDBLOCK)
            return error_system(err, errno, "cannot lock the store '%s'", path);
        char holder[DIRECTORY_HOLDER_SIZE];
        return error_set(err, STRATA_BUSY, "the store '%s' is open for writing in %s", path,
                         directory_holder(directory, holder));
    }
    directory->locked = true;
    descriptor_withhold(directory->marker);
    int fd = openat(directory->fd, HOLDER, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0666);
    if (fd >= 0) {
        (void)dprintf(fd, "process %ld (%.64s)\n", (long)getpid(), program_invocation_short_name);
        close(fd);
    }
    return STRATA_OK;
}

strata_status directory_open(struct directory *directory, const char *path, uint64_t flags,
                             strata_error *err)
{
    *directory = (struct directory){NULL, -1, -1, false};
    if (path == NULL)
        return STRATA_OK;
    if (path[0] == '\0')
        return error_set(err, STRATA_INVALID, "the store's path is empty");
    if (!(flags & (STRATA_OPEN_READ_ONLY | STRATA_OPEN_EXISTING)))
        TRY(make_directories(path, err));
    directory->fd = open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (directory->fd < 0 && errno == ENOENT)
        return error_set(err, STRATA_NOT_FOUND, "there is no store in '%s'", path);
    if (directory->fd < 0 && errno == ENOTDIR)
        return error_set(err, STRATA_INVALID, "'%s' is a file, and a store is a directory", path);
    if (directory->fd < 0 || (directory->path = realpath(path, NULL)) == NULL)
        return error_system(err, errno, "cannot open the store '%s'", path);

    bool blank;
    TRY(open_marker(directory, path, flags, err));
    TRY(check_format(directory, path, &blank, err));
    if (flags & STRATA_OPEN_READ_ONLY)
        return STRATA_OK;
    TRY(lock(directory, path, err));
    if (blank && (dprintf(directory->marker, "%s%d\n", MARKER_TEXT, FORMAT_VERSION) < 0 ||
                  fsync(directory->marker) != 0))
        return error_system(err, errno, "cannot create the store '%s'", path);
    return STRATA_OK;
}

void directory_close(struct directory *directory)
{
    if (directory->locked) {
        (void)unlinkat(directory->fd, HOLDER, 0);
        /* A child that is between fork and exec shares the lock, so closing is not enough. */
        (void)flock(directory->marker, LOCK_UN);
    }
    if (directory->marker >= 0)
        descriptor_close_withheld(directory->marker);
    if (directory->fd >= 0)
        close(directory->fd);
    free(directory->path);
    *directory = (struct directory){NULL, -1, -1, false};
}

uint64_t directory_bytes(const struct directory *directory)
{
    return sum_entries(directory->fd, weigh_own_size);
}

uint64_t directory_free_bytes(const struct directory *directory)
{
    struct statvfs system;
    if (directory->fd < 0 || fstatvfs(directory->fd, &system) != 0)
        return UINT64_MAX;
    return (uint64_t)system.f_bavail * system.f_frsize;
}

uint64_t directory_version(const struct directory *directory)
{
    return sum_entries(directory->fd, weigh_version);
}

static uint64_t weigh_log(int fd, const char *name)
{
    const char *ending = strrchr(name, '.');
    if (ending == NULL || strcmp(ending, ".log") != 0)
        return 0;
    return (strtoull(name, NULL, 10) + 1) * UINT64_C(0x9E3779B97F4A7C15) + weigh_size(fd, name);
}

uint64_t directory_activity(const struct directory *directory)
{
    return directory_version(directory) * UINT64_C(0xBF58476D1CE4E5B9) +
           sum_entries(directory->fd, weigh_log);
}
