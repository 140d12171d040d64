#include "query/hint.h"

#include <string.h>

#include "base/text.h"

enum {
    HINTS = 3,
    QUOTED_BYTES = 1024, /* a longer selector is cut short */
    PART_OF_NAME = 100
};

struct nearest {
    const char *typed;
    const char *names[HINTS];
    size_t distances[HINTS];
};

static strata_status consider(void *context, const char *name)
{
    struct nearest *nearest = context;
    size_t distance = strcmp(nearest->typed, name) == 0 ? 0 : text_distance(nearest->typed, name);
    if (distance == 0 && strcmp(nearest->typed, name) != 0)
        distance = 1;
    if (distance == SIZE_MAX && strcasestr(name, nearest->typed) != NULL)
        distance = PART_OF_NAME + strlen(name);
    for (size_t i = 0; i < HINTS && distance != SIZE_MAX; i++) {
        if (nearest->names[i] != NULL &&
            (distance > nearest->distances[i] ||
             (distance == nearest->distances[i] && strcmp(name, nearest->names[i]) > 0)))
            continue;
        const char *displaced = nearest->names[i];
        size_t its_distance = displaced != NULL ? nearest->distances[i] : SIZE_MAX;
        nearest->names[i] = name;
        nearest->distances[i] = distance;
        name = displaced;
        distance = its_distance;
    }
    return STRATA_OK;
}

void hint_no_match(struct store *store, const char *text, const struct selector *selector,
                   struct buffer *out)
{
    struct buffer typed = {0};
    for (const char *at = selector_metric(selector); at != NULL && *at != '\0'; at++)
        if (*at != '*')
            buffer_byte(&typed, (uint8_t)*at);
    struct nearest nearest = {.typed = buffer_text(&typed)};
    size_t length = strlen(text);
    buffer_printf(out, "no series matches %s",
                  length <= QUOTED_BYTES ? text : text_excerpt(text, length).text);

    pthread_mutex_lock(&store->mutex);
    if (store->registry.live_count == 0)
        buffer_printf(out, ": the store is empty");
    else if (typed.size > 0 && typed.size <= NAME_MAX_BYTES)
        (void)index_values(store->registry.index, "__name__", consider, &nearest);
    if (nearest.names[0] != NULL && nearest.distances[0] == 0) {
        buffer_printf(out, ": the metric %s exists, but not with those labels", nearest.names[0]);
    } else if (nearest.names[0] != NULL) {
        for (size_t i = 0; i < HINTS && nearest.names[i] != NULL; i++)
            buffer_printf(out, "%s%s", i == 0 ? ": did you mean " : " or ", nearest.names[i]);
        buffer_printf(out, "?");
    }
    pthread_mutex_unlock(&store->mutex);
    buffer_free(&typed);
}
