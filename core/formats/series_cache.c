/* Input tends to repeat one series, or to go round its series in the same order. So each entry
 * remembers which came after it last time, and most look-ups are one comparison with no hash. */
#include "formats/series_cache.h"

enum {
    FULL_BYTES = 128 << 20 /* about a million series */
};

struct cached_series {
    strata_series *series;
    struct cached_series *successor;
    size_t length;
    char key[];
};

static strata_series *visit(struct series_cache *cache, struct cached_series *entry)
{
    if (cache->last != NULL)
        cache->last->successor = entry;
    cache->last = entry;
    return entry->series;
}

strata_series *series_cache_find(struct series_cache *cache, struct span key)
{
    struct cached_series *entry = cache->last != NULL ? cache->last->successor : NULL;
    if (entry == NULL || !span_equal((struct span){entry->key, entry->length}, key))
        entry = table_get(&cache->entries, key.text, key.length);
    return entry != NULL ? visit(cache, entry) : NULL;
}

bool series_cache_add(struct series_cache *cache, struct span key, strata_series *series)
{
    struct cached_series *entry = arena_alloc(&cache->arena, sizeof *entry + key.length);
    if (entry == NULL)
        return false;
    *entry = (struct cached_series){series, NULL, key.length};
    memcpy(entry->key, key.text, key.length);
    if (!table_put(&cache->entries, entry->key, entry->length, entry))
        return false;
    visit(cache, entry);
    return true;
}

bool series_cache_full(const struct series_cache *cache)
{
    return cache->arena.bytes > FULL_BYTES;
}

void series_cache_clear(struct series_cache *cache, strata_db *db)
{
    size_t cursor = 0;
    for (struct cached_series *entry; (entry = table_next(&cache->entries, &cursor)) != NULL;)
        strata_series_release(db, entry->series);
    table_free(&cache->entries);
    arena_free(&cache->arena);
    *cache = (struct series_cache){0};
}
