/* A pooler runs several members of a reading into the rows of one group. */
#ifndef STRATA_QUERY_POOLER_H
#define STRATA_QUERY_POOLER_H

#include "query/group.h"
#include "query/reading.h"

struct pooler {
    struct reading *reading;
    strata_progress_fn progress; /* may be NULL */
    void *context;
    struct stepper stepper;
    struct group group; /* the result */
    struct sheet sheet;
    bool is_loaded; /* the one member needs no loading */
};

/* Zero it first. */
void pooler_init(struct pooler *pooler, struct reading *reading, const struct request *request,
                 struct notes *notes);
void pooler_free(struct pooler *pooler);

/* STRATA_CANCELLED if the host asks for that. */
strata_status pooler_progress(const struct pooler *pooler, size_t done, strata_error *err);

/* Turn the reading to a member. */
strata_status pooler_load(struct pooler *pooler, const struct member *member, strata_error *err);

/* As a query sees the members. Rows may reach outside the range, but are whole. */
strata_status pooler_run(struct pooler *pooler, const struct member *members, size_t count,
                         struct span range, strata_error *err);

/* The same for the one member that the reading is turned to. */
strata_status pooler_run_loaded(struct pooler *pooler, struct span range, strata_error *err);

/* As a stream sees them: floats, in whole steps of `ranges`, from all that survives, hidden or not.
 * Before *whole_ms, some member has lost points. */
strata_status pooler_run_for_stream(struct pooler *pooler, const struct member *members,
                                    size_t count, const struct spans *ranges, int64_t *whole_ms,
                                    strata_error *err);

/* The same, for ranges where the members have only unsealed points: it reads nothing stored, and so
 * cannot give an increase. */
strata_status pooler_run_heads(struct pooler *pooler, const struct member *members, size_t count,
                               const struct spans *ranges, strata_error *err);

#endif
