/* Open addressing with linear probing. A removal closes its gap, so there are no tombstones. */
#include "base/table.h"

#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#define XXH_INLINE_ALL
#include <xxhash.h>

enum {
    CAPACITY_MIN = 4 /* capacities are powers of two */
};

struct table_slot {
    const void *key;
    void *value; /* NULL in a free slot */
    uint32_t length, hash;
};

static struct table_slot slot_of(const void *key, size_t length, void *value)
{
    return (struct table_slot){key, value, (uint32_t)length, (uint32_t)XXH3_64bits(key, length)};
}

/* The slot that has this one's key, or the free slot where it would go. */
static struct table_slot *find(const struct table *table, const struct table_slot *wanted)
{
    size_t mask = table->capacity - 1;
    for (size_t at = wanted->hash & mask;; at = (at + 1) & mask) {
        struct table_slot *slot = &table->slots[at];
        if (slot->value == NULL || (slot->hash == wanted->hash && slot->length == wanted->length &&
                                    memcmp(slot->key, wanted->key, wanted->length) == 0))
            return slot;
    }
}

static bool resize(struct table *table, size_t capacity)
{
    struct table resized = {calloc(capacity, sizeof *table->slots), table->count, capacity};
    if (resized.slots == NULL)
        return false;
    for (size_t i = 0; i < table->capacity; i++) {
        if (table->slots[i].value != NULL)
            *find(&resized, &table->slots[i]) = table->slots[i];
    }
    free(table->slots);
    *table = resized;
    return true;
}

void *table_get(const struct table *table, const void *key, size_t length)
{
    struct table_slot wanted = slot_of(key, length, NULL);
    return table->count > 0 ? find(table, &wanted)->value : NULL;
}

bool table_put(struct table *table, const void *key, size_t length, void *value)
{
    if (length > UINT32_MAX)
        return false;
    if (table->count >= table->capacity / 4 * 3 &&
        !resize(table, table->capacity > 0 ? table->capacity * 2 : CAPACITY_MIN))
        return false;
    struct table_slot filled = slot_of(key, length, value);
    struct table_slot *slot = find(table, &filled);
    table->count += slot->value == NULL;
    *slot = filled;
    return true;
}

void *table_remove(struct table *table, const void *key, size_t length)
{
    if (table->count == 0)
        return NULL;
    struct table_slot wanted = slot_of(key, length, NULL);
    struct table_slot *slots = table->slots;
    size_t gap = (size_t)(find(table, &wanted) - slots);
    void *value = slots[gap].value;
    if (value == NULL)
        return NULL;

    size_t mask = table->capacity - 1;
    for (size_t at = (gap + 1) & mask; slots[at].value != NULL; at = (at + 1) & mask) {
        if (((at - slots[at].hash) & mask) >= ((at - gap) & mask)) { /* it probed past the gap */
            slots[gap] = slots[at];
            gap = at;
        }
    }
    slots[gap].value = NULL;
    table->count--;
    if (table->count < table->capacity / 8)
        (void)resize(table, table->capacity / 2); /* a larger table serves as well */
    return value;
}

void *table_next(const struct table *table, size_t *cursor)
{
    while (*cursor < table->capacity) {
        void *value = table->slots[(*cursor)++].value;
        if (value != NULL)
            return value;
    }
    return NULL;
}

void table_free(struct table *table)
{
    free(table->slots);
    *table = (struct table){0};
}
