/* A seeded model test. Random writes, deletes, clock moves, maintenance, reloads and reopenings go
 * to a store and to a plain list of points, and every answer is compared with arithmetic on that
 * list. The model knows nothing of chunks, watermarks or frozen buckets. */
#ifndef STRATA_TESTS_MODEL_H
#define STRATA_TESTS_MODEL_H

#include <stdbool.h>

#include "strata.h"

#define MINUTE INT64_C(60000)
#define HOUR (60 * MINUTE)
#define DAY (24 * HOUR)
#define FOREVER INT64_MAX

enum {
    SERIES_COUNT = 7,
    MAX_POINTS = 20000
};

struct point {
    int64_t time_ms;
    double value; /* small whole numbers in a series of integers */
};

struct series {
    const char *text, *group;
    strata_type type;
    bool is_counter;
    bool is_brief; /* its policy keeps it for BRIEF_MS and no longer, in the hour tier alone */
    struct point points[MAX_POINTS]; /* by time, then arrival */
    size_t count;
    /* Before these times the level may have deleted something, and so need not answer. */
    int64_t raw_lost_ms, hour_lost_ms;
    bool rewritten; /* a point came where every level may have deleted one at the same time */
    bool disturbed; /* a late point or a delete came where raw may be gone */
};

#define BRIEF_MS (3 * DAY)
#define BRIEF_RAW_MS (2 * HOUR)

/* What varies between schemas. */
struct shape {
    int64_t raw_ms, fine_ms, hour_ms, day_ms, stream_ms; /* retentions; 0 leaves it out */
    const char *fine_width, *zone;
    bool has_week, has_spread;
};

struct model {
    uint64_t seed, random;
    char path[256];
    strata_db *db;
    _Atomic int64_t now_ms;
    struct shape shape;
    bool restless;          /* reloads may change resolutions and the zone */
    bool grids_differ;      /* so two tiers may have no boundary in common */
    bool lacked_spread;     /* some schema kept no stddev or percentiles */
    int64_t stream_lost_ms; /* the streams may have deleted buckets before this */
    struct series series[SERIES_COUNT];
    uint64_t rows_checked, cells_unknown, refusals;
    bool verbose;
};

uint64_t model_random(struct model *model, uint64_t below);
void model_log(const struct model *model, const char *format, ...)
    __attribute__((format(printf, 2, 3)));
_Noreturn void model_fail(const struct model *model, const char *format, ...)
    __attribute__((format(printf, 2, 3)));

int64_t model_raw_retention_ms(const struct model *model, const struct series *series);

/* Ask the store something at random, and check the answer. */
void check_raw(struct model *model, const struct series *series);
void check_rows(struct model *model);

#endif
