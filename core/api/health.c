/* The engine's own numbers as points. None of them takes a look at a series or a chunk. */
#include <stdio.h>

#include "api/sampler.h"
#include "jobs/history.h"
#include "jobs/space.h"
#include "store/keys.h"

struct health {
    strata_db *db;
    int64_t time_ms;
    struct samples *out;
};

/* `job` is "" for the whole store. */
static strata_status add(struct health *health, const char *metric, const char *job, double value,
                         strata_error *err)
{
    struct samples *out = health->out;
    if (!ARRAY_RESERVE(out->points, out->capacity, out->count + 1))
        return error_memory(err);
    strata_point point = {NULL, health->time_ms, {value}, STRATA_FLOAT};
    strata_label label = {"job", job};
    TRY(strata_series_resolve_labels(health->db, metric, &label, 1, &point.series, err));
    out->points[out->count++] = point;
    return STRATA_OK;
}

static strata_status add_job(void *context, struct kv_record *record, strata_error *err)
{
    struct health *health = context;
    struct job_name job;
    struct history history;
    (void)snprintf(job.text, sizeof job.text, "%.*s", (int)reader_left(&record->key) - 1,
                   (const char *)record->key.at + 1);
    TRY(history_load(health->db->store, job.text, &history, err));
    TRY(add(health, "strata_job_runs_total", job.text, (double)history.runs, err));
    TRY(add(health, "strata_job_failures_total", job.text, (double)history.failures, err));
    if (history.runs == 0)
        return STRATA_OK;
    return add(health, "strata_job_duration_seconds", job.text, (double)history.duration_ms / 1000,
               err);
}

strata_status health_gather(strata_db *db, int64_t time_ms, struct samples *out, strata_error *err)
{
    struct store *store = db->store;
    struct health health = {db, time_ms, out};
    pthread_mutex_lock(&store->mutex);
    uint64_t series = store->registry.live_count;
    uint64_t written = store->points_written;
    uint64_t refused = store->points_refused;
    uint64_t head_bytes =
        store->active->arena.bytes + (store->frozen != NULL ? store->frozen->arena.bytes : 0);
    pthread_mutex_unlock(&store->mutex);

    TRY(add(&health, "strata_series", "", (double)series, err));
    TRY(add(&health, "strata_points_written_total", "", (double)written, err));
    TRY(add(&health, "strata_points_refused_total", "", (double)refused, err));
    TRY(add(&health, "strata_head_bytes", "", (double)head_bytes, err));
    TRY(add(&health, "strata_disk_bytes", "", (double)space_used(store), err));

    struct kv_snapshot *snapshot = kv_snapshot_new(store->kv);
    if (snapshot == NULL)
        return error_memory(err);
    strata_status status = kv_each(snapshot, SPACE_META, key_of(KEY_JOB), add_job, &health, err);
    kv_snapshot_free(snapshot);
    return status;
}
