/* The insides of the label index, shared by the file that changes it and the one that searches it.
 *
 * Each pair of a label and a value lists its series, and each series lists its pairs, with its
 * place in their lists. So a series leaves in constant time, and a search can walk the shortest
 * list and check each series' other pairs, with nothing to sort or intersect. The metric is the
 * label __name__. No label or pair is without a series.
 */
#ifndef STRATA_STORE_INDEX_PARTS_H
#define STRATA_STORE_INDEX_PARTS_H

#include "base/table.h"
#include "store/index.h"

struct index_label {
    struct table pairs; /* by value */
    char name[];
};

struct index_pair {
    struct index_label *label;
    uint32_t *ids; /* in no order; `only_id` until there are two, as many pairs never have */
    uint32_t count, capacity;
    uint32_t only_id;
    uint32_t number; /* in index.pairs */
    char value[];
};

struct index_entry {
    uint32_t count;
    struct index_link {
        uint32_t pair;  /* its number */
        uint32_t place; /* of this series in the pair's ids */
    } links[];
};

struct index {
    struct table labels;          /* by name */
    struct index_entry **entries; /* by id; NULL for one not in use */
    size_t entry_count, entry_capacity;
    size_t series_count;
    union index_slot {
        struct index_pair *pair;
        size_t next_free; /* as first_free */
    } * pairs;
    size_t pair_count, pair_capacity; /* free slots included */
    size_t first_free;                /* one more than the number of a free slot, or 0 */
};

#endif
