/* What the server needs of the engine beyond strata.h. The engine's headers stay behind this one,
 * since they and those of formats/ cannot meet. */
#ifndef STRATA_SERVER_INSIDES_H
#define STRATA_SERVER_INSIDES_H

#include "base/selector.h"

/* `wants` is asked first, so that the times of a series that would add nothing are never read. */
struct series_visitor {
    strata_status (*wants)(void *context, const char *series, bool *wanted, strata_error *err);
    strata_status (*take)(void *context, const char *series, strata_error *err);
    void *context;
};

/* Visit the matching series whose points, from first to last, meet [start_ms, end_ms]. A NULL
 * selector matches all. */
strata_status insides_visit(strata_db *db, const struct selector *selector, int64_t start_ms,
                            int64_t end_ms, const struct series_visitor *visitor,
                            strata_error *err);

/* Append the engine's own numbers, as Prometheus text. */
strata_status insides_metrics(strata_db *db, struct buffer *out, strata_error *err);

#endif
