#include "jobs/agenda.h"

#include "base/spans.h"
#include "jobs/history.h"

void agenda_init(struct agenda *agenda, struct jobs *jobs)
{
    agenda->jobs = jobs;
    agenda->started_ms = store_now(jobs->store);
    atomic_init(&agenda->wants_upkeep, false);
    for (size_t item = 0; item < AGENDA_ITEMS; item++)
        agenda->retry_ms[item] = STRATA_TIME_MIN;
}

/* A job's schedule counts from when it was first seen. That is stored, so a slot that passes while
 * the store is closed is still due at the next opening, once. */
static bool load_history(struct agenda *agenda, const char *job, int64_t now_ms,
                         struct history *history)
{
    struct jobs *jobs = agenda->jobs;
    pthread_mutex_lock(&jobs->mutex);
    strata_status status = history_load(jobs->store, job, history, NULL);
    if (status == STRATA_CORRUPT || history->slot_ms == STRATA_TIME_MIN ||
        history->slot_ms > now_ms + DAY_MS) {
        history->slot_ms = min64(now_ms, max64(agenda->started_ms, history->last_run_ms));
        status = history_save(jobs->store, job, history, NULL);
    }
    pthread_mutex_unlock(&jobs->mutex);
    return status == STRATA_OK;
}

static int64_t scheduled_ms(struct agenda *agenda, const struct schema *schema, size_t item,
                            int64_t now_ms)
{
    struct history history;
    if (item == AGENDA_UPKEEP) {
        if (!load_history(agenda, JOB_EXPIRY, now_ms, &history))
            return STRATA_TIME_MAX;
        bool asked = atomic_load(&agenda->wants_upkeep) || history.slot_ms > now_ms;
        return asked ? now_ms : history_next_upkeep_ms(&history, schema, now_ms);
    }
    const struct schema_compaction *rule = &schema->compactions[item - 1];
    if (item > schema->compaction_count || !rule->enabled ||
        !load_history(agenda, compaction_job(rule->name).text, now_ms, &history))
        return STRATA_TIME_MAX;
    return history_next_compaction_ms(&history, schema, rule, now_ms);
}

int64_t agenda_due_ms(struct agenda *agenda, const struct schema *schema, size_t item,
                      int64_t now_ms)
{
    int64_t due_ms = scheduled_ms(agenda, schema, item, now_ms);
    bool clock_went_back = agenda->retry_ms[item] > now_ms + schema->settings.rollup_interval_ms;
    return clock_went_back ? due_ms : max64(due_ms, agenda->retry_ms[item]);
}

void agenda_note_failure(struct agenda *agenda, const struct schema *schema, size_t item,
                         int64_t now_ms)
{
    agenda->retry_ms[item] = now_ms + schema->settings.rollup_interval_ms;
}

strata_status agenda_run(struct agenda *agenda, const char *rule, strata_report *report,
                         strata_error *err)
{
    strata_maintenance request = STRATA_MAINTENANCE_INIT;
    request.flags = rule != NULL ? STRATA_ONLY_COMPACT : STRATA_ONLY_ROLLUP | STRATA_ONLY_EXPIRE;
    request.compaction = rule;
    if (rule == NULL)
        atomic_store(&agenda->wants_upkeep, false);
    return pass_run(agenda->jobs, &request, true, report, err);
}
