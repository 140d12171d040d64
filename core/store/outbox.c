#include "store/outbox.h"

#include <stdio.h>
#include <stdlib.h>

#include "base/table.h"
#include "base/text.h"

enum {
    RECORD_BYTES = 1 << 15, /* a record ends soon after this many */
    DROP_STEPS = 16         /* a full outbox loses this fraction at a time */
};

static strata_status damaged(strata_error *err)
{
    return error_set(err, STRATA_CORRUPT, "a record of the outbox is damaged");
}

strata_status outbox_end_load(struct kv_snapshot *snapshot, const struct schema_forward *forward,
                              struct outbox_end *out, strata_error *err)
{
    struct buffer value = {0};
    bool found;
    strata_status status =
        kv_get(snapshot, SPACE_META, outbox_key(forward, OUTBOX_END), &value, &found, err);
    struct reader in = reader_of(value.data, value.size);
    out->place.bytes = reader_varint(&in);
    out->place.samples = reader_varint(&in);
    out->skipped = reader_varint(&in);
    buffer_free(&value);
    return status == STRATA_OK && found && in.failed ? damaged(err) : status;
}

strata_status outbox_begin(struct outbox_writer *writer, struct kv_snapshot *snapshot,
                           const struct schema_forward *forward, struct kv_batch *batch,
                           int64_t now_ms, strata_error *err)
{
    *writer = (struct outbox_writer){.forward = forward, .now_ms = now_ms};
    TRY(outbox_end_load(snapshot, forward, &writer->end, err));
    writer->batch = batch;
    return STRATA_OK;
}

static void end_record(struct outbox_writer *writer)
{
    struct outbox_place *place = &writer->end.place;
    kv_put(writer->batch, SPACE_META, outbox_record_key(writer->forward, place->bytes),
           &writer->record);
    place->bytes += writer->record.size;
    place->samples += writer->count;
    writer->count = 0;
}

/* Neighbouring series tend to differ in one place, so only that is spelt out. */
static void put_difference(struct buffer *out, const char *before, const char *text)
{
    size_t before_size = strlen(before);
    size_t size = strlen(text);
    size_t head = 0;
    size_t tail = 0;
    while (head < size && before[head] == text[head])
        head++;
    while (head + tail < size && head + tail < before_size &&
           before[before_size - 1 - tail] == text[size - 1 - tail])
        tail++;
    buffer_varint(out, head);
    buffer_varint(out, tail);
    buffer_varint(out, size - head - tail);
    buffer_append(out, text + head, size - head - tail);
}

void outbox_add(struct outbox_writer *writer, struct outbox_series *series, int64_t time_ms,
                double value)
{
    struct buffer *out = &writer->record;
    if (writer->count++ == 0) {
        buffer_clear(out);
        buffer_varint(out, writer->end.place.samples);
        buffer_signed(out, writer->now_ms);
        writer->named = 0;
        writer->text = "";
        writer->time_ms = 0;
    }
    if (series->record == writer->end.place.bytes + 1) {
        buffer_varint(out, series->number + 1);
    } else {
        series->record = writer->end.place.bytes + 1;
        series->number = writer->named++;
        buffer_varint(out, 0);
        put_difference(out, writer->text, series->text);
        buffer_string(out, series->suffix);
        writer->text = series->text;
    }
    uint64_t bits;
    memcpy(&bits, &value, sizeof bits);
    buffer_signed(out, time_ms - writer->time_ms);
    buffer_u64(out, bits);
    writer->time_ms = time_ms;
    if (out->size >= RECORD_BYTES)
        end_record(writer);
}

void outbox_finish(struct outbox_writer *writer)
{
    if (writer->count > 0)
        end_record(writer);
    buffer_clear(&writer->record);
    buffer_varint(&writer->record, writer->end.place.bytes);
    buffer_varint(&writer->record, writer->end.place.samples);
    buffer_varint(&writer->record, writer->end.skipped);
    if (writer->batch != NULL)
        kv_put(writer->batch, SPACE_META, outbox_key(writer->forward, OUTBOX_END), &writer->record);
    buffer_free(&writer->record);
}

static strata_status add_point(struct outbox_writer *writer, struct table *known,
                               struct arena *arena, const strata_point *point, strata_error *err)
{
    if (point->type == STRATA_TEXT) {
        writer->end.skipped++;
        return STRATA_OK;
    }
    struct outbox_series *series = table_get(known, &point->series, sizeof(void *));
    if (series == NULL) {
        series = arena_alloc(arena, sizeof *series);
        if (series == NULL || !table_put(known, &point->series, sizeof(void *), series))
            return error_memory(err);
        *series = (struct outbox_series){.text = point->series->text, .suffix = ""};
    }
    outbox_add(writer, series, point->time_ms,
               point->type == STRATA_BOOLEAN   ? point->value.integer != 0
               : point->type == STRATA_INTEGER ? (double)point->value.integer
                                               : point->value.number);
    return STRATA_OK;
}

/* The outbox has grown from one offset to another. */
static strata_status bound(struct store *store, struct kv_snapshot *snapshot,
                           const struct schema_forward *forward, uint64_t from, uint64_t to,
                           strata_error *err)
{
    uint64_t step = forward->max_backlog_bytes / DROP_STEPS + 1;
    if (to <= forward->max_backlog_bytes || from / step == to / step)
        return STRATA_OK;
    uint64_t start = to - forward->max_backlog_bytes;
    struct outbox_cursor cursor;
    strata_status status = outbox_cursor_load(snapshot, forward, &cursor, err);
    buffer_free(&cursor.settled);
    if (status != STRATA_OK || cursor.place.bytes >= start)
        return status;
    kv_delete_range(store->batch, SPACE_META, outbox_record_key(forward, 0),
                    outbox_record_key(forward, start));
    store_log(store, STRATA_LOG_WARNING,
              "forward \"%s\" is past its max_backlog of %s: its oldest points will not be sent",
              forward->name, text_bytes(forward->max_backlog_bytes).text);
    return STRATA_OK;
}

struct offer {
    struct store *store;
    struct kv_snapshot *snapshot;
    const strata_point *points;
    const uint8_t *outcomes;
    size_t count;
    int64_t now_ms;
};

static bool is_taken(const struct offer *offer, size_t i, size_t forward)
{
    return offer->outcomes[i] < STRATA_REFUSED_FUTURE &&
           (offer->points[i].series->treatment->forwards >> forward & 1);
}

static strata_status offer_to(const struct offer *offer, size_t index, strata_error *err)
{
    struct store *store = offer->store;
    const struct schema_forward *forward = &store->layout->schema->forwards[index];
    size_t i = 0;
    while (i < offer->count && !is_taken(offer, i, index))
        i++;
    if (i == offer->count)
        return STRATA_OK;

    struct outbox_writer writer;
    struct table known = {0};
    struct arena arena = {0};
    strata_status status =
        outbox_begin(&writer, offer->snapshot, forward, store->batch, offer->now_ms, err);
    uint64_t from = writer.end.place.bytes;
    for (; i < offer->count && status == STRATA_OK; i++)
        if (is_taken(offer, i, index))
            status = add_point(&writer, &known, &arena, &offer->points[i], err);
    outbox_finish(&writer);
    table_free(&known);
    arena_free(&arena);
    TRY(status);
    return bound(store, offer->snapshot, forward, from, writer.end.place.bytes, err);
}

strata_status outbox_add_points(struct store *store, const strata_point *points,
                                const uint8_t *outcomes, size_t count, int64_t now_ms,
                                strata_error *err)
{
    const struct schema *schema = store->layout->schema;
    struct offer offer = {store, NULL, points, outcomes, count, now_ms};
    strata_status status = STRATA_OK;
    for (size_t i = 0; i < schema->forward_count && status == STRATA_OK; i++) {
        if (schema->forwards[i].tier != NULL)
            continue;
        if (offer.snapshot == NULL && (offer.snapshot = kv_snapshot_new(store->kv)) == NULL)
            return error_memory(err);
        status = offer_to(&offer, i, err);
    }
    kv_snapshot_free(offer.snapshot);
    return status;
}

void outbox_forget(struct store *store, const struct schema *before, const struct schema *after)
{
    struct kv_batch *batch = kv_batch_new(store->kv);
    for (size_t i = 0; i < before->forward_count && batch != NULL; i++) {
        const struct schema_forward *old = &before->forwards[i];
        const struct schema_forward *kept = schema_forward_find(after, old->id);
        struct key first = outbox_key(old, kept != NULL ? OUTBOX_UNSENT : OUTBOX_CURSOR);
        if (kept == NULL || (kept->tier == NULL && old->tier != NULL))
            kv_delete_range(batch, SPACE_META, first, outbox_key(old, OUTBOX_UNSENT + 1));
    }
    strata_error err;
    if (batch != NULL && kv_commit(batch, false, &err) != STRATA_OK)
        store_log(store, STRATA_LOG_ERROR, "%s", err.message);
    kv_batch_free(batch);
}

strata_status outbox_seek(struct kv_iterator *iterator, const struct schema_forward *forward,
                          uint64_t offset, struct outbox_record *out, strata_error *err)
{
    size_t prefix = outbox_key(forward, OUTBOX_RECORD).size;
    struct kv_record record;
    *out = (struct outbox_record){0};
    TRY(kv_seek(iterator, outbox_record_key(forward, offset), prefix, &record, err));
    if (!record.found)
        return STRATA_OK;
    reader_bytes(&record.key, prefix);
    out->found = true;
    out->bytes = reader_left(&record.value);
    out->place.bytes = key_part(&record.key, 8);
    out->place.samples = reader_varint(&record.value);
    out->written_ms = reader_signed(&record.value);
    out->samples = record.value;
    return record.key.failed || record.value.failed ? damaged(err) : STRATA_OK;
}

static strata_status take_difference(struct reader *in, struct buffer *text, strata_error *err)
{
    uint64_t head = reader_varint(in);
    uint64_t tail = reader_varint(in);
    uint64_t size = reader_varint(in);
    const uint8_t *middle = reader_bytes(in, size);
    if (in->failed || head > text->size || tail > text->size - head)
        return damaged(err);
    if (buffer_reserve(text, size + 1) == NULL)
        return error_memory(err);
    memmove(text->data + head + size, text->data + text->size - tail, tail);
    if (size > 0)
        memcpy(text->data + head, middle, size);
    text->size = head + size + tail;
    return STRATA_OK;
}

strata_status outbox_next(struct outbox_record *record, struct outbox_sample *sample,
                          struct buffer *text, strata_error *err)
{
    struct reader *in = &record->samples;
    uint64_t lead = reader_varint(in);
    sample->number = lead - 1;
    sample->suffix = NULL;
    if (lead == 0) {
        TRY(take_difference(in, text, err));
        sample->suffix = reader_string(in);
        sample->number = sample->named++;
    }
    sample->time_ms = (int64_t)((uint64_t)sample->time_ms + (uint64_t)reader_signed(in));
    sample->bits = reader_u64(in);
    return in->failed || sample->number >= sample->named ? damaged(err) : STRATA_OK;
}

strata_status outbox_cursor_load(struct kv_snapshot *snapshot, const struct schema_forward *forward,
                                 struct outbox_cursor *out, strata_error *err)
{
    struct buffer value = {0};
    bool found = false;
    *out = (struct outbox_cursor){0};
    out->newest_ms = out->sent_ms = out->error_ms = out->retry_ms = STRATA_TIME_MIN;
    strata_status status =
        kv_get(snapshot, SPACE_META, outbox_key(forward, OUTBOX_CURSOR), &value, &found, err);
    struct reader in = reader_of(value.data, value.size);
    if (status == STRATA_OK && found) {
        uint64_t *counts[] = {&out->place.bytes,   &out->place.samples, &out->load_end,
                              &out->settled_count, &out->sent,          &out->rejected,
                              &out->skipped,       &out->lost,          &out->failures};
        int64_t *times[] = {&out->newest_ms, &out->sent_ms, &out->error_ms, &out->retry_ms};
        for (size_t i = 0; i < ARRAY_LENGTH(counts); i++)
            *counts[i] = reader_varint(&in);
        for (size_t i = 0; i < ARRAY_LENGTH(times); i++)
            *times[i] = reader_signed(&in);
        out->proven_url = reader_u64(&in);
        (void)snprintf(out->error, sizeof out->error, "%s", reader_string(&in));
        buffer_append(&out->settled, in.at, reader_left(&in));
        status = in.failed ? damaged(err) : buffer_status(&out->settled, err);
    }
    buffer_free(&value);
    return status;
}

void outbox_cursor_save(const struct outbox_cursor *cursor, const struct schema_forward *forward,
                        struct kv_batch *batch)
{
    const uint64_t counts[] = {cursor->place.bytes,   cursor->place.samples, cursor->load_end,
                               cursor->settled_count, cursor->sent,          cursor->rejected,
                               cursor->skipped,       cursor->lost,          cursor->failures};
    const int64_t times[] = {cursor->newest_ms, cursor->sent_ms, cursor->error_ms,
                             cursor->retry_ms};
    struct buffer out = {0};
    for (size_t i = 0; i < ARRAY_LENGTH(counts); i++)
        buffer_varint(&out, counts[i]);
    for (size_t i = 0; i < ARRAY_LENGTH(times); i++)
        buffer_signed(&out, times[i]);
    buffer_u64(&out, cursor->proven_url);
    buffer_string(&out, cursor->error);
    buffer_append(&out, cursor->settled.data, cursor->settled.size);
    kv_put(batch, SPACE_META, outbox_key(forward, OUTBOX_CURSOR), &out);
    buffer_free(&out);
}

void outbox_cursor_skip(struct outbox_cursor *cursor, struct outbox_place start)
{
    if (start.bytes <= cursor->place.bytes)
        return;
    uint64_t passed = start.samples - cursor->place.samples;
    cursor->lost += passed > cursor->settled_count ? passed - cursor->settled_count : 0;
    cursor->place = start;
    cursor->load_end = cursor->settled_count = 0;
    buffer_clear(&cursor->settled);
}
