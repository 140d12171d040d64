#include "api/sampler.h"

#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "base/thread.h"
#include "base/timestamp.h"

#define DEFAULT_INTERVAL_MS (10 * SECOND_MS)
#define LONGEST_INTERVAL_MS DAY_MS
/* How far a sample's time may be moved, to a round time or past an earlier sample. */
#define SLACK_MS SECOND_MS

/* Samples keep their order, or a counter would seem to reset; unless the clock was set back. */
static int64_t not_before(int64_t time_ms, int64_t earliest_ms)
{
    return time_ms < earliest_ms && earliest_ms <= time_ms + SLACK_MS ? earliest_ms : time_ms;
}

static strata_status gather(struct samples *samples, struct instrument *instrument, int64_t time_ms,
                            strata_error *err)
{
    double values[HISTOGRAM_MAX_BOUNDS + 3];
    if (!instrument_read(instrument, values))
        return STRATA_OK;
    if (!ARRAY_RESERVE(samples->points, samples->capacity,
                       samples->count + instrument->series_count))
        return error_memory(err);
    time_ms = instrument->earliest_ms = not_before(time_ms, instrument->earliest_ms);
    for (size_t i = 0; i < instrument->series_count; i++)
        samples->points[samples->count++] =
            (strata_point){instrument->series[i], time_ms, {values[i]}, STRATA_FLOAT};
    return STRATA_OK;
}

static strata_status store_samples(struct sampler *sampler, strata_error *err)
{
    const struct samples *samples = &sampler->samples;
    return strata_write_batch(sampler->db, samples->points, samples->count, NULL, err);
}

void sampler_write_one(struct sampler *sampler, struct instrument *instrument, bool first)
{
    strata_error err;
    int64_t now_ms = strata_now(sampler->db);
    if (first) {
        /* The zero must neither replace an earlier run's last sample, nor be replaced. */
        const char *series = strata_series_text(instrument->series[instrument->series_count - 1]);
        int64_t last_ms;
        double last;
        bool found = strata_latest(sampler->db, series, &last_ms, &last, NULL) == STRATA_OK;
        instrument->earliest_ms = found ? last_ms + 1 : STRATA_TIME_MIN;
        now_ms--;
    }
    sampler->samples.count = 0;
    strata_status status = gather(&sampler->samples, instrument, now_ms, &err);
    if (status == STRATA_OK)
        status = store_samples(sampler, &err);
    instrument->earliest_ms += first;
    if (status != STRATA_OK)
        store_log(sampler->db->store, STRATA_LOG_ERROR, "cannot sample %.200s: %s",
                  instrument->name, err.message);
}

/* Health that cannot be read does not hold the instruments back. */
static strata_status write_all(struct sampler *sampler, int64_t time_ms, strata_error *err)
{
    struct samples *samples = &sampler->samples;
    strata_status health = STRATA_OK;
    samples->count = 0;
    if (sampler->health) {
        sampler->health_earliest_ms = not_before(time_ms, sampler->health_earliest_ms);
        health = health_gather(sampler->db, sampler->health_earliest_ms, samples, err);
    }
    size_t borrowed = samples->count;

    strata_status status = STRATA_OK;
    struct instrument *instrument;
    for (size_t at = 0; status == STRATA_OK && (instrument = table_next(&sampler->names, &at));)
        status = gather(samples, instrument, time_ms, err);
    if (status == STRATA_OK)
        status = store_samples(sampler, err);
    for (size_t i = 0; i < borrowed; i++)
        strata_series_release(sampler->db, samples->points[i].series);
    return status != STRATA_OK ? status : health;
}

static strata_status sample(struct sampler *sampler, int64_t time_ms, strata_error *err)
{
    strata_error own;
    strata_status status = write_all(sampler, time_ms, &own);
    struct store *store = sampler->db->store;
    if (status != sampler->last_status && status != STRATA_OK)
        store_log(store, STRATA_LOG_ERROR, "cannot sample the instruments: %s", own.message);
    else if (status != sampler->last_status)
        store_log(store, STRATA_LOG_INFO, "the instruments are being sampled again");
    sampler->last_status = status;
    if (status != STRATA_OK && err != NULL)
        *err = own;
    return status;
}

/* False if it was woken first. The wait is in real time, whatever the store's clock does. */
static bool await_tick(struct sampler *sampler)
{
    struct grid ticks = grid_fixed(sampler->interval_ms);
    int64_t now_ms = timestamp_system_now();
    int64_t wait_ms = grid_next(&ticks, now_ms) - now_ms;
    struct timespec until;
    clock_gettime(CLOCK_MONOTONIC, &until);
    int64_t nanoseconds = until.tv_nsec + wait_ms * 1000000;
    until.tv_sec += nanoseconds / 1000000000;
    until.tv_nsec = nanoseconds % 1000000000;
    return pthread_cond_timedwait(&sampler->changed, &sampler->mutex, &until) != 0;
}

static void *thread_main(void *context)
{
    struct sampler *sampler = context;
    pthread_mutex_lock(&sampler->mutex);
    while (!sampler->stopping && sampler->interval_ms > 0) {
        if (!await_tick(sampler) || sampler->interval_ms == 0)
            continue;
        /* Times on a beat take next to no room, and are shared between series. */
        struct grid ticks = grid_fixed(sampler->interval_ms);
        int64_t now_ms = strata_now(sampler->db);
        int64_t tick_ms = grid_floor(&ticks, now_ms);
        (void)sample(sampler, now_ms - tick_ms < SLACK_MS ? tick_ms : now_ms, NULL);
    }
    pthread_mutex_unlock(&sampler->mutex);
    return NULL;
}

static void start_thread(struct sampler *sampler)
{
    int code = thread_start(&sampler->thread, thread_main, sampler);
    sampler->running = code == 0;
    if (code != 0) {
        strata_error err;
        (void)error_system(&err, code, "cannot start the thread that samples instruments");
        store_log(sampler->db->store, STRATA_LOG_ERROR, "%s", err.message);
    }
}

/* Needs the mutex, and releases it meanwhile. */
static void stop_thread(struct sampler *sampler)
{
    if (!sampler->running)
        return;
    sampler->stopping = true;
    pthread_cond_signal(&sampler->changed);
    pthread_mutex_unlock(&sampler->mutex);
    pthread_join(sampler->thread, NULL);
    pthread_mutex_lock(&sampler->mutex);
    sampler->stopping = sampler->running = false;
}

static struct sampler *sampler_new(strata_db *db)
{
    struct sampler *sampler = calloc(1, sizeof *sampler);
    if (sampler == NULL)
        return NULL;
    sampler->db = db;
    sampler->interval_ms = DEFAULT_INTERVAL_MS;
    sampler->health_earliest_ms = STRATA_TIME_MIN;
    pthread_mutex_init(&sampler->control, NULL);
    pthread_mutex_init(&sampler->mutex, NULL);
    pthread_condattr_t monotonic;
    pthread_condattr_init(&monotonic);
    pthread_condattr_setclock(&monotonic, CLOCK_MONOTONIC);
    pthread_cond_init(&sampler->changed, &monotonic);
    pthread_condattr_destroy(&monotonic);
    return sampler;
}

strata_status sampler_enter(strata_db *db, struct sampler **out, strata_error *err)
{
    TRY(fork_check(err));
    TRY(store_writable(db->store, err));
    pthread_mutex_lock(&db->mutex);
    if (db->sampler == NULL)
        db->sampler = sampler_new(db);
    *out = db->sampler;
    pthread_mutex_unlock(&db->mutex);
    if (*out == NULL)
        return error_memory(err);
    pthread_mutex_lock(&(*out)->control);
    pthread_mutex_lock(&(*out)->mutex);
    return STRATA_OK;
}

void sampler_leave(struct sampler *sampler)
{
    if (sampler->interval_ms == 0 || (sampler->names.count == 0 && !sampler->health))
        stop_thread(sampler);
    else if (!sampler->running)
        start_thread(sampler);
    pthread_mutex_unlock(&sampler->mutex);
    pthread_mutex_unlock(&sampler->control);
}

static void forget(struct table *table, const char *key, const struct instrument *instrument)
{
    if (key != NULL && table_get(table, key, strlen(key)) == instrument)
        table_remove(table, key, strlen(key));
}

void sampler_discard(struct sampler *sampler, struct instrument *instrument)
{
    forget(&sampler->names, instrument->name, instrument);
    for (size_t i = 0; i < instrument->series_count; i++) {
        forget(&sampler->series, strata_series_text(instrument->series[i]), instrument);
        strata_series_release(sampler->db, instrument->series[i]);
    }
    instrument_free(instrument);
}

strata_status sampler_close(struct sampler *sampler, strata_error *err)
{
    if (sampler == NULL)
        return STRATA_OK;
    pthread_mutex_lock(&sampler->mutex);
    stop_thread(sampler);
    strata_status status = sample(sampler, strata_now(sampler->db), err);
    pthread_mutex_unlock(&sampler->mutex);

    struct instrument *instrument;
    for (size_t at = 0; (instrument = table_next(&sampler->names, &at)) != NULL;)
        instrument_free(instrument);
    table_free(&sampler->names);
    table_free(&sampler->series);
    free(sampler->samples.points);
    pthread_cond_destroy(&sampler->changed);
    pthread_mutex_destroy(&sampler->mutex);
    pthread_mutex_destroy(&sampler->control);
    free(sampler);
    return status != STRATA_REFUSED ? status : STRATA_OK;
}

strata_status strata_instruments_sample(strata_db *db, strata_error *err)
{
    NEED(db, err);
    struct sampler *sampler;
    TRY(sampler_enter(db, &sampler, err));
    strata_status status = sample(sampler, strata_now(db), err);
    sampler_leave(sampler);
    return status;
}

strata_status strata_instruments_interval(strata_db *db, int64_t interval_ms, strata_error *err)
{
    NEED(db, err);
    if (interval_ms < 0 || interval_ms > LONGEST_INTERVAL_MS)
        return error_set(err, STRATA_INVALID,
                         "the interval must be from 1ms to 1d, or 0 to sample only when asked");
    struct sampler *sampler;
    TRY(sampler_enter(db, &sampler, err));
    if (interval_ms != sampler->interval_ms)
        pthread_cond_signal(&sampler->changed);
    sampler->interval_ms = interval_ms;
    sampler_leave(sampler);
    return STRATA_OK;
}

strata_status strata_instruments_health(strata_db *db, int on, strata_error *err)
{
    NEED(db, err);
    struct sampler *sampler;
    TRY(sampler_enter(db, &sampler, err));
    bool begins = on && !sampler->health;
    sampler->health = on != 0;
    if (begins) {
        (void)sample(sampler, strata_now(db), NULL);
        sampler->health_earliest_ms++; /* its counters rise from this sample, so it must stay */
    }
    sampler_leave(sampler);
    return STRATA_OK;
}
