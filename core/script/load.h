/* Running schema files in a sandboxed Lua state, to get a schema.
 * Errors: STRATA_SCHEMA, as "file:line: statement: what is wrong and what would be accepted";
 * STRATA_NOT_FOUND or STRATA_IO if the main file cannot be read. */
#ifndef STRATA_SCRIPT_LOAD_H
#define STRATA_SCRIPT_LOAD_H

#include "schema/schema.h"

/* Load the file `path`; or `text`, if not NULL, which `path` (NULL: "schema") then names. */
strata_status script_load_schema(const char *path, const char *text, struct schema **out,
                                 strata_error *err);

/* The same, where the schema may call the functions of `host` as it loads. Their answers become its
 * last source, so a later load from the sources needs no host. */
strata_status script_load_hosted(const char *path, const char *text, const struct script_host *host,
                                 struct schema **out, strata_error *err);

/* Load again from a schema's `sources`, reading no file. */
strata_status script_load_sources(const struct schema_source *sources, size_t count,
                                  struct schema **out, strata_error *err);

/* The schema of a store that was never given one: hourly, daily and monthly tiers, the counters
 * policy, default compaction, and no expiry. */
strata_status script_load_builtin(struct schema **out, strata_error *err);

#endif
