#include "jobs/scheduler.h"

#include <ev.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <unistd.h>

#include "base/spans.h"
#include "jobs/control.h"
#include "jobs/history.h"
#include "jobs/watch.h"
#include "rollup/seal.h"

enum {
    SYNC_MS = 900,
    LONGEST_SLEEP_MS = 60 * 1000, /* the system's clock may be set */
    HOST_CLOCK_POLL_MS = 100,     /* and a host's may do anything */
    MAX_ORDERS = 4
};

enum task_slot {
    TASK_SEAL,
    TASK_UPKEEP,
    TASK_WATCH,
    TASK_ORDERS,
    TASK_COMPACTIONS = TASK_ORDERS + MAX_ORDERS,
    TASK_COUNT = TASK_COMPACTIONS + SCHEMA_MAX_COMPACTIONS
};

/* Between its start and its join, only `finished` is shared with the loop. */
struct task {
    struct scheduler *scheduler;
    strata_status (*run)(struct task *task, strata_error *err);
    pthread_t thread;
    bool running;
    atomic_bool finished;
    strata_status status;
    int64_t retry_ms; /* after a failure, it waits until then */
    int connection;
    char rule[KEY_MAX];
};

struct scheduler {
    struct jobs *jobs;
    struct ev_loop *loop;
    pthread_t thread;
    ev_async wake;
    ev_timer sync, tick, poll;
    ev_io listener;
    atomic_bool wants_sync, wants_seal, wants_upkeep;
    int64_t started_ms;
    struct watch watch;
    struct task tasks[TASK_COUNT];
};

static void *task_main(void *argument)
{
    struct task *task = argument;
    struct scheduler *scheduler = task->scheduler;
    strata_error err;
    task->status = task->run(task, &err);
    if (task->status != STRATA_OK && task->status != STRATA_CANCELLED)
        store_log(scheduler->jobs->store, STRATA_LOG_ERROR, "%s", err.message);
    atomic_store(&task->finished, true);
    ev_async_send(scheduler->loop, &scheduler->wake);
    return NULL;
}

static bool start_task(struct task *task, strata_status (*run)(struct task *, strata_error *))
{
    task->run = run;
    atomic_store(&task->finished, false);
    task->running = pthread_create(&task->thread, NULL, task_main, task) == 0;
    return task->running;
}

static strata_status run_seal(struct task *task, strata_error *err)
{
    return seal_frozen(task->scheduler->jobs->store, err);
}

static strata_status run_upkeep(struct task *task, strata_error *err)
{
    strata_maintenance request = STRATA_MAINTENANCE_INIT;
    request.flags = STRATA_ONLY_ROLLUP | STRATA_ONLY_EXPIRE;
    return pass_run(task->scheduler->jobs, &request, true, NULL, err);
}

static strata_status run_compaction(struct task *task, strata_error *err)
{
    strata_maintenance request = STRATA_MAINTENANCE_INIT;
    request.flags = STRATA_ONLY_COMPACT;
    request.compaction = task->rule;
    return pass_run(task->scheduler->jobs, &request, true, NULL, err);
}

static strata_status run_watch(struct task *task, strata_error *err)
{
    (void)err;
    watch_poll(&task->scheduler->watch, task->scheduler->jobs);
    return STRATA_OK;
}

static strata_status run_order(struct task *task, strata_error *err)
{
    (void)err;
    control_serve(task->scheduler->jobs, task->connection);
    return STRATA_OK;
}

/* A job's schedule counts from when it was first seen. That is stored, so a slot that passes while
 * the store is closed is still due at the next opening, once. */
static bool load_history(struct scheduler *scheduler, const char *job, int64_t now_ms,
                         struct history *history)
{
    struct jobs *jobs = scheduler->jobs;
    pthread_mutex_lock(&jobs->mutex);
    strata_status status = history_load(jobs->store, job, history, NULL);
    if (status == STRATA_CORRUPT || history->slot_ms == STRATA_TIME_MIN ||
        history->slot_ms > now_ms + DAY_MS) {
        history->slot_ms = min64(now_ms, max64(scheduler->started_ms, history->last_run_ms));
        status = history_save(jobs->store, job, history, NULL);
    }
    pthread_mutex_unlock(&jobs->mutex);
    return status == STRATA_OK;
}

/* Start a task if its time has come, and otherwise give that time. */
static int64_t start_when_due(struct task *task, int64_t due_ms, int64_t now_ms,
                              int64_t interval_ms,
                              strata_status (*run)(struct task *, strata_error *))
{
    if (task->status != STRATA_OK) {
        task->status = STRATA_OK;
        task->retry_ms = now_ms + interval_ms;
    }
    if (task->retry_ms <= now_ms + interval_ms)
        due_ms = max64(due_ms, task->retry_ms);
    if (due_ms > now_ms)
        return due_ms;
    return start_task(task, run) ? STRATA_TIME_MAX : now_ms + SECOND_MS;
}

/* Gives the time at which the next job that is not running falls due. */
static int64_t start_due_jobs(struct scheduler *scheduler, const struct schema *schema,
                              int64_t now_ms)
{
    int64_t interval_ms = schema->settings.rollup_interval_ms;
    int64_t next_ms = STRATA_TIME_MAX;
    struct history history;
    struct task *task = &scheduler->tasks[TASK_UPKEEP];
    if (!task->running && load_history(scheduler, JOB_EXPIRY, now_ms, &history)) {
        bool asked = atomic_exchange(&scheduler->wants_upkeep, false) || history.slot_ms > now_ms;
        next_ms = asked ? now_ms : history_next_upkeep_ms(&history, schema, now_ms);
        next_ms = start_when_due(task, next_ms, now_ms, interval_ms, run_upkeep);
    }
    for (size_t i = schema->compaction_count; i-- > 0;) {
        const struct schema_compaction *rule = &schema->compactions[i];
        task = &scheduler->tasks[TASK_COMPACTIONS + i];
        if (task->running || !rule->enabled ||
            !load_history(scheduler, compaction_job(rule->name).text, now_ms, &history))
            continue;
        memcpy(task->rule, rule->name, strnlen(rule->name, sizeof task->rule - 1) + 1);
        int64_t due_ms = history_next_compaction_ms(&history, schema, rule, now_ms);
        next_ms = min64(next_ms, start_when_due(task, due_ms, now_ms, interval_ms, run_compaction));
    }
    return next_ms;
}

static void restart_timer(struct scheduler *scheduler, ev_timer *timer, int64_t after_ms)
{
    ev_timer_stop(scheduler->loop, timer);
    ev_timer_set(timer, (double)after_ms / 1000, 0.0);
    ev_timer_start(scheduler->loop, timer);
}

static void schedule(struct scheduler *scheduler)
{
    struct store *store = scheduler->jobs->store;
    if (store->options.flags & STRATA_OPEN_MANUAL)
        return;
    struct layout *layout = store_layout(store);
    int64_t now_ms = store_now(store);
    int64_t next_ms = start_due_jobs(scheduler, layout->schema, now_ms);
    layout_release(layout);
    int64_t longest_ms = store->options.clock != NULL ? HOST_CLOCK_POLL_MS : LONGEST_SLEEP_MS;
    restart_timer(scheduler, &scheduler->tick, min64(next_ms, now_ms + longest_ms) - now_ms + 1);
}

static void on_tick(struct ev_loop *loop, ev_timer *timer, int events)
{
    (void)timer;
    (void)events;
    schedule(ev_userdata(loop));
}

static void on_sync(struct ev_loop *loop, ev_timer *timer, int events)
{
    (void)timer;
    (void)events;
    struct store *store = ((struct scheduler *)ev_userdata(loop))->jobs->store;
    strata_error err;
    if (store_sync(store, &err) != STRATA_OK)
        store_log(store, STRATA_LOG_ERROR, "%s", err.message);
}

static void on_poll(struct ev_loop *loop, ev_timer *timer, int events)
{
    (void)timer;
    (void)events;
    struct task *task = &((struct scheduler *)ev_userdata(loop))->tasks[TASK_WATCH];
    if (!task->running)
        start_task(task, run_watch);
}

static void on_connection(struct ev_loop *loop, ev_io *listener, int events)
{
    (void)events;
    struct task *task = ((struct scheduler *)ev_userdata(loop))->tasks + TASK_ORDERS;
    for (int i = 1; i < MAX_ORDERS && task->running; i++)
        task++;
    if (task->running) {
        ev_io_stop(loop, listener); /* until one finishes */
        return;
    }
    task->connection = accept4(listener->fd, NULL, NULL, SOCK_CLOEXEC);
    if (task->connection >= 0 && !start_task(task, run_order))
        close(task->connection);
}

static void on_wake(struct ev_loop *loop, ev_async *wake, int events)
{
    (void)wake;
    (void)events;
    struct scheduler *scheduler = ev_userdata(loop);
    if (atomic_load(&scheduler->jobs->stopping)) {
        ev_break(loop, EVBREAK_ALL);
        return;
    }
    bool replan = atomic_load(&scheduler->wants_upkeep);
    for (int slot = 0; slot < TASK_COUNT; slot++) {
        struct task *task = &scheduler->tasks[slot];
        if (task->running && atomic_load(&task->finished)) {
            pthread_join(task->thread, NULL);
            task->running = false;
            replan = replan || slot == TASK_UPKEEP || slot >= TASK_COMPACTIONS;
        }
    }
    if (scheduler->listener.fd >= 0)
        ev_io_start(loop, &scheduler->listener);
    if (atomic_exchange(&scheduler->wants_sync, false) && !ev_is_active(&scheduler->sync))
        restart_timer(scheduler, &scheduler->sync, SYNC_MS);
    /* If no thread can be had, the writer seals when it next runs out of room. */
    if (!scheduler->tasks[TASK_SEAL].running && atomic_exchange(&scheduler->wants_seal, false))
        start_task(&scheduler->tasks[TASK_SEAL], run_seal);
    if (replan)
        schedule(scheduler);
}

static void *loop_main(void *argument)
{
    struct scheduler *scheduler = argument;
    schedule(scheduler);
    ev_run(scheduler->loop, 0);
    for (int slot = 0; slot < TASK_COUNT; slot++)
        if (scheduler->tasks[slot].running)
            pthread_join(scheduler->tasks[slot].thread, NULL);
    return NULL;
}

static void on_need(void *context, enum store_need need)
{
    struct scheduler *scheduler = context;
    atomic_store(need == NEED_SYNC ? &scheduler->wants_sync : &scheduler->wants_seal, true);
    ev_async_send(scheduler->loop, &scheduler->wake);
}

static void on_reload(void *context)
{
    struct scheduler *scheduler = context;
    atomic_store(&scheduler->wants_upkeep, true);
    ev_async_send(scheduler->loop, &scheduler->wake);
}

static void set_up_watchers(struct scheduler *scheduler)
{
    struct store *store = scheduler->jobs->store;
    struct ev_loop *loop = scheduler->loop;
    ev_set_userdata(loop, scheduler);
    ev_async_init(&scheduler->wake, on_wake);
    ev_async_start(loop, &scheduler->wake);
    ev_timer_init(&scheduler->sync, on_sync, 0.0, 0.0);
    ev_timer_init(&scheduler->tick, on_tick, 0.0, 0.0);
    ev_timer_init(&scheduler->poll, on_poll, WATCH_POLL_MS / 1000.0, WATCH_POLL_MS / 1000.0);
    if (scheduler->watch.schema != NULL)
        ev_timer_start(loop, &scheduler->poll);

    /* Some file systems have no sockets, and the store is of use without one. */
    int fd = -1;
    strata_error err;
    if (store->directory.path != NULL && !(store->options.flags & STRATA_OPEN_NO_CONTROL) &&
        control_listen(&store->directory, &fd, &err) != STRATA_OK)
        store_log(store, STRATA_LOG_WARNING, "%s", err.message);
    ev_io_init(&scheduler->listener, on_connection, fd, EV_READ);
    if (fd >= 0)
        ev_io_start(loop, &scheduler->listener);
}

static void release(struct scheduler *scheduler)
{
    struct store *store = scheduler->jobs->store;
    store->need = NULL;
    scheduler->jobs->reloaded = NULL;
    ev_loop_destroy(scheduler->loop);
    if (scheduler->listener.fd >= 0)
        control_close(&store->directory, scheduler->listener.fd);
    if (scheduler->watch.schema != NULL)
        schema_release(scheduler->watch.schema);
    free(scheduler);
}

strata_status scheduler_start(struct jobs *jobs, struct schema *watched, struct scheduler **out,
                              strata_error *err)
{
    struct scheduler *scheduler = calloc(1, sizeof *scheduler);
    if (scheduler == NULL)
        return error_memory(err);
    scheduler->loop = ev_loop_new(EVFLAG_NOENV | EVFLAG_NOSIGMASK | EVBACKEND_POLL);
    if (scheduler->loop == NULL) {
        free(scheduler);
        return error_set(err, STRATA_IO, "cannot make an event loop");
    }
    scheduler->jobs = jobs;
    scheduler->started_ms = store_now(jobs->store);
    scheduler->watch.schema = watched != NULL ? schema_retain(watched) : NULL;
    for (int slot = 0; slot < TASK_COUNT; slot++)
        scheduler->tasks[slot] = (struct task){.scheduler = scheduler, .retry_ms = STRATA_TIME_MIN};
    set_up_watchers(scheduler);
    jobs->store->need = on_need;
    jobs->store->need_context = jobs->context = scheduler;
    jobs->reloaded = on_reload;

    /* The host's signals are for the host's threads. The jobs inherit this mask. */
    sigset_t all;
    sigset_t hosts;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &hosts);
    int code = pthread_create(&scheduler->thread, NULL, loop_main, scheduler);
    pthread_sigmask(SIG_SETMASK, &hosts, NULL);
    if (code != 0) {
        release(scheduler);
        return error_system(err, code, "cannot start the background thread");
    }
    *out = scheduler;
    return STRATA_OK;
}

void scheduler_stop(struct scheduler *scheduler)
{
    if (scheduler == NULL)
        return;
    atomic_store(&scheduler->jobs->stopping, true);
    kv_pause_compacting(scheduler->jobs->store->kv, true);
    ev_async_send(scheduler->loop, &scheduler->wake);
    pthread_join(scheduler->thread, NULL);
    kv_pause_compacting(scheduler->jobs->store->kv, false);
    release(scheduler);
}
