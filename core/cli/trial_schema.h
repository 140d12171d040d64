/* Judging input by a schema that is not in force. */
#ifndef STRATA_CLI_TRIAL_SCHEMA_H
#define STRATA_CLI_TRIAL_SCHEMA_H

#include "strata.h"

/* Make a handle that is open for reading, and not yet used, go by the schema in the file `path`
 * until it is closed. The store keeps its own. */
strata_status trial_schema_assume(strata_db *db, const char *path, strata_error *err);

#endif
