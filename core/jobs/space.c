#include "jobs/space.h"

#include <stdlib.h>
#include <time.h>

#include "base/report.h"
#include "base/text.h"
#include "base/timestamp.h"
#include "jobs/streams.h"
#include "rollup/expire.h"
#include "rollup/seal.h"

enum {
    SPARE_BYTES = 1 << 20,
    LAZY_MIN_BYTES = 1 << 16,
    CURSOR_PATIENCE_MS = 200,
    BINS = 1024
};

static uint64_t data_bytes(struct store *store)
{
    return kv_bytes(store->kv, SPACE_CHUNKS) + kv_bytes(store->kv, SPACE_META);
}

uint64_t space_used(struct store *store)
{
    if (store->directory.path != NULL)
        return directory_bytes(&store->directory);
    return data_bytes(store) + kv_bytes(store->kv, SPACE_JOURNAL);
}

strata_status space_settle(struct store *store, strata_error *err)
{
    TRY(kv_flush(store->kv, err));
    kv_compact(store->kv, SPACE_JOURNAL);
    return STRATA_OK;
}

static strata_status need_free(struct store *store, uint64_t needed, const char *purpose,
                               strata_error *err)
{
    uint64_t free_bytes = directory_free_bytes(&store->directory);
    if (free_bytes >= needed + SPARE_BYTES)
        return STRATA_OK;
    return error_set(err, STRATA_FULL, "%s needs %s of free space, and the disk has %s", purpose,
                     text_bytes(needed + SPARE_BYTES).text, text_bytes(free_bytes).text);
}

strata_status space_check(struct store *store, strata_error *err)
{
    return need_free(store, data_bytes(store) / 4, "compaction", err);
}

/* Take `bytes` off the garbage, and give what it was before. */
static strata_status count_garbage(struct store *store, uint64_t bytes, uint64_t *before,
                                   strata_error *err)
{
    struct work *work;
    TRY(work_new(store, 0, &work, err));
    strata_status status = work_begin(work, err);
    *before = work->counters.garbage_bytes;
    work->counters.garbage_bytes -= bytes < *before ? bytes : *before;
    status = work_end(work, status, err);
    work_free(work);
    return status;
}

static strata_status rewrite(struct store *store, uint64_t garbage, strata_error *err)
{
    uint64_t total = data_bytes(store);
    TRY(need_free(store, total > garbage ? total - garbage : 0, "giving freed space back", err));
    kv_compact(store->kv, SPACE_CHUNKS);
    kv_compact(store->kv, SPACE_META);
    return count_garbage(store, garbage, &garbage, err);
}

static strata_status reclaim(struct store *store, enum reclaim when, strata_error *err)
{
    uint64_t garbage;
    TRY(count_garbage(store, 0, &garbage, err));
    if (garbage == 0 || (when == RECLAIM_LAZY && garbage < LAZY_MIN_BYTES))
        return STRATA_OK;
    if (when == RECLAIM_LAZY && garbage * when < data_bytes(store))
        return STRATA_OK;
    TRY(space_settle(store, err));
    if (when == RECLAIM_EAGER && garbage * when < data_bytes(store))
        return STRATA_OK;
    return rewrite(store, garbage, err);
}

/* Two at once would each take the same garbage off the count, and with it what came meanwhile. */
strata_status space_reclaim(struct jobs *jobs, enum reclaim when, strata_error *err)
{
    pthread_mutex_lock(&jobs->sizing);
    strata_status status = reclaim(jobs->store, when, err);
    pthread_mutex_unlock(&jobs->sizing);
    return status;
}

/* The bytes of a level's chunks, by the time that they end. */
struct histogram {
    struct span span;
    uint64_t width_ms; /* 0 while the span is being found */
    uint64_t bytes[BINS];
};

static strata_status add_chunk(void *context, struct kv_record *record, strata_error *err)
{
    (void)err;
    struct histogram *histogram = context;
    size_t bytes = reader_left(&record->key) + reader_left(&record->value);
    reader_bytes(&record->key, KEY_CHUNK_PREFIX);
    int64_t last_ms = (int64_t)(key_part(&record->key, 8) ^ KEY_SIGN);
    last_ms = max64(-STRATA_TIME_LIMIT, min64(last_ms, STRATA_TIME_LIMIT));
    if (histogram->width_ms > 0) {
        histogram->bytes[(uint64_t)(last_ms - histogram->span.from_ms) / histogram->width_ms] +=
            bytes;
    } else {
        histogram->span.from_ms = min64(histogram->span.from_ms, last_ms);
        histogram->span.to_ms = max64(histogram->span.to_ms, last_ms + 1);
    }
    return STRATA_OK;
}

/* The time before which a level has `bytes`, or all that it has; MIN if that is nothing. */
static strata_status find_cutoff(struct store *store, uint16_t level, uint64_t bytes, int64_t *out,
                                 strata_error *err)
{
    struct histogram histogram = {.span = {STRATA_TIME_MAX, STRATA_TIME_MIN}};
    struct key prefix = key_with(key_of(KEY_CHUNK), level, 2);
    struct kv_snapshot *snapshot = kv_snapshot_new(store->kv);
    if (snapshot == NULL)
        return error_memory(err);
    *out = STRATA_TIME_MIN;
    strata_status status = kv_each(snapshot, SPACE_CHUNKS, prefix, add_chunk, &histogram, err);
    if (status == STRATA_OK && histogram.span.from_ms < histogram.span.to_ms) {
        histogram.width_ms = (uint64_t)(histogram.span.to_ms - histogram.span.from_ms) / BINS + 1;
        status = kv_each(snapshot, SPACE_CHUNKS, prefix, add_chunk, &histogram, err);
        size_t bin = 0;
        for (uint64_t sum = 0; bin < BINS && sum < bytes;)
            sum += histogram.bytes[bin++];
        *out = histogram.span.from_ms + (int64_t)(bin * histogram.width_ms);
    }
    kv_snapshot_free(snapshot);
    return status;
}

struct shrinking {
    struct jobs *jobs;
    struct work *work;
    const struct series_list *all;
    strata_report *report;
    uint64_t cap;
    uint64_t used; /* as last measured; 0 if that has to wait */
};

static void warn(const struct shrinking *job, const char *line)
{
    store_log(job->jobs->store, STRATA_LOG_WARNING, "%s", line);
    report_line(job->report, "%s", line);
}

static bool outwait_cursors(struct kv *kv, uint64_t moment)
{
    for (int waited_ms = 0; kv_has_snapshot_before(kv, moment); waited_ms++) {
        if (waited_ms == CURSOR_PATIENCE_MS)
            return false;
        nanosleep(&(struct timespec){0, 1000000}, NULL);
    }
    return true;
}

/* What the store takes without its garbage. A cursor keeps on disk what was deleted after it was
 * opened, and to count that would be to delete again and again, so this waits for a later pass. */
static strata_status measure(struct shrinking *job, strata_error *err)
{
    struct jobs *jobs = job->jobs;
    struct store *store = jobs->store;
    job->used = 0;
    if (jobs->awaited_moment == 0)
        jobs->awaited_moment = kv_moment(store->kv);
    if (!outwait_cursors(store->kv, jobs->awaited_moment)) {
        warn(job, "the store is past its max_size, and cannot shrink until a cursor is closed");
        return STRATA_OK;
    }
    jobs->awaited_moment = 0;
    uint64_t garbage;
    TRY(count_garbage(store, 0, &garbage, err));
    TRY(space_settle(store, err));
    TRY(rewrite(store, garbage, err));
    /* Closing the store cuts a rewrite short. */
    TRY(job->work->pause(job->work->pause_context, 0, 1, err));
    uint64_t pinned = store->directory.path != NULL ? kv_pinned_bytes(store->kv) : 0;
    uint64_t used = space_used(store);
    job->used = used > pinned ? used - pinned : 0;
    return STRATA_OK;
}

/* Delete from one level until the store fits or the level has no more to give. */
static strata_status shrink_level(struct shrinking *job, uint16_t level,
                                  const struct stored_tier *tier, strata_error *err)
{
    struct work *work = job->work;
    const char *name = tier != NULL ? tier->name : "raw";
    while (job->used > job->cap) {
        /* A little more than is needed, so that this does not happen at every pass. */
        uint64_t excess = job->used - job->cap + job->cap / 16;
        struct expiry expiry = EXPIRY_INIT;
        expiry.forced_level = level;
        TRY(find_cutoff(work->store, level, excess, &expiry.forced_ms, err));
        if (expiry.forced_ms == STRATA_TIME_MIN)
            break;
        uint64_t removed = 0;
        strata_status status =
            tier != NULL && tier->definition != NULL
                ? streams_run(work, expire_cohort_step, &expiry, err)
                : work_run(work, job->all, CHORE_COUNT, expire_step, &expiry, err);
        if (status == STRATA_OK)
            status = expire_series(work, &expiry.empty, &removed, err);
        free(expiry.empty.items);
        TRY(status);
        if (expiry.chunks == 0)
            break;
        strata_error line;
        error_write(&line, STRATA_OK,
                    "the store took %s, past its max_size of %s: deleted %s data "
                    "from before %s",
                    text_bytes(job->used).text, text_bytes(job->cap).text, name,
                    timestamp_text(expiry.forced_ms).text);
        warn(job, line.message);
        TRY(measure(job, err));
    }
    return STRATA_OK;
}

/* The stored tier that comes after `id` by width, then by id; 0 after the last. */
static size_t next_finest(const struct layout *layout, size_t id)
{
    int64_t after_ms = id == LEVEL_RAW ? 0 : grid_nominal_ms(&layout->tiers[id - 1].grid);
    int64_t best_ms = STRATA_TIME_MAX;
    size_t best = 0;
    for (size_t other = 1; other <= layout->tier_count; other++) {
        int64_t width_ms = grid_nominal_ms(&layout->tiers[other - 1].grid);
        if ((width_ms > after_ms || (width_ms == after_ms && other > id)) && width_ms < best_ms) {
            best = other;
            best_ms = width_ms;
        }
    }
    return best;
}

static strata_status shrink(struct shrinking *job, const struct layout *layout, strata_error *err)
{
    struct store *store = job->jobs->store;
    if (job->cap > 0 && space_used(store) > job->cap) {
        TRY(seal_all(store, err));
        TRY(space_settle(store, err));
    }
    if (job->cap == 0 || space_used(store) <= job->cap) {
        job->jobs->awaited_moment = 0;
        return STRATA_OK;
    }
    TRY(measure(job, err));
    uint64_t chunks = kv_bytes(store->kv, SPACE_CHUNKS);
    if (job->used > chunks && job->used - chunks >= job->cap)
        return error_set(err, STRATA_LIMIT,
                         "max_size is %s, but the store takes %s without any chunks: raise it; "
                         "nothing was deleted",
                         text_bytes(job->cap).text, text_bytes(job->used - chunks).text);
    size_t id = LEVEL_RAW;
    do {
        TRY(shrink_level(job, (uint16_t)id, id == LEVEL_RAW ? NULL : &layout->tiers[id - 1], err));
    } while ((id = next_finest(layout, id)) != 0);
    return STRATA_OK;
}

strata_status space_enforce(struct jobs *jobs, struct work *work, const struct series_list *all,
                            strata_report *report, strata_error *err)
{
    pthread_mutex_lock(&jobs->sizing);
    struct layout *layout = store_layout(jobs->store);
    struct shrinking job = {jobs, work, all, report, layout->schema->settings.max_size_bytes, 0};
    strata_status status = shrink(&job, layout, err);
    layout_release(layout);
    pthread_mutex_unlock(&jobs->sizing);
    return status;
}
