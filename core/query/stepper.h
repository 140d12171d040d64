/* A stepper runs one series' plan and gives its rows, some thousands at a time. */
#ifndef STRATA_QUERY_STEPPER_H
#define STRATA_QUERY_STEPPER_H

#include "query/notes.h"
#include "query/plan.h"
#include "rollup/collector.h"

/* Beside BUCKET_APPROXIMATE in a row's flags: no aggregate of it is known, not even its count. */
enum {
    ROW_UNKNOWN = 1 << 8
};

/* A row's rise is its whole increase, with that of its first point. */
struct row {
    struct bucket bucket;
    int64_t end_ms;
    bool resized;
};

/* Ascending and apart. Zeroed is empty. */
struct sheet {
    struct row *rows;
    size_t count, capacity;
};

void sheet_clear(struct sheet *sheet);
void sheet_free(struct sheet *sheet);

/* Zero it and set the first four fields. */
struct stepper {
    struct view *view;
    const struct request *request;
    struct notes *notes;
    bool explain;

    struct span range;
    struct plan plan;
    size_t stretch;
    int64_t at_ms;
    struct collector collector;
    struct edge previous; /* the last point of the rows so far, if it is EDGE_POINT */
    int64_t whole_ms;     /* before this, points may be missing between the rows */
};

/* Start on the series that the view is turned to. */
strata_status stepper_start(struct stepper *stepper, struct span range, strata_error *err);

/* The same with no planning: all from one level that nests in the step, hidden or not. */
strata_status stepper_start_on(struct stepper *stepper, struct level *level, struct span range,
                               strata_error *err);

/* Replace the rows of `out` with the next ones; none at the end. */
strata_status stepper_next(struct stepper *stepper, struct sheet *out, strata_error *err);
void stepper_free(struct stepper *stepper);

#endif
