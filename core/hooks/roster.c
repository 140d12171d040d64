/* The jobs and alerts of the schema in force: which is due, which is running, and what each did.
 * One goes by its name from schema to schema, so a reload never has it run twice at once. */
#include <stdio.h>
#include <stdlib.h>

#include "base/report.h"
#include "base/spans.h"
#include "base/timestamp.h"
#include "hooks/turn.h"
#include "jobs/scripts.h"
#include "store/keys.h"

struct routine {
    struct routine *next;
    bool is_alert;
    char name[KEY_MAX];

    /* In the roster's schema. Both are NULL once it has left that, and `alert` is for a job. */
    const struct schema_routine *declared;
    const struct schema_alert *alert;
    int64_t slot_ms; /* its schedule is served up to this time; STRATA_TIME_MIN: run at once */
    bool claimed;

    /* These belong to whoever has claimed it. */
    struct turn turn; /* its schema is `held` */
    const struct schema_alert *turn_alert;
    struct schema *held, *stale;
    struct instance *stale_instance;
    bool failing;
};

struct roster {
    struct routines interface;
    strata_db *db;
    pthread_mutex_t mutex; /* never held while a script runs */
    struct schema *schema;
    struct routine *first;
};

static const char *word_of(const struct routine *routine)
{
    return routine->is_alert ? "alert" : "job";
}

static void routine_free(struct routine *routine)
{
    instance_free(routine->stale_instance);
    schema_release(routine->stale);
    instance_free(routine->turn.instance);
    schema_release(routine->held);
    free(routine);
}

/* NULL when memory runs out. */
static struct routine *find_or_add(struct roster *roster, bool is_alert, const char *name)
{
    struct routine **link = &roster->first;
    while (*link != NULL && ((*link)->is_alert != is_alert || strcmp((*link)->name, name) != 0))
        link = &(*link)->next;
    if (*link == NULL && (*link = calloc(1, sizeof **link)) != NULL) {
        (*link)->is_alert = is_alert;
        (*link)->slot_ms = STRATA_TIME_MIN;
        (void)snprintf((*link)->name, sizeof(*link)->name, "%s", name);
    }
    return *link;
}

/* A job's schedule counts from when it is first seen. That is stored, so a slot that passes while
 * the store is closed is still due at the next opening, once. A new alert is tested at once. */
static bool enrol(struct roster *roster, const struct schema_routine *declared,
                  const struct schema_alert *alert, int64_t now_ms)
{
    const char *name = declared->name;
    struct routine *routine = find_or_add(roster, alert != NULL, name);
    if (routine == NULL)
        return false;
    routine->declared = declared;
    routine->alert = alert;
    if (routine->slot_ms != STRATA_TIME_MIN || routine->claimed)
        return true;
    struct job_name job = script_job(word_of(routine), routine->name);
    struct history history;
    (void)history_load(roster->db->store, job.text, &history, NULL);
    if (history.slot_ms == STRATA_TIME_MIN && alert == NULL) {
        history.slot_ms = now_ms;
        (void)history_save(roster->db->store, job.text, &history, NULL);
    }
    routine->slot_ms = history.slot_ms;
    return true;
}

static strata_status enrol_stored(void *roster, struct kv_record *record, strata_error *err)
{
    char name[KEY_MAX];
    reader_byte(&record->key);
    (void)snprintf(name, sizeof name, "%.*s", (int)reader_left(&record->key),
                   (const char *)record->key.at);
    return find_or_add(roster, true, name) != NULL ? STRATA_OK : error_memory(err);
}

/* False if memory ran out, and it must be tried again. */
static bool enrol_all(struct roster *roster, const struct schema *schema, int64_t now_ms)
{
    bool whole = true;
    for (struct routine *routine = roster->first; routine != NULL; routine = routine->next) {
        routine->declared = NULL;
        routine->alert = NULL;
    }
    for (size_t i = 0; i < schema->job_count; i++)
        whole = enrol(roster, &schema->jobs[i], NULL, now_ms) && whole;
    for (size_t i = 0; i < schema->alert_count; i++)
        whole = enrol(roster, &schema->alerts[i].routine, &schema->alerts[i], now_ms) && whole;

    /* An alert may have been removed by a process that runs none. */
    struct kv_snapshot *snapshot = kv_snapshot_new(roster->db->store->kv);
    if (snapshot != NULL)
        (void)kv_each(snapshot, SPACE_META, key_of(KEY_ALERT), enrol_stored, roster, NULL);
    kv_snapshot_free(snapshot);
    return whole;
}

static int64_t due_ms(const struct roster *roster, struct routine *routine, int64_t now_ms)
{
    if (routine->declared == NULL || routine->slot_ms == STRATA_TIME_MIN)
        return STRATA_TIME_MIN;
    routine->slot_ms = routine_served_ms(routine->declared, routine->slot_ms, now_ms);
    return routine_next_ms(roster->schema, routine->declared, routine->slot_ms);
}

/* The unclaimed routine that falls due first, or NULL. Needs the mutex. */
static struct routine *earliest(struct roster *roster, int64_t now_ms, int64_t *earliest_ms)
{
    struct routine *found = NULL;
    *earliest_ms = STRATA_TIME_MAX;
    struct layout *layout = store_layout(roster->db->store);
    if (layout->schema != roster->schema) {
        bool whole = enrol_all(roster, layout->schema, now_ms);
        schema_release(roster->schema);
        roster->schema = whole ? schema_retain(layout->schema) : NULL;
    }
    layout_release(layout);
    for (struct routine *at = roster->first; at != NULL && roster->schema != NULL; at = at->next) {
        int64_t at_ms = at->claimed ? STRATA_TIME_MAX : due_ms(roster, at, now_ms);
        if (at_ms < *earliest_ms) {
            *earliest_ms = at_ms;
            found = at;
        }
    }
    return found;
}

static int64_t next_due_ms(struct routines *self, int64_t now_ms)
{
    struct roster *roster = (struct roster *)self;
    int64_t next_ms;
    pthread_mutex_lock(&roster->mutex);
    earliest(roster, now_ms, &next_ms);
    pthread_mutex_unlock(&roster->mutex);
    return max64(next_ms, now_ms);
}

static struct routine *claim(struct routines *self, int64_t now_ms)
{
    struct roster *roster = (struct roster *)self;
    int64_t next_ms;
    pthread_mutex_lock(&roster->mutex);
    struct routine *routine = earliest(roster, now_ms, &next_ms);
    if (routine != NULL && next_ms <= now_ms) {
        struct instance *instance = routine->turn.instance;
        if (routine->held != roster->schema) {
            routine->stale = routine->held;
            routine->stale_instance = instance;
            routine->held = schema_retain(roster->schema);
            instance = NULL;
        }
        routine->turn =
            (struct turn){roster->db, routine->held, routine->declared, instance, now_ms};
        routine->turn_alert = routine->alert;
        routine->slot_ms = now_ms;
        routine->claimed = true;
    }
    pthread_mutex_unlock(&roster->mutex);
    return next_ms <= now_ms ? routine : NULL;
}

/* A failure that repeats is logged once. */
static void record(struct routine *routine, int64_t duration_ms, const char *error)
{
    struct store *store = routine->turn.db->store;
    struct job_name job = script_job(word_of(routine), routine->name);
    struct history history;
    (void)history_load(store, job.text, &history, NULL);
    const struct history before = history;
    history.runs++;
    history.failures += error != NULL;
    history.last_run_ms = history.slot_ms = routine->turn.now_ms;
    history.duration_ms = max64(0, duration_ms);
    script_set_error(&history, error != NULL ? error : "");
    if (error != NULL && (!routine->failing || strcmp(before.error, history.error) != 0))
        store_log(store, STRATA_LOG_ERROR, "%s \"%s\": %s", word_of(routine), routine->name, error);
    routine->failing = error != NULL;
    strata_error err;
    if (history_save(store, job.text, &history, &err) != STRATA_OK)
        store_log(store, STRATA_LOG_ERROR, "%s", err.message);
}

/* One that is cut short by the store's closing is not recorded, and so is due at the next open. */
static strata_status take_turn(struct routine *routine, strata_error *err)
{
    struct turn *turn = &routine->turn;
    if (turn->routine == NULL)
        return routine->is_alert ? alert_retire(turn->db, routine->name, turn->now_ms, err)
                                 : STRATA_OK;
    int64_t began_ms = timestamp_system_now();
    if (turn->instance == NULL)
        turn->instance = instance_new(turn->schema, word_of(routine), turn->routine->name);
    strata_status status = turn->instance == NULL ? error_memory(err)
                           : routine->is_alert    ? alert_run(turn, routine->turn_alert, err)
                                                  : job_run(turn, err);
    if (status != STRATA_CANCELLED)
        record(routine, timestamp_system_now() - began_ms,
               status != STRATA_OK ? err->message : NULL);
    return status;
}

static bool run(struct routines *self, struct routine *routine, strata_report *report)
{
    struct roster *roster = (struct roster *)self;
    instance_free(routine->stale_instance);
    schema_release(routine->stale);
    routine->stale_instance = NULL;
    routine->stale = NULL;

    strata_error err;
    bool retiring = routine->turn.routine == NULL;
    bool failed = take_turn(routine, &err) != STRATA_OK;
    report_line(report, "%s %s.%s%s%s", retiring ? "retired" : "ran", word_of(routine),
                routine->name, failed ? ", which failed: " : "", failed ? err.message : "");

    pthread_mutex_lock(&roster->mutex);
    routine->claimed = false;
    bool gone = retiring && routine->declared == NULL;
    struct routine **link = &roster->first;
    while (*link != routine)
        link = &(*link)->next;
    if (gone)
        *link = routine->next;
    pthread_mutex_unlock(&roster->mutex);
    if (gone)
        routine_free(routine);
    return !failed;
}

static void roster_free(struct routines *self)
{
    struct roster *roster = (struct roster *)self;
    for (struct routine *routine = roster->first, *next; routine != NULL; routine = next) {
        next = routine->next;
        routine_free(routine);
    }
    schema_release(roster->schema);
    pthread_mutex_destroy(&roster->mutex);
    free(roster);
}

struct routines *routines_new(strata_db *db)
{
    struct roster *roster = malloc(sizeof *roster);
    if (roster == NULL)
        return NULL;
    *roster = (struct roster){.interface = {next_due_ms, claim, run, roster_free},
                              .db = db,
                              .mutex = PTHREAD_MUTEX_INITIALIZER};
    return &roster->interface;
}
