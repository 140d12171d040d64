/* The latest type, help and unit that senders gave for each metric. It is held in memory only:
 * they send it again every minute. Any thread may use it. */
#ifndef STRATA_SERVER_METADATA_H
#define STRATA_SERVER_METADATA_H

#include "formats/span.h"

struct metadata;

struct metric_description {
    struct span metric, help, unit;
    uint64_t type; /* as remote write numbers them */
};

/* NULL when memory runs out. */
struct metadata *metadata_new(void);
void metadata_free(struct metadata *metadata);

/* Past MAX_METADATA_BYTES, or without memory, it is not kept. */
void metadata_note(struct metadata *metadata, const struct metric_description *description);

#endif
