#include "store/registry.h"

#include <stdlib.h>

#define XXH_INLINE_ALL
#include <xxhash.h>

#include "store/keys.h"

enum {
    FIRST_CHAINS = 64
};

strata_status registry_init(struct registry *registry, strata_error *err)
{
    *registry = (struct registry){.index = index_new()};
    registry->chains = calloc(FIRST_CHAINS, sizeof(strata_series *));
    if (registry->chains == NULL || registry->index == NULL)
        return error_memory(err);
    registry->chain_count = FIRST_CHAINS;
    return STRATA_OK;
}

void registry_free(struct registry *registry)
{
    for (size_t i = 0; i < registry->chain_count; i++) {
        for (strata_series *series = registry->chains[i], *next; series != NULL; series = next) {
            next = series->same_chain;
            free(series->state);
            free(series);
        }
    }
    free(registry->chains);
    free(registry->by_id);
    if (registry->index != NULL)
        index_free(registry->index);
    *registry = (struct registry){0};
}

static strata_series **chain_of(const struct registry *registry, const char *text, size_t length)
{
    return &registry->chains[XXH3_64bits(text, length) & (registry->chain_count - 1)];
}

strata_series *registry_find(const struct registry *registry, const char *text, size_t length)
{
    strata_series *series = *chain_of(registry, text, length);
    while (series != NULL &&
           (strncmp(series->text, text, length) != 0 || series->text[length] != '\0'))
        series = series->same_chain;
    return series;
}

static void chain(struct registry *registry, strata_series *series)
{
    strata_series **first = chain_of(registry, series->text, strlen(series->text));
    series->same_chain = *first;
    *first = series;
}

/* If memory is short, the chains just get longer. */
static void spread(struct registry *registry)
{
    strata_series **old = registry->chains;
    size_t old_count = registry->chain_count;
    strata_series **chains = calloc(old_count * 4, sizeof(strata_series *));
    if (chains == NULL)
        return;
    registry->chains = chains;
    registry->chain_count = old_count * 4;
    for (size_t i = 0; i < old_count; i++) {
        for (strata_series *series = old[i], *next; series != NULL; series = next) {
            next = series->same_chain;
            chain(registry, series);
        }
    }
    free(old);
}

static strata_series *add(struct registry *registry, const char *text, size_t length)
{
    strata_series *series = calloc(1, sizeof *series + length + 1);
    if (series == NULL)
        return NULL;
    memcpy(series->text, text, length);
    if (++registry->count > registry->chain_count)
        spread(registry);
    chain(registry, series);
    return series;
}

strata_series *registry_acquire(struct registry *registry, const char *text, size_t length)
{
    strata_series *series = registry_find(registry, text, length);
    if (series == NULL)
        series = add(registry, text, length);
    if (series != NULL)
        series->references++;
    return series;
}

void registry_release(struct registry *registry, strata_series *series)
{
    if (--series->references > 0 || series->live)
        return;
    strata_series **link = chain_of(registry, series->text, strlen(series->text));
    while (*link != series)
        link = &(*link)->same_chain;
    *link = series->same_chain;
    registry->count--;
    free(series->state);
    free(series);
}

strata_status series_name(const strata_series *series, struct arena *arena, struct name *out,
                          strata_error *err)
{
    return name_parse(series->text, strlen(series->text), arena, out, err);
}

strata_status series_treatment(strata_series *series, const struct layout *layout,
                               const struct treatment **out, strata_error *err)
{
    if (series->treatment_epoch != (uint32_t)layout->epoch || series->treatment == NULL) {
        struct arena arena = {0};
        struct name name = {"", NULL, 0};
        strata_status status = STRATA_OK;
        series->treatment = NULL;
        const struct schema *schema = layout->schema;
        if (schema->policy_count + schema->stream_count + schema->forward_count > 0)
            status = series_name(series, &arena, &name, err);
        if (status == STRATA_OK)
            status = schema_treatment(layout->schema, &name, &series->treatment, err);
        arena_free(&arena);
        TRY(status);
        series->treatment_epoch = (uint32_t)layout->epoch;
    }
    *out = series->treatment;
    return STRATA_OK;
}

void series_keep_state(strata_series *series, const struct buffer *record)
{
    enum {
        SLACK = 24
    };
    bool keeps = record != NULL && !record->failed && record->size > 0;
    if (series->state != NULL && (!keeps || series->state->capacity < record->size)) {
        free(series->state);
        series->state = NULL;
    }
    if (keeps && series->state == NULL &&
        (series->state = malloc(sizeof *series->state + record->size + SLACK)) != NULL)
        series->state->capacity = (uint32_t)record->size + SLACK;
    if (series->state != NULL) {
        series->state->size = (uint32_t)record->size;
        memcpy(series->state->bytes, record->data, record->size);
    }
}

static strata_status install(struct registry *registry, strata_series *series, uint32_t id,
                             strata_type type, strata_error *err)
{
    if ((size_t)id >= registry->id_capacity && !array_grow(&registry->by_id, &registry->id_capacity,
                                                           (size_t)id + 1, sizeof(strata_series *)))
        return error_memory(err);
    struct arena arena = {0};
    struct name name;
    strata_status status = series_name(series, &arena, &name, err);
    if (status == STRATA_OK)
        status = index_add(registry->index, id, &name, err);
    arena_free(&arena);
    TRY(status);
    while (registry->id_count <= id)
        registry->by_id[registry->id_count++] = NULL;
    registry->by_id[id] = series;
    registry->live_count++;
    series->id = id;
    series->type = (uint8_t)type;
    series->live = true;
    return STRATA_OK;
}

strata_status registry_enliven(struct registry *registry, strata_series *series, strata_type type,
                               struct kv_batch *batch, strata_error *err)
{
    while (registry->lowest_free < registry->id_count &&
           registry->by_id[registry->lowest_free] != NULL)
        registry->lowest_free++;
    if (registry->lowest_free >= UINT32_MAX)
        return error_set(err, STRATA_LIMIT, "a store holds at most %u series", UINT32_MAX);
    TRY(install(registry, series, (uint32_t)registry->lowest_free, type, err));
    series->fence_ms = STRATA_TIME_MIN;

    struct buffer record = {0};
    buffer_byte(&record, (uint8_t)type);
    buffer_append(&record, series->text, strlen(series->text));
    kv_put(batch, SPACE_META, key_series(KEY_SERIES, series->id), &record);
    buffer_free(&record);
    return STRATA_OK;
}

void registry_retire(struct registry *registry, const uint32_t *ids, size_t count)
{
    index_remove(registry->index, ids, count);
    for (size_t i = 0; i < count; i++) {
        registry->by_id[ids[i]]->live = false;
        series_keep_state(registry->by_id[ids[i]], NULL);
        registry->by_id[ids[i]] = NULL;
        if (ids[i] < registry->lowest_free)
            registry->lowest_free = ids[i];
    }
    registry->live_count -= count;
}

static void move_series(strata_series *series, struct registry *to)
{
    strata_series *twin = registry_find(to, series->text, strlen(series->text));
    series_keep_state(series, NULL);
    series->treatment = NULL;
    series->live = twin != NULL;
    memset(series->heads, 0, sizeof series->heads);
    if (twin != NULL) {
        series->id = twin->id;
        series->type = twin->type;
        series->fence_ms = twin->fence_ms;
        memcpy(series->heads, twin->heads, sizeof series->heads);
        to->by_id[series->id] = series;
        twin->live = false;
        twin->references = 1;
        registry_release(to, twin);
    }
    for (int chore = 0; chore < CHORE_COUNT; chore++)
        series->due_ms[chore] = STRATA_TIME_MIN;
    to->count++;
    chain(to, series);
}

void registry_hand_over(struct registry *from, struct registry *to)
{
    for (size_t i = 0; i < from->chain_count; i++) {
        for (strata_series **link = &from->chains[i], *series; (series = *link) != NULL;) {
            if (series->references == 0) {
                link = &series->same_chain;
                continue;
            }
            *link = series->same_chain;
            move_series(series, to);
        }
    }
}

struct loading {
    struct registry *registry;
    int64_t fence_ms;
};

static strata_status load_one(void *context, struct kv_record *record, strata_error *err)
{
    const struct loading *loading = context;
    reader_byte(&record->key);
    uint32_t id = (uint32_t)key_part(&record->key, 4);
    uint8_t type = reader_byte(&record->value);
    if (record->key.failed || record->value.failed || type > STRATA_EVENT)
        return error_set(err, STRATA_CORRUPT, "the record of series %u is damaged", id);
    strata_series *series =
        add(loading->registry, (const char *)record->value.at, reader_left(&record->value));
    if (series == NULL)
        return error_memory(err);
    series->fence_ms = loading->fence_ms;
    for (int chore = 0; chore < CHORE_COUNT; chore++)
        series->due_ms[chore] = STRATA_TIME_MIN;
    return install(loading->registry, series, id, (strata_type)type, err);
}

strata_status registry_load(struct registry *registry, struct kv_snapshot *snapshot,
                            int64_t fence_ms, strata_error *err)
{
    struct loading loading = {registry, fence_ms};
    return kv_each(snapshot, SPACE_META, key_of(KEY_SERIES), load_one, &loading, err);
}

static int compare_ids(const void *a, const void *b)
{
    uint32_t left = *(const uint32_t *)a;
    uint32_t right = *(const uint32_t *)b;
    return (left > right) - (left < right);
}

strata_status registry_select(struct registry *registry, const struct selector *selector,
                              struct series_list *out, strata_error *err)
{
    uint32_t *ids = NULL;
    size_t count = registry->id_count;
    *out = (struct series_list){0};
    if (selector != NULL)
        TRY(index_select(registry->index, selector, &ids, &count, err));
    size_t ordered = 1;
    while (ids != NULL && ordered < count && ids[ordered - 1] < ids[ordered])
        ordered++;
    if (ids != NULL && ordered < count)
        qsort(ids, count, sizeof *ids, compare_ids);

    out->items = malloc((count + 1) * sizeof(strata_series *));
    for (size_t i = 0; out->items != NULL && i < count; i++) {
        strata_series *series = registry->by_id[ids != NULL ? ids[i] : i];
        if (series != NULL) {
            series->references++;
            out->items[out->count++] = series;
        }
    }
    free(ids);
    return out->items != NULL ? STRATA_OK : error_memory(err);
}

void registry_release_list(struct registry *registry, struct series_list *list)
{
    for (size_t i = 0; i < list->count; i++)
        registry_release(registry, list->items[i]);
    free(list->items);
    *list = (struct series_list){0};
}
