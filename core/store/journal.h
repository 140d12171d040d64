/* The journal: one record for each batch of points, kept until they are sealed into chunks. */
#ifndef STRATA_STORE_JOURNAL_H
#define STRATA_STORE_JOURNAL_H

#include <endian.h>
#include <string.h>

#include "store/store.h"

/* A record being written. Each point is stored against the one before it, so a scrape of series
 * with consecutive ids takes 9 bytes a point. */
struct journal_record {
    struct buffer *bytes;
    uint32_t series;
    int64_t time_ms;
};

enum {
    JOURNAL_POINT_BYTES = 28
};

/* These two write at most JOURNAL_POINT_BYTES together, and return their end. */
static inline uint8_t *journal_put_place(struct journal_record *record, uint8_t *at,
                                         uint32_t series, int64_t time_ms)
{
    bool moves = time_ms != record->time_ms;
    at = varint_put(at, zigzag((int64_t)series - record->series) << 1 | moves);
    if (moves)
        at = varint_put(at, zigzag(time_ms - record->time_ms));
    record->series = series;
    record->time_ms = time_ms;
    return at;
}

static inline uint8_t *journal_put_number(uint8_t *at, strata_value value)
{
    uint64_t bits = htole64((uint64_t)value.integer);
    memcpy(at, &bits, sizeof bits);
    return at + sizeof bits;
}

static inline void journal_add(struct journal_record *record, const strata_series *series,
                               int64_t time_ms, strata_value value)
{
    struct buffer *bytes = record->bytes;
    uint8_t *at = buffer_reserve(bytes, JOURNAL_POINT_BYTES);
    if (at == NULL)
        return;
    at = journal_put_place(record, at, series->id, time_ms);
    if (series->type != STRATA_TEXT)
        at = journal_put_number(at, value);
    bytes->size = (size_t)(at - bytes->data);
    if (series->type == STRATA_TEXT)
        buffer_string(bytes, value.text);
}

/* Commit the store's batch with its record as the next. Needs the mutex. */
strata_status journal_commit(struct store *store, strata_error *err);

/* Fill the heads of a store that is being opened. */
strata_status journal_replay(struct store *store, struct kv_snapshot *snapshot, strata_error *err);

/* Drop the records up to `sequence`. */
void journal_trim(struct kv_batch *batch, uint64_t sequence);

#endif
