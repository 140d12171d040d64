/* Counting what a level of one series holds, mostly from the headers of its chunks. */
#ifndef STRATA_JOBS_CENSUS_H
#define STRATA_JOBS_CENSUS_H

#include "rollup/view.h"

struct census {
    uint64_t series, chunks, rows, bytes;
    int64_t first_ms, last_ms; /* of its rows; meaningless while there are none */
};

/* Add the chunks that lie wholly in a range. With `exact`, also add the rows that other chunks and
 * the head have in it. */
strata_status census_add(struct census *census, struct view *view, struct level *level,
                         struct span range, bool exact, strata_error *err);

static inline const char *level_rows_word(bool raw)
{
    return raw ? "points" : "buckets";
}

#endif
