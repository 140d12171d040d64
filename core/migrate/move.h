/* What the readers of other engines' stores share: points go to a sink, buckets to its store, and
 * a part that cannot be read is named and passed over. */
#ifndef STRATA_MIGRATE_MOVE_H
#define STRATA_MIGRATE_MOVE_H

#include "base/name.h"
#include "base/table.h"
#include "formats/sink.h"

/* The latest and, negated, the earliest Unix second that a store can hold. */
#define MOVE_LIMIT_S (STRATA_TIME_LIMIT / 1000)

struct move_tally {
    uint64_t stored, covered, refused; /* buckets */
    uint64_t rows;                     /* of SQLite tables, that were read */
    char refusal[600];                 /* the first */
};

/* The file that each series came from, over all inputs of one import. Zeroed is empty. */
struct move_claims {
    struct table owners;
    struct arena texts;
};
void move_claims_free(struct move_claims *claims);

/* The move of one input. The caller fills the first three, and zeroes the rest. */
struct move {
    struct sink *sink;
    const char *name;           /* from --name, or NULL */
    struct move_claims *claims; /* may be NULL */

    struct move_tally tally;
    unsigned notes_given; /* bits, for a reader that would repeat itself for every file */
};

/* Tell the sink of any buckets that were refused. */
void move_report_refusals(struct move *move);

/* Settle how reading one part went. A status that blames the part goes to the sink, after the
 * text, as bad line 0, and becomes STRATA_OK. Any other is returned, and `err` gains the text. */
strata_status move_settle(struct move *move, strata_status status, strata_error *err,
                          const char *format, ...) PRINTF_LIKE(4, 5);

/* For series named after files. Errors: STRATA_INVALID if the name is not valid, or if another
 * file of the import gave it, since the two would overwrite each other. */
strata_status move_claim(struct move *move, const struct name *name, const char *file,
                         strata_error *err);

/* In both, an error is the store's, and must not be settled. */
strata_status move_point(struct move *move, const struct name *name, int64_t time_s, double value,
                         strata_error *err);

/* After the series' points and finer buckets. They ascend, a whole number of widths apart. */
strata_status move_buckets(struct move *move, const struct name *name, int64_t width_s,
                           const strata_bucket *buckets, size_t count, strata_error *err);

/* A path's last part, less any of `endings` (a list ended by NULL). NULL when memory runs out. */
char *move_stem(struct arena *arena, const char *path, const char *const *endings);

#endif
