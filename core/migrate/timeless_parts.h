/* The insides of a Timeless store that is being read. */
#ifndef STRATA_MIGRATE_TIMELESS_PARTS_H
#define STRATA_MIGRATE_TIMELESS_PARTS_H

#include "migrate/sqlite_file.h"
#include "migrate/timeless.h"

struct timeless_series {
    int64_t id;
    const char *metric, *labels; /* as stored */
    struct name name;            /* its metric is NULL if Strata cannot take the name */
};

struct timeless_file {
    const char *path, *name;
    sqlite3 *db; /* NULL if it is damaged */
};

enum timeless_form {
    TIMELESS_RAW,
    TIMELESS_ROWS,
    TIMELESS_CHUNKS
};

struct timeless_table {
    const struct timeless_file *file;
    const char *name;
    enum timeless_form form;
    sqlite3_stmt *rows; /* of the series bound to it, oldest first */
    int64_t width_s;    /* of a tier's buckets; 0 if it has none, or they are unknown */
};

struct timeless {
    const char *path;
    struct arena arena;
    struct sqlite_extent extent;
    struct timeless_file *files;    /* metrics.db first */
    struct timeless_series *series; /* by id */
    struct timeless_table *tables;
    size_t file_count, series_count, table_count;
    size_t file_capacity, series_capacity, table_capacity;
};

/* Start on the rows of one series. */
void timeless_rewind(const struct timeless_table *table, const struct timeless_series *series);

/* Settle, as move_settle() does, the current row of a table, or with `whole` all that are left. */
strata_status timeless_settle(struct move *move, strata_status status,
                              const struct timeless_table *table,
                              const struct timeless_series *series, bool whole, strata_error *err);

strata_status timeless_move_tiers(struct timeless *timeless, struct move *move, strata_error *err);

#endif
