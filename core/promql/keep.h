/* The series that a node has to hold, and their groups. They count against the limit on samples. */
#ifndef STRATA_PROMQL_KEEP_H
#define STRATA_PROMQL_KEEP_H

#include "base/table.h"
#include "promql/eval.h"

struct kept {
    struct trace trace;
    const char *key; /* the spelling that it is found by; NULL for a member */
    void *state;     /* for the node's own use; NULL at first */
    struct kept *members, *last_member;
    size_t member_count;
    struct kept *next; /* in its group */
};

/* Zeroed but for `eval` and `steps` is empty. */
struct keep {
    struct eval *eval;
    size_t steps;
    struct arena arena;
    struct table by_key;
    struct kept **items; /* in the order of their coming; members are not among them */
    size_t count, capacity;
    size_t most_members;
    uint64_t held;
};

void keep_free(struct keep *keep);

/* Room for `count` samples of `size` bytes, zeroed. */
strata_status keep_room(struct keep *keep, size_t count, size_t size, void *out_address);
/* A column with every step absent. */
strata_status keep_column(struct keep *keep, double **out);

/* The item of this name, or NULL. */
strata_status keep_find(struct keep *keep, const struct name *name, struct kept **out);
/* The item of this name. A new one has a copy of the name, and no values. */
strata_status keep_place(struct keep *keep, const struct name *name, struct kept **out);
/* The same, and a new one has an absent column. */
strata_status keep_place_column(struct keep *keep, const struct name *name, struct kept **out);

/* Add a copy of a trace to the members of a group. */
strata_status keep_member(struct keep *keep, const struct name *group, const struct trace *trace,
                          struct kept **out);

/* Add a trace's values to the item found by `key`, which the first trace names.
 * Errors: STRATA_EVALUATION, saying `clash`, if both have a value at some step. */
strata_status keep_merge(struct keep *keep, const struct name *key, const struct trace *trace,
                         const char *clash);
#define KEEP_SAME_LABELSET "vector cannot contain metrics with the same labelset"

/* The name that a trace would have in the result, in the evaluation's scratch. */
const struct name *trace_visible_name(struct eval *eval, const struct trace *trace);

/* Pass on every item that has values. */
strata_status keep_emit(struct keep *keep, struct outlet outlet);

#endif
