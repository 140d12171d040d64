/* Opening and closing a store. */
#include <stdlib.h>
#include <string.h>

#include "api/db.h"
#include "api/sampler.h"
#include "base/timestamp.h"
#include "forward/forwarder.h"
#include "jobs/reload.h"
#include "jobs/scripts.h"
#include "jobs/space.h"
#include "promql/check.h"
#include "rollup/seal.h"
#include "script/load.h"

enum {
    KNOWN_FLAGS = (STRATA_OPEN_JOBS << 1) - 1
};

static strata_status check_options(const char *path, const strata_options *options,
                                   strata_error *err)
{
    bool has_schema = options->schema_path != NULL || options->schema_text != NULL;
    bool read_only = (options->flags & STRATA_OPEN_READ_ONLY) != 0;
    if (options->flags & ~(uint64_t)KNOWN_FLAGS)
        return error_set(err, STRATA_UNSUPPORTED, "Strata %s does not know all the open flags",
                         STRATA_VERSION);
    if (read_only && path == NULL)
        return error_set(err, STRATA_INVALID, "a store in memory cannot be read-only");
    if (read_only && has_schema)
        return error_set(err, STRATA_READ_ONLY,
                         "a store that is opened for reading cannot be given a schema");
    if ((options->flags & STRATA_OPEN_WATCH) &&
        (options->schema_path == NULL || options->schema_text != NULL))
        return error_set(err, STRATA_INVALID, "watching a schema needs the path of its file");
    return STRATA_OK;
}

static strata_status start(strata_db *db, const char *path, const strata_options *options,
                           struct schema *schema, strata_error *err)
{
    TRY(store_start(path, options, schema, &db->store, err));
    jobs_init(&db->jobs, db->store);
    db->store->layout->schema->host = &db->host;
    if (store_is_read_only(db->store))
        return STRATA_OK;
    if (schema != NULL)
        TRY(reload(&db->jobs, schema, false, NULL, err));
    if ((db->routines = forwarder_new(&db->jobs, routines_new(db))) == NULL)
        return error_memory(err);
    TRY(scheduler_start(&db->jobs, (options->flags & STRATA_OPEN_WATCH) ? schema : NULL,
                        &db->scheduler, err));
    if (schema != NULL || (options->flags & STRATA_OPEN_JOBS))
        scheduler_allow(db->scheduler, db->routines);
    return STRATA_OK;
}

/* A zone that the system lacks becomes known once a store that has its rules has been read. */
static strata_status load_schema(strata_db *db, const char *path, const strata_options *options,
                                 struct schema **out, strata_error *err)
{
    strata_error cause;
    strata_status status =
        script_load_hosted(options->schema_path, options->schema_text, &db->host, out, &cause);
    if (status == STRATA_OK)
        return STRATA_OK;
    strata_options reading = STRATA_OPTIONS_INIT;
    struct store *store;
    reading.flags = STRATA_OPEN_READ_ONLY | STORE_OPEN_NO_JOURNAL;
    if (path == NULL || strstr(cause.message, "time zone") == NULL ||
        store_start(path, &reading, NULL, &store, NULL) != STRATA_OK)
        return error_set(err, status, "%s", cause.message);
    store_stop(store);
    return script_load_hosted(options->schema_path, options->schema_text, &db->host, out, err);
}

/* The schema loads first, so that a mistake in it leaves no store behind. */
static strata_status load_and_start(strata_db *db, const char *path, const strata_options *options,
                                    strata_error *err)
{
    struct schema *schema = NULL;
    db->host = (struct script_host){
        .context = options->context, .failed = scripts_note_failure, .owner = &db->jobs};
    db->host.check_promql = promql_check;
    TRY(host_take_functions(&db->host, options->functions, options->function_count, err));
    if (options->schema_path != NULL || options->schema_text != NULL)
        TRY(load_schema(db, path, options, &schema, err));
    strata_status status = start(db, path, options, schema, err);
    schema_release(schema);
    return status;
}

/* The routines' Lua states hold cursors and series, so they go before those do. */
static void stop_jobs(strata_db *db)
{
    scheduler_stop(db->scheduler);
    if (db->routines != NULL)
        db->routines->free(db->routines);
}

static void release(strata_db *db)
{
    store_stop(db->store);
    router_free(&db->router);
    arena_free(&db->host.arena);
    pthread_mutex_destroy(&db->mutex);
    free(db);
}

strata_status strata_open(const char *path, const strata_options *options, strata_db **out,
                          strata_error *err)
{
    strata_options own = STRATA_OPTIONS_INIT;
    NEED(out, err);
    *out = NULL;
    if (path != NULL && strcmp(path, ":memory:") == 0)
        path = NULL;
    TRY(take_struct(&own, sizeof own, options, "STRATA_OPTIONS_INIT", err));
    TRY(check_options(path, &own, err));
    TRY(fork_watch(err));

    strata_db *db = calloc(1, sizeof *db);
    if (db == NULL)
        return error_memory(err);
    pthread_mutex_init(&db->mutex, NULL);
    pthread_mutex_init(&db->router.asking, NULL);
    strata_status status = load_and_start(db, path, &own, err);
    if (status != STRATA_OK) {
        stop_jobs(db);
        release(db);
        return status;
    }
    *out = db;
    return STRATA_OK;
}

/* Sealing and flushing leave no log to replay, so the next opening is quick. */
static strata_status finish_writing(struct store *store, strata_error *err)
{
    if (store_is_read_only(store) || store->directory.path == NULL)
        return STRATA_OK;
    strata_status status = seal_all(store, err);
    if (status == STRATA_OK)
        status = space_settle(store, err);
    if (status != STRATA_OK)
        (void)kv_sync(store->kv, NULL);
    return status;
}

strata_status strata_close(strata_db *db, strata_error *err)
{
    if (db == NULL)
        return STRATA_OK;
    TRY(fork_check(err)); /* the files, the lock and the socket are still the parent's */
    stop_jobs(db);
    for (strata_cursor *cursor = db->cursors; cursor != NULL; cursor = cursor->next) {
        cursor_close(cursor->cursor);
        cursor->cursor = NULL;
        cursor->db = NULL;
    }
    strata_status sampled = sampler_close(db->sampler, err);
    strata_status status = finish_writing(db->store, err);
    status = status != STRATA_OK ? status : sampled;
    release(db);
    return status;
}

strata_status strata_refresh(strata_db *db, strata_error *err)
{
    NEED_STORE(db, err);
    TRY(store_refresh(db->store, err));
    if (store_is_read_only(db->store))
        db->store->layout->schema->host = &db->host;
    return STRATA_OK;
}

int64_t strata_now(strata_db *db)
{
    return db != NULL ? store_now(db->store) : timestamp_system_now();
}

strata_status strata_time_parse(strata_db *db, const char *text, int64_t *time_ms,
                                strata_error *err)
{
    NEED(text, err);
    NEED(time_ms, err);
    const struct zone *zone = NULL;
    if (db != NULL) {
        TRY(fork_check(err));
        struct layout *layout = store_layout(db->store);
        zone = layout->schema->settings.zone;
        layout_release(layout);
    }
    return timestamp_parse(text, strata_now(db), zone, time_ms, err);
}
