/* What the statements that hold functions do to a schema. The functions themselves stay behind: an
 * instance gets them by running the files again. */
#include <math.h>
#include <string.h>

#include "script/aggregate.h"
#include "script/statements.h"

enum {
    DEFAULT_TIME_LIMIT_MS = 10 * 1000
};

static void free_scripts(struct schema *schema)
{
    for (size_t i = 0; i < schema->aggregate_count; i++)
        instance_free(schema->aggregates[i].context);
    instance_free(schema->series_hook);
}

/* An aggregate is a column of a result, and a field of a row in Lua and JSON. */
static strata_status check_aggregate_name(struct declaration *d)
{
    static const char *const taken[] = {"series",      "time",    "value", "width",
                                        "approximate", "resized", "stale"};
    struct aggregate builtin;
    bool is_taken = aggregate_parse(d->name, strlen(d->name), &builtin, NULL) == STRATA_OK;
    for (size_t i = 0; i < ARRAY_LENGTH(taken); i++)
        is_taken = is_taken || strcmp(d->name, taken[i]) == 0;
    if (is_taken)
        return error_set(d->err, STRATA_INVALID,
                         "that name is taken by a built-in aggregate or column: choose another");
    if (strlen(d->name) >= sizeof builtin.name)
        return error_set(d->err, STRATA_INVALID, "the name is too long: use at most %zu characters",
                         sizeof builtin.name - 1);
    return STRATA_OK;
}

strata_status build_aggregate(struct schema *schema, struct declaration *d)
{
    const char *name;
    TRY(check_aggregate_name(d));
    TRY(statement_keep(schema, d, d->name, &name));
    struct instance *instance = instance_new(schema, "aggregate", name);
    if (instance == NULL)
        return error_memory(d->err);
    schema->free_scripts = free_scripts;
    struct schema_aggregate *at = &schema->aggregates[schema->aggregate_count++];
    for (; at > schema->aggregates && strcmp(name, at[-1].name) < 0; at--)
        at[0] = at[-1];
    *at = script_aggregate(name, instance);
    return STRATA_OK;
}

strata_status build_series_hook(struct schema *schema, struct declaration *d)
{
    schema->free_scripts = free_scripts;
    if (schema->series_hook == NULL)
        schema->series_hook = instance_new(schema, "on_series", NULL);
    return schema->series_hook != NULL ? STRATA_OK : error_memory(d->err);
}

static strata_status read_routine(struct schema *schema, struct declaration *d,
                                  struct schema_routine *out)
{
    struct duration limit = {.ms = DEFAULT_TIME_LIMIT_MS};
    *out = (struct schema_routine){.every = grid_fixed(MINUTE_MS)};
    TRY(statement_keep(schema, d, d->name, &out->name));
    TRY(statement_duration(d, "time_limit", 0, &limit));
    out->time_limit_ms = duration_nominal_ms(limit);
    bool repeats = declaration_has(d, "every");
    const char *schedule = declaration_text(d, "schedule");
    if (schedule == NULL)
        return repeats ? statement_grid(schema, d, "every", &out->every) : STRATA_OK;
    if (repeats)
        return error_set(d->err, STRATA_INVALID, "every is set too: keep one");
    TRY(cron_parse(schedule, &out->schedule, d->err));
    return statement_keep(schema, d, schedule, &out->schedule_text);
}

strata_status prepare_jobs(struct schema *schema, size_t count, strata_error *err)
{
    schema->jobs = arena_alloc(&schema->arena, count * sizeof *schema->jobs);
    return schema->jobs != NULL ? STRATA_OK : error_memory(err);
}

strata_status build_job(struct schema *schema, struct declaration *d)
{
    if (!declaration_has(d, "every") && !declaration_has(d, "schedule")) {
        d->key = NULL;
        return error_set(d->err, STRATA_INVALID,
                         "say when it runs: add every = \"1m\" or schedule = \"0 3 * * *\"");
    }
    return read_routine(schema, d, &schema->jobs[schema->job_count++]);
}

static strata_status read_grouping(struct schema *schema, struct declaration *d, const char **out)
{
    const char **labels;
    size_t count;
    TRY(statement_labels(schema, d, &labels, &count));
    struct buffer joined = {0};
    for (size_t i = 0; i < count; i++)
        buffer_printf(&joined, "%s%s", i > 0 ? "," : "", labels[i]);
    strata_status status = statement_keep(schema, d, buffer_text(&joined), out);
    if (joined.failed)
        status = error_memory(d->err);
    buffer_free(&joined);
    return status;
}

static strata_status read_promql(struct schema *schema, struct declaration *d,
                                 struct schema_alert *alert)
{
    static const char *const others[] = {"query", "window", "step", "agg", "by", "absent"};
    for (size_t i = 0; i < ARRAY_LENGTH(others); i++)
        if (declaration_has(d, others[i]))
            return error_set(d->err, STRATA_INVALID,
                             "it cannot go with promql: say it in the expression");
    TRY(statement_keep(schema, d, declaration_text(d, "promql"), &alert->query.promql));
    if (d->host == NULL || d->host->check_promql == NULL)
        return STRATA_OK;
    return d->host->check_promql(alert->query.promql, alert->test != ALERT_PRESENT, d->err);
}

static strata_status read_query(struct schema *schema, struct declaration *d,
                                struct alert_query *out)
{
    struct selector *selector;
    *out = (struct alert_query){.window = {.ms = 5 * MINUTE_MS}};
    if (!declaration_has(d, "query")) {
        d->key = NULL;
        return error_set(d->err, STRATA_INVALID,
                         "query is missing: add it, as in query = \"temperature\", or add promql");
    }
    TRY(statement_keep(schema, d, declaration_text(d, "query"), &out->selector));
    TRY(selector_parse(out->selector, &selector, d->err));
    selector_free(selector);
    if (declaration_has(d, "step")) {
        struct grid step;
        TRY(statement_grid(schema, d, "step", &step));
        TRY(statement_keep(schema, d, declaration_text(d, "step"), &out->step));
    }
    if (declaration_length(d, "agg") > 1)
        return error_set(d->err, STRATA_INVALID, "an alert tests one value: name one aggregate");
    if (declaration_has(d, "agg")) {
        struct aggregate aggregate;
        TRY(statement_keep(schema, d, declaration_item(d, "agg", 0), &out->aggregate));
        TRY(aggregate_find(schema, out->aggregate, strlen(out->aggregate), &aggregate, d->err));
    }
    if (declaration_has(d, "by"))
        TRY(read_grouping(schema, d, &out->by));
    return statement_duration(d, "window", 0, &out->window);
}

static strata_status read_test(struct schema *schema, struct declaration *d,
                               struct schema_alert *alert)
{
    static const char *const keys[] = {[ALERT_ABOVE] = "above",
                                       [ALERT_BELOW] = "below",
                                       [ALERT_EQUAL] = "equal",
                                       [ALERT_ABSENT] = "absent",
                                       [ALERT_FUNCTION] = "condition"};
    const char *key = NULL;
    for (size_t i = 0; i < ARRAY_LENGTH(keys); i++) {
        if (!declaration_has(d, keys[i]) ||
            (i == ALERT_ABSENT && declaration_number(d, keys[i]) == 0))
            continue;
        if (key != NULL)
            return error_set(
                d->err, STRATA_INVALID,
                "%s is set too: keep one, or write condition = function(value) ... end", key);
        key = keys[i];
        alert->test = (enum alert_test)i;
    }
    if (key == NULL && declaration_has(d, "promql")) {
        alert->test = ALERT_PRESENT;
        return STRATA_OK;
    }
    d->key = NULL;
    if (key == NULL)
        return error_set(d->err, STRATA_INVALID,
                         "it has no condition: add above, below, equal, absent or condition, as in "
                         "above = 90");
    const char *text = declaration_text(d, key);
    if (text != NULL)
        return statement_keep(schema, d, text, &alert->text);
    alert->threshold = declaration_number(d, key);
    return isnan(alert->threshold) ? error_set(d->err, STRATA_INVALID, "no value compares with NaN")
                                   : STRATA_OK;
}

strata_status prepare_alerts(struct schema *schema, size_t count, strata_error *err)
{
    schema->alerts = arena_alloc(&schema->arena, count * sizeof *schema->alerts);
    return schema->alerts != NULL ? STRATA_OK : error_memory(err);
}

strata_status build_alert(struct schema *schema, struct declaration *d)
{
    struct schema_alert *alert = &schema->alerts[schema->alert_count++];
    *alert = (struct schema_alert){.notifies = declaration_has(d, "notify")};
    TRY(read_routine(schema, d, &alert->routine));
    bool is_promql = declaration_has(d, "promql");
    if (!is_promql)
        TRY(read_query(schema, d, &alert->query));
    TRY(read_test(schema, d, alert));
    if (is_promql)
        TRY(read_promql(schema, d, alert));
    if (declaration_has(d, "for") && declaration_has(d, "hold"))
        return error_set(d->err, STRATA_INVALID, "for means the same, and is set too: keep one");
    TRY(statement_duration(d, "for", ALLOW_ZERO, &alert->hold));
    return statement_duration(d, "hold", ALLOW_ZERO, &alert->hold);
}
