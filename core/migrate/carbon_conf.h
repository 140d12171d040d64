/* The rules of Graphite's storage-schemas.conf and storage-aggregation.conf. */
#ifndef STRATA_MIGRATE_CARBON_CONF_H
#define STRATA_MIGRATE_CARBON_CONF_H

#include "base/arena.h"
#include "base/buffer.h"

struct carbon_value {
    const char *text; /* NULL if the section does not set it */
    size_t line;
};

struct carbon_rule {
    const char *file, *name;
    struct carbon_value pattern, match_all, retentions, method, factor;
};

/* Zeroed is empty. */
struct carbon_conf {
    struct carbon_rule *rules; /* in the order read */
    size_t count, capacity;
    struct arena arena;
};

/* Whether a regular file is one of the two, by its name or its content. */
bool carbon_conf_resembles(const char *path);

/* Add the sections of a file. Errors: STRATA_INVALID with file and line; those of the disk. */
strata_status carbon_conf_read(struct carbon_conf *conf, const char *path, strata_error *err);
void carbon_conf_free(struct carbon_conf *conf);

#endif
