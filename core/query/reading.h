/* A reading: the series that a selector matches, in one consistent snapshot of the heads, the
 * chunks and the schema. It holds no lock. */
#ifndef STRATA_QUERY_READING_H
#define STRATA_QUERY_READING_H

#include "rollup/view.h"
#include "store/store.h"

struct member {
    strata_series *series;
    struct subject subject;
    struct head heads[2]; /* the frozen one, then the active one */
    const char *group;    /* the spelling of its group; NULL without grouping */
};

struct reading {
    struct store *store;
    struct layout *layout;
    struct generation *generations[2];
    struct codec *codec;
    struct source source;
    struct view view;
    struct series_list list;
    struct member *members; /* in the order of their ids */
    size_t member_count;
    const struct member *member; /* that the view is turned to */
    int64_t first_ms,
        unsealed_ms; /* no series of the store has a point, or an unsealed one, before */
    bool is_grouped;
    struct arena groups;
};

/* Release a reading with reading_close() whether or not this succeeds. `reading` must be zeroed.
 * A NULL selector matches all. */
strata_status reading_open(struct reading *reading, struct store *store,
                           const struct selector *selector, int64_t now_ms, strata_error *err);
void reading_close(struct reading *reading);

/* A second view of the same snapshot, for another thread; `lane` must be zeroed. It has no members
 * of its own. reading_join() ends it, whether or not this succeeds. */
strata_status reading_fork(const struct reading *reading, struct reading *lane, strata_error *err);
void reading_join(struct reading *reading, struct reading *lane);

/* Leave out every member but the one with this canonical spelling. */
void reading_keep_only(struct reading *reading, const char *series);

/* Order the members by name. */
void reading_sort(struct reading *reading);

/* Put the members in groups by the sorted labels `by`, and order them by group. */
strata_status reading_group(struct reading *reading, const char *const *by, size_t count,
                            strata_error *err);

/* The position after the last member of the group that starts at `first`. */
size_t reading_group_end(const struct reading *reading, size_t first);

/* Turn the view to a member. */
strata_status reading_load(struct reading *reading, const struct member *member, strata_error *err);

#endif
