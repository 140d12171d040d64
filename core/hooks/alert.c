/* An evaluation walks the stored states and the new readings side by side, both sorted by series.
 * The new states are stored before they are delivered, marked as owed, so a crash repeats a
 * delivery rather than losing one. */
#include <string.h>

#include "binding/alerts.h"
#include "hooks/readings.h"
#include "hooks/turn.h"

#define RESOLVED_KEPT_MS HOUR_MS
#define OWED_KEPT_MS DAY_MS

enum verdict {
    CLEAR,
    HOLDS,
    UNDECIDED /* its state stays as it is */
};

struct evaluation {
    const struct turn *turn;
    const struct schema_alert *alert;
    struct alert_set next;
    strata_error failure; /* the first of a script's; the other series go on */
    bool stopped;         /* a script hit a limit, and is not waited for again */

    /* Of the script that is running. */
    const struct alert_reading *reading;
    const strata_alert *news;
    bool holds;
};

static bool run_script(struct evaluation *e, sandbox_body body)
{
    strata_error cause;
    if (e->stopped)
        return false;
    strata_status status = turn_run(e->turn, body, e, &cause);
    if (status != STRATA_OK && (e->failure.status == STRATA_OK || status == STRATA_CANCELLED))
        error_write(&e->failure, status, "%s", cause.message);
    e->stopped = status != STRATA_OK && status != STRATA_SCHEMA;
    return status == STRATA_OK;
}

static strata_status call_condition(lua_State *L, void *context, strata_error *err)
{
    (void)err;
    struct evaluation *e = context;
    lua_getfield(L, 1, "condition");
    if (e->reading->type == STRATA_TEXT)
        lua_pushstring(L, e->reading->text);
    else if (e->reading->type == STRATA_BOOLEAN)
        lua_pushboolean(L, e->reading->alert.value != 0);
    else
        lua_pushnumber(L, e->reading->alert.value);
    alert_push_series(L, &e->reading->alert);
    lua_call(L, 2, 1);
    e->holds = lua_toboolean(L, -1);
    return STRATA_OK;
}

static enum verdict judge(struct evaluation *e, const struct alert_reading *reading)
{
    const struct schema_alert *alert = e->alert;
    if (alert->test == ALERT_PRESENT)
        return HOLDS;
    if (alert->test == ALERT_ABSENT)
        return reading->presence == ABSENT ? HOLDS : CLEAR;
    if (reading->presence != PRESENT)
        return reading->presence == ABSENT ? CLEAR : UNDECIDED;
    double value = reading->alert.value;
    e->reading = reading;
    if (alert->test == ALERT_ABOVE)
        e->holds = value > alert->threshold;
    else if (alert->test == ALERT_BELOW)
        e->holds = value < alert->threshold;
    else if (alert->test == ALERT_EQUAL && alert->text != NULL)
        e->holds = reading->type == STRATA_TEXT && strcmp(reading->text, alert->text) == 0;
    else if (alert->test == ALERT_EQUAL)
        e->holds = value == alert->threshold;
    else if (!run_script(e, call_condition))
        return UNDECIDED;
    return e->holds ? HOLDS : CLEAR;
}

static void enter(struct alert_entry *entry, strata_alert_state state, int64_t now_ms)
{
    entry->alert.state = state;
    entry->alert.since_ms = now_ms;
    entry->owed = OWED_TO_SCRIPT | OWED_TO_HOST;
}

/* Either may be NULL. */
static strata_status advance(struct evaluation *e, const struct alert_entry *old,
                             const struct alert_reading *reading, strata_error *err)
{
    enum verdict verdict = reading != NULL ? judge(e, reading) : CLEAR;
    if (old == NULL && verdict != HOLDS)
        return STRATA_OK;
    int64_t now_ms = e->turn->now_ms;
    struct alert_entry entry = old != NULL ? *old : (struct alert_entry){reading->alert, 0};
    strata_alert *alert = &entry.alert;
    bool active = old != NULL && alert->state != STRATA_ALERT_RESOLVED;
    if (alert->since_ms > now_ms)
        alert->since_ms = now_ms; /* the clock was put back */
    if (reading != NULL && (verdict == HOLDS || (verdict == CLEAR && active)))
        alert->value = reading->alert.value;

    if (verdict == HOLDS) {
        if (!active)
            enter(&entry, STRATA_ALERT_PENDING, now_ms);
        if (alert->state == STRATA_ALERT_PENDING &&
            duration_after(alert->since_ms, e->alert->hold, e->turn->schema->settings.zone) <=
                now_ms)
            enter(&entry, STRATA_ALERT_FIRING, now_ms);
    } else if (verdict == CLEAR && alert->state == STRATA_ALERT_FIRING) {
        enter(&entry, STRATA_ALERT_RESOLVED, now_ms);
    } else if (verdict == CLEAR && (active || now_ms - alert->since_ms >
                                                  (entry.owed ? OWED_KEPT_MS : RESOLVED_KEPT_MS))) {
        return STRATA_OK;
    }
    return alerts_add(&e->next, &entry, err);
}

static strata_status advance_all(struct evaluation *e, const struct alert_set *old,
                                 const struct readings *readings, strata_error *err)
{
    for (size_t i = 0, j = 0; i < old->count || j < readings->count;) {
        int order = i == old->count ? 1
                    : j == readings->count
                        ? -1
                        : strcmp(old->items[i].alert.series, readings->items[j].alert.series);
        const struct alert_entry *entry = order <= 0 ? &old->items[i++] : NULL;
        TRY(advance(e, entry, order >= 0 ? &readings->items[j++] : NULL, err));
    }
    return STRATA_OK;
}

static strata_status call_notify(lua_State *L, void *context, strata_error *err)
{
    (void)err;
    const struct evaluation *e = context;
    lua_getfield(L, 1, "notify");
    alert_push(L, e->news);
    turn_call_with_db(L, e->turn, 1);
    return STRATA_OK;
}

static void tell_host(strata_db *db, const strata_alert *alert)
{
    const strata_options *options = &db->store->options;
    if (options->alert != NULL)
        options->alert(options->context, alert);
}

/* Whether anything was owed. */
static bool deliver(struct evaluation *e)
{
    bool owed = false;
    for (size_t i = 0; i < e->next.count; i++) {
        struct alert_entry *entry = &e->next.items[i];
        owed = owed || entry->owed != 0;
        e->news = &entry->alert;
        if (entry->owed & OWED_TO_HOST)
            tell_host(e->turn->db, &entry->alert);
        bool failed =
            (entry->owed & OWED_TO_SCRIPT) && e->alert->notifies && !run_script(e, call_notify);
        entry->owed = failed ? OWED_TO_SCRIPT : 0;
    }
    return owed;
}

static strata_status evaluate(struct evaluation *e, struct alert_set *old,
                              struct readings *readings, strata_error *err)
{
    const struct turn *turn = e->turn;
    struct store *store = turn->db->store;
    const char *name = turn->routine->name;
    strata_status status = alerts_load(store, name, old, &e->failure);
    if (status != STRATA_OK && status != STRATA_CORRUPT) /* damage is reported, and written over */
        return error_set(err, status, "%s", e->failure.message);
    TRY(readings_take(turn->db, e->alert, turn->now_ms, turn->schema->settings.zone, readings,
                      err));
    TRY(advance_all(e, old, readings, err));
    if (old->count + e->next.count > 0 || status == STRATA_CORRUPT)
        TRY(alerts_save(store, name, &e->next, err));
    if (deliver(e))
        TRY(alerts_save(store, name, &e->next, err));
    if (e->failure.status != STRATA_OK)
        return error_set(err, e->failure.status, "%s", e->failure.message);
    if (readings->doubt != NULL && e->alert->test != ALERT_ABSENT)
        return error_set(err, STRATA_INVALID, "%s", readings->doubt);
    return STRATA_OK;
}

strata_status alert_run(const struct turn *turn, const struct schema_alert *alert,
                        strata_error *err)
{
    struct evaluation e = {.turn = turn, .alert = alert};
    struct alert_set old = {0};
    struct readings readings = {0};
    strata_status status = evaluate(&e, &old, &readings, err);
    readings_free(&readings);
    alerts_free(&old);
    alerts_free(&e.next);
    return status;
}

strata_status alert_retire(strata_db *db, const char *name, int64_t now_ms, strata_error *err)
{
    struct alert_set set = {0};
    strata_status status = alerts_load(db->store, name, &set, err);
    for (size_t i = 0; i < set.count; i++) {
        struct alert_entry *entry = &set.items[i];
        if (entry->alert.state == STRATA_ALERT_FIRING)
            enter(entry, STRATA_ALERT_RESOLVED, now_ms);
        if (entry->alert.state == STRATA_ALERT_RESOLVED && (entry->owed & OWED_TO_HOST))
            tell_host(db, &entry->alert);
    }
    alerts_free(&set);
    if (status != STRATA_OK && status != STRATA_CORRUPT)
        return status;
    return alerts_save(db->store, name, &set, err);
}
