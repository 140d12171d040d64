/* The points of the sample store. A committed store holds them, so they never change; a later
 * format's store may add series at the end. */
#ifndef STRATA_TESTS_COMPAT_SAMPLE_H
#define STRATA_TESTS_COMPAT_SAMPLE_H

#include "rig.h"

/* From 1 March 2024, so that Berlin's day of 23 hours is among them. */
#define SAMPLE_START (INT64_C(1709251200000))
#define SAMPLE_END (SAMPLE_START + 40 * DAY)
#define SAMPLE_RAW_KEPT (5 * DAY)

struct sample {
    const char *series;
    int64_t step_ms;
    int64_t count;
    strata_type type;
    bool keeps_raw; /* forever */
    strata_value (*value)(int64_t index);
};

extern const struct sample SAMPLES[];
extern const size_t SAMPLE_COUNT;

/* A sample ends with the store's clock. Events come in pairs that share a time. */
int64_t sample_time(const struct sample *sample, int64_t index);

#endif
