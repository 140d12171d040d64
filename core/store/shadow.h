/* A shadow is a store made of links to another's files. Some can be put right or left out of it,
 * so that it can be read where the store cannot, and the store stays as it is. */
#ifndef STRATA_STORE_SHADOW_H
#define STRATA_STORE_SHADOW_H

#include "store/kv.h"
#include "store/logs.h"

/* Make one of the directory `source` in a new folder of `parent`. It has a marker and a CURRENT of
 * its own. Call shadow_remove() even if this fails. Errors: STRATA_NOT_FOUND with no MANIFEST. */
strata_status shadow_make(const char *source, const char *parent, struct directory *shadow,
                          strata_error *err);
void shadow_remove(struct directory *shadow);

/* As logs_mend(), on copies. */
strata_status shadow_mend_logs(const struct directory *shadow, const struct logs *logs,
                               strata_error *err);

/* Open it for reading, without the tables of chunks that cannot be read from end to end. */
strata_status shadow_open_sound(const struct directory *shadow, struct kv **out, strata_error *err);

#endif
