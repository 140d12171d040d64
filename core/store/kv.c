#include "store/kv.h"

#include <limits.h>
#include <rocksdb/c.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <time.h>

#include "base/thread.h"
#include "store/live_log.h"

/* The info log stays at its header: a failed write to it, on a full disk, aborts the process.
 * Preallocation would make an empty store take 76 MB. Tables do not name the machine. */
static const char DB_OPTIONS[] =
    "create_if_missing=true;create_missing_column_families=true;allow_fallocate=false;"
    "info_log_level=HEADER_LEVEL;keep_log_file_num=1;max_file_opening_threads=1;"
    "max_total_wal_size=100663296;stats_dump_period_sec=0;stats_persist_period_sec=0;"
    "max_manifest_file_size=1048576;arena_block_size=65536;check_flush_compaction_key_order=false;"
    "level_compaction_dynamic_level_bytes=true;max_bytes_for_level_base=67108864;db_host_id=";

/* A later RocksDB would otherwise write tables that an earlier one takes for damage. */
#define TABLE_FORMAT "format_version=5;checksum=kXXH3;"

static const char *const SPACE_NAMES[SPACE_COUNT] = {"default", "chunks", "journal"};

/* Chunks are compressed already; only their keys and headers gain, which is worth it once, at the
 * bottom. They are written in the order of their series, so their memtable remembers where the last
 * of each level went. A range delete corrupts such a memtable, so no other space may do that.
 * The journal is short-lived and is read only on opening. */
static const char *const SPACE_OPTIONS[SPACE_COUNT] = {
    [SPACE_META] = "compression=kLZ4Compression;bottommost_compression=kZSTD;"
                   "optimize_filters_for_hits=true;"
                   "block_based_table_factory={" TABLE_FORMAT "block_size=4096;block_cache=16M;"
                   "filter_policy=bloomfilter:8}",
    [SPACE_CHUNKS] = "compression=kNoCompression;bottommost_compression=kZSTD;"
                     "memtable_insert_with_hint_prefix_extractor=capped:3;"
                     "block_based_table_factory={" TABLE_FORMAT "block_size=4096;block_cache=32M}",
    [SPACE_JOURNAL] =
        ("compression=kNoCompression;"
         "block_based_table_factory={" TABLE_FORMAT "block_size=262144;no_block_cache=true}")};

/* After a full disk, RocksDB takes writes again once as much is free as the largest write buffer
 * that it was opened with. So it is opened with small ones, which are then enlarged. */
enum {
    OPENING_BUFFER_BYTES = 1 << 20
};
static const char *const BUFFER_SIZES[SPACE_COUNT] = {"8388608", "16777216", "25165824"};

struct kv {
    atomic_int references; /* the opener's, and one for each snapshot */
    rocksdb_t *db;
    rocksdb_env_t *memory;
    char *path;
    rocksdb_column_family_handle_t *spaces[SPACE_COUNT];
    rocksdb_writeoptions_t *plain_write, *synced_write;

    /* See guard_log(). */
    atomic_int flushing;
    atomic_bool may_be_empty;    /* every memtable */
    _Atomic uint64_t failed_log; /* that a write failed on; 0 once RocksDB has left it */
};

struct kv_batch {
    struct kv *kv;
    rocksdb_writebatch_t *batch;
    bool failed;
};

struct kv_snapshot {
    struct kv *kv;
    const rocksdb_snapshot_t *snapshot;
    rocksdb_readoptions_t *options;
};

struct kv_iterator {
    rocksdb_iterator_t *iterator;
    rocksdb_readoptions_t *options;
    struct key lower, upper; /* RocksDB reads the bounds from here at each move */
};

/* Turn RocksDB's message, which is freed, into a status. */
static strata_status outcome(char *cause, const char *action, strata_error *err)
{
    if (cause == NULL)
        return STRATA_OK;
    strata_status status = STRATA_IO;
    if (strstr(cause, "No space left") != NULL || strstr(cause, "quota exceeded") != NULL)
        status = STRATA_FULL;
    else if (strncmp(cause, "Corruption", strlen("Corruption")) == 0)
        status = STRATA_CORRUPT;
    if (strstr(cause, "Column family not found") != NULL) {
        rocksdb_free(cause);
        return error_set(
            err, STRATA_NOT_FOUND,
            "the store's creation was interrupted: open it for writing to finish that");
    }
    char *suffix = strstr(cause, ".ldb: No such file"); /* the last name it tried for a table */
    for (int i = 0; suffix != NULL && i < 4; i++)
        suffix[i] = ".sst"[i];
    error_write(err, status, "cannot %s the store: %s", action, cause);
    rocksdb_free(cause);
    return status;
}

static char *open_spaces(struct kv *kv, const char *path, enum kv_mode mode)
{
    bool read_only = mode != KV_WRITE;
    char *cause = NULL;
    rocksdb_options_t *defaults = rocksdb_options_create();
    rocksdb_options_t *common = rocksdb_options_create();
    rocksdb_options_t *spaces[SPACE_COUNT];
    rocksdb_get_options_from_string(defaults, DB_OPTIONS, common, &cause);
    bool may_fill_disk = !read_only && kv->memory == NULL;
    if (kv->memory != NULL)
        rocksdb_options_set_env(common, kv->memory);
    for (int i = 0; i < SPACE_COUNT; i++) {
        spaces[i] = rocksdb_options_create();
        rocksdb_get_options_from_string(common, SPACE_OPTIONS[i], spaces[i], &cause);
        rocksdb_options_set_write_buffer_size(
            spaces[i], may_fill_disk ? OPENING_BUFFER_BYTES : strtoul(BUFFER_SIZES[i], NULL, 10));
    }

    if (mode == KV_SALVAGE) {
        rocksdb_options_set_paranoid_checks(common, 0);
        rocksdb_options_set_max_open_files(common, 256);
    }
    const rocksdb_options_t *const *each = (const rocksdb_options_t *const *)spaces;
    if (cause == NULL && read_only)
        kv->db = rocksdb_open_for_read_only_column_families(common, path, SPACE_COUNT, SPACE_NAMES,
                                                            each, kv->spaces, 0, &cause);
    else if (cause == NULL)
        kv->db = rocksdb_open_column_families(common, path, SPACE_COUNT, SPACE_NAMES, each,
                                              kv->spaces, &cause);
    const char *const option = "write_buffer_size";
    for (int i = 0; i < SPACE_COUNT && cause == NULL && may_fill_disk; i++)
        rocksdb_set_options_cf(kv->db, kv->spaces[i], 1, &option, &BUFFER_SIZES[i], &cause);

    for (int i = 0; i < SPACE_COUNT; i++)
        rocksdb_options_destroy(spaces[i]);
    rocksdb_options_destroy(common);
    rocksdb_options_destroy(defaults);
    return cause;
}

strata_status kv_open(const char *path, enum kv_mode mode, struct kv **out, strata_error *err)
{
    int code = thread_probe(); /* RocksDB starts three, and aborts if it cannot */
    if (code != 0)
        return error_system(err, code, "cannot start the store's threads");
    struct kv *kv = calloc(1, sizeof *kv);
    if (kv == NULL || (path != NULL && (kv->path = strdup(path)) == NULL)) {
        free(kv);
        return error_memory(err);
    }
    atomic_init(&kv->references, 1);
    if (path == NULL)
        kv->memory = rocksdb_create_mem_env();
    kv->plain_write = rocksdb_writeoptions_create();
    kv->synced_write = rocksdb_writeoptions_create();
    rocksdb_writeoptions_set_sync(kv->synced_write, 1);

    sigset_t hosts = signals_hold();
    char *cause = open_spaces(kv, path != NULL ? path : "/memory", mode);
    signals_release(&hosts);
    if (cause != NULL) {
        kv_close(kv);
        return outcome(cause, "open", err);
    }
    *out = kv;
    return STRATA_OK;
}

/* After a failed compaction, a thread of RocksDB 7.8 clears the error and wakes nobody, so a close
 * that meets it at work can wait for ever. Let no more fail, and give it time to finish. */
static void outwait_recovery(struct kv *kv)
{
    uint64_t failures = 0;
    rocksdb_property_int(kv->db, "rocksdb.background-errors", &failures);
    if (failures == 0)
        return;
    rocksdb_cancel_all_background_work(kv->db, 1);
    nanosleep(&(struct timespec){0, 50 * 1000 * 1000}, NULL);
}

void kv_close(struct kv *kv)
{
    if (kv == NULL || atomic_fetch_sub(&kv->references, 1) > 1)
        return;
    if (kv->db != NULL) {
        outwait_recovery(kv);
        for (int i = 0; i < SPACE_COUNT; i++)
            rocksdb_column_family_handle_destroy(kv->spaces[i]);
        rocksdb_close(kv->db);
    }
    if (kv->memory != NULL)
        rocksdb_env_destroy(kv->memory);
    rocksdb_writeoptions_destroy(kv->plain_write);
    rocksdb_writeoptions_destroy(kv->synced_write);
    free(kv->path);
    free(kv);
}

strata_status kv_sync(struct kv *kv, strata_error *err)
{
    return kv->path != NULL ? live_log_sync(kv->path, err) : STRATA_OK;
}

/* Around whatever may empty the memtables. */
static void begin_flushing(struct kv *kv)
{
    atomic_fetch_add(&kv->flushing, 1);
}

static void end_flushing(struct kv *kv)
{
    atomic_store(&kv->may_be_empty, true);
    atomic_fetch_sub(&kv->flushing, 1);
}

strata_status kv_flush(struct kv *kv, strata_error *err)
{
    char *cause = NULL;
    rocksdb_flushoptions_t *options = rocksdb_flushoptions_create();
    begin_flushing(kv);
    for (int i = 0; i < SPACE_COUNT && cause == NULL; i++)
        rocksdb_flush_cf(kv->db, options, kv->spaces[i], &cause);
    end_flushing(kv);
    rocksdb_flushoptions_destroy(options);
    return outcome(cause, "flush", err);
}

strata_status kv_checkpoint(struct kv *kv, const char *path, strata_error *err)
{
    char *cause = NULL;
    rocksdb_checkpoint_t *checkpoint = rocksdb_checkpoint_object_create(kv->db, &cause);
    if (checkpoint != NULL) {
        begin_flushing(kv);
        rocksdb_checkpoint_create(checkpoint, path, 0, &cause);
        end_flushing(kv);
        rocksdb_checkpoint_object_destroy(checkpoint);
    }
    return outcome(cause, "copy", err);
}

void kv_compact(struct kv *kv, enum space space)
{
    enum {
        BOTTOM_ONCE = 3
    }; /* kForceOptimized: a file that was only moved down is rewritten */
    rocksdb_compactoptions_t *options = rocksdb_compactoptions_create();
    rocksdb_compactoptions_set_exclusive_manual_compaction(options, 0);
    rocksdb_compactoptions_set_bottommost_level_compaction(options, BOTTOM_ONCE);
    rocksdb_compact_range_cf_opt(kv->db, kv->spaces[space], options, NULL, 0, NULL, 0);
    rocksdb_compactoptions_destroy(options);
}

void kv_pause_compacting(struct kv *kv, bool paused)
{
    if (paused)
        rocksdb_disable_manual_compaction(kv->db);
    else
        rocksdb_enable_manual_compaction(kv->db);
}

uint64_t kv_bytes(struct kv *kv, enum space space)
{
    uint64_t files = 0;
    uint64_t memory = 0;
    rocksdb_property_int_cf(kv->db, kv->spaces[space], "rocksdb.live-sst-files-size", &files);
    rocksdb_property_int_cf(kv->db, kv->spaces[space], "rocksdb.cur-size-all-mem-tables", &memory);
    return files + memory;
}

uint64_t kv_pinned_bytes(struct kv *kv)
{
    uint64_t pinned = 0;
    for (int i = 0; i < SPACE_COUNT; i++) {
        uint64_t all = 0;
        uint64_t live = 0;
        rocksdb_property_int_cf(kv->db, kv->spaces[i], "rocksdb.total-sst-files-size", &all);
        rocksdb_property_int_cf(kv->db, kv->spaces[i], "rocksdb.live-sst-files-size", &live);
        pinned += all > live ? all - live : 0;
    }
    return pinned;
}

uint64_t kv_moment(struct kv *kv)
{
    return rocksdb_get_latest_sequence_number(kv->db);
}

bool kv_has_snapshot_before(struct kv *kv, uint64_t moment)
{
    uint64_t oldest = 0; /* also when there is none */
    rocksdb_property_int(kv->db, "rocksdb.oldest-snapshot-sequence", &oldest);
    return oldest != 0 && oldest < moment;
}

struct kv_batch *kv_batch_new(struct kv *kv)
{
    struct kv_batch *batch = malloc(sizeof *batch);
    if (batch != NULL)
        *batch = (struct kv_batch){kv, rocksdb_writebatch_create(), false};
    return batch;
}

void kv_batch_free(struct kv_batch *batch)
{
    if (batch != NULL)
        rocksdb_writebatch_destroy(batch->batch);
    free(batch);
}

void kv_put(struct kv_batch *batch, enum space space, struct key key, const struct buffer *value)
{
    batch->failed |= value->failed;
    rocksdb_writebatch_put_cf(batch->batch, batch->kv->spaces[space], (const char *)key.bytes,
                              key.size, (const char *)value->data, value->size);
}

void kv_delete(struct kv_batch *batch, enum space space, struct key key)
{
    rocksdb_writebatch_delete_cf(batch->batch, batch->kv->spaces[space], (const char *)key.bytes,
                                 key.size);
}

/* A record that means nothing. */
static void put_filler(struct kv_batch *batch, enum space space)
{
    rocksdb_writebatch_put_cf(batch->batch, batch->kv->spaces[space], "", 1, "", 0);
}

void kv_delete_range(struct kv_batch *batch, enum space space, struct key from, struct key to)
{
    batch->failed |= space == SPACE_CHUNKS; /* see SPACE_OPTIONS */
    /* A reversed range would fail every later write. */
    if (memcmp(from.bytes, to.bytes, from.size < to.size ? from.size : to.size) >= 0)
        return;
    rocksdb_writebatch_delete_range_cf(batch->batch, batch->kv->spaces[space],
                                       (const char *)from.bytes, from.size, (const char *)to.bytes,
                                       to.size);
    /* A compaction of range deletes that leaves no record still writes a table, and RocksDB 7.8
     * aborts if the disk is too full for that. So one record always goes with them. */
    put_filler(batch, space);
}

void kv_batch_mark(struct kv_batch *batch)
{
    rocksdb_writebatch_set_save_point(batch->batch);
}

void kv_batch_unmark(struct kv_batch *batch, bool undo)
{
    char *cause = NULL;
    if (undo)
        rocksdb_writebatch_rollback_to_save_point(batch->batch, &cause);
    else
        rocksdb_writebatch_pop_save_point(batch->batch, &cause);
    batch->failed |= cause != NULL;
    rocksdb_free(cause);
}

size_t kv_batch_bytes(struct kv_batch *batch)
{
    size_t size;
    rocksdb_writebatch_data(batch->batch, &size);
    return size;
}

void kv_batch_clear(struct kv_batch *batch)
{
    rocksdb_writebatch_clear(batch->batch);
    batch->failed = false;
}

static bool are_memtables_empty(struct kv *kv)
{
    uint64_t entries = 0;
    for (int i = 0; i < SPACE_COUNT && entries == 0; i++)
        rocksdb_property_int_cf(kv->db, kv->spaces[i], "rocksdb.num-entries-active-mem-table",
                                &entries);
    return entries == 0;
}

/* RocksDB 7.8 aborts at a second write to a log that a write has failed on. When space returns it
 * starts another, but only if a memtable has something in it. So while they may all be empty, room
 * is found for a write before it is made, and it leaves a record where points alone would not. */
static strata_status guard_log(struct kv_batch *batch, strata_error *err)
{
    struct kv *kv = batch->kv;
    uint64_t failed = atomic_load(&kv->failed_log);
    if (failed != 0) {
        bool is_stuck = are_memtables_empty(kv); /* first: they empty once there is a new log */
        if (live_log_number(kv->path) <= failed)
            return error_set(err, STRATA_FULL,
                             "cannot write to the store: No space left for its log%s",
                             is_stuck ? "; once there is, close it and open it again" : "");
        atomic_compare_exchange_strong(&kv->failed_log, &failed, 0);
    }
    put_filler(batch, SPACE_META);
    return live_log_reserve(kv->path, kv_batch_bytes(batch), err);
}

static void note_failed_log(struct kv *kv, const char *cause)
{
    const char *end = strstr(cause, ".log: ");
    const char *slash = end != NULL ? memrchr(cause, '/', (size_t)(end - cause)) : NULL;
    if (slash != NULL && strstr(cause, "While appending") != NULL)
        atomic_store(&kv->failed_log, strtoull(slash + 1, NULL, 10));
}

static strata_status write_batch(struct kv_batch *batch, bool sync, strata_error *err)
{
    struct kv *kv = batch->kv;
    bool is_guarded =
        kv->path != NULL && (atomic_load(&kv->flushing) > 0 || atomic_load(&kv->may_be_empty) ||
                             atomic_load(&kv->failed_log) != 0);
    if (is_guarded) {
        TRY(guard_log(batch, err));
        atomic_store(&kv->may_be_empty, false);
    }
    char *cause = NULL;
    rocksdb_write(kv->db, sync ? kv->synced_write : kv->plain_write, batch->batch, &cause);
    if (cause == NULL)
        return STRATA_OK;
    atomic_store(&kv->may_be_empty, true);
    /* RocksDB recovers from nothing else, not even from a quota. */
    bool may_recover = strstr(cause, "No space left") != NULL;
    if (may_recover)
        note_failed_log(kv, cause);
    strata_status status = outcome(cause, "write to", err);
    if (!may_recover && err != NULL)
        error_write(err, status, "%.900s; to write again, close it and open it again",
                    err->message);
    return status;
}

strata_status kv_commit(struct kv_batch *batch, bool sync, strata_error *err)
{
    strata_status status = batch->failed ? error_memory(err) : STRATA_OK;
    if (status == STRATA_OK && rocksdb_writebatch_count(batch->batch) > 0)
        status = write_batch(batch, sync, err);
    kv_batch_clear(batch);
    return status;
}

struct kv_snapshot *kv_snapshot_new(struct kv *kv)
{
    struct kv_snapshot *snapshot = malloc(sizeof *snapshot);
    if (snapshot == NULL)
        return NULL;
    *snapshot =
        (struct kv_snapshot){kv, rocksdb_create_snapshot(kv->db), rocksdb_readoptions_create()};
    atomic_fetch_add(&kv->references, 1);
    rocksdb_readoptions_set_snapshot(snapshot->options, snapshot->snapshot);
    return snapshot;
}

void kv_snapshot_free(struct kv_snapshot *snapshot)
{
    if (snapshot == NULL)
        return;
    rocksdb_readoptions_destroy(snapshot->options);
    rocksdb_release_snapshot(snapshot->kv->db, snapshot->snapshot);
    kv_close(snapshot->kv);
    free(snapshot);
}

strata_status kv_get(struct kv_snapshot *snapshot, enum space space, struct key key,
                     struct buffer *value, bool *found, strata_error *err)
{
    char *cause = NULL;
    rocksdb_pinnableslice_t *pinned =
        rocksdb_get_pinned_cf(snapshot->kv->db, snapshot->options, snapshot->kv->spaces[space],
                              (const char *)key.bytes, key.size, &cause);
    buffer_clear(value);
    *found = pinned != NULL;
    if (pinned == NULL)
        return outcome(cause, "read", err);
    size_t size;
    const char *bytes = rocksdb_pinnableslice_value(pinned, &size);
    buffer_append(value, bytes, size);
    rocksdb_pinnableslice_destroy(pinned);
    *found = !value->failed;
    return buffer_status(value, err);
}

/* Without bounds, a seek past one series would walk over every deleted key after it. */
static void set_bounds(struct kv_iterator *it, const struct key *key, size_t prefix)
{
    memcpy(it->lower.bytes, key->bytes, prefix);
    memcpy(it->upper.bytes, key->bytes, prefix);
    memset(it->upper.bytes + prefix, 0xFF, KEY_MAX - prefix);
    rocksdb_readoptions_set_iterate_lower_bound(it->options, (const char *)it->lower.bytes, prefix);
    rocksdb_readoptions_set_iterate_upper_bound(it->options, (const char *)it->upper.bytes,
                                                KEY_MAX);
}

struct kv_iterator *kv_iterator_new(struct kv_snapshot *snapshot, enum space space)
{
    struct kv_iterator *it = calloc(1, sizeof *it);
    if (it == NULL)
        return NULL;
    it->options = rocksdb_readoptions_create();
    rocksdb_readoptions_set_snapshot(it->options, snapshot->snapshot);
    set_bounds(it, &(struct key){0}, 0);
    it->iterator =
        rocksdb_create_iterator_cf(snapshot->kv->db, it->options, snapshot->kv->spaces[space]);
    return it;
}

void kv_iterator_free(struct kv_iterator *it)
{
    if (it == NULL)
        return;
    rocksdb_iter_destroy(it->iterator);
    rocksdb_readoptions_destroy(it->options);
    free(it);
}

static strata_status current(struct kv_iterator *it, struct kv_record *out, strata_error *err)
{
    *out = (struct kv_record){.found = rocksdb_iter_valid(it->iterator) != 0};
    if (!out->found) {
        char *cause = NULL;
        rocksdb_iter_get_error(it->iterator, &cause);
        return outcome(cause, "read", err);
    }
    size_t size;
    const char *bytes = rocksdb_iter_key(it->iterator, &size);
    out->key = reader_of(bytes, size);
    bytes = rocksdb_iter_value(it->iterator, &size);
    out->value = reader_of(bytes, size);
    return STRATA_OK;
}

strata_status kv_seek(struct kv_iterator *it, struct key key, size_t prefix, struct kv_record *out,
                      strata_error *err)
{
    set_bounds(it, &key, prefix);
    rocksdb_iter_seek(it->iterator, (const char *)key.bytes, key.size);
    return current(it, out, err);
}

strata_status kv_seek_back(struct kv_iterator *it, struct key key, size_t prefix,
                           struct kv_record *out, strata_error *err)
{
    set_bounds(it, &key, prefix);
    rocksdb_iter_seek_for_prev(it->iterator, (const char *)key.bytes, key.size);
    return current(it, out, err);
}

strata_status kv_next(struct kv_iterator *it, struct kv_record *out, strata_error *err)
{
    if (rocksdb_iter_valid(it->iterator))
        rocksdb_iter_next(it->iterator);
    return current(it, out, err);
}

strata_status kv_each(struct kv_snapshot *snapshot, enum space space, struct key prefix,
                      kv_visit_fn visit, void *context, strata_error *err)
{
    struct kv_iterator *it = kv_iterator_new(snapshot, space);
    if (it == NULL)
        return error_memory(err);
    struct kv_record record;
    strata_status status = kv_seek(it, prefix, prefix.size, &record, err);
    while (status == STRATA_OK && record.found) {
        status = visit(context, &record, err);
        if (status == STRATA_OK)
            status = kv_next(it, &record, err);
    }
    kv_iterator_free(it);
    return status;
}

static strata_status pass_over(void *context, struct kv_record *record, strata_error *err)
{
    (void)context, (void)record, (void)err;
    return STRATA_OK;
}

strata_status kv_read_through(struct kv_snapshot *snapshot, enum space space, strata_error *err)
{
    return kv_each(snapshot, space, (struct key){0}, pass_over, NULL, err);
}

/* Not every message names its table. */
static bool is_to_blame(const struct kv *kv, const rocksdb_livefiles_t *files, int index,
                        const char *message)
{
    const char *name = rocksdb_livefiles_name(files, index); /* "/000012.sst" */
    char path[PATH_MAX];
    struct stat file;
    (void)snprintf(path, sizeof path, "%s%s", kv->path, name);
    return strstr(message, name) != NULL || stat(path, &file) != 0 ||
           (size_t)file.st_size != rocksdb_livefiles_size(files, index);
}

bool kv_find_bad_table(struct kv *kv, enum space space, struct kv_table *out)
{
    strata_error cause = {STRATA_OK, ""};
    struct kv_snapshot *snapshot = kv_snapshot_new(kv);
    bool failed = snapshot != NULL && kv_read_through(snapshot, space, &cause) != STRATA_OK;
    const rocksdb_livefiles_t *files = rocksdb_livefiles(kv->db);
    bool found = false;
    for (int i = 0; failed && !found && i < rocksdb_livefiles_count(files); i++) {
        found = strcmp(rocksdb_livefiles_column_family_name(files, i), SPACE_NAMES[space]) == 0 &&
                is_to_blame(kv, files, i, cause.message);
        *out = (struct kv_table){strtoull(rocksdb_livefiles_name(files, i) + 1, NULL, 10),
                                 rocksdb_column_family_handle_get_id(kv->spaces[space]),
                                 (unsigned)rocksdb_livefiles_level(files, i)};
    }
    rocksdb_livefiles_destroy(files);
    kv_snapshot_free(snapshot);
    return found;
}
