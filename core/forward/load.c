#include "forward/load.h"

#include <stdlib.h>

#define XXH_INLINE_ALL
#include <xxhash.h>

#include "forward/wire.h"

enum {
    LOAD_NAME_BYTES = 16 << 20
};

struct loader {
    struct load *load;
    const struct schema_forward *forward;
    struct buffer text, key, labels;
    struct table spellings; /* spares the encoding of a series that was in an earlier record */
    struct load_series **named;
    size_t named_capacity;
};

static void *copy_of(struct arena *arena, const struct buffer *bytes)
{
    return bytes->failed ? NULL : arena_text(arena, (const char *)bytes->data, bytes->size);
}

/* Series that the receiver cannot tell apart are one here too. NULL when memory runs out. */
static struct load_series *series_with(struct load *load, const struct buffer *labels)
{
    struct load_series *series = table_get(&load->series, labels->data, labels->size);
    if (series != NULL)
        return series;
    void *bytes = copy_of(&load->arena, labels);
    if (bytes == NULL || (series = arena_alloc(&load->arena, sizeof *series)) == NULL)
        return NULL;
    *series = (struct load_series){.labels = reader_of(bytes, labels->size),
                                   .hash = XXH3_64bits(bytes, labels->size),
                                   .number = (uint32_t)load->series.count};
    return table_put(&load->series, bytes, labels->size, series) ? series : NULL;
}

static strata_status find_series(struct loader *loader, const char *suffix,
                                 struct load_series **out, strata_error *err)
{
    struct buffer *key = &loader->key;
    buffer_clear(key);
    buffer_append(key, loader->text.data, loader->text.size);
    buffer_string(key, suffix);
    TRY(buffer_status(key, err));
    if ((*out = table_get(&loader->spellings, key->data, key->size)) != NULL)
        return STRATA_OK;
    TRY(wire_labels(loader->forward, buffer_text(&loader->text), suffix, &loader->labels, err));
    void *kept = copy_of(&loader->load->arena, key);
    if (kept == NULL || (*out = series_with(loader->load, &loader->labels)) == NULL ||
        !table_put(&loader->spellings, kept, key->size, *out))
        return error_memory(err);
    return STRATA_OK;
}

static strata_status add_record(struct loader *loader, struct outbox_record *record,
                                strata_error *err)
{
    struct load *load = loader->load;
    struct outbox_sample sample = {0};
    if (!ARRAY_RESERVE(load->offsets, load->record_capacity, load->record_count + 1))
        return error_memory(err);
    load->offsets[load->record_count++] = record->place.bytes;
    load->end = (struct outbox_place){record->place.bytes + record->bytes, record->place.samples};
    buffer_clear(&loader->text);
    for (; reader_left(&record->samples) > 0; load->count++, load->end.samples++) {
        TRY(outbox_next(record, &sample, &loader->text, err));
        if (!ARRAY_RESERVE(load->samples, load->capacity, load->count + 1) ||
            (sample.named > loader->named_capacity &&
             !array_grow(&loader->named, &loader->named_capacity, sample.named, sizeof(void *))))
            return error_memory(err);
        if (sample.suffix != NULL)
            TRY(find_series(loader, sample.suffix, &loader->named[sample.number], err));
        load->samples[load->count] = (struct sample){.series = loader->named[sample.number],
                                                     .time_ms = sample.time_ms,
                                                     .bits = sample.bits,
                                                     .arrival = (uint32_t)load->count};
    }
    return STRATA_OK;
}

static strata_status add_records(struct loader *loader, struct kv_iterator *iterator,
                                 struct outbox_cursor *cursor, strata_error *err)
{
    struct load *load = loader->load;
    struct outbox_record record;
    TRY(outbox_seek(iterator, loader->forward, cursor->place.bytes, &record, err));
    if (record.found)
        outbox_cursor_skip(cursor, record.place);
    load->written_ms = record.written_ms;
    while (record.found && (cursor->load_end > 0 ? record.place.bytes < cursor->load_end
                                                 : load->count < LOAD_SAMPLES &&
                                                       load->arena.bytes < LOAD_NAME_BYTES)) {
        TRY(add_record(loader, &record, err));
        TRY(outbox_seek(iterator, loader->forward, load->end.bytes, &record, err));
    }
    load->has_more = record.found;
    return STRATA_OK;
}

static int compare_samples(const void *a, const void *b)
{
    const struct sample *left = a;
    const struct sample *right = b;
    if (left->time_ms != right->time_ms)
        return left->time_ms < right->time_ms ? -1 : 1;
    if (left->series != right->series)
        return left->series->number < right->series->number ? -1 : 1;
    return (left->arrival > right->arrival) - (left->arrival < right->arrival);
}

strata_status load_read(struct load *load, struct kv_snapshot *snapshot,
                        const struct schema_forward *forward, struct outbox_cursor *cursor,
                        strata_error *err)
{
    struct loader loader = {.load = load, .forward = forward};
    struct kv_iterator *iterator = kv_iterator_new(snapshot, SPACE_META);
    strata_status status =
        iterator != NULL ? add_records(&loader, iterator, cursor, err) : error_memory(err);
    kv_iterator_free(iterator);
    buffer_free(&loader.text);
    buffer_free(&loader.key);
    buffer_free(&loader.labels);
    table_free(&loader.spellings);
    free((void *)loader.named);
    if (status != STRATA_OK || load->count == 0)
        return status;

    qsort(load->samples, load->count, sizeof *load->samples, compare_samples);
    cursor->load_end = load->end.bytes;
    while (cursor->settled.size * 8 < load->count && !cursor->settled.failed)
        buffer_byte(&cursor->settled, 0);
    return buffer_status(&cursor->settled, err);
}

void load_free(struct load *load)
{
    free(load->samples);
    free(load->offsets);
    table_free(&load->series);
    arena_free(&load->arena);
    *load = (struct load){0};
}
