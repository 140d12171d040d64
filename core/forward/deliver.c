/* Making requests of a load, and finding the samples that a receiver rejects.
 *
 * A rejected request is halved, older half first, down to single samples. That can take two
 * requests a sample, so each kind has an allowance of them, which comes back with time. With none
 * left, a rejected request counts as rejected whole.
 */
#include <stdlib.h>

#define XXH_INLINE_ALL
#include <xxhash.h>

#include "forward/sender.h"
#include "forward/wire.h"

enum {
    REQUEST_SAMPLES = 2000,
    REQUEST_BYTES = 2 << 20,
    ALLOWANCE = 2 * REQUEST_SAMPLES,
    ALLOWANCE_MS = 100,      /* earns one request */
    OLD_MS = 60 * 60 * 1000, /* Prometheus, Mimir and Thanos take this much before their newest */
    MEMORY_MS = 2 * OLD_MS   /* of a series that has nothing sent */
};

struct mark {
    uint64_t hash;
    int64_t newest_ms; /* that was accepted; STRATA_TIME_MIN if none is known */
    int64_t used_ms;
    bool is_suspect;
};

struct delivery {
    struct sender *sender;
    struct load *load;
    int64_t now_ms;
    struct buffer request, samples;
    strata_error rejection; /* the last */
};

/* NULL when memory runs out, which only makes the series doubtful. */
static struct mark *mark_of(struct delivery *delivery, const struct load_series *series)
{
    struct table *marks = &delivery->sender->marks;
    struct mark *mark = table_get(marks, &series->hash, sizeof series->hash);
    if (mark == NULL && (mark = malloc(sizeof *mark)) != NULL) {
        *mark = (struct mark){.hash = series->hash, .newest_ms = STRATA_TIME_MIN};
        if (!table_put(marks, &mark->hash, sizeof mark->hash, mark)) {
            free(mark);
            return NULL;
        }
    }
    if (mark != NULL)
        mark->used_ms = delivery->now_ms;
    return mark;
}

static void keep_marks_from(struct sender *sender, int64_t from_ms)
{
    struct table kept = {0};
    size_t cursor = 0;
    for (struct mark *mark; (mark = table_next(&sender->marks, &cursor)) != NULL;)
        if (mark->used_ms < from_ms || !table_put(&kept, &mark->hash, sizeof mark->hash, mark))
            free(mark);
    table_free(&sender->marks);
    sender->marks = kept;
}

void deliver_forget(struct sender *sender)
{
    keep_marks_from(sender, STRATA_TIME_MAX);
}

static void pass_time(struct sender *sender, int64_t now_ms)
{
    int64_t earned = llabs(now_ms - sender->allowed_ms) / ALLOWANCE_MS;
    if (sender->marks.count == 0 && sender->allowed_ms == 0)
        earned = ALLOWANCE;
    for (int kind = 0; kind < KIND_COUNT; kind++)
        sender->allowances[kind] = min64(ALLOWANCE, sender->allowances[kind] + earned);
    if (earned > 0)
        sender->allowed_ms = now_ms;
    if (llabs(now_ms - sender->swept_ms) >= MEMORY_MS) {
        keep_marks_from(sender, sender->swept_ms);
        sender->swept_ms = now_ms;
    }
}

static enum kind kind_of(struct delivery *delivery, const struct sample *sample)
{
    const struct mark *mark = mark_of(delivery, sample->series);
    bool is_known = mark != NULL && mark->newest_ms != STRATA_TIME_MIN;
    if (sample->time_ms <= (is_known ? mark->newest_ms : delivery->sender->cursor.newest_ms))
        return is_known ? KIND_LATE : KIND_UNSURE;
    if (sample->time_ms < delivery->now_ms - OLD_MS)
        return KIND_OLD;
    return mark != NULL && mark->is_suspect ? KIND_SUSPECT : KIND_FRESH;
}

static bool is_settled(const struct delivery *delivery, size_t i)
{
    return delivery->sender->cursor.settled.data[i / 8] >> (i % 8) & 1;
}

static void settle(struct delivery *delivery, const struct sample *sample, uint64_t *counter)
{
    struct outbox_cursor *cursor = &delivery->sender->cursor;
    size_t i = (size_t)(sample - delivery->load->samples);
    cursor->settled.data[i / 8] |= (uint8_t)(1U << (i % 8));
    cursor->settled_count++;
    ++*counter;
}

/* Series go in the order of their first samples: an empty Prometheus takes its bearings from the
 * first that it reads. */
static enum verdict post(struct delivery *delivery, struct sample *const *samples, size_t count,
                         strata_error *cause)
{
    for (size_t i = 0; i < count; i++) {
        struct load_series *series = samples[i]->series;
        *(series->first == NULL ? &series->first : &series->last->next) = samples[i];
        series->last = samples[i];
        samples[i]->next = NULL;
    }
    buffer_clear(&delivery->request);
    for (size_t i = 0; i < count; i++) {
        struct load_series *series = samples[i]->series;
        if (series->first == NULL)
            continue;
        buffer_clear(&delivery->samples);
        for (; series->first != NULL; series->first = series->first->next)
            wire_sample(&delivery->samples, series->first->time_ms, series->first->bits);
        wire_series(&delivery->request, series->labels, &delivery->samples);
    }
    return channel_post(&delivery->sender->channel, &delivery->request, cause);
}

static uint64_t url_hash(const struct sender *sender)
{
    return XXH3_64bits(sender->forward->url, strlen(sender->forward->url));
}

static void note_accepted(struct delivery *delivery, struct sample *const *samples, size_t count)
{
    struct outbox_cursor *cursor = &delivery->sender->cursor;
    for (size_t i = 0; i < count; i++) {
        struct mark *mark = mark_of(delivery, samples[i]->series);
        if (mark != NULL) {
            mark->newest_ms = max64(mark->newest_ms, samples[i]->time_ms);
            mark->is_suspect = false;
        }
        cursor->newest_ms = max64(cursor->newest_ms, samples[i]->time_ms);
        settle(delivery, samples[i], &cursor->sent);
    }
    cursor->sent_ms = store_now(delivery->sender->work->store);
    cursor->proven_url = url_hash(delivery->sender);
}

static void note_rejected(struct delivery *delivery, struct sample *const *samples, size_t count)
{
    struct sender *sender = delivery->sender;
    struct mark *mark = mark_of(delivery, samples[0]->series);
    if (mark != NULL && count == 1 && samples[0]->kind == KIND_FRESH)
        mark->is_suspect = true;
    for (size_t i = 0; i < count; i++)
        settle(delivery, samples[i], &sender->cursor.rejected);
    sender_note_error(sender, delivery->rejection.message);
}

/* VictoriaMetrics answers 400 to a wrong path, and many servers do to http on their TLS port. So a
 * URL that has never accepted anything must accept an empty request before samples are given up. */
static strata_status prove_url(struct delivery *delivery, strata_error *err)
{
    struct sender *sender = delivery->sender;
    if (sender->cursor.proven_url == url_hash(sender))
        return STRATA_OK;
    if (post(delivery, NULL, 0, err) != VERDICT_ACCEPTED) {
        error_prefix(err, "even an empty request fails, so check the url and headers");
        return STRATA_IO;
    }
    sender->cursor.proven_url = url_hash(sender);
    return STRATA_OK;
}

static strata_status send_some(struct delivery *delivery, struct sample *const *samples,
                               size_t count, strata_error *err)
{
    struct sender *sender = delivery->sender;
    if (atomic_load(&sender->channel.jobs->stopping))
        return error_set(err, STRATA_CANCELLED, "the store was closed");
    enum verdict verdict = post(delivery, samples, count, &delivery->rejection);
    if (verdict == VERDICT_OUTAGE)
        return error_set(err, STRATA_IO, "%s", delivery->rejection.message);
    if (verdict == VERDICT_ACCEPTED) {
        note_accepted(delivery, samples, count);
        return sender_save(sender, err);
    }
    TRY(prove_url(delivery, err));
    int64_t *allowance = &sender->allowances[samples[0]->kind];
    bool is_too_large = sender->channel.post.status == 413;
    if (count == 1 || (*allowance < 2 && !is_too_large)) {
        note_rejected(delivery, samples, count);
        return STRATA_OK;
    }
    *allowance -= is_too_large ? 0 : 2;
    TRY(send_some(delivery, samples, count / 2, err));
    return send_some(delivery, samples + count / 2, count - count / 2, err);
}

static strata_status send_kind(struct delivery *delivery, enum kind kind, strata_error *err)
{
    struct load *load = delivery->load;
    struct sample *chosen[REQUEST_SAMPLES];
    for (size_t i = 0; i < load->count;) {
        size_t count = 0;
        for (size_t bytes = 0; i < load->count && count < REQUEST_SAMPLES && bytes < REQUEST_BYTES;
             i++) {
            if (is_settled(delivery, i) || load->samples[i].kind != kind)
                continue;
            chosen[count++] = &load->samples[i];
            bytes += reader_left(&load->samples[i].series->labels);
        }
        if (count == 0 || sender_must_pause(delivery->sender))
            break;
        TRY(send_some(delivery, chosen, count, err));
    }
    return STRATA_OK;
}

strata_status deliver(struct sender *sender, struct load *load, strata_error *err)
{
    struct delivery delivery = {sender, load, .now_ms = store_now(sender->work->store)};
    pass_time(sender, delivery.now_ms);
    for (size_t i = 0; i < load->count; i++) {
        if (load_is_replaced(load, i) && !is_settled(&delivery, i))
            settle(&delivery, &load->samples[i], &sender->cursor.skipped);
        load->samples[i].kind = (uint8_t)kind_of(&delivery, &load->samples[i]);
    }
    strata_status status = STRATA_OK;
    for (int kind = 0; kind < KIND_COUNT && status == STRATA_OK; kind++)
        status = send_kind(&delivery, (enum kind)kind, err);
    buffer_free(&delivery.request);
    buffer_free(&delivery.samples);
    return status;
}
