/* The buckets of a series that have changed since a tier's forward last took them. They are noted
 * in the commit that changes them, in one record for each series however long an outage lasts. */
#ifndef STRATA_ROLLUP_UNSENT_H
#define STRATA_ROLLUP_UNSENT_H

#include "rollup/work.h"

struct unsent {
    uint64_t version; /* rises with each note; 0 if there is no record */
    int64_t noted_ms; /* when its first range was */
    struct spans ranges;
};

strata_status unsent_decode(struct reader in, struct unsent *out, strata_error *err);
strata_status unsent_load(struct source *source, const struct schema_forward *forward,
                          uint32_t series, struct unsent *out, strata_error *err);
/* Deletes the record if it has no ranges. */
void unsent_save(struct edit *edit, const struct schema_forward *forward, uint32_t series,
                 const struct unsent *unsent);

/* Within a step, once: these points are new, or data in this range has changed. */
strata_status unsent_note_points(struct work *work, struct run run, strata_error *err);
strata_status unsent_note_range(struct work *work, struct span range, strata_error *err);

#endif
