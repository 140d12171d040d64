/* Damage that RocksDB would take for a crash. It stops at the first bad record of a log, and at
 * the end of a MANIFEST that was cut, and a writer then deletes all that came after. */
#ifndef STRATA_STORE_LOGS_H
#define STRATA_STORE_LOGS_H

#include "store/directory.h"

/* STRATA_CORRUPT unless a crash could have left the logs and the MANIFEST as they are. */
strata_status logs_check(const struct directory *directory, strata_error *err);

#endif
