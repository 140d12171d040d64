#include "jobs/manual.h"

#include "base/report.h"
#include "base/spans.h"

int64_t manual_next_due(struct agenda *agenda, struct routines *routines)
{
    struct store *store = agenda->jobs->store;
    struct layout *layout = store_layout(store);
    int64_t now_ms = store_now(store);
    int64_t next_ms = routines != NULL ? routines->next_due_ms(routines, now_ms) : STRATA_TIME_MAX;
    for (size_t item = 0; item < AGENDA_ITEMS; item++)
        next_ms = min64(next_ms, agenda_due_ms(agenda, layout->schema, item, now_ms));
    layout_release(layout);
    return max64(next_ms, now_ms);
}

/* Only what was due at the start runs, so a job that takes longer than its period cannot keep the
 * host here. Scripts go first: they are short, and an alert should not wait for a compaction. */
strata_status manual_run_due(struct agenda *agenda, struct routines *routines,
                             strata_report *report, strata_error *err)
{
    struct store *store = agenda->jobs->store;
    int64_t now_ms = store_now(store);
    int64_t scripts = 0, failures = 0, passes = 0;
    for (struct routine *routine;
         routines != NULL && (routine = routines->claim(routines, now_ms)) != NULL; scripts++)
        failures += !routines->run(routines, routine, report);

    struct layout *layout = store_layout(store);
    const struct schema *schema = layout->schema;
    strata_status first = STRATA_OK;
    for (size_t turn = 0; turn <= schema->compaction_count; turn++) {
        size_t item = turn == 0 ? AGENDA_UPKEEP : schema->compaction_count + 1 - turn;
        if (agenda_due_ms(agenda, schema, item, now_ms) > now_ms)
            continue;
        const char *rule = item == AGENDA_UPKEEP ? NULL : schema->compactions[item - 1].name;
        strata_error cause;
        strata_status status = agenda_run(agenda, rule, NULL, &cause);
        report_line(report, "ran %s%s", rule != NULL ? "compaction." : "rollup and expiry",
                    rule != NULL ? rule : "");
        passes++;
        if (status != STRATA_OK)
            agenda_note_failure(agenda, schema, item, now_ms);
        if (status != STRATA_OK && first == STRATA_OK)
            first = error_set(err, status, "%s", cause.message);
    }
    layout_release(layout);
    report_integer(report, scripts, "scripts");
    report_integer(report, failures, "failures");
    report_integer(report, passes, "passes");
    return first;
}
