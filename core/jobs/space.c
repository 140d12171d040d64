#include "jobs/space.h"

#include <stdlib.h>

#include "base/report.h"
#include "base/text.h"
#include "base/timestamp.h"
#include "rollup/expire.h"
#include "rollup/seal.h"

enum {
    SPARE_BYTES = 1 << 20,
    LAZY_MIN_BYTES = 1 << 16,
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

strata_status space_reclaim(struct store *store, enum reclaim when, strata_error *err)
{
    uint64_t garbage;
    TRY(count_garbage(store, 0, &garbage, err));
    if (garbage == 0 || (when == RECLAIM_LAZY && garbage < LAZY_MIN_BYTES))
        return STRATA_OK;
    if (when == RECLAIM_LAZY && garbage * when < data_bytes(store))
        return STRATA_OK;
    TRY(space_settle(store, err));
    uint64_t total = data_bytes(store);
    if (when == RECLAIM_EAGER && garbage * when < total)
        return STRATA_OK;
    TRY(need_free(store, total > garbage ? total - garbage : 0, "giving freed space back", err));
    kv_compact(store->kv, SPACE_CHUNKS);
    kv_compact(store->kv, SPACE_META);
    return count_garbage(store, garbage, &garbage, err);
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

/* Delete from one level until the store fits or the level has no more to give. */
static strata_status shrink_level(struct work *work, const struct series_list *all, uint16_t level,
                                  const char *name, uint64_t cap, strata_report *report,
                                  strata_error *err)
{
    struct store *store = work->store;
    for (uint64_t used; (used = space_used(store)) > cap;) {
        /* A little more than is needed, so that this does not happen at every pass. */
        struct expiry expiry = EXPIRY_INIT;
        expiry.forced_level = level;
        TRY(find_cutoff(store, level, used - cap + cap / 16, &expiry.forced_ms, err));
        if (expiry.forced_ms == STRATA_TIME_MIN)
            break;
        uint64_t removed = 0;
        strata_status status = work_run(work, all, CHORE_COUNT, expire_step, &expiry, err);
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
                    text_bytes(used).text, text_bytes(cap).text, name,
                    timestamp_text(expiry.forced_ms).text);
        store_log(store, STRATA_LOG_WARNING, "%s", line.message);
        report_line(report, "%s", line.message);
        TRY(space_reclaim(store, RECLAIM_ANY, err));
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

static strata_status shrink(struct work *work, const struct series_list *all,
                            const struct layout *layout, strata_report *report, strata_error *err)
{
    struct store *store = work->store;
    uint64_t cap = layout->schema->settings.max_size_bytes;
    if (cap == 0 || space_used(store) <= cap)
        return STRATA_OK;
    TRY(seal_all(store, err));
    TRY(space_settle(store, err));
    if (space_used(store) > cap)
        TRY(space_reclaim(store, RECLAIM_ANY, err));
    uint64_t used = space_used(store);
    uint64_t chunks = kv_bytes(store->kv, SPACE_CHUNKS);
    if (used > chunks && used - chunks >= cap)
        return error_set(err, STRATA_LIMIT,
                         "max_size is %s, but the store takes %s without any chunks: raise it; "
                         "nothing was deleted",
                         text_bytes(cap).text, text_bytes(used - chunks).text);
    size_t id = LEVEL_RAW;
    do {
        const char *name = id == LEVEL_RAW ? "raw" : layout->tiers[id - 1].name;
        TRY(shrink_level(work, all, (uint16_t)id, name, cap, report, err));
    } while ((id = next_finest(layout, id)) != 0);
    return STRATA_OK;
}

strata_status space_enforce(struct work *work, const struct series_list *all, strata_report *report,
                            strata_error *err)
{
    struct layout *layout = store_layout(work->store);
    strata_status status = shrink(work, all, layout, report, err);
    layout_release(layout);
    return status;
}
