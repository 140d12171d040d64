/* Calling a schema's on_series functions. */
#ifndef STRATA_SCRIPT_SERIES_HOOK_H
#define STRATA_SCRIPT_SERIES_HOOK_H

#include "schema/schema.h"

/* Append to `out` the canonical spelling that the series is to have, or nothing if it is dropped.
 * Any thread may call this. A failure has been told to the schema's host. */
strata_status series_hook_run(const struct schema *schema, const struct name *name,
                              struct buffer *out, strata_error *err);

#endif
