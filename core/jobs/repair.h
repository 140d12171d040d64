/* Salvaging a store that may not open. */
#ifndef STRATA_JOBS_REPAIR_H
#define STRATA_JOBS_REPAIR_H

#include "base/error.h"

/* As strata_repair(). */
strata_status repair(const char *path, const char *destination, strata_report *report,
                     strata_error *err);

#endif
