#include "jobs/reload.h"

#include <stdlib.h>

#include "base/report.h"
#include "base/text.h"
#include "base/timestamp.h"
#include "jobs/census.h"
#include "jobs/scripts.h"
#include "query/reading.h"
#include "rollup/work.h"
#include "store/outbox.h"

/* What a reload does to one level, over all series. */
struct effect {
    struct census hidden, shown;
    uint64_t built; /* series */
};

struct survey {
    struct reading reading; /* under the old layout */
    struct view after;
    const struct layout *layout;
    struct effect *effects; /* by level id */
};

static strata_status survey_series(struct survey *survey, const struct member *member,
                                   strata_error *err)
{
    struct view *before = &survey->reading.view;
    struct view *after = &survey->after;
    struct subject subject = member->subject;
    struct arena arena = {0};
    struct name name;
    strata_status status = series_name(member->series, &arena, &name, err);
    if (status == STRATA_OK)
        status = schema_treatment(survey->layout->schema, &name, &subject.treatment, err);
    arena_free(&arena);
    TRY(status);
    TRY(reading_load(&survey->reading, member, err));
    TRY(view_load(after, subject, err));

    for (const struct level *next = after->levels; next < after->levels + after->all_count;
         next++) {
        struct effect *effect = &survey->effects[next->state->id];
        struct level *old = view_level(before, next->state->id);
        effect->built +=
            next->role == ROLE_ACTIVE && (old == NULL || next->horizon_ms < old->horizon_ms ||
                                          (next->fields & ~old->fields) != 0);
        if (old == NULL || old->visible_ms == next->visible_ms)
            continue;
        struct span range = {min64(old->visible_ms, next->visible_ms),
                             max64(old->visible_ms, next->visible_ms)};
        TRY(census_add(next->visible_ms > old->visible_ms ? &effect->hidden : &effect->shown,
                       before, old, range, true, err));
    }
    return STRATA_OK;
}

static void report_effect(const struct effect *effect, const char *name, bool raw, bool dry,
                          strata_report *report)
{
    const struct census *hidden = &effect->hidden;
    const struct census *shown = &effect->shown;
    if (hidden->rows > 0) {
        report_line(report,
                    "%s: %s %s of %llu series, %s to %s; about %s is freed after the "
                    "grace period",
                    name, dry ? "would hide" : "hides",
                    text_count(hidden->rows, raw ? "point" : "bucket").text,
                    (unsigned long long)hidden->series, timestamp_text(hidden->first_ms).text,
                    timestamp_text(hidden->last_ms).text, text_bytes(hidden->bytes).text);
    }
    if (shown->rows > 0)
        report_line(report, "%s: %s %s of %llu series again", name, dry ? "would show" : "shows",
                    text_count(shown->rows, raw ? "hidden point" : "hidden bucket").text,
                    (unsigned long long)shown->series);
    if (effect->built > 0)
        report_line(report, "%s: %s built for %llu series from the finer data that survives", name,
                    dry ? "would be" : "is being", (unsigned long long)effect->built);
}

static void report_effects(const struct survey *survey, bool dry, strata_report *report)
{
    struct effect total = {0};
    for (size_t id = 0; id <= survey->layout->tier_count; id++) {
        const struct effect *effect = &survey->effects[id];
        report_effect(effect, id == LEVEL_RAW ? "raw" : survey->layout->tiers[id - 1].name,
                      id == LEVEL_RAW, dry, report);
        total.hidden.rows += effect->hidden.rows;
        total.hidden.bytes += effect->hidden.bytes;
        total.shown.rows += effect->shown.rows;
        total.built += effect->built;
    }
    if (total.hidden.rows == 0)
        report_line(report, "no data %s hidden", dry ? "would be" : "is");
    uint64_t points = survey->effects[LEVEL_RAW].hidden.rows;
    report_integer(report, (int64_t)points, "hidden.points");
    report_integer(report, (int64_t)(total.hidden.rows - points), "hidden.buckets");
    report_integer(report, (int64_t)total.hidden.bytes, "hidden.bytes");
    report_integer(report, (int64_t)total.shown.rows, "shown");
    report_integer(report, (int64_t)total.built, "built");
}

/* Also finds, before anything changes, a series that the new schema cannot be applied to. */
static strata_status survey_store(struct store *store, const struct layout *layout, bool dry,
                                  strata_report *report, strata_error *err)
{
    struct survey *survey = calloc(1, sizeof *survey);
    struct effect *effects = calloc(layout->tier_count + 1, sizeof *effects);
    if (survey == NULL || effects == NULL) {
        free(survey);
        free(effects);
        return error_memory(err);
    }
    survey->layout = survey->after.layout = layout;
    survey->effects = effects;
    survey->after.source = &survey->reading.source;
    survey->after.now_ms = store_now(store);
    strata_status status = reading_open(&survey->reading, store, NULL, survey->after.now_ms, err);
    for (size_t i = 0; i < survey->reading.member_count && status == STRATA_OK; i++)
        if ((status = survey_series(survey, &survey->reading.members[i], err)) != STRATA_OK)
            error_prefix(err, "%.200s", survey->reading.members[i].series->text);
    if (status == STRATA_OK)
        report_effects(survey, dry, report);
    view_free(&survey->after);
    reading_close(&survey->reading);
    free(effects);
    free(survey);
    return status;
}

/* Whether two schemas come from the same text; with `places`, also from the same files. */
static bool same_sources(const struct schema *a, const struct schema *b, bool places)
{
    bool same = a->source_count == b->source_count;
    for (size_t i = 0; i < a->source_count && same; i++) {
        const struct schema_source *left = &a->sources[i];
        const struct schema_source *right = &b->sources[i];
        same = left->size == right->size && memcmp(left->text, right->text, left->size) == 0 &&
               (!places || strcmp(left->path, right->path) == 0);
    }
    return same;
}

static strata_status install(struct store *store, struct layout *layout, strata_error *err)
{
    struct kv_batch *batch = kv_batch_new(store->kv);
    if (batch == NULL)
        return error_memory(err);
    turns_take(&store->work);
    struct layout *old = store->layout;
    struct counters counters = store->counters;
    counters.grace_epoch += schema_may_keep_more(old->schema, layout->schema);
    layout_save(layout, batch);
    counters_save(&counters, batch);
    strata_status status = kv_commit(batch, false, err);
    if (status == STRATA_OK) {
        store->counters = counters;
        pthread_mutex_lock(&store->mutex);
        store->layout = layout_retain(layout);
        pthread_mutex_unlock(&store->mutex);
        outbox_forget(store, old->schema, layout->schema);
        layout_release(old);
        work_make_all_due(store);
    }
    turns_end(&store->work);
    kv_batch_free(batch);
    strata_error unsynced;
    if (status == STRATA_OK && kv_sync(store->kv, &unsynced) != STRATA_OK)
        store_log(store, STRATA_LOG_ERROR, "%s", unsynced.message);
    return status;
}

/* The built-in schema of a store that holds nothing was never in force for anything. */
static bool is_new(struct store *store, const struct layout *layout)
{
    pthread_mutex_lock(&store->mutex);
    bool empty = store->registry.live_count == 0;
    pthread_mutex_unlock(&store->mutex);
    return empty && layout->builtin;
}

static strata_status replace(struct jobs *jobs, const struct layout *old, struct schema *schema,
                             bool dry, strata_report *report, strata_error *err)
{
    struct store *store = jobs->store;
    bool same = same_sources(old->schema, schema, false);
    bool first = is_new(store, old);
    if (schema != old->schema)
        schema->host = old->schema->host;
    if (first) {
        report_line(report, "the store's first schema%s:", dry ? " would be" : "");
        schema_describe(schema, report);
        report_integer(report, 0, "changes");
    } else if (schema_diff(old->schema, schema, report) == 0) {
        report_line(report, "the schema is the same as the one in force");
    }
    report_boolean(report, dry, "dry_run");
    if (same && same_sources(old->schema, schema, true) && !old->builtin)
        return STRATA_OK;

    struct layout *layout;
    TRY(layout_derive(old, schema, &layout, err));
    strata_status status = same ? STRATA_OK : survey_store(store, layout, dry, report, err);
    if (status == STRATA_OK && !dry)
        status = install(store, layout, err);
    layout_release(layout);
    if (status != STRATA_OK || dry)
        return status;
    scripts_forgive(jobs, old->schema, schema);
    const char *text = strata_report_text(report);
    store_log(store, STRATA_LOG_INFO, "applied the schema %s:\n%.*s", schema->sources[0].name,
              (int)max64(0, (int64_t)strlen(text) - 1), text);
    if (jobs->reloaded != NULL)
        jobs->reloaded(jobs->context);
    return STRATA_OK;
}

strata_status reload(struct jobs *jobs, struct schema *schema, bool dry, strata_report *report,
                     strata_error *err)
{
    strata_report *own = report == NULL ? report_new() : NULL; /* the log gets it either way */
    if (report == NULL && own == NULL)
        return error_memory(err);
    pthread_mutex_lock(&jobs->reloading);
    struct layout *old = store_layout(jobs->store);
    strata_status status = replace(jobs, old, schema, dry, report != NULL ? report : own, err);
    layout_release(old);
    pthread_mutex_unlock(&jobs->reloading);
    strata_report_free(own);
    return status;
}
