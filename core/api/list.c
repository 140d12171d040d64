/* Listing metrics, series, labels and label values. */
#include <stdlib.h>
#include <string.h>

#include "api/db.h"
#include "base/table.h"

struct strata_list {
    struct arena arena;
    struct table seen;
    const char **items;
    size_t count, capacity;
};

enum listed {
    LIST_SERIES,
    LIST_LABELS,
    LIST_VALUES
};

static strata_status add(void *context, const char *text)
{
    strata_list *list = context;
    size_t length = strlen(text);
    if (length == 0 || table_get(&list->seen, text, length) != NULL)
        return STRATA_OK;
    char *copy = arena_text(&list->arena, text, length);
    if (copy == NULL || !table_put(&list->seen, copy, length, copy) ||
        !ARRAY_RESERVE(list->items, list->capacity, list->count + 1))
        return STRATA_NO_MEMORY;
    list->items[list->count++] = copy;
    return STRATA_OK;
}

static strata_status add_series(strata_list *list, const strata_series *series, enum listed what,
                                const char *label)
{
    if (what == LIST_SERIES)
        return add(list, series->text);
    struct arena arena = {0};
    struct name name;
    strata_status status = series_name(series, &arena, &name, NULL);
    if (status == STRATA_OK && what == LIST_VALUES)
        status = add(list, name_label(&name, label));
    for (size_t i = 0; status == STRATA_OK && what == LIST_LABELS && i < name.label_count; i++)
        status = add(list, name.labels[i].name);
    arena_free(&arena);
    return status;
}

static strata_status fill(strata_list *list, struct store *store, const char *selector,
                          enum listed what, const char *label, strata_error *err)
{
    strata_status status = STRATA_OK;
    if (selector == NULL && what != LIST_SERIES) {
        pthread_mutex_lock(&store->mutex);
        status = index_values(store->registry.index, label, add, list);
        pthread_mutex_unlock(&store->mutex);
    } else {
        struct series_list matched;
        TRY(store_select(store, selector, &matched, err));
        for (size_t i = 0; i < matched.count && status == STRATA_OK; i++)
            status = add_series(list, matched.items[i], what, label);
        store_release_list(store, &matched);
    }
    return status == STRATA_OK ? STRATA_OK : error_memory(err);
}

static int compare_items(const void *a, const void *b)
{
    return strcmp(*(const char *const *)a, *(const char *const *)b);
}

static strata_status make_list(strata_db *db, const char *selector, enum listed what,
                               const char *label, strata_list **out, strata_error *err)
{
    NEED(out, err);
    *out = NULL;
    NEED_STORE(db, err);
    if (what == LIST_VALUES)
        NEED(label, err);
    strata_list *list = calloc(1, sizeof *list);
    if (list == NULL)
        return error_memory(err);
    strata_status status = fill(list, db->store, selector, what, label, err);
    table_free(&list->seen);
    if (status != STRATA_OK) {
        strata_list_free(list);
        return status;
    }
    if (list->count > 1)
        qsort((void *)list->items, list->count, sizeof *list->items, compare_items);
    *out = list;
    return STRATA_OK;
}

strata_status strata_list_metrics(strata_db *db, const char *selector, strata_list **out,
                                  strata_error *err)
{
    return make_list(db, selector, LIST_VALUES, NAME_METRIC_LABEL, out, err);
}

strata_status strata_list_series(strata_db *db, const char *selector, strata_list **out,
                                 strata_error *err)
{
    return make_list(db, selector, LIST_SERIES, NULL, out, err);
}

strata_status strata_list_labels(strata_db *db, const char *selector, strata_list **out,
                                 strata_error *err)
{
    return make_list(db, selector, LIST_LABELS, NULL, out, err);
}

strata_status strata_list_label_values(strata_db *db, const char *label, const char *selector,
                                       strata_list **out, strata_error *err)
{
    return make_list(db, selector, LIST_VALUES, label, out, err);
}

size_t strata_list_count(const strata_list *list)
{
    return list != NULL ? list->count : 0;
}

const char *strata_list_item(const strata_list *list, size_t index)
{
    return index < strata_list_count(list) ? list->items[index] : NULL;
}

void strata_list_free(strata_list *list)
{
    if (list == NULL)
        return;
    arena_free(&list->arena);
    free((void *)list->items);
    free(list);
}
