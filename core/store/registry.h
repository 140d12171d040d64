/* The series in memory, by name and by id. The store's mutex guards all of it.
 *
 * A series is live while it has data: it then has an id, a type, a record and a place in the index.
 * Otherwise it is only a name, which stays for as long as a handle or a query refers to it.
 */
#ifndef STRATA_STORE_REGISTRY_H
#define STRATA_STORE_REGISTRY_H

#include "store/head.h"
#include "store/index.h"
#include "store/layout.h"

/* The kinds of work that maintenance does on a series. */
enum chore {
    CHORE_ROLLUP,
    CHORE_EXPIRE,
    CHORE_COMPACT,
    CHORE_COUNT
};

struct kept_state {
    uint32_t size, capacity;
    uint8_t bytes[];
};

struct strata_series {
    /* A point at or after this time cannot meet a frozen bucket. */
    int64_t fence_ms;
    const struct treatment *treatment; /* good if `treatment_epoch` is the layout's */
    uint32_t treatment_epoch;
    uint32_t id;
    uint32_t references;
    uint8_t type; /* strata_type */
    bool live;
    /* What on_series made of this spelling; good if `route_epoch` is the router's. */
    bool dropped;
    uint32_t route_epoch;
    struct strata_series *target; /* NULL unless it is renamed */
    struct head heads[2];
    int64_t due_ms[CHORE_COUNT]; /* no work of that kind before; guarded by the work lock instead */
    struct kept_state *state;    /* a copy of its record, or NULL; likewise under the work lock */
    struct strata_series *same_chain;
    char text[];
};

struct registry {
    strata_series **chains;
    size_t chain_count, count;
    strata_series **by_id; /* NULL where an id is free */
    size_t id_count, id_capacity;
    size_t lowest_free; /* no id below it is free */
    size_t live_count;
    struct index *index;
};

/* Series that someone holds references to. */
struct series_list {
    strata_series **items;
    size_t count;
};

strata_status registry_init(struct registry *registry, strata_error *err);
void registry_free(struct registry *registry);
strata_status registry_load(struct registry *registry, struct kv_snapshot *snapshot,
                            int64_t fence_ms, strata_error *err);

/* By canonical spelling; NULL if unknown. */
strata_series *registry_find(const struct registry *registry, const char *text, size_t length);

/* Find or add, and take a reference. NULL when memory runs out. */
strata_series *registry_acquire(struct registry *registry, const char *text, size_t length);
void registry_release(struct registry *registry, strata_series *series);

/* Make a series live, and put its record in `batch`. */
strata_status registry_enliven(struct registry *registry, strata_series *series, strata_type type,
                               struct kv_batch *batch, strata_error *err);

/* Undo that, in memory, for series that the caller holds references to. */
void registry_retire(struct registry *registry, const uint32_t *ids, size_t count);

/* Reference the live series that match, in the order of their ids. NULL matches all. */
strata_status registry_select(struct registry *registry, const struct selector *selector,
                              struct series_list *out, strata_error *err);
void registry_release_list(struct registry *registry, struct series_list *list);

/* Move the series that are referred to into another registry, where they stand for their namesakes.
 */
void registry_hand_over(struct registry *from, struct registry *to);

/* Needs no lock. */
strata_status series_name(const strata_series *series, struct arena *arena, struct name *out,
                          strata_error *err);

/* Set or, with NULL, drop the copy of its state. Short of memory, there is none. */
void series_keep_state(strata_series *series, const struct buffer *record);

/* Remembers the answer in the series. */
strata_status series_treatment(strata_series *series, const struct layout *layout,
                               const struct treatment **out, strata_error *err);

#endif
