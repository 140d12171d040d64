/* Opening a Timeless directory as a store. Its content is moved, once, to a store within it. */
#ifndef STRATA_CLI_ADOPT_H
#define STRATA_CLI_ADOPT_H

#include <limits.h>

#include "cli/command.h"

/* Put in `out` the store that stands for the directory `path`, migrating first if that is still to
 * do; or "" if `path` is anything else. */
strata_status adopt_directory(const struct invocation *call, const char *path, char out[PATH_MAX],
                              strata_error *err);

#endif
