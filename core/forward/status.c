/* What info says of forwards. All of it is stored, so any process can tell. */
#include "base/report.h"
#include "base/text.h"
#include "base/timestamp.h"
#include "forward/forwarder.h"
#include "rollup/unsent.h"
#include "store/outbox.h"

struct status {
    const struct schema_forward *forward;
    int64_t now_ms;
    struct outbox_cursor cursor;
    struct outbox_end end;
    uint64_t waiting_series; /* with finished buckets that are not in the outbox yet */
    int64_t oldest_ms;       /* since when something has been waiting */
};

static strata_status add_unsent(void *context, struct kv_record *record, strata_error *err)
{
    struct status *status = context;
    struct unsent unsent;
    TRY(unsent_decode(record->value, &unsent, err));
    int64_t end_ms = grid_next(&status->forward->tier->grid, unsent.ranges.items[0].from_ms);
    if (end_ms <= status->now_ms) {
        status->waiting_series++;
        status->oldest_ms = min64(status->oldest_ms, max64(end_ms, unsent.noted_ms));
    }
    return STRATA_OK;
}

static strata_status gather(struct status *status, struct kv_snapshot *snapshot, strata_error *err)
{
    const struct schema_forward *forward = status->forward;
    TRY(outbox_cursor_load(snapshot, forward, &status->cursor, err));
    TRY(outbox_end_load(snapshot, forward, &status->end, err));
    if (forward->tier != NULL)
        TRY(kv_each(snapshot, SPACE_META, outbox_key(forward, OUTBOX_UNSENT), add_unsent, status,
                    err));
    struct outbox_record first;
    struct kv_iterator *iterator = kv_iterator_new(snapshot, SPACE_META);
    if (iterator == NULL)
        return error_memory(err);
    strata_status sought = outbox_seek(iterator, forward, status->cursor.place.bytes, &first, err);
    kv_iterator_free(iterator);
    if (first.found) {
        outbox_cursor_skip(&status->cursor, first.place);
        status->oldest_ms = min64(status->oldest_ms, first.written_ms);
    }
    return sought;
}

static void report_counts(const struct status *status, strata_report *report)
{
    const struct outbox_cursor *cursor = &status->cursor;
    const char *name = status->forward->name;
    uint64_t waiting = status->end.place.samples - cursor->place.samples - cursor->settled_count;
    uint64_t bytes = status->end.place.bytes - cursor->place.bytes;
    uint64_t skipped = cursor->skipped + status->end.skipped;
    int64_t lag_ms = status->now_ms - status->oldest_ms;
    char lag[STRATA_FORMAT_SIZE];
    duration_format((struct duration){.ms = lag_ms / SECOND_MS * SECOND_MS}, lag);
    report_line(report, "  lag %s, with %s waiting (%s)", lag, text_count(waiting, "sample").text,
                text_bytes(bytes).text);
    if (status->waiting_series > 0)
        report_line(report, "  finished buckets of %llu series are waiting too",
                    (unsigned long long)status->waiting_series);
    report_line(report, "  sent %llu, rejected %llu, skipped %llu, lost to max_backlog %llu",
                (unsigned long long)cursor->sent, (unsigned long long)cursor->rejected,
                (unsigned long long)skipped, (unsigned long long)cursor->lost);
    const struct {
        const char *key;
        uint64_t count;
    } facts[] = {{"lag_ms", (uint64_t)lag_ms},  {"waiting", waiting},
                 {"waiting_bytes", bytes},      {"waiting_series", status->waiting_series},
                 {"sent", cursor->sent},        {"rejected", cursor->rejected},
                 {"skipped", skipped},          {"lost", cursor->lost},
                 {"failures", cursor->failures}};
    for (size_t i = 0; i < ARRAY_LENGTH(facts); i++)
        report_integer(report, (int64_t)facts[i].count, "forwards.%s.%s", name, facts[i].key);
}

static void report_status(const struct status *status, strata_report *report)
{
    const struct schema_forward *forward = status->forward;
    const struct outbox_cursor *cursor = &status->cursor;
    report_line(report, "\nforward %s: %s to %s", forward->name,
                forward->tier != NULL ? forward->tier->name : "raw", forward->url);
    report_counts(status, report);
    if (cursor->sent_ms != STRATA_TIME_MIN) {
        report_line(report, "  last sent at %s", timestamp_text(cursor->sent_ms).text);
        report_integer(report, cursor->sent_ms, "forwards.%s.last_sent_ms", forward->name);
    } else if (cursor->error_ms == STRATA_TIME_MIN) {
        report_line(report, "  nothing sent yet: forwards run under strata serve, and in hosts "
                            "that run jobs and have a transport");
    }
    if (cursor->error_ms != STRATA_TIME_MIN) {
        report_line(report, "  last error, at %s: %s", timestamp_text(cursor->error_ms).text,
                    cursor->error);
        report_text(report, cursor->error, "forwards.%s.last_error", forward->name);
        report_integer(report, cursor->error_ms, "forwards.%s.last_error_ms", forward->name);
    }
    if (cursor->retry_ms != STRATA_TIME_MIN) {
        report_line(report, "  failing; the next try is due at %s",
                    timestamp_text(cursor->retry_ms).text);
        report_integer(report, cursor->retry_ms, "forwards.%s.retry_ms", forward->name);
    }
}

strata_status forwards_describe(struct store *store, strata_report *report, strata_error *err)
{
    struct layout *layout = store_layout(store);
    struct kv_snapshot *snapshot = kv_snapshot_new(store->kv);
    strata_status result = snapshot != NULL ? STRATA_OK : error_memory(err);
    int64_t now_ms = store_now(store);
    for (size_t i = 0; i < layout->schema->forward_count && result == STRATA_OK; i++) {
        struct status status = {&layout->schema->forwards[i], now_ms, .oldest_ms = now_ms};
        if ((result = gather(&status, snapshot, err)) == STRATA_OK)
            report_status(&status, report);
        buffer_free(&status.cursor.settled);
    }
    kv_snapshot_free(snapshot);
    layout_release(layout);
    return result;
}
