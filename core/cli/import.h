/* Importing into a store that is open already. */
#ifndef STRATA_CLI_IMPORT_H
#define STRATA_CLI_IMPORT_H

#include "strata.h"

/* Do what `strata import DIR ARG...` does, with `db` for DIR. `argv` holds only the files and
 * options. Messages go to standard error. Returns an enum exit_status. */
int cli_import_into(strata_db *db, int argc, char **argv);

#endif
