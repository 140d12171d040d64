/* Pooling the rows of several series. Rows that overlap without being equal become one. */
#ifndef STRATA_QUERY_GROUP_H
#define STRATA_QUERY_GROUP_H

#include "query/stepper.h"

/* Zeroed is empty. */
struct group {
    strata_type type;    /* of its members if they agree, and otherwise float */
    bool single_row;     /* the query has no step */
    bool flags_rounding; /* a row is approximate if an integer in it does not fit a float */
    struct sheet sheet, spare;
    struct arena texts;
};

void group_reset(struct group *group, strata_type type, bool single_row);

/* Takes what it needs from `rows`, which are of a series of `type`. */
strata_status group_add(struct group *group, struct sheet *rows, strata_type type,
                        struct notes *notes, strata_error *err);

/* Put the rows of `over` in the place of those that they overlap. If none of the group's own are
 * left, it takes the type of `over`; otherwise those rows become floats. */
strata_status group_overlay(struct group *group, struct group *over, strata_error *err);

/* Drop the rows that lie outside a range. */
void group_trim(struct group *group, struct span range);
void group_free(struct group *group);

#endif
