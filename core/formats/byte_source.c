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
};

static strata_status file_read(struct byte_source *source, char *into, size_t capacity,
                               size_t *size, strata_error *err)
{
    struct pollfd input = {.fd = ((struct file_source *)source)->fd, .events = POLLIN};
    if (source->paused != NULL && poll(&input, 1, PAUSE_MS) == 0)
        TRY(source->paused(source->context, err));

    ssize_t got;
    while ((got = read(input.fd, into, capacity)) < 0) {
        if (errno == EAGAIN)
            (void)poll(&input, 1, -1);
        else if (errno != EINTR)
            return error_system(err, errno, "cannot read %s", source->name);
    }
    *size = (size_t)got;
    source->done += *size;
    return STRATA_OK;
}

static void file_close(struct byte_source *source)
{
    if (source->path != NULL)
        (void)close(((struct file_source *)source)->fd);
    free(source);
}

strata_status byte_source_open_file(const char *path, struct byte_source **out, strata_error *err)
{
    *out = NULL;
    bool named = strcmp(path, "-") != 0;
    struct file_source *file = calloc(1, sizeof *file);
    if (file == NULL)
        return error_memory(err);
    file->fd = named ? open(path, O_RDONLY | O_CLOEXEC) : STDIN_FILENO;
    if (file->fd < 0) {
        strata_status status = error_system(err, errno, "cannot open %s", path);
        free(file);
        return status;
    }
    file->source.read = file_read;
    file->source.close = file_close;
    file->source.name = named ? path : "stdin";
    file->source.path = named ? path : NULL;

    struct stat about;
    if (fstat(file->fd, &about) == 0 && S_ISREG(about.st_mode))
        file->source.total = (uint64_t)about.st_size;
    *out = &file->source;
    return STRATA_OK;
}

void byte_source_close(struct byte_source *source)
{
    if (source != NULL)
        source->close(source);
}
