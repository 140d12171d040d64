/* A treatment depends only on which policies, streams and forwards match, so it is made once for
 * each such set. */
#include <pthread.h>
#include <stdlib.h>
#include <string.h>

#include "schema/policy.h"

enum {
    SLOT_BITS = 9
};

struct policy_set {
    uint64_t words[SCHEMA_MAX_POLICIES / 64];
    uint64_t streams, forwards;
};

struct cached_treatment {
    struct cached_treatment *next;
    struct policy_set set;
    struct treatment treatment;
};

struct treatment_cache {
    pthread_mutex_t lock;
    struct arena arena;
    struct cached_treatment *slots[1 << SLOT_BITS];
};

struct treatment_cache *treatment_cache_new(void)
{
    struct treatment_cache *cache = calloc(1, sizeof *cache);
    if (cache != NULL && pthread_mutex_init(&cache->lock, NULL) != 0) {
        free(cache);
        return NULL;
    }
    return cache;
}

void treatment_cache_free(struct treatment_cache *cache)
{
    pthread_mutex_destroy(&cache->lock);
    arena_free(&cache->arena);
    free(cache);
}

static bool set_has(const struct policy_set *set, size_t policy)
{
    return (set->words[policy / 64] >> (policy % 64) & 1) != 0;
}

static size_t set_slot(const struct policy_set *set)
{
    uint64_t hash = (set->streams ^ set->forwards << 56) * UINT64_C(0x9E3779B97F4A7C15);
    for (size_t i = 0; i < ARRAY_LENGTH(set->words); i++)
        hash = (hash ^ set->words[i]) * UINT64_C(0x9E3779B97F4A7C15);
    return (size_t)(hash >> (64 - SLOT_BITS));
}

/* Whether any selector of the statement `word "title"` matches. */
static strata_status any_matches(const char *word, const char *title,
                                 const struct policy_match *list, size_t count,
                                 const struct name *name, bool *matches, strata_error *err)
{
    *matches = false;
    for (size_t i = 0; i < count && !*matches; i++) {
        strata_status status = selector_matches(list[i].selector, name, matches, err);
        if (status != STRATA_OK) {
            error_prefix(err, "%s \"%s\"", word, title);
            return status;
        }
    }
    return STRATA_OK;
}

static void apply_policy(const struct schema_policy *policy, size_t tier_count,
                         struct treatment *treatment)
{
    if (policy->sets_events)
        treatment->events = policy->events;
    if (policy->levels[LEVEL_RAW].sets_retention)
        treatment->raw_retention = policy->levels[LEVEL_RAW].retention;
    for (size_t i = 0; i < tier_count; i++) {
        const struct policy_level *level = &policy->levels[i + 1];
        if (policy->sets_tiers)
            treatment->tiers[i].kept = level->kept;
        if (level->sets_retention)
            treatment->tiers[i].retention = level->retention;
        treatment->tiers[i].fields |= policy->fields;
    }
}

/* The policies' names, or else their aggregates. */
static const char *join(const struct schema *schema, const struct policy_set *set, bool by_name)
{
    struct buffer names = {0};
    for (size_t i = 0; i < schema->policy_count; i++) {
        const char *item = by_name ? schema->policies[i].name : schema->policies[i].aggregates;
        if (set_has(set, i) && item != NULL)
            buffer_printf(&names, "%s%s", names.size == 0 ? "" : by_name ? ", " : ",", item);
    }
    const char *text = arena_strdup(&schema->treatments->arena, buffer_text(&names));
    if (names.failed)
        text = NULL;
    buffer_free(&names);
    return text;
}

/* With the cache's lock held. NULL when memory runs out. */
static const struct treatment *find_or_make(const struct schema *schema,
                                            const struct policy_set *set)
{
    struct cached_treatment **slot = &schema->treatments->slots[set_slot(set)];
    for (struct cached_treatment *entry = *slot; entry != NULL; entry = entry->next) {
        if (memcmp(&entry->set, set, sizeof *set) == 0)
            return &entry->treatment;
    }

    struct treatment made = {.raw_retention = schema->raw_retention,
                             .streams = set->streams,
                             .forwards = set->forwards,
                             .aggregates = join(schema, set, false),
                             .policies = join(schema, set, true)};
    for (size_t i = 0; i < schema->tier_count; i++)
        made.tiers[i] =
            (struct treatment_tier){true, schema->tiers[i].retention, schema->tiers[i].fields};
    /* Last to first, so that the first policy to set something has the last word. */
    for (size_t i = schema->policy_count; i-- > 0;) {
        if (set_has(set, i))
            apply_policy(&schema->policies[i], schema->tier_count, &made);
    }
    for (size_t i = 0; i < schema->forward_count; i++)
        if (schema->forwards[i].tier != NULL &&
            !made.tiers[schema->forwards[i].tier - schema->tiers].kept)
            made.forwards &= ~(UINT64_C(1) << i);

    struct cached_treatment *entry = arena_alloc(&schema->treatments->arena, sizeof *entry);
    if (entry == NULL || made.policies == NULL || made.aggregates == NULL)
        return NULL;
    *entry = (struct cached_treatment){*slot, *set, made};
    *slot = entry;
    return &entry->treatment;
}

strata_status schema_treatment(struct schema *schema, const struct name *name,
                               const struct treatment **out, strata_error *err)
{
    *out = NULL;
    struct policy_set set = {{0}, 0, 0};
    for (size_t i = 0; i < schema->policy_count; i++) {
        const struct schema_policy *policy = &schema->policies[i];
        bool matches;
        TRY(any_matches("policy", policy->name, policy->matches, policy->match_count, name,
                        &matches, err));
        set.words[i / 64] |= (uint64_t)matches << (i % 64);
    }
    for (size_t i = 0; i < schema->stream_count; i++) {
        bool matches;
        strata_status status = selector_matches(schema->streams[i].selector, name, &matches, err);
        if (status != STRATA_OK) {
            error_prefix(err, "stream \"%s\"", schema->streams[i].name);
            return status;
        }
        set.streams |= (uint64_t)matches << i;
    }
    for (size_t i = 0; i < schema->forward_count; i++) {
        const struct schema_forward *forward = &schema->forwards[i];
        bool matches;
        TRY(any_matches("forward", forward->name, forward->matches, forward->match_count, name,
                        &matches, err));
        set.forwards |= (uint64_t)(matches || forward->match_count == 0) << i;
    }
    pthread_mutex_lock(&schema->treatments->lock);
    *out = find_or_make(schema, &set);
    pthread_mutex_unlock(&schema->treatments->lock);
    return *out != NULL ? STRATA_OK : error_memory(err);
}
