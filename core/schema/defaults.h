/* What a schema has where its file is silent. */
#ifndef STRATA_SCHEMA_DEFAULTS_H
#define STRATA_SCHEMA_DEFAULTS_H

#include "schema/schema.h"

/* One reference to a schema with default settings, raw kept forever and nothing else, for a loader
 * to fill in. NULL when memory runs out. */
struct schema *schema_new(void);

/* A tier with the six usual aggregates, kept forever, in chunks of a few dozen buckets. */
struct schema_tier schema_default_tier(const char *name, struct grid grid);

/* The default rule for a window. Errors: STRATA_INVALID unless the window is an hour, a day, a
 * week, a month or a year, however it is spelt. */
strata_status schema_default_compaction(struct duration window, const struct zone *zone,
                                        struct schema_compaction *out, strata_error *err);

/* Give a schema the day, month and year rules, in place of any it has. */
strata_status schema_default_compactions(struct schema *schema, strata_error *err);

#endif
