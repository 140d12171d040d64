/* Deleting a range of points from series, at every level. */
#ifndef STRATA_ROLLUP_ERASE_H
#define STRATA_ROLLUP_ERASE_H

#include "store/store.h"

/* As strata_delete(), adding to `report`. */
strata_status erase(struct store *store, const char *selector, int64_t from_ms, int64_t to_ms,
                    bool dry, strata_report *report, strata_error *err);

#endif
