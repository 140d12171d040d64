/* A hash table from byte strings to pointers. It owns neither: a key must stay where it is while
 * it is in the table, usually inside its value. Values are not NULL. A zeroed table is empty. */
#ifndef STRATA_BASE_TABLE_H
#define STRATA_BASE_TABLE_H

#include <stdbool.h>
#include <stddef.h>

struct table {
    struct table_slot *slots;
    size_t count, capacity;
};

/* NULL if the key is absent. */
void *table_get(const struct table *table, const void *key, size_t length);

/* Add a key, or replace it and its value. False, with no change, when memory runs out. */
bool table_put(struct table *table, const void *key, size_t length, void *value);

/* Gives the value that was there, or NULL. Cannot fail. */
void *table_remove(struct table *table, const void *key, size_t length);

/* Each value in turn, in no order, and then NULL. Start *cursor at 0, and do not change the table
 * on the way. */
void *table_next(const struct table *table, size_t *cursor);
void table_free(struct table *table);

#endif
