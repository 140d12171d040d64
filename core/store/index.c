#include "store/index.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "store/index_parts.h"

struct index *index_new(void)
{
    return calloc(1, sizeof(struct index));
}

static void pair_free(struct index_pair *pair)
{
    if (pair->ids != &pair->only_id)
        free(pair->ids);
    free(pair);
}

void index_free(struct index *index)
{
    if (index == NULL)
        return;
    struct index_label *label;
    for (size_t i = 0; (label = table_next(&index->labels, &i)) != NULL;) {
        struct index_pair *pair;
        for (size_t j = 0; (pair = table_next(&label->pairs, &j)) != NULL;)
            pair_free(pair);
        table_free(&label->pairs);
        free(label);
    }
    for (size_t id = 0; id < index->entry_count; id++)
        free(index->entries[id]);
    table_free(&index->labels);
    free(index->entries);
    free(index->pairs);
    free(index);
}

/* These two find or add, and give NULL when memory runs out. */
static struct index_label *label_obtain(struct index *index, const char *name)
{
    size_t length = strlen(name);
    struct index_label *label = table_get(&index->labels, name, length);
    if (label != NULL)
        return label;
    label = calloc(1, sizeof *label + length + 1);
    if (label == NULL)
        return NULL;
    memcpy(label->name, name, length + 1);
    if (table_put(&index->labels, label->name, length, label))
        return label;
    free(label);
    return NULL;
}

static struct index_pair *pair_obtain(struct index *index, struct index_label *label,
                                      const char *value)
{
    size_t length = strlen(value);
    struct index_pair *pair = table_get(&label->pairs, value, length);
    if (pair != NULL)
        return pair;
    if (index->pair_count == UINT32_MAX ||
        !ARRAY_RESERVE(index->pairs, index->pair_capacity, index->pair_count + 1))
        return NULL;
    pair = malloc(sizeof *pair + length + 1);
    if (pair == NULL)
        return NULL;
    *pair = (struct index_pair){.label = label, .ids = &pair->only_id, .capacity = 1};
    memcpy(pair->value, value, length + 1);
    if (!table_put(&label->pairs, pair->value, length, pair)) {
        free(pair);
        return NULL;
    }
    if (index->first_free == 0) {
        pair->number = (uint32_t)index->pair_count++;
    } else {
        pair->number = (uint32_t)(index->first_free - 1);
        index->first_free = index->pairs[pair->number].next_free;
    }
    index->pairs[pair->number].pair = pair;
    return pair;
}

static void label_drop_if_empty(struct index *index, struct index_label *label)
{
    if (label->pairs.count > 0)
        return;
    (void)table_remove(&index->labels, label->name, strlen(label->name));
    table_free(&label->pairs);
    free(label);
}

static void pair_drop(struct index *index, struct index_pair *pair)
{
    (void)table_remove(&pair->label->pairs, pair->value, strlen(pair->value));
    label_drop_if_empty(index, pair->label);
    index->pairs[pair->number].next_free = index->first_free;
    index->first_free = (size_t)pair->number + 1;
    pair_free(pair);
}

/* Give the pair's list room for half as many ids again as it has. */
static bool pair_resize(struct index_pair *pair)
{
    if (pair->count > UINT32_MAX / 2)
        return false;
    uint32_t capacity = pair->count + pair->count / 2 + 4;
    bool first = pair->ids == &pair->only_id;
    uint32_t *ids = realloc(first ? NULL : pair->ids, capacity * sizeof *ids);
    if (ids == NULL)
        return false;
    if (first)
        ids[0] = pair->only_id;
    pair->ids = ids;
    pair->capacity = capacity;
    return true;
}

static bool link_add(struct index *index, uint32_t id, const char *name, const char *value)
{
    struct index_label *label = label_obtain(index, name);
    if (label == NULL)
        return false;
    struct index_pair *pair = pair_obtain(index, label, value);
    if (pair == NULL) {
        label_drop_if_empty(index, label);
        return false;
    }
    if (pair->count == pair->capacity && !pair_resize(pair))
        return false;
    struct index_entry *entry = index->entries[id];
    entry->links[entry->count++] = (struct index_link){pair->number, pair->count};
    pair->ids[pair->count++] = id;
    return true;
}

/* The last series in the pair's list takes the place of the one that leaves. */
static void link_remove(struct index *index, struct index_link link)
{
    struct index_pair *pair = index->pairs[link.pair].pair;
    if (--pair->count == 0) {
        pair_drop(index, pair);
        return;
    }
    uint32_t moved_id = pair->ids[pair->count];
    struct index_link *moved = index->entries[moved_id]->links;
    while (moved->pair != link.pair)
        moved++;
    moved->place = link.place;
    pair->ids[link.place] = moved_id;
    if (pair->count + 4 < pair->capacity / 4)
        (void)pair_resize(pair); /* a longer list serves as well */
}

strata_status index_add(struct index *index, uint32_t id, const struct name *name,
                        strata_error *err)
{
    if (id < index->entry_count && index->entries[id] != NULL)
        return error_set(err, STRATA_INVALID, "series %" PRIu32 " is already in the index", id);
    if (id >= index->entry_capacity && !array_grow(&index->entries, &index->entry_capacity,
                                                   (size_t)id + 1, sizeof(struct index_entry *)))
        return error_memory(err);
    while (index->entry_count <= id)
        index->entries[index->entry_count++] = NULL;

    struct index_entry *entry =
        malloc(sizeof *entry + (name->label_count + 1) * sizeof(struct index_link));
    if (entry == NULL)
        return error_memory(err);
    entry->count = 0;
    index->entries[id] = entry;
    index->series_count++;

    bool linked = link_add(index, id, NAME_METRIC_LABEL, name->metric);
    for (size_t i = 0; linked && i < name->label_count; i++)
        linked = link_add(index, id, name->labels[i].name, name->labels[i].value);
    if (linked)
        return STRATA_OK;
    index_remove(index, &id, 1);
    return error_memory(err);
}

void index_remove(struct index *index, const uint32_t *ids, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        struct index_entry *entry = ids[i] < index->entry_count ? index->entries[ids[i]] : NULL;
        if (entry == NULL)
            continue;
        for (uint32_t j = 0; j < entry->count; j++)
            link_remove(index, entry->links[j]);
        free(entry);
        index->entries[ids[i]] = NULL;
        index->series_count--;
    }
}

strata_status index_values(const struct index *index, const char *label,
                           strata_status (*visit)(void *context, const char *value), void *context)
{
    const struct index_label *found;
    if (label == NULL) {
        for (size_t i = 0; (found = table_next(&index->labels, &i)) != NULL;) {
            if (strcmp(found->name, NAME_METRIC_LABEL) != 0)
                TRY(visit(context, found->name));
        }
        return STRATA_OK;
    }
    found = table_get(&index->labels, label, strlen(label));
    const struct index_pair *pair;
    for (size_t i = 0; found != NULL && (pair = table_next(&found->pairs, &i)) != NULL;)
        TRY(visit(context, pair->value));
    return STRATA_OK;
}
