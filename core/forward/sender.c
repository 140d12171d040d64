#include "forward/sender.h"

#include <stdlib.h>

#include "base/text.h"
#include "base/timestamp.h"

enum {
    TURN_MS = 5000, /* so that a host's own loop, and a reload, get their turn */
    FIRST_BACKOFF_MS = 1000,
    LONGEST_BACKOFF_MS = 60 * 1000,
    LONGEST_RETRY_AFTER_MS = 60 * 60 * 1000,
    WARNING_PAUSE_MS = 10 * 60 * 1000,
    FLUSHED_MS = 10 * 60 * 1000 /* a record this old, or an earlier process's, is on disk */
};

strata_status sender_begin(struct sender *sender, strata_error *err)
{
    TRY(work_begin(sender->work, err));
    if (schema_forward_find(sender->work->view.layout->schema, sender->forward->id) == NULL)
        return error_set(err, STRATA_CANCELLED, "the forward was removed");
    return STRATA_OK;
}

strata_status sender_save(struct sender *sender, strata_error *err)
{
    strata_status status = sender_begin(sender, err);
    if (status == STRATA_OK)
        outbox_cursor_save(&sender->cursor, sender->forward, sender->work->edit.batch);
    return work_end(sender->work, status, err);
}

void sender_note_error(struct sender *sender, const char *message)
{
    struct outbox_cursor *cursor = &sender->cursor;
    size_t length = text_utf8_prefix(message, strnlen(message, sizeof cursor->error - 1));
    memcpy(cursor->error, message, length);
    cursor->error[length] = '\0';
    cursor->error_ms = store_now(sender->channel.jobs->store);
}

bool sender_must_pause(struct sender *sender)
{
    sender->is_cut_short |=
        atomic_load(&sender->channel.jobs->stopping) || timestamp_system_now() >= sender->until_ms;
    return sender->is_cut_short;
}

/* The records go in the commit that moves the cursor past them. */
static strata_status retire(struct sender *sender, const struct load *load, strata_error *err)
{
    struct work *work = sender->work;
    struct outbox_cursor next = sender->cursor;
    next.place = load->end;
    next.load_end = next.settled_count = next.settled.size = 0;
    strata_status status = sender_begin(sender, err);
    for (size_t i = 0; i < load->record_count; i++)
        kv_delete(work->edit.batch, SPACE_META,
                  outbox_record_key(sender->forward, load->offsets[i]));
    if (load->written_ms < max64(sender->started_ms, store_now(work->store) - FLUSHED_MS))
        work->counters.garbage_bytes += load->end.bytes - sender->cursor.place.bytes;
    outbox_cursor_save(&next, sender->forward, work->edit.batch);
    TRY(work_end(work, status, err));
    sender->cursor = next;
    return STRATA_OK;
}

/* *more is false if the outbox had nothing after this load. */
static strata_status send_load(struct sender *sender, bool *more, strata_error *err)
{
    struct load load = {0};
    struct kv_snapshot *snapshot = kv_snapshot_new(sender->work->store->kv);
    if (snapshot == NULL)
        return error_memory(err);
    strata_status status = load_read(&load, snapshot, sender->forward, &sender->cursor, err);
    kv_snapshot_free(snapshot);
    if (status == STRATA_OK && load.count > 0)
        status = deliver(sender, &load, err);
    if (status == STRATA_OK && load.count > 0 && sender->cursor.settled_count >= load.count)
        status = retire(sender, &load, err);
    *more = load.has_more;
    load_free(&load);
    return status;
}

static strata_status drain(struct sender *sender, strata_error *err)
{
    TRY(channel_open(&sender->channel, sender->schema, sender->forward, err));
    for (bool more = true; more && !sender_must_pause(sender);) {
        TRY(send_load(sender, &more, err));
        if (!more && !sender->is_cut_short && sender->forward->tier != NULL)
            TRY(buckets_refill(sender, &more, err));
    }
    return STRATA_OK;
}

/* Up to a quarter more by chance, so that a fleet does not come back all at once. */
static int64_t backoff_ms(const struct sender *sender)
{
    unsigned doublings = sender->outages < 16 ? sender->outages - 1 : 15;
    int64_t wait_ms = min64(LONGEST_BACKOFF_MS, (int64_t)FIRST_BACKOFF_MS << doublings);
    wait_ms += timestamp_system_now() % 1000 * wait_ms / 4000;
    return max64(wait_ms, min64(sender->channel.post.retry_after_ms, LONGEST_RETRY_AFTER_MS));
}

/* An outage is logged when it begins and ends, and rejections now and then. */
static int64_t conclude(struct sender *sender, const struct outbox_cursor *before,
                        const strata_error *failure)
{
    struct store *store = sender->channel.jobs->store;
    struct outbox_cursor *cursor = &sender->cursor;
    const char *name = sender->forward->name;
    int64_t now_ms = store_now(store);
    if (cursor->rejected > before->rejected &&
        (sender->warned_ms == 0 || llabs(now_ms - sender->warned_ms) >= WARNING_PAUSE_MS)) {
        store_log(store, STRATA_LOG_WARNING, "forward \"%s\": %s rejected: %s", name,
                  text_count(cursor->rejected - before->rejected, "sample").text, cursor->error);
        sender->warned_ms = now_ms;
    }
    if (failure->status == STRATA_CANCELLED)
        return now_ms;
    if (failure->status == STRATA_OK) {
        if (sender->outages > 0)
            store_log(store, STRATA_LOG_INFO, "forward \"%s\" is sending again", name);
        sender->outages = 0;
        cursor->retry_ms = STRATA_TIME_MIN;
        return sender->is_cut_short ? now_ms : now_ms + sender->forward->interval_ms;
    }
    if (sender->outages++ == 0)
        store_log(store, STRATA_LOG_ERROR, "forward \"%s\" cannot send, and will try again: %s",
                  name, failure->message);
    if (cursor->sent > before->sent)
        sender->outages = 1;
    cursor->failures++;
    sender_note_error(sender, failure->message);
    return cursor->retry_ms = now_ms + backoff_ms(sender);
}

static strata_status prepare(struct sender *sender, struct store *store, strata_error *err)
{
    if (sender->started_ms == 0)
        sender->started_ms = store_now(store);
    TRY(work_new(store, store_now(store), &sender->work, err));
    struct kv_snapshot *snapshot = kv_snapshot_new(store->kv);
    if (snapshot == NULL)
        return error_memory(err);
    strata_status status = outbox_cursor_load(snapshot, sender->forward, &sender->cursor, err);
    kv_snapshot_free(snapshot);
    return status;
}

int64_t sender_turn(struct sender *sender, const struct schema *schema,
                    const struct schema_forward *forward, strata_error *failure)
{
    sender->schema = schema;
    sender->forward = forward;
    sender->until_ms = timestamp_system_now() + TURN_MS;
    sender->is_cut_short = false;
    failure->status = prepare(sender, sender->channel.jobs->store, failure);
    bool has_cursor = failure->status == STRATA_OK;
    const struct outbox_cursor before = sender->cursor;
    if (has_cursor)
        failure->status = drain(sender, failure);
    if (failure->status != STRATA_OK && atomic_load(&sender->channel.jobs->stopping))
        failure->status = STRATA_CANCELLED;
    int64_t next_ms = conclude(sender, &before, failure);

    /* An idle forward writes nothing. What cannot be saved is only sent again. */
    const struct outbox_cursor *cursor = &sender->cursor;
    if (has_cursor && (cursor->retry_ms != before.retry_ms || cursor->load_end > 0))
        (void)sender_save(sender, NULL);
    buffer_free(&sender->cursor.settled);
    work_free(sender->work);
    sender->work = NULL;
    return next_ms;
}

void sender_free(struct sender *sender)
{
    deliver_forget(sender);
    channel_free(&sender->channel);
}
