/* Checking a long run of points against a store without storing any.
 *
 * The store judges one batch at a time, and forgets it. What later points depend on is the type of
 * each series and the number of series, so the first point of each is kept as a witness, and put
 * before those that follow. A zeroed rehearsal is empty.
 */
#ifndef STRATA_FORMATS_REHEARSAL_H
#define STRATA_FORMATS_REHEARSAL_H

#include "base/arena.h"
#include "base/error.h"
#include "base/table.h"

struct witness {
    strata_point point;
    const char *input;
    uint64_t line;
    uint64_t batch; /* the last that it stood before */
};

struct rehearsal {
    struct table by_series;
    struct arena arena;
    struct witness **witnesses;
    size_t count, capacity;
    uint64_t batch;
};

/* The outcomes that points would have, had those recorded been stored. Refusals are no error. */
strata_status rehearsal_check(struct rehearsal *rehearsal, strata_db *db,
                              const strata_point *points, size_t count, uint8_t *outcomes,
                              strata_error *err);

/* Count a point as stored. `input` must outlive the rehearsal. */
strata_status rehearsal_record(struct rehearsal *rehearsal, strata_db *db,
                               const strata_point *point, const char *input, uint64_t line,
                               strata_error *err);

/* The outcomes of all the witnesses together, in their order. Release *outcomes with free(). */
strata_status rehearsal_check_all(struct rehearsal *rehearsal, strata_db *db, uint8_t **outcomes,
                                  strata_error *err);

void rehearsal_free(struct rehearsal *rehearsal, strata_db *db);

#endif
