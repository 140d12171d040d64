/* Where imported bytes come from. A kind of source embeds this struct as its first member. */
#ifndef STRATA_FORMATS_BYTE_SOURCE_H
#define STRATA_FORMATS_BYTE_SOURCE_H

#include <stdatomic.h>

#include "base/error.h"

struct byte_source {
    /* Read up to `capacity` bytes, waiting for at least one. A size of 0 is the end. */
    strata_status (*read)(struct byte_source *source, char *into, size_t capacity, size_t *size,
                          strata_error *err);
    void (*close)(struct byte_source *source);

    const char *name;     /* for messages */
    const char *path;     /* NULL unless it is a named file */
    uint64_t done, total; /* bytes; the total is 0 if unknown */

    /* Unless 0, the most that it may unpack to. Past that, reading its lines fails with
     * STRATA_CANCELLED: STRATA_LIMIT would mean one bad line. */
    uint64_t unpacked_limit;

    /* Unless NULL: once it is set, reading a file fails with STRATA_CANCELLED. */
    const atomic_bool *cancelled;

    /* Unless NULL, called when the input has paused, before waiting on. */
    strata_status (*paused)(void *context, strata_error *err);
    void *context;
};

/* "-" is standard input. `path` must outlive the source. */
strata_status byte_source_open_file(const char *path, struct byte_source **out, strata_error *err);

/* Read a copy of `path` from its start. The descriptor stays the caller's. */
strata_status byte_source_open_copy(const char *path, int descriptor, struct byte_source **out,
                                    strata_error *err);

/* `name` and `bytes` must outlive the source. */
strata_status byte_source_open_memory(const char *name, const void *bytes, size_t size,
                                      struct byte_source **out, strata_error *err);

/* STRATA_CANCELLED if reading is to stop. */
strata_status byte_source_check(const struct byte_source *source, strata_error *err);

void byte_source_close(struct byte_source *source);

#endif
