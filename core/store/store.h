/* An open store: its database, layout, series and heads, and the locks over them.
 *
 * Locks, in the order they are taken:
 *   sealing  one seal at a time; it spans many slices of work
 *   work     one slice of changes to chunks, states, counters or the layout; milliseconds
 *   mutex    the registry, the heads and the journal; one write, or the opening of one query
 * The layout changes only under both of the last two, so either is enough to read it.
 */
#ifndef STRATA_STORE_STORE_H
#define STRATA_STORE_STORE_H

#include "base/turns.h"
#include "store/directory.h"
#include "store/registry.h"

/* Store-wide numbers that maintenance keeps. */
struct counters {
    uint64_t grace_epoch; /* rises when marks of expiry can no longer be trusted */
    int64_t last_pass_ms;
    int64_t horizon_ms;     /* no series' raw horizon is later */
    uint64_t garbage_bytes; /* dropped since the files were last rewritten */
    int64_t first_ms;       /* no point was ever sealed before */
    int64_t sealed_to_ms;   /* nor at or after this, which is a whole hour */
    uint64_t next_cohort;
};

/* Note that chunks have points from `first_ms` to `last_ms`. */
static inline void counters_extend(struct counters *counters, int64_t first_ms, int64_t last_ms)
{
    counters->first_ms = min64(counters->first_ms, first_ms);
    if (last_ms >= counters->sealed_to_ms)
        counters->sealed_to_ms = (floor_div(last_ms, HOUR_MS) + 1) * HOUR_MS;
}

/* The journal's records up to `sequence` are in chunks for the series below `next_series`. */
struct sealed {
    uint64_t sequence;
    uint32_t next_series; /* UINT32_MAX: all */
};

/* What the store asks of whoever runs its jobs. */
enum store_need {
    NEED_SYNC,
    NEED_SEAL
};

struct store {
    struct directory directory;
    struct kv *kv;
    uint64_t activity;      /* of the directory, just before it was opened for reading */
    strata_options options; /* without its strings */

    struct turns sealing, work;
    struct counters counters;
    uint64_t overwritten; /* points replaced by later ones since opening; under `work` */

    pthread_mutex_t mutex;
    struct layout *layout;
    struct registry registry;
    struct generation *active, *frozen;
    uint64_t sequence; /* of the last journal record */

    int64_t first_ms; /* of any point, sealed or not */
    struct kv_batch *batch;
    struct buffer record;
    bool sync_asked;
    uint64_t points_written, points_refused; /* since opening */

    /* Called with the mutex held, when a need arises. May be NULL. */
    void (*need)(void *context, enum store_need need);
    void *need_context;
};

/* Flags that no host can give, for use with STRATA_OPEN_READ_ONLY. */
#define STORE_OPEN_DAMAGED (UINT64_C(1) << 63)    /* open whatever can still be read */
#define STORE_OPEN_NO_JOURNAL (UINT64_C(1) << 62) /* leave the heads empty */

/* A new store gets `schema`, or the built-in one if that is NULL. So does one whose own schema no
 * longer loads, unless it is NULL. */
strata_status store_start(const char *path, const strata_options *options, struct schema *schema,
                          struct store **out, strata_error *err);
void store_stop(struct store *store);

/* As strata_refresh(). */
strata_status store_refresh(struct store *store, strata_error *err);

static inline bool store_is_read_only(const struct store *store)
{
    return (store->options.flags & STRATA_OPEN_READ_ONLY) != 0;
}

/* STRATA_READ_ONLY if it is. */
strata_status store_writable(const struct store *store, strata_error *err);

int64_t store_now(const struct store *store);
void store_log(const struct store *store, strata_log_level level, const char *format, ...)
    PRINTF_LIKE(3, 4);

/* These take the mutex. */
struct layout *store_layout(struct store *store);
strata_status store_select(struct store *store, const char *selector, struct series_list *out,
                           strata_error *err);
void store_release_list(struct store *store, struct series_list *list);
strata_status store_sync(struct store *store, strata_error *err);

/* How large one generation may grow. Needs the mutex. */
uint64_t store_generation_budget(const struct store *store);

void counters_save(const struct counters *counters, struct kv_batch *batch);
strata_status sealed_load(struct kv_snapshot *snapshot, struct sealed *out, strata_error *err);
void sealed_save(struct sealed sealed, struct kv_batch *batch);

#endif
