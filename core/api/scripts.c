/* Running what is due on a host's own loop, and listing alerts. */
#include <stdlib.h>

#include "api/db.h"
#include "base/report.h"
#include "jobs/alerts.h"

struct strata_alerts {
    struct alert_set set;
};

static strata_status check_manual(const strata_db *db, strata_error *err)
{
    TRY(store_writable(db->store, err));
    if (!(db->store->options.flags & STRATA_OPEN_MANUAL))
        return error_set(
            err, STRATA_INVALID,
            "this store runs what is due by itself: open it as manual to take that over");
    return STRATA_OK;
}

strata_status strata_due_run(strata_db *db, strata_report **report, strata_error *err)
{
    if (report != NULL)
        *report = NULL;
    NEED_STORE(db, err);
    TRY(check_manual(db, err));
    strata_report *made = report_new();
    if (made == NULL)
        return error_memory(err);
    return report_finish(made, scheduler_run_due(db->scheduler, made, err), report, err);
}

strata_status strata_due_time(strata_db *db, int64_t *time_ms, strata_error *err)
{
    NEED_STORE(db, err);
    NEED(time_ms, err);
    TRY(check_manual(db, err));
    *time_ms = scheduler_next_due(db->scheduler);
    return STRATA_OK;
}

strata_status strata_due_descriptor(strata_db *db, int *descriptor, strata_error *err)
{
    NEED(descriptor, err);
    *descriptor = -1;
    NEED_STORE(db, err);
    TRY(check_manual(db, err));
    return scheduler_descriptor(db->scheduler, descriptor, err);
}

strata_status strata_alerts_list(strata_db *db, strata_alerts **out, strata_error *err)
{
    NEED(out, err);
    *out = NULL;
    NEED_STORE(db, err);
    strata_alerts *alerts = calloc(1, sizeof *alerts);
    if (alerts == NULL)
        return error_memory(err);
    struct layout *layout = store_layout(db->store);
    strata_status status = STRATA_OK;
    for (size_t i = 0; i < layout->schema->alert_count && status == STRATA_OK; i++)
        status = alerts_load(db->store, layout->schema->alerts[i].routine.name, &alerts->set, err);
    layout_release(layout);
    alerts_sort(&alerts->set);
    if (status == STRATA_OK)
        *out = alerts;
    else
        strata_alerts_free(alerts);
    return status;
}

size_t strata_alerts_count(const strata_alerts *alerts)
{
    return alerts != NULL ? alerts->set.count : 0;
}

const strata_alert *strata_alerts_item(const strata_alerts *alerts, size_t index)
{
    return index < strata_alerts_count(alerts) ? &alerts->set.items[index].alert : NULL;
}

void strata_alerts_free(strata_alerts *alerts)
{
    if (alerts != NULL)
        alerts_free(&alerts->set);
    free(alerts);
}
