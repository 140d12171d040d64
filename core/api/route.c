#include "api/route.h"

#include <stdlib.h>
#include <string.h>

#include "script/series_hook.h"

enum {
    KEPT_BYTES = 32 << 20,
    KEPT_BYTES_PER_SERIES = 512 /* so that a fleet whose every series is renamed still fits */
};

/* The points that are not dropped, each with a reference to its series. */
struct detour {
    strata_point *points; /* NULL while every point goes where it was spelt */
    size_t *places;       /* in the host's batch */
    uint8_t *outcomes;
    size_t count;
};

static size_t weight(const strata_series *series)
{
    return sizeof *series + strlen(series->text);
}

/* A series that lives on remembers that it is kept or dropped, which holds no reference. */
static void forget(struct router *router, struct registry *registry, size_t index)
{
    strata_series *series = router->kept[index];
    router->kept[index] = router->kept[--router->count];
    router->bytes -= weight(series);
    if (series->target != NULL) {
        registry_release(registry, series->target);
        series->target = NULL;
        series->route_epoch = 0;
    }
    registry_release(registry, series);
}

/* Whether there is a hook. */
static bool follow_schema(struct router *router, struct store *store)
{
    uint64_t hash = store->layout->schema->series_hook_hash;
    if (hash != router->hook_hash) {
        while (router->count > 0)
            forget(router, &store->registry, router->count - 1);
        router->hook_hash = hash;
        router->epoch++;
    }
    return hash != 0;
}

/* Victims are random: scrapes come round in a cycle, in which the oldest is the next one needed. */
static strata_status remember(struct router *router, struct registry *registry,
                              strata_series *series, const char *spelling, strata_error *err)
{
    while (router->bytes > KEPT_BYTES + registry->live_count * KEPT_BYTES_PER_SERIES) {
        router->random = router->random * UINT64_C(6364136223846793005) + 1;
        forget(router, registry, (size_t)(router->random >> 24) % router->count);
    }
    if (router->count == router->capacity &&
        !array_grow(&router->kept, &router->capacity, router->count + 1, sizeof(strata_series *)))
        return error_memory(err);
    series->dropped = spelling[0] == '\0';
    if (!series->dropped && strcmp(spelling, series->text) != 0 &&
        (series->target = registry_acquire(registry, spelling, strlen(spelling))) == NULL)
        return error_memory(err);
    series->route_epoch = router->epoch;
    series->references++;
    router->kept[router->count++] = series;
    router->bytes += weight(series);
    return STRATA_OK;
}

/* The store's mutex is held before and after, but not while the hook runs. */
static strata_status ask_hook(struct router *router, struct store *store, strata_series *series,
                              strata_error *err)
{
    struct layout *layout = layout_retain(store->layout);
    uint32_t epoch = router->epoch;
    struct arena arena = {0};
    struct buffer spelling = {0};
    struct name name;
    pthread_mutex_unlock(&store->mutex);
    strata_status status = series_name(series, &arena, &name, err);
    bool answered =
        status == STRATA_OK && series_hook_run(layout->schema, &name, &spelling, NULL) == STRATA_OK;
    const char *text = buffer_text(&spelling);
    layout_release(layout);
    pthread_mutex_lock(&store->mutex);
    if (spelling.failed)
        status = error_memory(err);
    if (status == STRATA_OK && follow_schema(router, store) && router->epoch == epoch)
        status = remember(router, &store->registry, series, answered ? text : series->text, err);
    buffer_free(&spelling);
    arena_free(&arena);
    return status;
}

static bool needs_asking(struct router *router, struct store *store, const strata_series *series)
{
    return follow_schema(router, store) && series->route_epoch != router->epoch;
}

static strata_status learn(struct router *router, struct store *store, strata_series *series,
                           strata_error *err)
{
    strata_status status = STRATA_OK;
    pthread_mutex_unlock(&store->mutex);
    pthread_mutex_lock(&router->asking);
    pthread_mutex_lock(&store->mutex);
    while (status == STRATA_OK && needs_asking(router, store, series))
        status = ask_hook(router, store, series, err);
    pthread_mutex_unlock(&router->asking);
    return status;
}

static void detour_add(struct detour *detour, strata_point point, size_t place)
{
    if (point.series != NULL)
        point.series->references++;
    detour->points[detour->count] = point;
    detour->places[detour->count++] = place;
}

/* Needs the mutex. */
static strata_status plan(struct router *router, struct store *store, const strata_point *points,
                          size_t count, struct detour *detour, strata_error *err)
{
    for (size_t i = 0; i < count; i++) {
        strata_point point = points[i];
        strata_series *series = point.series; /* admit() refuses a NULL one */
        if (series != NULL && needs_asking(router, store, series))
            TRY(learn(router, store, series, err));
        bool routed = series != NULL && series->route_epoch == router->epoch;
        bool dropped = routed && series->dropped;
        if (routed && series->target != NULL)
            point.series = series->target;
        if (detour->points == NULL && (dropped || point.series != series)) {
            detour->points = calloc(count, sizeof(strata_point) + sizeof(size_t) + 1);
            if (detour->points == NULL)
                return error_memory(err);
            detour->places = (size_t *)(detour->points + count);
            detour->outcomes = (uint8_t *)(detour->places + count);
            for (size_t earlier = 0; earlier < i; earlier++)
                detour_add(detour, points[earlier], earlier);
        }
        if (detour->points != NULL && !dropped)
            detour_add(detour, point, i);
    }
    return STRATA_OK;
}

static strata_status admit_detour(struct store *store, const struct detour *detour, size_t count,
                                  uint8_t *outcomes, struct refusals *refusals, strata_error *err)
{
    *refusals = (struct refusals){.is_trial = refusals->is_trial};
    if (detour->count > 0)
        TRY(admit(store, detour->points, detour->count, detour->outcomes, refusals, err));
    if (refusals->count > 0)
        refusals->first = detour->places[refusals->first];
    if (outcomes == NULL)
        return STRATA_OK;
    memset(outcomes, STRATA_DROPPED, count);
    for (size_t i = 0; i < detour->count; i++)
        outcomes[detour->places[i]] = detour->outcomes[i];
    return STRATA_OK;
}

strata_status route_admit(struct router *router, struct store *store, const strata_point *points,
                          size_t count, uint8_t *outcomes, struct refusals *refusals,
                          strata_error *err)
{
    struct detour detour = {0};
    pthread_mutex_lock(&store->mutex);
    strata_status status =
        follow_schema(router, store) ? plan(router, store, points, count, &detour, err) : STRATA_OK;
    pthread_mutex_unlock(&store->mutex);
    if (detour.points == NULL)
        return status == STRATA_OK ? admit(store, points, count, outcomes, refusals, err) : status;

    if (status == STRATA_OK)
        status = admit_detour(store, &detour, count, outcomes, refusals, err);
    pthread_mutex_lock(&store->mutex);
    for (size_t i = 0; i < detour.count; i++)
        if (detour.points[i].series != NULL)
            registry_release(&store->registry, detour.points[i].series);
    pthread_mutex_unlock(&store->mutex);
    free(detour.points);
    return status;
}

void router_free(struct router *router)
{
    free(router->kept);
    pthread_mutex_destroy(&router->asking);
}
