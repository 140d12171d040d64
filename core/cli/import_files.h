/* What an import does with files, besides reading them. */
#ifndef STRATA_CLI_IMPORT_FILES_H
#define STRATA_CLI_IMPORT_FILES_H

#include "base/error.h"

/* Copy standard input or a pipe to a temporary file with no name, so that it can be read twice.
 * The caller closes *descriptor, which is -1 if `path` needs no copy. */
strata_status import_spool(const char *path, int *descriptor, strata_error *err);

/* What is at the path of a store before it is opened. */
enum store_site {
    SITE_OCCUPIED,
    SITE_EMPTY,
    SITE_ABSENT
};

enum store_site store_site_survey(const char *path);

/* Remove the closed store that was made at an empty or absent site. */
void store_site_restore(const char *path, enum store_site site);

#endif
