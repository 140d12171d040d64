/* Policies, and the cache of what their combinations decide. */
#ifndef STRATA_SCHEMA_POLICY_H
#define STRATA_SCHEMA_POLICY_H

#include "schema/schema.h"

/* Level 0 is raw, and level n + 1 is the schema's tier n. */
enum {
    LEVEL_RAW = 0,
    SCHEMA_MAX_LEVELS = SCHEMA_MAX_TIERS + 1
};

struct policy_match {
    const char *text;
    struct selector *selector; /* owned */
};

struct schema_policy {
    const char *name;
    struct policy_match *matches; /* a series needs to match one */
    size_t match_count;
    bool sets_tiers, sets_events;
    bool events;
    struct policy_level {
        bool kept; /* if sets_tiers; raw always is */
        bool sets_retention;
        struct duration retention;
    } levels[SCHEMA_MAX_LEVELS];
    uint32_t fields;
    const char *aggregates; /* joined by commas; NULL if it adds none */
};

static inline const char *schema_level_name(const struct schema *schema, size_t level)
{
    return level == LEVEL_RAW ? "raw" : schema->tiers[level - 1].name;
}

/* The level called `name`, or SIZE_MAX. */
size_t schema_level_named(const struct schema *schema, const char *name);

/* NULL when memory runs out. */
struct treatment_cache *treatment_cache_new(void);
void treatment_cache_free(struct treatment_cache *cache);

#endif
