#include "schema/outline.h"

#include <inttypes.h>
#include <string.h>

#include "base/number.h"

/* Move what is in the scratch buffer to the arena. */
static const char *keep_scratch(struct outline *outline)
{
    const char *text = buffer_text(&outline->scratch);
    const char *kept = arena_strdup(&outline->arena, text);
    outline->scratch.size = 0;
    outline->scratch.failed |= kept == NULL;
    return kept != NULL ? kept : "";
}

PRINTF_LIKE(2, 3) static const char *spell(struct outline *outline, const char *format, ...)
{
    va_list args;
    va_start(args, format);
    buffer_vprintf(&outline->scratch, format, args);
    va_end(args);
    return keep_scratch(outline);
}

static void begin(struct outline *outline, const char *label, const char *facts, bool ordered)
{
    struct statement *statement = arena_alloc(&outline->arena, sizeof *statement);
    if (statement == NULL) {
        outline->scratch.failed = true;
        return;
    }
    *statement = (struct statement){.label = label, .facts = facts, .ordered = ordered};
    *(outline->last != NULL ? &outline->last->next : &outline->first) = statement;
    outline->last = statement;
}

static void add(struct outline *outline, struct entry entry)
{
    if (!outline->scratch.failed)
        outline->last->entries[outline->last->entry_count++] = entry;
}

static void add_text(struct outline *outline, const char *key, const char *text)
{
    add(outline, (struct entry){key, text, STRATA_TEXT, 0});
}

static void add_duration(struct outline *outline, const char *key, struct duration duration)
{
    char text[STRATA_FORMAT_SIZE];
    add_text(outline, key, spell(outline, "%s", duration_format(duration, text)));
}

static void add_grid(struct outline *outline, const char *key, const struct grid *grid)
{
    char text[STRATA_FORMAT_SIZE];
    add_text(outline, key, spell(outline, "%s", grid_format(grid, text)));
}

static void add_count(struct outline *outline, const char *key, uint64_t count)
{
    add(outline,
        (struct entry){key, spell(outline, "%" PRIu64, count), STRATA_INTEGER, (int64_t)count});
}

static void add_flag(struct outline *outline, const char *key, bool flag)
{
    add(outline, (struct entry){key, flag ? "true" : "false", STRATA_BOOLEAN, flag});
}

/* Exactly, so that different sizes never read the same. */
static void add_size(struct outline *outline, const char *key, uint64_t bytes)
{
    static const char *const units[] = {"B", "KiB", "MiB", "GiB", "TiB",
                                        "B", "kB",  "MB",  "GB",  "TB"};
    uint64_t base = bytes % 1000 == 0 && bytes % (1 << 20) != 0 ? 1000 : 1024;
    size_t unit = base == 1000 ? 5 : 0;
    uint64_t count = bytes;
    for (int i = 0; i < 4 && count % base == 0; i++, unit++)
        count /= base;
    const char *text = bytes == 0 ? "none" : spell(outline, "%" PRIu64 "%s", count, units[unit]);
    add(outline, (struct entry){key, text, STRATA_INTEGER, (int64_t)bytes});
}

static void outline_tier(struct outline *outline, const struct schema_tier *tier)
{
    const char *label = spell(outline, "tier \"%s\"", tier->name);
    begin(outline, label, spell(outline, "tiers.%s", tier->name), false);
    add_grid(outline, "resolution", &tier->grid);
    add_duration(outline, "retention", tier->retention);
    add_grid(outline, "chunk", &tier->chunk);
    add_text(outline, "aggregates", tier->aggregates);
}

static const char *spell_tiers(struct outline *outline, const struct schema *schema,
                               const struct schema_policy *policy)
{
    struct buffer *text = &outline->scratch;
    for (size_t i = 0; i < schema->tier_count; i++) {
        if (policy->levels[i + 1].kept)
            buffer_printf(text, "%s%s", text->size > 0 ? "," : "", schema->tiers[i].name);
    }
    return text->size > 0 ? keep_scratch(outline) : "(none)";
}

static void add_matches(struct outline *outline, const struct policy_match *matches, size_t count)
{
    for (size_t i = 0; i < count; i++)
        buffer_printf(&outline->scratch, "%s%s", i > 0 ? " or " : "", matches[i].text);
    add_text(outline, "match", count > 0 ? keep_scratch(outline) : "*");
}

/* Its facts go by position, since a policy's name may hold dots. */
static void outline_policy(struct outline *outline, const struct schema *schema, size_t index)
{
    const struct schema_policy *policy = &schema->policies[index];
    const char *label = spell(outline, "policy \"%s\"", policy->name);
    begin(outline, label, spell(outline, "policies.%zu", index + 1), true);
    add_matches(outline, policy->matches, policy->match_count);
    if (policy->sets_tiers)
        add_text(outline, "tiers", spell_tiers(outline, schema, policy));
    for (size_t level = 0; level <= schema->tier_count; level++) {
        if (policy->levels[level].sets_retention)
            add_duration(outline, spell(outline, "retention.%s", schema_level_name(schema, level)),
                         policy->levels[level].retention);
    }
    if (policy->aggregates != NULL)
        add_text(outline, "aggregates", policy->aggregates);
    if (policy->sets_events)
        add_flag(outline, "events", policy->events);
}

static void outline_stream(struct outline *outline, const struct schema_stream *stream)
{
    const char *label = spell(outline, "stream \"%s\"", stream->name);
    begin(outline, label, spell(outline, "streams.%s", stream->name), false);
    add_text(outline, "from", stream->from);
    for (size_t i = 0; i < stream->by_count; i++)
        buffer_printf(&outline->scratch, "%s%s", i > 0 ? "," : "", stream->by[i]);
    add_text(outline, "by", stream->by_count > 0 ? keep_scratch(outline) : "(none)");
    add_grid(outline, "step", &stream->step);
    add_duration(outline, "retention", stream->retention);
    add_text(outline, "aggregates", stream->aggregates);
}

static void outline_compaction(struct outline *outline, const struct schema_compaction *rule)
{
    const char *label = spell(outline, "compaction \"%s\"", rule->name);
    begin(outline, label, spell(outline, "compactions.%s", rule->name), false);
    add_grid(outline, "window", &rule->window);
    add_text(outline, "schedule", rule->schedule_text);
    add_duration(outline, "min_age", rule->min_age);
    add_count(outline, "min_chunks", rule->min_chunks);
    add_size(outline, "target_size", rule->target_bytes);
    add_flag(outline, "enabled", rule->enabled);
}

static void add_code(struct outline *outline, uint64_t hash)
{
    add_text(outline, "code", spell(outline, "%016" PRIx64, hash));
}

static void outline_routine(struct outline *outline, const char *word,
                            const struct schema_routine *routine)
{
    const char *label = spell(outline, "%s \"%s\"", word, routine->name);
    begin(outline, label, spell(outline, "%ss.%s", word, routine->name), false);
    if (routine->schedule_text != NULL)
        add_text(outline, "schedule", routine->schedule_text);
    else
        add_grid(outline, "every", &routine->every);
    if (routine->code_hash != 0) {
        add_duration(outline, "time_limit", (struct duration){.ms = routine->time_limit_ms});
        add_code(outline, routine->code_hash);
    }
}

static void outline_alert(struct outline *outline, const struct schema_alert *alert)
{
    static const char *const tests[] = {"above",  "below",         "equal",
                                        "absent", "by a function", "any result"};
    const struct alert_query *query = &alert->query;
    char number[STRATA_FORMAT_SIZE];
    outline_routine(outline, "alert", &alert->routine);
    if (query->promql != NULL) {
        add_text(outline, "promql", query->promql);
    } else {
        add_text(outline, "query", query->selector);
        add_duration(outline, "window", query->window);
    }
    if (query->step != NULL)
        add_text(outline, "step", query->step);
    if (query->aggregate != NULL)
        add_text(outline, "agg", query->aggregate);
    if (query->by != NULL)
        add_text(outline, "by", query->by[0] != '\0' ? query->by : "(none)");
    number_format(alert->threshold, number);
    add_text(outline, "condition",
             alert->test >= ALERT_ABSENT ? tests[alert->test]
             : alert->text != NULL       ? spell(outline, "equal \"%s\"", alert->text)
                                         : spell(outline, "%s %s", tests[alert->test], number));
    add_duration(outline, "hold", alert->hold);
}

static void outline_scripts(struct outline *outline, const struct schema *schema)
{
    for (size_t i = 0; i < schema->aggregate_count; i++) {
        const struct schema_aggregate *aggregate = &schema->aggregates[i];
        const char *label = spell(outline, "aggregate \"%s\"", aggregate->name);
        begin(outline, label, spell(outline, "aggregates.%s", aggregate->name), false);
        add_code(outline, aggregate->code_hash);
    }
    if (schema->series_hook != NULL) {
        begin(outline, "on_series", "on_series", false);
        add_code(outline, schema->series_hook_hash);
    }
    for (size_t i = 0; i < schema->job_count; i++)
        outline_routine(outline, "job", &schema->jobs[i]);
    for (size_t i = 0; i < schema->alert_count; i++)
        outline_alert(outline, &schema->alerts[i]);
}

static void add_pairs(struct outline *outline, const char *key, const strata_label *pairs,
                      size_t count)
{
    for (size_t i = 0; i < count; i++)
        buffer_printf(&outline->scratch, "%s%s=%s", i > 0 ? "," : "", pairs[i].name,
                      pairs[i].value);
    if (count > 0)
        add_text(outline, key, keep_scratch(outline));
}

static void outline_forward(struct outline *outline, const struct schema_forward *forward)
{
    const char *label = spell(outline, "forward \"%s\"", forward->name);
    begin(outline, label, spell(outline, "forwards.%s", forward->name), false);
    add_text(outline, "url", forward->url);
    add_matches(outline, forward->matches, forward->match_count);
    add_text(outline, "source", forward->tier != NULL ? forward->tier->name : "raw");
    if (forward->token_file != NULL)
        add_text(outline, "token_file", forward->token_file);
    if (forward->token_env != NULL)
        add_text(outline, "token_env", forward->token_env);
    if (forward->ca_file != NULL)
        add_text(outline, "ca_file", forward->ca_file);
    add_pairs(outline, "labels", forward->labels, forward->label_count);
    add_pairs(outline, "headers", forward->headers, forward->header_count);
    add_duration(outline, "interval", (struct duration){.ms = forward->interval_ms});
    add_size(outline, "max_backlog", forward->max_backlog_bytes);
}

static void outline_settings(struct outline *outline, const struct schema_settings *settings)
{
    begin(outline, "settings", "settings", false);
    add_text(outline, "timezone", zone_name(settings->zone));
    add_duration(outline, "grace", settings->grace);
    add_duration(outline, "max_future", settings->max_future);
    add_count(outline, "max_series", settings->max_series);
    add_size(outline, "max_size", settings->max_size_bytes);
    add_duration(outline, "rollup_interval", (struct duration){.ms = settings->rollup_interval_ms});
    add_count(outline, "max_compactions", settings->max_compactions);
}

void outline_make(struct outline *outline, const struct schema *schema)
{
    *outline = (struct outline){0};
    begin(outline, "raw", "raw", false);
    add_duration(outline, "retention", schema->raw_retention);
    for (size_t i = 0; i < schema->tier_count; i++)
        outline_tier(outline, &schema->tiers[i]);
    for (size_t i = 0; i < schema->policy_count; i++)
        outline_policy(outline, schema, i);
    for (size_t i = 0; i < schema->stream_count; i++)
        outline_stream(outline, &schema->streams[i]);
    for (size_t i = 0; i < schema->compaction_count; i++)
        outline_compaction(outline, &schema->compactions[i]);
    outline_scripts(outline, schema);
    for (size_t i = 0; i < schema->forward_count; i++)
        outline_forward(outline, &schema->forwards[i]);
    outline_settings(outline, &schema->settings);
}

void outline_free(struct outline *outline)
{
    buffer_free(&outline->scratch);
    arena_free(&outline->arena);
}

const char *outline_spell(struct outline *outline, const struct statement *statement)
{
    for (size_t i = 0; i < statement->entry_count; i++)
        buffer_printf(&outline->scratch, "%s%s %s", i > 0 ? ", " : "", statement->entries[i].key,
                      statement->entries[i].text);
    return keep_scratch(outline);
}
