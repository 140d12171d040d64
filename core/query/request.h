/* A query's arguments, checked and parsed. */
#ifndef STRATA_QUERY_REQUEST_H
#define STRATA_QUERY_REQUEST_H

#include <string.h>

#include "base/spans.h"
#include "store/layout.h"

enum {
    REQUEST_MAX_AGGREGATES = STRATA_MAX_AGGREGATES
};

/* Zero it before parsing. */
struct request {
    struct arena arena;
    struct span range; /* in whole steps */
    bool has_step;
    struct grid step;
    struct aggregate *aggregates; /* none: raw points */
    size_t aggregate_count;
    uint32_t fields;
    bool grouped;
    const char **by; /* sorted */
    size_t by_count;
    const char *source; /* a level's name, or NULL */
};

strata_status request_parse(struct request *request, const strata_query *query,
                            const struct schema *schema, strata_error *err);
void request_free(struct request *request);

static inline const struct grid *request_step(const struct request *request)
{
    return request->has_step ? &request->step : NULL;
}

static inline bool request_forces_raw(const struct request *request)
{
    return request->source != NULL && strcmp(request->source, "raw") == 0;
}

#endif
