#include "store/store.h"

#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#include "base/descriptor.h"
#include "base/spans.h"
#include "base/timestamp.h"
#include "script/load.h"
#include "store/journal.h"
#include "store/keys.h"
#include "store/shadow.h"

enum {
    DEFAULT_HEAD_BYTES = 64 << 20,
    HEAD_BYTES_PER_SERIES =
        384, /* less, and a large fleet would get a chunk for each point or two */
    READ_ATTEMPTS = 50
};

int64_t store_now(const struct store *store)
{
    if (store->options.clock == NULL)
        return timestamp_system_now();
    int64_t now_ms = store->options.clock(store->options.context);
    return max64(-STRATA_TIME_LIMIT / 2, min64(now_ms, STRATA_TIME_LIMIT / 2));
}

void store_log(const struct store *store, strata_log_level level, const char *format, ...)
{
    if (store->options.log == NULL)
        return;
    struct buffer message = {0};
    va_list args;
    va_start(args, format);
    buffer_vprintf(&message, format, args);
    va_end(args);
    store->options.log(store->options.context, level, buffer_text(&message));
    buffer_free(&message);
}

strata_status store_writable(const struct store *store, strata_error *err)
{
    if (store_is_read_only(store))
        return error_set(err, STRATA_READ_ONLY, "the store '%s' is open for reading only",
                         store->directory.path);
    return STRATA_OK;
}

uint64_t store_generation_budget(const struct store *store)
{
    uint64_t both = store->options.head_bytes;
    if (both == 0)
        both = (uint64_t)max64(DEFAULT_HEAD_BYTES,
                               (int64_t)store->registry.live_count * HEAD_BYTES_PER_SERIES);
    return both / 2;
}

struct layout *store_layout(struct store *store)
{
    pthread_mutex_lock(&store->mutex);
    struct layout *layout = layout_retain(store->layout);
    pthread_mutex_unlock(&store->mutex);
    return layout;
}

strata_status store_select(struct store *store, const char *selector, struct series_list *out,
                           strata_error *err)
{
    struct selector *parsed = NULL;
    *out = (struct series_list){0};
    if (selector != NULL)
        TRY(selector_parse(selector, &parsed, err));
    pthread_mutex_lock(&store->mutex);
    strata_status status = registry_select(&store->registry, parsed, out, err);
    pthread_mutex_unlock(&store->mutex);
    if (parsed != NULL)
        selector_free(parsed);
    return status;
}

void store_release_list(struct store *store, struct series_list *list)
{
    pthread_mutex_lock(&store->mutex);
    registry_release_list(&store->registry, list);
    pthread_mutex_unlock(&store->mutex);
}

strata_status store_sync(struct store *store, strata_error *err)
{
    pthread_mutex_lock(&store->mutex);
    store->sync_asked = false;
    pthread_mutex_unlock(&store->mutex);
    return kv_sync(store->kv, err);
}

void counters_save(const struct counters *counters, struct kv_batch *batch)
{
    struct buffer out = {0};
    buffer_varint(&out, counters->grace_epoch);
    buffer_signed(&out, counters->last_pass_ms);
    buffer_signed(&out, counters->horizon_ms);
    buffer_varint(&out, counters->garbage_bytes);
    buffer_signed(&out, counters->first_ms);
    buffer_signed(&out, counters->sealed_to_ms);
    buffer_varint(&out, counters->next_cohort);
    kv_put(batch, SPACE_META, key_of(KEY_COUNTERS), &out);
    buffer_free(&out);
}

static strata_status counters_load(struct kv_snapshot *snapshot, struct counters *out,
                                   strata_error *err)
{
    struct buffer record = {0};
    bool found;
    strata_status status = kv_get(snapshot, SPACE_META, key_of(KEY_COUNTERS), &record, &found, err);
    struct reader in = reader_of(record.data, record.size);
    *out = (struct counters){
        0, STRATA_TIME_MIN, STRATA_TIME_MIN, 0, STRATA_TIME_MAX, STRATA_TIME_MIN, 0};
    if (found) {
        out->grace_epoch = reader_varint(&in);
        out->last_pass_ms = reader_signed(&in);
        out->horizon_ms = reader_signed(&in);
        out->garbage_bytes = reader_varint(&in);
        out->first_ms = reader_signed(&in);
        out->sealed_to_ms = reader_signed(&in);
        out->next_cohort = reader_varint(&in);
    }
    buffer_free(&record);
    return in.failed ? error_set(err, STRATA_CORRUPT, "the store's counters are damaged") : status;
}

void sealed_save(struct sealed sealed, struct kv_batch *batch)
{
    struct buffer out = {0};
    buffer_varint(&out, sealed.sequence);
    buffer_varint(&out, sealed.next_series);
    kv_put(batch, SPACE_META, key_of(KEY_SEALED), &out);
    buffer_free(&out);
}

strata_status sealed_load(struct kv_snapshot *snapshot, struct sealed *out, strata_error *err)
{
    struct buffer record = {0};
    bool found;
    strata_status status = kv_get(snapshot, SPACE_META, key_of(KEY_SEALED), &record, &found, err);
    struct reader in = reader_of(record.data, record.size);
    *out = (struct sealed){0, UINT32_MAX};
    if (found) {
        out->sequence = reader_varint(&in);
        out->next_series = (uint32_t)reader_varint(&in);
    }
    buffer_free(&record);
    return in.failed ? error_set(err, STRATA_CORRUPT, "the journal's position is damaged") : status;
}

static strata_status open_to_write(struct store *store, const struct logs *logs, strata_error *err)
{
    TRY(logs_mend(&store->directory, logs, err));
    TRY(kv_open(store->directory.path, KV_WRITE, &store->kv, err));
    return logs_retire(&store->directory, logs, err);
}

/* A reader may not mend a log itself. It holds all its tables open, so the shadow can go. */
static strata_status open_to_read(struct store *store, const struct logs *logs, strata_error *err)
{
    if (!logs->needs_mending)
        return kv_open(store->directory.path, KV_READ, &store->kv, err);
    const char *parent = secure_getenv("TMPDIR");
    struct directory shadow;
    strata_status status =
        shadow_make(store->directory.path, parent != NULL ? parent : "/tmp", &shadow, err);
    if (status == STRATA_OK)
        status = shadow_mend_logs(&shadow, logs, err);
    if (status == STRATA_OK)
        status = kv_open(shadow.path, KV_READ, &store->kv, err);
    shadow_remove(&shadow);
    return status;
}

static strata_status open_checked(struct store *store, strata_error *err)
{
    if (store->options.flags & STORE_OPEN_DAMAGED)
        return kv_open(store->directory.path, KV_SALVAGE, &store->kv, err);
    struct logs logs;
    strata_status status = logs_check(&store->directory, &logs, err);
    if (status == STRATA_OK)
        status = (store_is_read_only(store) ? open_to_read : open_to_write)(store, &logs, err);
    free(logs.items);
    return status;
}

/* A reader that overlaps with the writer's flush may miss a log that was just emptied into a table,
 * with no error. So it keeps only a view during which the set of files stood still. */
static strata_status open_database(struct store *store, strata_error *err)
{
    const struct directory *directory = &store->directory;
    if (!store_is_read_only(store))
        return open_checked(store, err);
    for (long attempt = 1; attempt <= READ_ATTEMPTS; attempt++) {
        store->activity = directory_activity(directory);
        uint64_t version = directory_version(directory);
        strata_status status = open_checked(store, err);
        if (version == directory_version(directory))
            return status;
        kv_close(store->kv);
        store->kv = NULL;
        nanosleep(&(struct timespec){0, attempt * 1000000}, NULL);
    }
    return error_set(err, STRATA_BUSY, "the store '%s' changes too fast to be read: try again",
                     directory->path);
}

static strata_status first_layout(struct store *store, struct schema *schema, strata_error *err)
{
    struct schema *builtin = NULL;
    if (schema == NULL)
        TRY(script_load_builtin(&builtin, err));
    strata_status status =
        layout_derive(NULL, schema != NULL ? schema : builtin, &store->layout, err);
    if (builtin != NULL)
        schema_release(builtin);
    TRY(status);
    store->layout->builtin = schema == NULL;
    layout_save(store->layout, store->batch);
    return STRATA_OK;
}

static strata_status load(struct store *store, struct kv_snapshot *snapshot, struct schema *schema,
                          strata_error *err)
{
    TRY(counters_load(snapshot, &store->counters, err));
    TRY(layout_load(snapshot, store->counters.sealed_to_ms, schema, store->batch, &store->layout,
                    err));
    if (store->layout == NULL)
        TRY(first_layout(store, schema, err));
    else if (store->layout->schema == schema) /* which may keep more than the last */
        store->counters.grace_epoch++;
    store->first_ms = store->counters.first_ms;
    TRY(registry_load(&store->registry, snapshot, store->counters.horizon_ms, err));
    if (!(store->options.flags & STORE_OPEN_NO_JOURNAL))
        TRY(journal_replay(store, snapshot, err));
    if (store_is_read_only(store))
        return STRATA_OK;

    /* A clock that is put right takes back what it saw as expired. */
    int64_t now_ms = store_now(store);
    if (now_ms < store->counters.last_pass_ms) {
        store->counters.grace_epoch++;
        store->counters.last_pass_ms = now_ms;
    }
    /* Written even if unchanged: RocksDB never deletes a log file that stayed empty. */
    counters_save(&store->counters, store->batch);
    return kv_commit(store->batch, false, err);
}

static strata_status start(struct store *store, const char *path, struct schema *schema,
                           strata_error *err)
{
    descriptors_fill_standard();
    TRY(directory_open(&store->directory, path, store->options.flags, err));
    TRY(registry_init(&store->registry, err));
    TRY(open_database(store, err));
    store->batch = kv_batch_new(store->kv);
    store->active = generation_new(0);
    struct kv_snapshot *snapshot = kv_snapshot_new(store->kv);
    strata_status status = store->batch != NULL && store->active != NULL && snapshot != NULL
                               ? load(store, snapshot, schema, err)
                               : error_memory(err);
    kv_snapshot_free(snapshot);
    return status;
}

strata_status store_start(const char *path, const strata_options *options, struct schema *schema,
                          struct store **out, strata_error *err)
{
    struct store *store = calloc(1, sizeof *store);
    if (store == NULL)
        return error_memory(err);
    store->options = *options;
    store->options.schema_path = store->options.schema_text = NULL;
    store->sealing = store->work = TURNS_INIT;

    pthread_mutex_init(&store->mutex, NULL);
    strata_status status = start(store, path, schema, err);
    if (status == STRATA_OK)
        *out = store;
    else
        store_stop(store);
    return status;
}

void store_stop(struct store *store)
{
    if (store == NULL)
        return;
    kv_batch_free(store->batch);
    kv_close(store->kv);
    directory_close(&store->directory);
    registry_free(&store->registry);
    generation_release(store->active);
    generation_release(store->frozen);
    layout_release(store->layout);
    buffer_free(&store->record);
    pthread_mutex_destroy(&store->mutex);
    free(store);
}

/* Open the store anew, and trade insides with that, so that handles and cursors stay good. */
strata_status store_refresh(struct store *store, strata_error *err)
{
    struct store *fresh;
    if (!store_is_read_only(store) || directory_activity(&store->directory) == store->activity)
        return STRATA_OK;
    TRY(store_start(store->directory.path, &store->options, NULL, &fresh, err));
    pthread_mutex_lock(&store->mutex);
    registry_hand_over(&store->registry, &fresh->registry);
    struct store old = *store;
    store->kv = fresh->kv;
    store->batch = fresh->batch;
    store->activity = fresh->activity;
    store->counters = fresh->counters;
    store->layout = fresh->layout;
    store->registry = fresh->registry;
    store->active = fresh->active;
    store->frozen = fresh->frozen;
    store->first_ms = fresh->first_ms;
    pthread_mutex_unlock(&store->mutex);
    fresh->kv = old.kv;
    fresh->batch = old.batch;
    fresh->layout = old.layout;
    fresh->registry = old.registry;
    fresh->active = old.active;
    fresh->frozen = old.frozen;
    store_stop(fresh);
    return STRATA_OK;
}
