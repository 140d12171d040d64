/* Hashes of a schema's functions, which change with what they do and not with where they stand. */
#ifndef STRATA_SCRIPT_FINGERPRINT_H
#define STRATA_SCRIPT_FINGERPRINT_H

#include "schema/schema.h"
#include "script/sandbox.h"

/* Fill in every code hash of a schema that has its sources. One with no function stays 0.
 * `limits` are those that it was loaded under. */
strata_status fingerprint_schema(struct schema *schema, struct sandbox_limits limits,
                                 strata_error *err);

#endif
