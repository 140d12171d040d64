/* Series handles by the bytes that named them, so that labels are parsed once. Zeroed is empty. */
#ifndef STRATA_FORMATS_SERIES_CACHE_H
#define STRATA_FORMATS_SERIES_CACHE_H

#include "base/arena.h"
#include "base/table.h"
#include "formats/span.h"
#include "strata.h"

struct series_cache {
    struct table entries;
    struct cached_series *last; /* the entry last found or added */
    struct arena arena;
};

/* NULL if absent. */
strata_series *series_cache_find(struct series_cache *cache, struct span key);

/* The cache takes over the handle, unless memory runs out and it returns false. */
bool series_cache_add(struct series_cache *cache, struct span key, strata_series *series);

/* Whether it has grown to where it should be cleared. */
bool series_cache_full(const struct series_cache *cache);

/* Release every handle and all memory. */
void series_cache_clear(struct series_cache *cache, strata_db *db);

#endif
