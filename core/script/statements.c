#include "script/statements.h"

#include <stdlib.h>
#include <string.h>

#include "base/text.h"
#include "schema/defaults.h"
#include "schema/policy.h"

enum {
    MAX_CONCURRENT_COMPACTIONS = 64
};

strata_status statement_keep(struct schema *schema, struct declaration *d, const char *text,
                             const char **out)
{
    *out = arena_strdup(&schema->arena, text);
    return *out != NULL ? STRATA_OK : error_memory(d->err);
}

strata_status statement_duration(struct declaration *d, const char *key, unsigned allowed,
                                 struct duration *out)
{
    return declaration_duration(d, declaration_text(d, key), allowed, out);
}

strata_status statement_grid(const struct schema *schema, struct declaration *d, const char *key,
                             struct grid *out)
{
    struct duration width = {0};
    TRY(statement_duration(d, key, 0, &width));
    return grid_of(width, schema->settings.zone, out, d->err);
}

/* A retention or a chunk must have room for one bucket. */
static strata_status check_holds_bucket(struct declaration *d, const char *text, int64_t length_ms,
                                        const struct grid *grid)
{
    char resolution[STRATA_FORMAT_SIZE];
    if (length_ms >= grid_nominal_ms(grid))
        return STRATA_OK;
    const struct declaration at = *d;
    bool stepped = declaration_has(d, "step");
    *d = at; /* the error is about the key read before */
    size_t digits = strspn(text, "0123456789");
    bool minutes = strcmp(text + digits, "m") == 0;
    return error_set(d->err, STRATA_INVALID, "\"%s\" is shorter than the %s: use \"%s\" or more%s",
                     text, stepped ? "step" : "tier's resolution", grid_format(grid, resolution),
                     minutes ? " (m is minutes; months are mo)" : "");
}

static strata_status read_tier_retention(struct declaration *d, const char *text,
                                         const struct grid *grid, struct duration *out)
{
    if (text == NULL)
        return STRATA_OK;
    TRY(declaration_duration(d, text, ALLOW_FOREVER, out));
    return check_holds_bucket(d, text, duration_nominal_ms(*out), grid);
}

static strata_status read_aggregates(struct schema *schema, struct declaration *d, uint32_t *fields,
                                     const char **names)
{
    struct aggregate aggregate;
    size_t count = declaration_length(d, "aggregates");
    if (count == 0)
        return STRATA_OK;
    char *at = arena_alloc(&schema->arena, count * sizeof aggregate.name);
    if (at == NULL)
        return error_memory(d->err);
    *names = at;
    *fields = 0;
    for (size_t i = 0; i < count; i++) {
        const char *name = declaration_item(d, "aggregates", i);
        TRY(aggregate_find(schema, name, strlen(name), &aggregate, d->err));
        *fields |= aggregate.fields;
        at = stpcpy(at, aggregate.name);
        *at++ = i + 1 < count ? ',' : '\0';
    }
    return STRATA_OK;
}

static strata_status build_settings(struct schema *schema, struct declaration *d)
{
    struct schema_settings *settings = &schema->settings;
    const char *zone = declaration_text(d, "timezone");
    if (zone != NULL)
        TRY(zone_find(zone, &settings->zone, d->err));
    TRY(statement_duration(d, "grace", ALLOW_ZERO, &settings->grace));
    TRY(statement_duration(d, "max_future", ALLOW_ZERO | ALLOW_FOREVER, &settings->max_future));

    struct duration interval = {.ms = settings->rollup_interval_ms};
    TRY(statement_duration(d, "rollup_interval", 0, &interval));
    settings->rollup_interval_ms = duration_nominal_ms(interval);

    uint32_t max_series = (uint32_t)settings->max_series;
    TRY(declaration_count(d, "max_series", UINT32_MAX, &max_series));
    settings->max_series = max_series;

    TRY(declaration_size(d, "max_size", &settings->max_size_bytes));
    return declaration_count(d, "max_compactions", MAX_CONCURRENT_COMPACTIONS,
                             &settings->max_compactions);
}

static strata_status build_raw(struct schema *schema, struct declaration *d)
{
    return statement_duration(d, "retention", ALLOW_FOREVER, &schema->raw_retention);
}

/* Ties go by name, so that moving a statement within its file changes nothing. */
static bool sorts_before(const struct grid *a, const char *a_name, const struct grid *b,
                         const char *b_name)
{
    int64_t difference = grid_nominal_ms(a) - grid_nominal_ms(b);
    return difference != 0 ? difference < 0 : strcmp(a_name, b_name) < 0;
}

static strata_status build_tier(struct schema *schema, struct declaration *d)
{
    if (text_distance(d->name, "raw") == 0)
        return error_set(d->err, STRATA_INVALID,
                         "that name is taken by raw points: choose another, or write "
                         "raw { retention = \"90d\" }");
    const char *name;
    struct grid grid;
    TRY(statement_keep(schema, d, d->name, &name));
    TRY(statement_grid(schema, d, "resolution", &grid));
    struct schema_tier tier = schema_default_tier(name, grid);
    const char *chunk = declaration_text(d, "chunk");
    if (chunk != NULL) {
        TRY(statement_grid(schema, d, "chunk", &tier.chunk));
        TRY(check_holds_bucket(d, chunk, grid_nominal_ms(&tier.chunk), &grid));
    }
    TRY(read_tier_retention(d, declaration_text(d, "retention"), &grid, &tier.retention));
    TRY(read_aggregates(schema, d, &tier.fields, &tier.aggregates));

    struct schema_tier *at = &schema->tiers[schema->tier_count++];
    for (; at > schema->tiers && sorts_before(&grid, name, &at[-1].grid, at[-1].name); at--)
        at[0] = at[-1];
    *at = tier;
    return STRATA_OK;
}

strata_status statement_level(const struct schema *schema, struct declaration *d, const char *name,
                              size_t first, size_t *out)
{
    *out = schema_level_named(schema, name);
    if (*out < first)
        return error_set(d->err, STRATA_INVALID,
                         "raw is not a tier and is always kept: list only tiers, or none");
    if (*out != SIZE_MAX)
        return STRATA_OK;
    struct buffer known = {0};
    const char *nearest = NULL;
    size_t least = SIZE_MAX;
    for (size_t level = first; level <= schema->tier_count; level++) {
        const char *candidate = schema_level_name(schema, level);
        size_t distance = text_distance(name, candidate);
        buffer_printf(&known, "%s%s", level > first ? ", " : "use ", candidate);
        if (distance < least) {
            least = distance;
            nearest = candidate;
        }
    }
    const char *accepted = known.size > 0 ? buffer_text(&known) : "the schema declares no tier";
    if (nearest != NULL)
        error_write(d->err, STRATA_INVALID, "unknown tier \"%s\" (did you mean \"%s\"?): %s", name,
                    nearest, accepted);
    else
        error_write(d->err, STRATA_INVALID, "unknown tier \"%s\": %s", name, accepted);
    buffer_free(&known);
    return STRATA_INVALID;
}

strata_status statement_matches(struct schema *schema, struct declaration *d,
                                struct policy_match **matches, size_t *count)
{
    size_t length = declaration_length(d, "match");
    *matches = arena_alloc(&schema->arena, length * sizeof **matches);
    if (*matches == NULL)
        return error_memory(d->err);
    for (; *count < length; ++*count) {
        struct policy_match *match = &(*matches)[*count];
        sandbox_check(d->L);
        TRY(statement_keep(schema, d, declaration_item(d, "match", *count), &match->text));
        TRY(selector_parse(match->text, &match->selector, d->err));
    }
    return STRATA_OK;
}

static strata_status read_policy_tiers(const struct schema *schema, struct declaration *d,
                                       struct schema_policy *policy)
{
    policy->sets_tiers = declaration_has(d, "tiers");
    policy->levels[LEVEL_RAW].kept = true;
    for (size_t i = 0; i < declaration_length(d, "tiers"); i++) {
        size_t level;
        TRY(statement_level(schema, d, declaration_item(d, "tiers", i), LEVEL_RAW + 1, &level));
        policy->levels[level].kept = true;
    }
    return STRATA_OK;
}

static strata_status read_policy_retention(const struct schema *schema, struct declaration *d,
                                           struct schema_policy *policy)
{
    for (size_t i = 0; i < declaration_length(d, "retention"); i += 2) {
        const char *name = declaration_item(d, "retention", i);
        const char *text = declaration_item(d, "retention", i + 1);
        size_t level;
        d->inner = name;
        TRY(statement_level(schema, d, name, LEVEL_RAW, &level));
        struct policy_level *set = &policy->levels[level];
        set->sets_retention = true;
        TRY(level == LEVEL_RAW
                ? declaration_duration(d, text, ALLOW_FOREVER, &set->retention)
                : read_tier_retention(d, text, &schema->tiers[level - 1].grid, &set->retention));
    }
    return STRATA_OK;
}

static strata_status prepare_policies(struct schema *schema, size_t count, strata_error *err)
{
    schema->policies = arena_alloc(&schema->arena, count * sizeof *schema->policies);
    return schema->policies != NULL ? STRATA_OK : error_memory(err);
}

static strata_status build_policy(struct schema *schema, struct declaration *d)
{
    /* Counted at once, so that the schema frees its selectors whatever happens next. */
    struct schema_policy *policy = &schema->policies[schema->policy_count++];
    *policy = (struct schema_policy){.sets_events = declaration_has(d, "events")};
    declaration_flag(d, "events", &policy->events);
    TRY(statement_keep(schema, d, d->name, &policy->name));
    TRY(statement_matches(schema, d, &policy->matches, &policy->match_count));
    TRY(read_policy_tiers(schema, d, policy));
    TRY(read_policy_retention(schema, d, policy));
    return read_aggregates(schema, d, &policy->fields, &policy->aggregates);
}

static strata_status prepare_streams(struct schema *schema, size_t count, strata_error *err)
{
    schema->streams = arena_alloc(&schema->arena, count * sizeof *schema->streams);
    return schema->streams != NULL ? STRATA_OK : error_memory(err);
}

static int compare_texts(const void *a, const void *b)
{
    return strcmp(*(const char *const *)a, *(const char *const *)b);
}

strata_status statement_labels(struct schema *schema, struct declaration *d, const char ***labels,
                               size_t *count)
{
    *count = declaration_length(d, "by");
    if (*count > STRATA_MAX_GROUP_LABELS)
        return error_set(d->err, STRATA_INVALID, "list at most %d labels", STRATA_MAX_GROUP_LABELS);
    *labels = arena_alloc(&schema->arena, (*count + 1) * sizeof **labels);
    if (*labels == NULL)
        return error_memory(d->err);
    for (size_t i = 0; i < *count; i++) {
        const char *label = declaration_item(d, "by", i);
        if (label[0] == '\0' || strlen(label) > NAME_MAX_BYTES || strchr(label, ',') != NULL)
            return error_set(d->err, STRATA_INVALID,
                             "\"%s\" is not one label's name: write it like { \"dc\", \"host\" }",
                             text_excerpt(label, strlen(label)).text);
        TRY(statement_keep(schema, d, label, &(*labels)[i]));
    }
    qsort(*labels, *count, sizeof **labels, compare_texts);
    return STRATA_OK;
}

static strata_status build_stream(struct schema *schema, struct declaration *d)
{
    if (text_distance(d->name, "raw") == 0 || schema_level_named(schema, d->name) != SIZE_MAX)
        return error_set(d->err, STRATA_INVALID,
                         "that name is taken by raw points or a tier: choose another");
    struct schema_stream stream = {.retention.forever = true,
                                   .aggregates = "avg,min,max,count,sum"};
    uint32_t fields;
    TRY(statement_keep(schema, d, d->name, &stream.name));
    TRY(statement_labels(schema, d, &stream.by, &stream.by_count));
    TRY(statement_grid(schema, d, "step", &stream.step));
    stream.chunk = schema_default_tier(stream.name, stream.step).chunk;
    TRY(read_tier_retention(d, declaration_text(d, "retention"), &stream.step, &stream.retention));
    TRY(read_aggregates(schema, d, &fields, &stream.aggregates));
    TRY(statement_keep(schema, d, declaration_text(d, "from"), &stream.from));
    TRY(selector_parse(stream.from, &stream.selector, d->err));

    struct schema_stream *at = &schema->streams[schema->stream_count++];
    for (; at > schema->streams && strcmp(stream.name, at[-1].name) < 0; at--)
        at[0] = at[-1];
    *at = stream;
    return STRATA_OK;
}

static strata_status prepare_compactions(struct schema *schema, size_t count, strata_error *err)
{
    return count == 0 ? schema_default_compactions(schema, err) : STRATA_OK;
}

static strata_status build_compaction(struct schema *schema, struct declaration *d)
{
    struct duration window = {0};
    struct schema_compaction rule;
    TRY(statement_duration(d, "window", ALLOW_ZERO | ALLOW_FOREVER, &window));
    TRY(schema_default_compaction(window, schema->settings.zone, &rule, d->err));
    TRY(statement_keep(schema, d, d->name, &rule.name));
    const char *schedule = declaration_text(d, "schedule");
    if (schedule != NULL) {
        TRY(cron_parse(schedule, &rule.schedule, d->err));
        TRY(statement_keep(schema, d, schedule, &rule.schedule_text));
    }
    TRY(statement_duration(d, "min_age", ALLOW_ZERO, &rule.min_age));
    TRY(declaration_count(d, "min_chunks", UINT32_MAX, &rule.min_chunks));
    TRY(declaration_size(d, "target_size", &rule.target_bytes));
    declaration_flag(d, "enabled", &rule.enabled);

    struct schema_compaction *first = schema->compactions;
    struct schema_compaction *at = first + schema->compaction_count++;
    for (; at > first && sorts_before(&rule.window, rule.name, &at[-1].window, at[-1].name); at--)
        at[0] = at[-1];
    *at = rule;
    return STRATA_OK;
}

const struct statement_kind statement_kinds[] = {
    {"settings", NULL, build_settings, SIZE_MAX},
    {"raw", NULL, build_raw, 1},
    {"aggregate", NULL, build_aggregate, SCHEMA_MAX_AGGREGATES},
    {"tier", NULL, build_tier, SCHEMA_MAX_TIERS},
    {"policy", prepare_policies, build_policy, SCHEMA_MAX_POLICIES},
    {"stream", prepare_streams, build_stream, SCHEMA_MAX_STREAMS},
    {"compaction", prepare_compactions, build_compaction, SCHEMA_MAX_COMPACTIONS},
    {"on_series", NULL, build_series_hook, SCHEMA_MAX_SERIES_HOOKS},
    {"job", prepare_jobs, build_job, SCHEMA_MAX_JOBS},
    {"alert", prepare_alerts, build_alert, SCHEMA_MAX_ALERTS},
    {"forward", NULL, build_forward, SCHEMA_MAX_FORWARDS},
    {NULL, NULL, NULL, 0},
};
