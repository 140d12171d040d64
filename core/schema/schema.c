#include "schema/schema.h"

#include <stdlib.h>
#include <string.h>

#include "schema/policy.h"

struct schema *schema_retain(struct schema *schema)
{
    if (schema != NULL)
        atomic_fetch_add_explicit(&schema->references, 1, memory_order_relaxed);
    return schema;
}

void schema_release(struct schema *schema)
{
    if (schema == NULL ||
        atomic_fetch_sub_explicit(&schema->references, 1, memory_order_acq_rel) != 1)
        return;
    for (size_t i = 0; i < schema->policy_count; i++) {
        const struct schema_policy *policy = &schema->policies[i];
        for (size_t j = 0; j < policy->match_count; j++)
            selector_free(policy->matches[j].selector);
    }
    for (size_t i = 0; i < schema->stream_count; i++)
        selector_free(schema->streams[i].selector);
    for (size_t i = 0; i < schema->forward_count; i++)
        for (size_t j = 0; j < schema->forwards[i].match_count; j++)
            selector_free(schema->forwards[i].matches[j].selector);
    if (schema->free_scripts != NULL)
        schema->free_scripts(schema);
    treatment_cache_free(schema->treatments);
    arena_free(&schema->arena);
    free(schema);
}

static void move_grid(struct grid *grid, const struct zone *zone)
{
    grid->zone = grid->zone != NULL ? zone : NULL;
}

void schema_set_zone(struct schema *schema, const struct zone *zone)
{
    schema->settings.zone = zone;
    for (size_t i = 0; i < schema->tier_count; i++) {
        move_grid(&schema->tiers[i].grid, zone);
        move_grid(&schema->tiers[i].chunk, zone);
    }
    for (size_t i = 0; i < schema->stream_count; i++) {
        move_grid(&schema->streams[i].step, zone);
        move_grid(&schema->streams[i].chunk, zone);
    }
    for (size_t i = 0; i < schema->compaction_count; i++)
        move_grid(&schema->compactions[i].window, zone);
    for (size_t i = 0; i < schema->job_count; i++)
        move_grid(&schema->jobs[i].every, zone);
    for (size_t i = 0; i < schema->alert_count; i++)
        move_grid(&schema->alerts[i].routine.every, zone);
}

const struct schema_forward *schema_forward_find(const struct schema *schema, uint64_t id)
{
    for (size_t i = 0; i < schema->forward_count; i++)
        if (schema->forwards[i].id == id)
            return &schema->forwards[i];
    return NULL;
}

size_t schema_level_named(const struct schema *schema, const char *name)
{
    for (size_t level = 0; level <= schema->tier_count; level++) {
        if (strcmp(schema_level_name(schema, level), name) == 0)
            return level;
    }
    return SIZE_MAX;
}
