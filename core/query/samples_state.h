/* What samples.c and windows.c share. */
#ifndef STRATA_QUERY_SAMPLES_STATE_H
#define STRATA_QUERY_SAMPLES_STATE_H

#include "query/pooler.h"
#include "query/samples.h"

struct samples {
    struct reading reading;
    struct notes *notes;
    bool explain, shows_resets;
    int64_t raw_ms; /* of this series: before it, what can be seen is only in tiers */
    struct spans nans;
    struct collector collector;

    /* For reading tiers as a query would. Its own warnings are not PromQL's. */
    struct request request;
    struct notes unheard;
    struct pooler pooler;
};

/* The finest level that can be seen at a time before `raw_ms`; NULL if there is none. */
struct level *samples_level_at(struct samples *samples, int64_t time_ms);

/* Leaves the rows, as floats, in the pooler's group. A `step_ms` of 0 asks for a single row. */
strata_status samples_ask_tiers(struct samples *samples, struct span range, int64_t step_ms,
                                uint32_t fields, strata_error *err);

/* Have the view decode these fields from now on. */
void samples_want(struct samples *samples, uint32_t fields);

#endif
