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
};

/* Release a reading with reading_close() whether or not this succeeds. `reading` must be zeroed.
 * A NULL selector matches all. */
strata_status reading_open(struct reading *reading, struct store *store,
                           const struct selector *selector, int64_t now_ms, strata_error *err);
void reading_close(struct reading *reading);

/* Order the members by group, then by name. */
void reading_sort(struct reading *reading);

/* Turn the view to a member. */
strata_status reading_load(struct reading *reading, const struct member *member, strata_error *err);

#endif
