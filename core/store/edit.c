#include "store/edit.h"

#include <stdlib.h>

#define XXH_INLINE_ALL
#include <xxhash.h>

enum {
    /* A shorter time column costs less in its chunk than a reference and a record would. */
    SHARED_MIN_BYTES = 40,
    SHARED_CHAINS = 1024
};

struct shared_column {
    uint64_t hash;
    int64_t stored_users, users, users_at_mark;
    uint64_t mark; /* that `users_at_mark` is of */
    const uint8_t *bytes;
    size_t size;
    struct shared_column *same_chain, *next;
};

/* The shared time columns that this edit has touched. */
struct shared_columns {
    struct arena arena;
    struct shared_column *chains[SHARED_CHAINS], *all;
    uint64_t mark;
};

strata_status edit_open(struct edit *edit, struct kv *kv, struct source *source, strata_error *err)
{
    *edit = (struct edit){.batch = kv_batch_new(kv), .source = source};
    edit->shared = calloc(1, sizeof *edit->shared);
    return edit->batch != NULL && edit->shared != NULL ? STRATA_OK : error_memory(err);
}

void edit_close(struct edit *edit)
{
    if (edit->shared != NULL)
        arena_free(&edit->shared->arena);
    free(edit->shared);
    kv_batch_free(edit->batch);
    buffer_free(&edit->value);
    buffer_free(&edit->memo_bytes);
    points_free(&edit->memo);
    *edit = (struct edit){0};
}

static struct key shared_key(uint64_t hash)
{
    return key_with(key_of(KEY_TIMES), hash, 8);
}

static bool set_bytes(struct shared_columns *shared, struct shared_column *column,
                      const uint8_t *bytes, size_t size)
{
    column->bytes = (const uint8_t *)arena_text(&shared->arena, (const char *)bytes, size);
    column->size = size;
    return column->bytes != NULL;
}

/* The column with this hash, ready to be changed; it has no bytes if the store has none such. */
static strata_status shared_find(struct edit *edit, uint64_t hash, struct shared_column **out,
                                 strata_error *err)
{
    struct shared_columns *shared = edit->shared;
    struct shared_column **chain = &shared->chains[hash % SHARED_CHAINS];
    struct shared_column *column = *chain;
    while (column != NULL && column->hash != hash)
        column = column->same_chain;
    if (column == NULL) {
        struct buffer *record = &edit->source->scratch;
        bool found;
        TRY(kv_get(edit->source->snapshot, SPACE_CHUNKS, shared_key(hash), record, &found, err));
        column = arena_alloc(&shared->arena, sizeof *column);
        if (column == NULL)
            return error_memory(err);
        struct reader in = reader_of(record->data, record->size);
        int64_t users = (int64_t)(reader_varint(&in) & INT64_MAX / 2);
        *column =
            (struct shared_column){hash, users, users, users, 0, NULL, 0, *chain, shared->all};
        if (found && !set_bytes(shared, column, in.at, reader_left(&in)))
            return error_memory(err);
        *chain = shared->all = column;
    }
    if (column->mark != shared->mark)
        column->users_at_mark = column->users;
    column->mark = shared->mark;
    *out = column;
    return STRATA_OK;
}

strata_status edit_drop(struct edit *edit, const struct chunk *chunk, strata_error *err)
{
    if (chunk->flags & CHUNK_SHARED_TIMES) {
        struct shared_column *column;
        TRY(shared_find(edit, chunk->times_hash, &column, err));
        column->users--;
    }
    kv_delete(edit->batch, SPACE_CHUNKS, key_chunk(chunk->level, chunk->series, chunk->last_ms));
    edit->totals.chunks_dropped++;
    edit->totals.bytes_dropped += chunk->bytes;
    return STRATA_OK;
}

static void begin_chunk(struct edit *edit, unsigned flags, enum effort effort, size_t count,
                        int64_t span_ms)
{
    buffer_clear(&edit->value);
    flags |= effort == EFFORT_BEST ? CHUNK_COMPACTED : 0;
    buffer_byte(&edit->value, (uint8_t)(CHUNK_VERSION << 4 | flags));
    buffer_varint(&edit->value, count);
    buffer_varint(&edit->value, (uint64_t)span_ms);
}

static strata_status end_chunk(struct edit *edit, struct key key, strata_error *err)
{
    TRY(buffer_status(&edit->value, err));
    kv_put(edit->batch, SPACE_CHUNKS, key, &edit->value);
    edit->totals.chunks_put++;
    edit->totals.bytes_put += key.size + edit->value.size;
    return STRATA_OK;
}

static strata_status encode_times(struct edit *edit, struct run run, enum effort effort,
                                  strata_error *err)
{
    struct points *memo = &edit->memo;
    size_t size = run.count * sizeof *run.times_ms;
    if (memo->count == run.count && edit->memo_effort == effort &&
        memcmp(memo->times_ms, run.times_ms, size) == 0)
        return STRATA_OK;
    memo->count = 0;
    buffer_clear(&edit->memo_bytes);
    TRY(chunk_encode_times(edit->source->codec, run.times_ms, run.count, effort, &edit->memo_bytes,
                           err));
    if (edit->memo_bytes.failed || !points_reserve(memo, run.count))
        return error_memory(err);
    memcpy(memo->times_ms, run.times_ms, size);
    memo->count = run.count;
    edit->memo_effort = effort;
    edit->memo_hash = XXH3_64bits(edit->memo_bytes.data, edit->memo_bytes.size);
    return STRATA_OK;
}

/* Become a user of the column in the memo, unless another column has its hash. */
static strata_status share_times(struct edit *edit, bool *shared, strata_error *err)
{
    const struct buffer *times = &edit->memo_bytes;
    struct shared_column *column;
    TRY(shared_find(edit, edit->memo_hash, &column, err));
    if (column->bytes == NULL && !set_bytes(edit->shared, column, times->data, times->size))
        return error_memory(err);
    *shared = column->size == times->size && memcmp(column->bytes, times->data, times->size) == 0;
    column->users += *shared;
    return STRATA_OK;
}

strata_status edit_put_points(struct edit *edit, uint32_t series, strata_type type, struct run run,
                              enum effort effort, strata_error *err)
{
    bool shared = false;
    int64_t last_ms = run.times_ms[run.count - 1];
    TRY(encode_times(edit, run, effort, err));
    if (edit->memo_bytes.size >= SHARED_MIN_BYTES)
        TRY(share_times(edit, &shared, err));
    begin_chunk(edit, shared ? CHUNK_SHARED_TIMES : 0, effort, run.count,
                last_ms - run.times_ms[0]);
    if (shared)
        buffer_u64(&edit->value, edit->memo_hash);
    else
        buffer_append(&edit->value, edit->memo_bytes.data, edit->memo_bytes.size);
    TRY(chunk_encode_values(edit->source->codec, type, run.values, run.count, effort, &edit->value,
                            err));
    return end_chunk(edit, key_chunk(LEVEL_RAW, series, last_ms), err);
}

strata_status edit_put_buckets(struct edit *edit, uint16_t level, uint32_t series, strata_type type,
                               const struct grid *grid, const struct bucket *buckets, size_t count,
                               enum effort effort, strata_error *err)
{
    int64_t last_ms = buckets[count - 1].start_ms;
    begin_chunk(edit, 0, effort, count, last_ms - buckets[0].start_ms);
    TRY(chunk_encode_buckets(edit->source->codec, type, grid, buckets, count, effort, &edit->value,
                             err));
    return end_chunk(edit, key_chunk(level, series, last_ms), err);
}

void edit_mark(struct edit *edit)
{
    kv_batch_mark(edit->batch);
    edit->totals_at_mark = edit->totals;
    edit->shared->mark++;
}

void edit_unmark(struct edit *edit, bool undo)
{
    kv_batch_unmark(edit->batch, undo);
    if (!undo)
        return;
    edit->totals = edit->totals_at_mark;
    for (struct shared_column *column = edit->shared->all; column != NULL; column = column->next)
        if (column->mark == edit->shared->mark)
            column->users = column->users_at_mark;
}

void edit_discard(struct edit *edit)
{
    kv_batch_clear(edit->batch);
    if (edit->shared->all == NULL)
        return;
    arena_free(&edit->shared->arena);
    memset(edit->shared, 0, sizeof *edit->shared);
}

strata_status edit_commit(struct edit *edit, strata_error *err)
{
    for (struct shared_column *column = edit->shared->all; column != NULL; column = column->next) {
        if (column->users == column->stored_users)
            continue;
        if (column->users <= 0) {
            kv_delete(edit->batch, SPACE_CHUNKS, shared_key(column->hash));
            edit->totals.bytes_dropped += column->size;
            continue;
        }
        buffer_clear(&edit->value);
        buffer_varint(&edit->value, (uint64_t)column->users);
        buffer_append(&edit->value, column->bytes, column->size);
        kv_put(edit->batch, SPACE_CHUNKS, shared_key(column->hash), &edit->value);
        edit->totals.bytes_put += column->stored_users == 0 ? column->size : 0;
    }
    strata_status status = kv_commit(edit->batch, false, err);
    edit_discard(edit);
    return status;
}
