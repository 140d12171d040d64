/* What an alert tests: one value for each series or group. */
#ifndef STRATA_HOOKS_READINGS_H
#define STRATA_HOOKS_READINGS_H

#include "jobs/alerts.h"

enum presence {
    PRESENT,
    ABSENT,  /* it has no point in the window */
    UNKNOWN, /* it has points, but the aggregate of them is not known */
};

struct alert_reading {
    strata_alert alert; /* the series, its labels and its value as a number */
    enum presence presence;
    strata_type type;
    const char *text; /* for STRATA_TEXT */
};

/* Zeroed is empty. Sorted by series, each of which is there once. */
struct readings {
    struct alert_set names; /* owns the texts */
    struct alert_reading *items;
    size_t count, capacity;
    const char *doubt; /* why some are UNKNOWN, if the query said; or NULL */
};

/* The newest value of each series in the window that ends at `now_ms`. Absent series are listed
 * only for an alert that tests for them. Even after a failure, free *out. */
strata_status readings_take(strata_db *db, const struct schema_alert *alert, int64_t now_ms,
                            const struct zone *zone, struct readings *out, strata_error *err);
void readings_free(struct readings *readings);

#endif
