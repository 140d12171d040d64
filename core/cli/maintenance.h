/* The options of a maintenance pass, which the maintain command and the console share. */
#ifndef STRATA_CLI_MAINTENANCE_H
#define STRATA_CLI_MAINTENANCE_H

#include "cli/command.h"

/* Sets all but the range. It says what is wrong before it returns EXIT_USAGE. */
enum exit_status maintenance_options(const struct invocation *call, strata_maintenance *out);

#endif
