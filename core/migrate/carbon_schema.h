/* A schema that keeps what Graphite's rules kept. */
#ifndef STRATA_MIGRATE_CARBON_SCHEMA_H
#define STRATA_MIGRATE_CARBON_SCHEMA_H

#include "base/report.h"

/* Add the Lua for storage-schemas.conf, storage-aggregation.conf or both. If only one is given,
 * the other is looked for beside it. Errors: STRATA_INVALID with file and line; STRATA_SCHEMA if
 * the rules are past a schema's limits. */
strata_status carbon_schema_propose(char *const *paths, size_t count, strata_report *report,
                                    strata_error *err);

#endif
