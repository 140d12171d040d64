#include "support/database.h"

#include <pthread.h>
#include <stdatomic.h>

#include "support/fuzz.h"

/* Once committed, it is kept until its database goes, so a snapshot is a copy of the pointers. */
struct entry {
    struct entry *older;
    enum space space;
    struct key key, end;        /* `end` is that of a deleted range */
    uint8_t *key_bytes, *value; /* NULL if it deletes */
    size_t size;
};

struct entries {
    struct entry **items;
    size_t count, capacity;
};

struct kv {
    atomic_int references;
    struct entries live;
    struct entry *newest;
};

struct kv_batch {
    struct kv *kv;
    struct entries changes;
    size_t marks[8], mark_count;
};

struct kv_snapshot {
    struct kv *kv;
    struct entries live;
};

struct kv_iterator {
    const struct entries *live;
    enum space space;
    struct key prefix;
    size_t at;
};

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static struct kv_snapshot *next_image;
static atomic_uint_least64_t commits;

static void *zeroed(size_t size)
{
    void *memory = calloc(1, size);
    CHECK(memory != NULL);
    return memory;
}

static void entry_free(struct entry *entry)
{
    free(entry->key_bytes);
    free(entry->value);
    free(entry);
}

static void splice(struct entries *list, size_t from, size_t to, struct entry *entry)
{
    size_t added = entry != NULL;
    CHECK(list->count < list->capacity ||
          array_grow(&list->items, &list->capacity, list->count + 1, sizeof(void *)));
    memmove(list->items + from + added, list->items + to, (list->count - to) * sizeof(void *));
    list->count += added - (to - from);
    if (entry != NULL)
        list->items[from] = entry;
}

static struct entries copy_of(const struct entries *list)
{
    return (struct entries){fuzz_copy(list->items, list->count * sizeof(void *)), list->count,
                            list->count};
}

/* The number of entries before a key, or with `past` up to and including it. */
static size_t rank(const struct entries *list, enum space space, const struct key *key, bool past)
{
    size_t low = 0;
    for (size_t high = list->count; low < high;) {
        size_t middle = (low + high) / 2;
        const struct key *own = &list->items[middle]->key;
        int order = (int)list->items[middle]->space - (int)space;
        if (order == 0)
            order = memcmp(own->bytes, key->bytes, own->size < key->size ? own->size : key->size);
        if (order == 0)
            order = (int)own->size - (int)key->size;
        if (order < 0 || (past && order == 0))
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

void database_start_from(struct kv_snapshot *image)
{
    next_image = image;
}

uint64_t database_commits(void)
{
    return commits;
}

strata_status kv_open(const char *path, enum kv_mode mode, struct kv **out, strata_error *err)
{
    (void)path, (void)mode, (void)err;
    *out = zeroed(sizeof **out);
    (*out)->references = 1;
    if (next_image != NULL)
        (*out)->live = copy_of(&next_image->live);
    next_image = NULL;
    return STRATA_OK;
}

void kv_close(struct kv *kv)
{
    if (kv == NULL || atomic_fetch_sub(&kv->references, 1) > 1)
        return;
    for (struct entry *entry; (entry = kv->newest) != NULL; entry_free(entry))
        kv->newest = entry->older;
    free(kv->live.items);
    free(kv);
}

/* ---- Files, of which it has none ---- */

strata_status kv_sync(struct kv *kv, strata_error *err)
{
    (void)kv, (void)err;
    return STRATA_OK;
}

strata_status kv_flush(struct kv *kv, strata_error *err)
{
    return kv_sync(kv, err);
}

strata_status kv_checkpoint(struct kv *kv, const char *path, strata_error *err)
{
    (void)kv;
    return error_set(err, STRATA_UNSUPPORTED, "there are no files to copy to '%s'", path);
}

void kv_compact(struct kv *kv, enum space space)
{
    (void)kv, (void)space;
}

void kv_pause_compacting(struct kv *kv, bool paused)
{
    (void)kv, (void)paused;
}

uint64_t kv_bytes(struct kv *kv, enum space space)
{
    (void)kv, (void)space;
    return 0;
}

uint64_t kv_pinned_bytes(struct kv *kv)
{
    (void)kv;
    return 0;
}

uint64_t kv_moment(struct kv *kv)
{
    (void)kv;
    return 0;
}

bool kv_has_snapshot_before(struct kv *kv, uint64_t moment)
{
    (void)kv, (void)moment;
    return false;
}

strata_status kv_read_through(struct kv_snapshot *snapshot, enum space space, strata_error *err)
{
    (void)snapshot, (void)space, (void)err;
    return STRATA_OK;
}

bool kv_find_bad_table(struct kv *kv, enum space space, struct kv_table *out)
{
    (void)kv, (void)space, (void)out;
    return false;
}

/* ---- Writing ---- */

struct kv_batch *kv_batch_new(struct kv *kv)
{
    struct kv_batch *batch = zeroed(sizeof *batch);
    batch->kv = kv;
    return batch;
}

void kv_batch_free(struct kv_batch *batch)
{
    if (batch == NULL)
        return;
    kv_batch_clear(batch);
    free(batch->changes.items);
    free(batch);
}

static struct entry *stage(struct kv_batch *batch, enum space space, struct key key)
{
    struct entry *entry = zeroed(sizeof *entry);
    *entry = (struct entry){.space = space, .key = key};
    splice(&batch->changes, batch->changes.count, batch->changes.count, entry);
    return entry;
}

void kv_put(struct kv_batch *batch, enum space space, struct key key, const struct buffer *value)
{
    struct entry *entry = stage(batch, space, key);
    CHECK(!value->failed);
    entry->key_bytes = fuzz_copy(key.bytes, key.size);
    entry->value = fuzz_copy(value->data, value->size);
    entry->size = value->size;
}

void kv_delete(struct kv_batch *batch, enum space space, struct key key)
{
    stage(batch, space, key);
}

void kv_delete_range(struct kv_batch *batch, enum space space, struct key from, struct key to)
{
    stage(batch, space, from)->end = to;
}

void kv_batch_mark(struct kv_batch *batch)
{
    CHECK(batch->mark_count < ARRAY_LENGTH(batch->marks));
    batch->marks[batch->mark_count++] = batch->changes.count;
}

void kv_batch_unmark(struct kv_batch *batch, bool undo)
{
    CHECK(batch->mark_count > 0);
    size_t mark = batch->marks[--batch->mark_count];
    while (undo && batch->changes.count > mark)
        entry_free(batch->changes.items[--batch->changes.count]);
}

size_t kv_batch_bytes(struct kv_batch *batch)
{
    size_t bytes = 0;
    for (size_t i = 0; i < batch->changes.count; i++)
        bytes += batch->changes.items[i]->key.size + batch->changes.items[i]->size;
    return bytes;
}

void kv_batch_clear(struct kv_batch *batch)
{
    while (batch->changes.count > 0)
        entry_free(batch->changes.items[--batch->changes.count]);
    batch->mark_count = 0;
}

strata_status kv_commit(struct kv_batch *batch, bool sync, strata_error *err)
{
    (void)sync, (void)err;
    struct entries *live = &batch->kv->live;
    commits += batch->changes.count > 0;
    pthread_mutex_lock(&mutex);
    for (size_t i = 0; i < batch->changes.count; i++) {
        struct entry *change = batch->changes.items[i];
        change->older = batch->kv->newest;
        batch->kv->newest = change;
        bool is_range = change->end.size > 0;
        size_t from = rank(live, change->space, &change->key, false);
        size_t to = rank(live, change->space, is_range ? &change->end : &change->key, !is_range);
        splice(live, from, to > from ? to : from, change->value != NULL ? change : NULL);
    }
    pthread_mutex_unlock(&mutex);
    batch->changes.count = batch->mark_count = 0;
    return STRATA_OK;
}

/* ---- Reading ---- */

struct kv_snapshot *kv_snapshot_new(struct kv *kv)
{
    struct kv_snapshot *snapshot = zeroed(sizeof *snapshot);
    atomic_fetch_add(&kv->references, 1);
    pthread_mutex_lock(&mutex);
    *snapshot = (struct kv_snapshot){kv, copy_of(&kv->live)};
    pthread_mutex_unlock(&mutex);
    return snapshot;
}

void kv_snapshot_free(struct kv_snapshot *snapshot)
{
    if (snapshot == NULL)
        return;
    kv_close(snapshot->kv);
    free(snapshot->live.items);
    free(snapshot);
}

strata_status kv_get(struct kv_snapshot *snapshot, enum space space, struct key key,
                     struct buffer *value, bool *found, strata_error *err)
{
    size_t at = rank(&snapshot->live, space, &key, false);
    buffer_clear(value);
    *found = rank(&snapshot->live, space, &key, true) > at;
    if (*found)
        buffer_append(value, snapshot->live.items[at]->value, snapshot->live.items[at]->size);
    return buffer_status(value, err);
}

struct kv_iterator *kv_iterator_new(struct kv_snapshot *snapshot, enum space space)
{
    struct kv_iterator *iterator = zeroed(sizeof *iterator);
    *iterator = (struct kv_iterator){.live = &snapshot->live, .space = space, .at = SIZE_MAX};
    return iterator;
}

void kv_iterator_free(struct kv_iterator *iterator)
{
    free(iterator);
}

static strata_status move_to(struct kv_iterator *iterator, size_t at, struct kv_record *out)
{
    const struct key *prefix = &iterator->prefix;
    const struct entry *entry = at < iterator->live->count ? iterator->live->items[at] : NULL;
    *out = (struct kv_record){0};
    if (entry != NULL && entry->space == iterator->space && entry->key.size >= prefix->size &&
        memcmp(entry->key.bytes, prefix->bytes, prefix->size) == 0)
        *out = (struct kv_record){true, reader_of(entry->key_bytes, entry->key.size),
                                  reader_of(entry->value, entry->size)};
    iterator->at = out->found ? at : SIZE_MAX;
    return STRATA_OK;
}

strata_status kv_seek(struct kv_iterator *iterator, struct key key, size_t prefix,
                      struct kv_record *out, strata_error *err)
{
    (void)err;
    iterator->prefix = key;
    iterator->prefix.size = prefix;
    return move_to(iterator, rank(iterator->live, iterator->space, &key, false), out);
}

strata_status kv_seek_back(struct kv_iterator *iterator, struct key key, size_t prefix,
                           struct kv_record *out, strata_error *err)
{
    (void)err;
    iterator->prefix = key;
    iterator->prefix.size = prefix;
    return move_to(iterator, rank(iterator->live, iterator->space, &key, true) - 1, out);
}

strata_status kv_next(struct kv_iterator *iterator, struct kv_record *out, strata_error *err)
{
    (void)err;
    return move_to(iterator, iterator->at + (iterator->at != SIZE_MAX), out);
}

strata_status kv_each(struct kv_snapshot *snapshot, enum space space, struct key prefix,
                      kv_visit_fn visit, void *context, strata_error *err)
{
    struct kv_iterator iterator = {.live = &snapshot->live, .space = space};
    struct kv_record record;
    TRY(kv_seek(&iterator, prefix, prefix.size, &record, err));
    while (record.found) {
        TRY(visit(context, &record, err));
        TRY(kv_next(&iterator, &record, err));
    }
    return STRATA_OK;
}
