#include "formats/byte_source.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

enum {
    PAUSE_MS = 250
};

struct file_source {
    struct byte_source source;
    int fd;
    bool owned;
};

struct memory_source {
    struct byte_source source;
    const char *bytes;
};

strata_status byte_source_check(const struct byte_source *source, strata_error *err)
{
    if (source->cancelled != NULL && *source->cancelled)
        return error_set(err, STRATA_CANCELLED, "stopped reading %s", source->name);
    return STRATA_OK;
}

static strata_status file_read(struct byte_source *source, char *into, size_t capacity,
                               size_t *size, strata_error *err)
{
    struct pollfd input = {.fd = ((struct file_source *)source)->fd, .events = POLLIN};
    if (source->paused != NULL && poll(&input, 1, PAUSE_MS) == 0)
        TRY(source->paused(source->context, err));

    TRY(byte_source_check(source, err));
    ssize_t got;
    while ((got = read(input.fd, into, capacity)) < 0) {
        if (errno == EAGAIN)
            (void)poll(&input, 1, -1);
        else if (errno != EINTR)
            return error_system(err, errno, "cannot read %s", source->name);
        TRY(byte_source_check(source, err));
    }
    *size = (size_t)got;
    source->done += *size;
    return STRATA_OK;
}

static void file_close(struct byte_source *source)
{
    const struct file_source *file = (struct file_source *)source;
    if (file->owned)
        (void)close(file->fd);
    free(source);
}

static strata_status open_descriptor(const char *path, int fd, bool owned, struct byte_source **out,
                                     strata_error *err)
{
    struct file_source *file = calloc(1, sizeof *file);
    if (file == NULL) {
        if (owned)
            (void)close(fd);
        return error_memory(err);
    }
    bool named = strcmp(path, "-") != 0;
    file->fd = fd;
    file->owned = owned;
    file->source.read = file_read;
    file->source.close = file_close;
    file->source.name = named ? path : "stdin";
    file->source.path = named ? path : NULL;

    struct stat about;
    if (fstat(fd, &about) == 0 && S_ISREG(about.st_mode))
        file->source.total = (uint64_t)about.st_size;
    *out = &file->source;
    return STRATA_OK;
}

strata_status byte_source_open_file(const char *path, struct byte_source **out, strata_error *err)
{
    *out = NULL;
    bool named = strcmp(path, "-") != 0;
    int fd = named ? open(path, O_RDONLY | O_CLOEXEC) : STDIN_FILENO;
    if (fd < 0)
        return error_system(err, errno, "cannot open %s", path);
    return open_descriptor(path, fd, named, out, err);
}

strata_status byte_source_open_copy(const char *path, int descriptor, struct byte_source **out,
                                    strata_error *err)
{
    *out = NULL;
    if (lseek(descriptor, 0, SEEK_SET) != 0)
        return error_system(err, errno, "cannot read the copy of %s", path);
    return open_descriptor(path, descriptor, false, out, err);
}

static strata_status memory_read(struct byte_source *source, char *into, size_t capacity,
                                 size_t *size, strata_error *err)
{
    (void)err;
    uint64_t left = source->total - source->done;
    *size = left < capacity ? (size_t)left : capacity;
    if (*size > 0)
        memcpy(into, ((struct memory_source *)source)->bytes + source->done, *size);
    source->done += *size;
    return STRATA_OK;
}

static void memory_close(struct byte_source *source)
{
    free(source);
}

strata_status byte_source_open_memory(const char *name, const void *bytes, size_t size,
                                      struct byte_source **out, strata_error *err)
{
    struct memory_source *memory = malloc(sizeof *memory);
    *out = memory != NULL ? &memory->source : NULL;
    if (memory == NULL)
        return error_memory(err);
    *memory = (struct memory_source){
        {.read = memory_read, .close = memory_close, .name = name, .total = size}, bytes};
    return STRATA_OK;
}

void byte_source_close(struct byte_source *source)
{
    if (source != NULL)
        source->close(source);
}
