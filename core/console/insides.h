/* What the console needs of a store that the public interface does not offer. */
#ifndef STRATA_CONSOLE_INSIDES_H
#define STRATA_CONSOLE_INSIDES_H

#include "base/buffer.h"

/* Append the schema in force as it was written, with its includes. */
strata_status insides_schema_source(strata_db *db, struct buffer *out, strata_error *err);
strata_status insides_schema_report(strata_db *db, strata_report **out, strata_error *err);

/* Whether it has no series, and was never given a schema. */
bool insides_is_unused(strata_db *db);

/* Remove a closed store, unless another process has it or its directory holds anything else. */
void insides_remove(const char *path);

#endif
