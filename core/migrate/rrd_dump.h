/* What a dump holds. The text is streamed, but the values are kept, at the size they had in the
 * RRD: a row's time is counted back from the last row. */
#ifndef STRATA_MIGRATE_RRD_DUMP_H
#define STRATA_MIGRATE_RRD_DUMP_H

#include "base/arena.h"
#include "base/buffer.h"
#include "formats/lines.h"

struct rrd_source {
    const char *name;
    bool is_rate; /* a COUNTER, DERIVE or the like */
};

struct rrd_archive {
    uint64_t aggregate; /* one STRATA_HAS_*; 0 for the tables of a forecast, which keep no rows */
    int64_t width_s;
    size_t row_count;
    double *values; /* oldest row first, each with a value for every source */
    size_t value_count, value_capacity;
};

struct rrd_dump {
    int64_t step_s, updated_s;
    struct rrd_source *sources;
    struct rrd_archive *archives;
    size_t source_count, source_capacity, archive_count, archive_capacity;
    struct arena arena;
};

/* Fill a zeroed dump; release it even on failure. Errors: STRATA_INVALID, with file and line. */
strata_status rrd_dump_read(struct lines *lines, struct rrd_dump *dump, strata_error *err);
void rrd_dump_free(struct rrd_dump *dump);

#endif
