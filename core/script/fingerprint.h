/* Hashes of a schema's functions, which change with what they do and not with where they stand. */
#ifndef STRATA_SCRIPT_FINGERPRINT_H
#define STRATA_SCRIPT_FINGERPRINT_H

#include "schema/schema.h"

/* Fill in every code hash of a schema that has its sources. One with no function stays 0. */
strata_status fingerprint_schema(struct schema *schema, strata_error *err);

#endif
