/* RocksDB behind a small interface that steps around its traps. No other file includes it. */
#ifndef STRATA_STORE_KV_H
#define STRATA_STORE_KV_H

#include "base/buffer.h"

/* Column families. */
enum space {
    SPACE_META,
    SPACE_CHUNKS,
    SPACE_JOURNAL,
    SPACE_COUNT
};

enum {
    KEY_MAX = 80
};

struct key {
    uint8_t bytes[KEY_MAX];
    size_t size;
};

struct kv;

enum kv_mode {
    KV_WRITE,
    KV_READ,
    KV_SALVAGE /* read, and let a missing or broken table fail only the reads that need it */
};

/* A NULL `path` is a database in memory. */
strata_status kv_open(const char *path, enum kv_mode mode, struct kv **out, strata_error *err);
/* The database closes when its last snapshot is freed too. */
void kv_close(struct kv *kv);

strata_status kv_sync(struct kv *kv, strata_error *err);
/* Write the memtables out, which empties the log. */
strata_status kv_flush(struct kv *kv, strata_error *err);
/* A writer's database as it is now, in a new directory. Tables are hard links where possible. */
strata_status kv_checkpoint(struct kv *kv, const char *path, strata_error *err);
/* Rewrite a space without its deleted and replaced records. */
void kv_compact(struct kv *kv, enum space space);
/* While paused, kv_compact() returns early, even if it is already running. */
void kv_pause_compacting(struct kv *kv, bool paused);
/* Bytes in table files and memtables. */
uint64_t kv_bytes(struct kv *kv, enum space space);
/* Bytes in table files that stay only because an iterator reads them. */
uint64_t kv_pinned_bytes(struct kv *kv);

/* A number for this moment, and whether a snapshot from before such a moment is still held. */
uint64_t kv_moment(struct kv *kv);
bool kv_has_snapshot_before(struct kv *kv, uint64_t moment);

/* ---- Writing: a batch is applied whole or not at all ---- */

struct kv_batch;

struct kv_batch *kv_batch_new(struct kv *kv);
void kv_batch_free(struct kv_batch *batch);
void kv_put(struct kv_batch *batch, enum space space, struct key key, const struct buffer *value);
void kv_delete(struct kv_batch *batch, enum space space, struct key key);
/* Not in SPACE_CHUNKS. */
void kv_delete_range(struct kv_batch *batch, enum space space, struct key from, struct key to);
/* Each mark is followed by one kv_batch_unmark(), which may undo what came since. */
void kv_batch_mark(struct kv_batch *batch);
void kv_batch_unmark(struct kv_batch *batch, bool undo);
size_t kv_batch_bytes(struct kv_batch *batch);
void kv_batch_clear(struct kv_batch *batch);
/* Empties the batch either way. Fails if a value put in it had failed. */
strata_status kv_commit(struct kv_batch *batch, bool sync, strata_error *err);

/* ---- Reading: always from a snapshot ---- */

struct kv_snapshot;

struct kv_snapshot *kv_snapshot_new(struct kv *kv);
void kv_snapshot_free(struct kv_snapshot *snapshot);

/* Replaces the content of `value`. */
strata_status kv_get(struct kv_snapshot *snapshot, enum space space, struct key key,
                     struct buffer *value, bool *found, strata_error *err);

struct kv_iterator;

/* Valid until the iterator moves. */
struct kv_record {
    bool found;
    struct reader key, value;
};

struct kv_iterator *kv_iterator_new(struct kv_snapshot *snapshot, enum space space);
void kv_iterator_free(struct kv_iterator *iterator);

/* Move to the first record at or after `key`, or the last at or before it, among those that share
 * its first `prefix` bytes. kv_next() stays among them. */
strata_status kv_seek(struct kv_iterator *iterator, struct key key, size_t prefix,
                      struct kv_record *out, strata_error *err);
strata_status kv_seek_back(struct kv_iterator *iterator, struct key key, size_t prefix,
                           struct kv_record *out, strata_error *err);
strata_status kv_next(struct kv_iterator *iterator, struct kv_record *out, strata_error *err);

/* Call `visit` on each record whose key starts with `prefix`, in order, until one fails. */
typedef strata_status (*kv_visit_fn)(void *context, struct kv_record *record, strata_error *err);
strata_status kv_each(struct kv_snapshot *snapshot, enum space space, struct key prefix,
                      kv_visit_fn visit, void *context, strata_error *err);

/* Read every record, so that every block is checked. */
strata_status kv_read_through(struct kv_snapshot *snapshot, enum space space, strata_error *err);

struct kv_table {
    uint64_t number;
    uint32_t family;
    unsigned level;
};

/* Whether reading through a space fails at a table, and at which. */
bool kv_find_bad_table(struct kv *kv, enum space space, struct kv_table *out);

#endif
