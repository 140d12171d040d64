/* A collector gathers points and finer buckets of one series, in time order, into a grid's rows. */
#ifndef STRATA_ROLLUP_COLLECTOR_H
#define STRATA_ROLLUP_COLLECTOR_H

#include "rollup/view.h"

struct collector {
    const struct schema *schema;
    const struct grid *grid; /* NULL: all goes in one row */
    strata_type type;
    uint32_t fields;
    bool exact; /* percentiles */
    struct buckets rows;
    int64_t end_ms;        /* of the last row */
    int64_t index;         /* of the last row on the grid */
    struct points numbers; /* scratch, for runs with NaN in them */
};

static inline struct collector collector_of(const struct view *view, const struct grid *grid,
                                            uint32_t fields)
{
    return (struct collector){
        .schema = view->layout->schema, .grid = grid, .type = view->subject.type, .fields = fields};
}

strata_status collect_points(struct collector *collector, struct run run, strata_error *err);
strata_status collect_bucket(struct collector *collector, const struct bucket *bucket,
                             strata_error *err);
void collector_free(struct collector *collector);

#endif
