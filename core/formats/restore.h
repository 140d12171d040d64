/* The parts of an export that are not plain writes, taken so that a second import doubles nothing:
 * a series' tiers, and events, which are not replaced by a resend as other points are. */
#ifndef STRATA_FORMATS_RESTORE_H
#define STRATA_FORMATS_RESTORE_H

#include "formats/sink.h"

/* Zeroed, but for the sink, at the start. */
struct restore {
    struct sink *sink;

    /* The events that one series had before this run of its events began. */
    char *series;
    strata_cursor *cursor; /* NULL once they are all read */
    const strata_rows *rows;
    size_t row;
    int64_t time_ms;
    int64_t *values; /* the bits of those at time_ms; from `matched` on, not yet met again */
    size_t matched, count, capacity;
};

/* Errors: STRATA_INVALID if the bytes are damaged, or the series has other data of that time. */
strata_status restore_history(struct restore *restore, strata_series *series, const void *bytes,
                              size_t size, strata_error *err);

/* Queue an event, unless the store has it already. */
strata_status restore_event(struct restore *restore, const strata_point *point, uint64_t line,
                            strata_error *err);

void restore_free(struct restore *restore);

#endif
