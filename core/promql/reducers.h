/* The functions that make one value of a window: from its samples, or from a tier's summary. */
#ifndef STRATA_PROMQL_REDUCERS_H
#define STRATA_PROMQL_REDUCERS_H

#include "query/samples.h"

/* The window (from_ms, to_ms] of one step. */
struct frame {
    int64_t from_ms, to_ms;
    int64_t step_time_ms; /* differs from `to_ms` under offset and @ */
    int64_t estimated_ms; /* if a counter's run starts with stand-ins, the width that is meant */
    double parameter;
    struct run run;  /* has no stale marker */
    double *scratch; /* as long as the run, for a reducer that sorts */
};

struct reducer {
    /* Given at least `least` samples. Both may give ABSENT. */
    double (*of_samples)(const struct frame *frame);
    /* Given a window that is not empty; false if it lacks what is needed. May be NULL. */
    bool (*of_summary)(const struct frame *frame, const struct window *window, double *out);
    uint32_t fields;
    size_t least;
    bool keeps_name;
    bool sorts;
    bool wants_counter;
    bool is_total;     /* needs every sample, so one stand-in for each bucket will not do */
    bool spans_change; /* needs two buckets' stand-ins */
};

extern const struct reducer reducer_rate, reducer_increase, reducer_delta, reducer_irate,
    reducer_idelta, reducer_deriv, reducer_predict_linear, reducer_changes, reducer_resets,
    reducer_sum, reducer_avg, reducer_min, reducer_max, reducer_count, reducer_first, reducer_last,
    reducer_present, reducer_stddev, reducer_stdvar, reducer_quantile;

#endif
