/* Outboxes: what each forward has yet to send.
 *
 * An outbox is a log. Writers add records at its end, in the commit that stores the points, and
 * drop the oldest when it outgrows its bound. The sender alone moves the cursor. A record names its
 * series, so it stays good whatever becomes of them.
 */
#ifndef STRATA_STORE_OUTBOX_H
#define STRATA_STORE_OUTBOX_H

#include "store/keys.h"
#include "store/store.h"

enum outbox_part {
    OUTBOX_CURSOR = 'c',
    OUTBOX_END = 'e',
    OUTBOX_RECORD = 'r', /* + the bytes of all the records before it */
    OUTBOX_UNSENT = 'u'  /* + series */
};

static inline struct key outbox_key(const struct schema_forward *forward, enum outbox_part part)
{
    return key_with(key_with(key_of(KEY_FORWARD), forward->id, 8), part, 1);
}

static inline struct key outbox_record_key(const struct schema_forward *forward, uint64_t offset)
{
    return key_with(outbox_key(forward, OUTBOX_RECORD), offset, 8);
}

/* A place between two records, as all that came before it. */
struct outbox_place {
    uint64_t bytes, samples;
};

struct outbox_end {
    struct outbox_place place;
    uint64_t skipped; /* values that were no numbers */
};

strata_status outbox_end_load(struct kv_snapshot *snapshot, const struct schema_forward *forward,
                              struct outbox_end *out, strata_error *err);

/* ---- Adding ---- */

struct outbox_writer {
    const struct schema_forward *forward;
    struct kv_batch *batch;
    int64_t now_ms;
    struct outbox_end end;

    /* Of the record being made. */
    struct buffer record;
    uint64_t count, named;
    const char *text; /* of the last series named */
    int64_t time_ms;
};

/* Follow with outbox_finish(), even if this fails. */
strata_status outbox_begin(struct outbox_writer *writer, struct kv_snapshot *snapshot,
                           const struct schema_forward *forward, struct kv_batch *batch,
                           int64_t now_ms, strata_error *err);

/* How a writer remembers a series. Start it zeroed, but for the names, which must outlast it. */
struct outbox_series {
    const char *text;   /* the canonical spelling */
    const char *suffix; /* for the metric's name */
    uint64_t record;    /* one more than the offset of the record that last named it */
    uint64_t number;    /* in that record */
};

void outbox_add(struct outbox_writer *writer, struct outbox_series *series, int64_t time_ms,
                double value);
void outbox_finish(struct outbox_writer *writer);

/* Stage in the store's batch the stored points that raw forwards take. Needs the mutex. */
strata_status outbox_add_points(struct store *store, const strata_point *points,
                                const uint8_t *outcomes, size_t count, int64_t now_ms,
                                strata_error *err);

/* Delete what was kept for the forwards that a reload has removed. */
void outbox_forget(struct store *store, const struct schema *before, const struct schema *after);

/* ---- Reading ---- */

struct outbox_record {
    bool found;
    struct outbox_place place; /* of its start */
    uint64_t bytes;
    int64_t written_ms;
    struct reader samples; /* valid until the iterator moves */
};

/* The first record at or after an offset. */
strata_status outbox_seek(struct kv_iterator *iterator, const struct schema_forward *forward,
                          uint64_t offset, struct outbox_record *out, strata_error *err);

/* Zero it for each record. */
struct outbox_sample {
    uint64_t number; /* of its series within the record */
    int64_t time_ms;
    uint64_t bits;
    uint64_t named;     /* series so far */
    const char *suffix; /* NULL unless this is the series' first sample */
};

/* `text` must be as the last call on this record left it. It gets a new series' spelling. */
strata_status outbox_next(struct outbox_record *record, struct outbox_sample *sample,
                          struct buffer *text, strata_error *err);

/* ---- The sender's cursor ---- */

struct outbox_cursor {
    struct outbox_place place; /* all before it is settled */
    /* The records from there to this offset are being sent, and a bit is set for each of their
     * samples that is settled. 0 between loads. */
    uint64_t load_end;
    struct buffer settled;
    uint64_t settled_count;

    uint64_t sent, rejected, skipped, lost, failures;
    int64_t newest_ms;                   /* no sample that was accepted is later */
    uint64_t proven_url;                 /* the hash of the last URL that accepted a request */
    int64_t sent_ms, error_ms, retry_ms; /* STRATA_TIME_MIN: none */
    char error[400];
};

/* Release it with buffer_free(&cursor->settled), whether or not this succeeds. */
strata_status outbox_cursor_load(struct kv_snapshot *snapshot, const struct schema_forward *forward,
                                 struct outbox_cursor *out, strata_error *err);
void outbox_cursor_save(const struct outbox_cursor *cursor, const struct schema_forward *forward,
                        struct kv_batch *batch);

/* Move the cursor to where the outbox now starts, counting what was dropped before it. */
void outbox_cursor_skip(struct outbox_cursor *cursor, struct outbox_place start);

#endif
