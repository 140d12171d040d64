/* The label index: postings for each label pair, in memory, rebuilt when a store is opened.
 *
 * Series are known by small, dense ids that the caller assigns and may reuse. Not thread-safe,
 * but calls that take a const index may run together.
 */
#ifndef STRATA_STORE_INDEX_H
#define STRATA_STORE_INDEX_H

#include "base/selector.h"

struct index;

struct index *index_new(void);
void index_free(struct index *index);

/* On failure the index is as it was. */
strata_status index_add(struct index *index, uint32_t id, const struct name *name,
                        strata_error *err);

/* Cannot fail. Removing many at once costs little more than the postings they are in. */
void index_remove(struct index *index, const uint32_t *ids, size_t count);

/* The matching ids, in no order, in a malloc'd array. A NULL selector matches all. */
strata_status index_select(const struct index *index, const struct selector *selector,
                           uint32_t **ids, size_t *count, strata_error *err);

/* Call `visit` with each value that `label` has, in no order; "__name__" gives the metrics, and
 * NULL the label names. Stops at the first status other than STRATA_OK, and returns it. */
strata_status index_values(const struct index *index, const char *label,
                           strata_status (*visit)(void *context, const char *value), void *context);

#endif
