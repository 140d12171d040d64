#include "jobs/history.h"

#include <stdio.h>

struct job_name compaction_job(const char *rule)
{
    struct job_name name;
    (void)snprintf(name.text, sizeof name.text, "compaction.%s", rule);
    return name;
}

static void put_totals(struct buffer *out, const struct edit_totals *totals)
{
    buffer_varint(out, totals->chunks_dropped);
    buffer_varint(out, totals->bytes_dropped);
    buffer_varint(out, totals->chunks_put);
    buffer_varint(out, totals->bytes_put);
}

static void get_totals(struct reader *in, struct edit_totals *totals)
{
    totals->chunks_dropped = reader_varint(in);
    totals->bytes_dropped = reader_varint(in);
    totals->chunks_put = reader_varint(in);
    totals->bytes_put = reader_varint(in);
}

strata_status history_load(struct store *store, const char *job, struct history *out,
                           strata_error *err)
{
    *out = (struct history){.last_run_ms = STRATA_TIME_MIN, .slot_ms = STRATA_TIME_MIN};
    struct kv_snapshot *snapshot = kv_snapshot_new(store->kv);
    if (snapshot == NULL)
        return error_memory(err);
    struct buffer record = {0};
    bool found;
    strata_status status =
        kv_get(snapshot, SPACE_META, key_named(KEY_JOB, job), &record, &found, err);
    struct reader in = reader_of(record.data, record.size);
    if (found) {
        out->runs = reader_varint(&in);
        out->failures = reader_varint(&in);
        out->last_run_ms = reader_signed(&in);
        out->duration_ms = reader_signed(&in);
        out->slot_ms = reader_signed(&in);
        get_totals(&in, &out->last);
        get_totals(&in, &out->all);
        (void)snprintf(out->error, sizeof out->error, "%s", reader_string(&in));
    }
    buffer_free(&record);
    kv_snapshot_free(snapshot);
    return in.failed ? error_set(err, STRATA_CORRUPT, "the record of the job %s is damaged", job)
                     : status;
}

strata_status history_save(struct store *store, const char *job, const struct history *history,
                           strata_error *err)
{
    struct kv_batch *batch = kv_batch_new(store->kv);
    if (batch == NULL)
        return error_memory(err);
    struct buffer out = {0};
    buffer_varint(&out, history->runs);
    buffer_varint(&out, history->failures);
    buffer_signed(&out, history->last_run_ms);
    buffer_signed(&out, history->duration_ms);
    buffer_signed(&out, history->slot_ms);
    put_totals(&out, &history->last);
    put_totals(&out, &history->all);
    buffer_string(&out, history->error);
    kv_put(batch, SPACE_META, key_named(KEY_JOB, job), &out);
    strata_status status = kv_commit(batch, false, err);
    buffer_free(&out);
    kv_batch_free(batch);
    return status;
}

/* A job that never ran starts counting now, and so does one whose clock was far ahead. */
static int64_t served_ms(const struct history *history, int64_t now_ms, int64_t tolerance_ms)
{
    bool unusable = history->slot_ms == STRATA_TIME_MIN || history->slot_ms > now_ms + tolerance_ms;
    return unusable ? now_ms : history->slot_ms;
}

int64_t history_next_upkeep_ms(const struct history *history, const struct schema *schema,
                               int64_t now_ms)
{
    struct grid slots = grid_fixed(schema->settings.rollup_interval_ms);
    return grid_next(&slots, served_ms(history, now_ms, 0));
}

int64_t history_next_compaction_ms(const struct history *history, const struct schema *schema,
                                   const struct schema_compaction *rule, int64_t now_ms)
{
    if (!rule->enabled)
        return STRATA_TIME_MAX;
    return cron_next(&rule->schedule, schema->settings.zone, served_ms(history, now_ms, DAY_MS));
}
