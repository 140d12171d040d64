/* Describing a store. */
#ifndef STRATA_JOBS_INFO_H
#define STRATA_JOBS_INFO_H

#include "store/store.h"

/* As strata_info(), adding to `report`. */
strata_status info_describe(struct store *store, const char *selector, strata_report *report,
                            strata_error *err);

#endif
