/* The instruments of one store, and the thread that writes them into it. */
#ifndef STRATA_API_SAMPLER_H
#define STRATA_API_SAMPLER_H

#include "api/db.h"
#include "api/instrument.h"
#include "base/table.h"

struct samples {
    strata_point *points;
    size_t count, capacity;
};

struct sampler {
    strata_db *db;
    pthread_mutex_t control; /* over the thread's starting and stopping; taken first */
    pthread_t thread;
    bool running;

    pthread_mutex_t mutex; /* over the rest */
    pthread_cond_t changed;
    bool stopping;
    int64_t interval_ms; /* 0: only when asked */
    struct table names;  /* instruments by their names */
    struct table series; /* and by those of their series */
    bool health;
    int64_t health_earliest_ms;
    struct samples samples;
    strata_status last_status; /* a failure is logged when it begins, not at every sample */
};

/* Take both locks of the store's sampler, which is made on first use. */
strata_status sampler_enter(strata_db *db, struct sampler **out, strata_error *err);

/* Start or stop the thread, as there is now work for it or not, and release the locks. */
void sampler_leave(struct sampler *sampler);

/* Write one instrument now, logging a failure. The `first` sample of a counter or histogram is the
 * zero that its increase counts from. */
void sampler_write_one(struct sampler *sampler, struct instrument *instrument, bool first);

/* Take an instrument out of the tables, release its series and free it. */
void sampler_discard(struct sampler *sampler, struct instrument *instrument);

/* Take a last sample, and free every instrument. Accepts NULL. */
strata_status sampler_close(struct sampler *sampler, strata_error *err);

/* Append the engine's own numbers. The caller releases their series, even after a failure. */
strata_status health_gather(strata_db *db, int64_t time_ms, struct samples *out, strata_error *err);

#endif
