/* Sealing: moving the heads into raw chunks, and trimming the journal behind them. */
#ifndef STRATA_ROLLUP_SEAL_H
#define STRATA_ROLLUP_SEAL_H

#include "store/store.h"

/* Freeze the active generation, if it has points and none is frozen. Needs the mutex. */
strata_status seal_rotate(struct store *store, strata_error *err);

/* Seal the frozen generation, if there is one. */
strata_status seal_frozen(struct store *store, strata_error *err);

/* Seal every point that was written before the call. */
strata_status seal_all(struct store *store, strata_error *err);

#endif
