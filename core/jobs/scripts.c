#include "jobs/scripts.h"

#include <stdio.h>

#include "base/report.h"
#include "base/spans.h"
#include "base/text.h"
#include "base/timestamp.h"
#include "jobs/alerts.h"

enum {
    MAX_LISTED_ALERTS = 20
};

struct job_name script_job(const char *word, const char *name)
{
    struct job_name job;
    (void)snprintf(job.text, sizeof job.text, "%s%s%s", word, name != NULL ? "." : "",
                   name != NULL ? name : "");
    return job;
}

/* The middle goes: a long path would otherwise leave no room for the line and the cause. */
void script_set_error(struct history *history, const char *message)
{
    const size_t most = sizeof history->error - sizeof "...";
    const char *colon = strchr(message, ':');
    size_t place = colon != NULL ? (size_t)(colon - message) : 0;
    const char *from = strlen(message) > most && place > most / 3 ? colon - most / 3 : message;
    while (text_is_continuation(*from))
        from++;
    (void)snprintf(history->error, sizeof history->error, "%s%.*s", from != message ? "..." : "",
                   (int)text_utf8_prefix(from, strnlen(from, most)), from);
}

int64_t routine_served_ms(const struct schema_routine *routine, int64_t slot_ms, int64_t now_ms)
{
    int64_t tolerance_ms =
        routine->schedule_text != NULL ? DAY_MS : min64(DAY_MS, grid_nominal_ms(&routine->every));
    return slot_ms == STRATA_TIME_MIN || slot_ms > now_ms + tolerance_ms ? now_ms : slot_ms;
}

int64_t routine_next_ms(const struct schema *schema, const struct schema_routine *routine,
                        int64_t served_ms)
{
    return routine->schedule_text != NULL
               ? cron_next(&routine->schedule, schema->settings.zone, served_ms)
               : grid_next(&routine->every, served_ms);
}

void scripts_note_failure(void *jobs, const char *word, const char *name, const char *message,
                          bool loud)
{
    struct jobs *own = jobs;
    struct store *store = own->store;
    if (loud && name != NULL)
        store_log(store, STRATA_LOG_ERROR, "%s \"%s\": %s", word, name, message);
    else if (loud)
        store_log(store, STRATA_LOG_ERROR, "%s: %s; the series is kept as written", word, message);
    if (store_is_read_only(store))
        return;
    struct job_name job = script_job(word, name);
    struct history history;
    int64_t now_ms = store_now(store);
    pthread_mutex_lock(&own->mutex);
    (void)history_load(store, job.text, &history, NULL);
    history.failures++;
    history.last_run_ms = now_ms;
    script_set_error(&history, message);
    (void)history_save(store, job.text, &history, NULL);
    pthread_mutex_unlock(&own->mutex);
}

static void forgive(struct jobs *jobs, const char *word, const char *name)
{
    const struct history clean = {.last_run_ms = STRATA_TIME_MIN, .slot_ms = STRATA_TIME_MIN};
    pthread_mutex_lock(&jobs->mutex);
    (void)history_save(jobs->store, script_job(word, name).text, &clean, NULL);
    pthread_mutex_unlock(&jobs->mutex);
}

void scripts_forgive(struct jobs *jobs, const struct schema *before, const struct schema *after)
{
    if (before->series_hook_hash != after->series_hook_hash)
        forgive(jobs, "on_series", NULL);
    for (size_t i = 0; i < after->aggregate_count; i++) {
        const struct schema_aggregate *aggregate = &after->aggregates[i];
        bool same = false;
        for (size_t j = 0; j < before->aggregate_count; j++)
            same = same || (before->aggregates[j].code_hash == aggregate->code_hash &&
                            strcmp(before->aggregates[j].name, aggregate->name) == 0);
        if (!same)
            forgive(jobs, "aggregate", aggregate->name);
    }
}

/* ---- Describing ---- */

struct describing {
    struct store *store;
    const struct schema *schema;
    strata_report *report;
    int64_t now_ms;
};

/* `routine` is NULL for a script that has no schedule. */
static strata_status describe_script(const struct describing *d, const char *word, const char *name,
                                     const struct schema_routine *routine, strata_error *err)
{
    struct job_name job = script_job(word, name);
    struct history history;
    TRY(history_load(d->store, job.text, &history, err));
    report_integer(d->report, (int64_t)history.failures, "jobs.%s.failures", job.text);
    if (routine == NULL) {
        report_line(d->report, "%-28s %5s %8llu", job.text, "-",
                    (unsigned long long)history.failures);
    } else {
        int64_t next_ms = routine_next_ms(d->schema, routine,
                                          routine_served_ms(routine, history.slot_ms, d->now_ms));
        if (history.runs == 0 && strcmp(word, "alert") == 0)
            next_ms = d->now_ms;
        report_line(d->report, "%-28s %5llu %8llu  %-24s  %s", job.text,
                    (unsigned long long)history.runs, (unsigned long long)history.failures,
                    history.runs > 0 ? timestamp_text(history.last_run_ms).text : "never",
                    next_ms <= d->now_ms ? "due" : timestamp_text(next_ms).text);
        report_integer(d->report, (int64_t)history.runs, "jobs.%s.runs", job.text);
        report_integer(d->report, max64(next_ms, d->now_ms), "jobs.%s.next_run_ms", job.text);
    }
    if (history.runs > 0) {
        report_integer(d->report, history.last_run_ms, "jobs.%s.last_run_ms", job.text);
        report_integer(d->report, history.duration_ms, "jobs.%s.duration_ms", job.text);
    }
    if (history.error[0] != '\0') {
        report_line(d->report, "  last error, at %s: %s", timestamp_text(history.last_run_ms).text,
                    history.error);
        report_text(d->report, history.error, "jobs.%s.last_error", job.text);
    }
    return STRATA_OK;
}

static strata_status describe_states(const struct describing *d, const char *name,
                                     strata_error *err)
{
    static const strata_alert_state order[] = {STRATA_ALERT_FIRING, STRATA_ALERT_PENDING,
                                               STRATA_ALERT_RESOLVED};
    struct alert_set set = {0};
    size_t listed = 0;
    strata_status status = alerts_load(d->store, name, &set, err);
    for (size_t rank = 0; rank < ARRAY_LENGTH(order); rank++) {
        const char *word = alert_state_word(order[rank]);
        int64_t count = 0;
        for (size_t i = 0; i < set.count; i++) {
            const strata_alert *alert = &set.items[i].alert;
            count += alert->state == order[rank];
            if (alert->state == order[rank] && listed++ < MAX_LISTED_ALERTS)
                report_line(d->report, "  %s since %s: %s", word,
                            timestamp_text(alert->since_ms).text, alert->series);
        }
        report_integer(d->report, count, "alerts.%s.%s", name, word);
    }
    if (listed > MAX_LISTED_ALERTS)
        report_line(d->report, "  and %zu more", listed - MAX_LISTED_ALERTS);
    alerts_free(&set);
    return status;
}

static strata_status describe_all(const struct describing *d, strata_error *err)
{
    const struct schema *schema = d->schema;
    if (schema->aggregate_count + schema->job_count + schema->alert_count == 0 &&
        schema->series_hook == NULL)
        return STRATA_OK;
    report_line(d->report, "\n%-28s %5s %8s  %-24s  %s", "script", "runs", "failures", "last run",
                "next run");
    for (size_t i = 0; i < schema->aggregate_count; i++)
        TRY(describe_script(d, "aggregate", schema->aggregates[i].name, NULL, err));
    if (schema->series_hook != NULL)
        TRY(describe_script(d, "on_series", NULL, NULL, err));
    for (size_t i = 0; i < schema->job_count; i++)
        TRY(describe_script(d, "job", schema->jobs[i].name, &schema->jobs[i], err));
    for (size_t i = 0; i < schema->alert_count; i++) {
        const struct schema_routine *routine = &schema->alerts[i].routine;
        TRY(describe_script(d, "alert", routine->name, routine, err));
        TRY(describe_states(d, routine->name, err));
    }
    return STRATA_OK;
}

strata_status scripts_describe(struct store *store, strata_report *report, strata_error *err)
{
    struct layout *layout = store_layout(store);
    strata_status status =
        describe_all(&(struct describing){store, layout->schema, report, store_now(store)}, err);
    layout_release(layout);
    return status;
}
