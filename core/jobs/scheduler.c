#include "jobs/scheduler.h"

#include <errno.h>
#include <ev.h>
#include <stdlib.h>
#include <string.h>
#include <sys/eventfd.h>
#include <sys/socket.h>
#include <unistd.h>

#include "base/spans.h"
#include "base/thread.h"
#include "base/timestamp.h"
#include "jobs/control.h"
#include "jobs/manual.h"
#include "jobs/watch.h"
#include "rollup/seal.h"

enum {
    SYNC_MS = 900,
    LONGEST_SLEEP_MS = 60 * 1000, /* the system's clock may be set */
    HOST_CLOCK_POLL_MS = 100,     /* and a host's may do anything */
    ACCEPT_RETRY_MS = 100,
    MAX_ORDERS = 4,
    MAX_ROUTINES = 16 /* at a time */
};

enum task_slot {
    TASK_SEAL,
    TASK_WATCH,
    TASK_ORDERS,
    TASK_AGENDA = TASK_ORDERS + MAX_ORDERS,
    TASK_ROUTINES = TASK_AGENDA + AGENDA_ITEMS,
    TASK_COUNT = TASK_ROUTINES + MAX_ROUTINES
};

/* Between its start and its join, only `finished` is shared with the loop. */
struct task {
    struct scheduler *scheduler;
    strata_status (*run)(struct task *task, strata_error *err);
    pthread_t thread;
    bool running;
    atomic_bool finished;
    int64_t began_ms, ended_ms; /* of its last run, by the machine's steady clock */
    strata_status status;
    int connection;
    char rule[KEY_MAX]; /* "" for the upkeep */
    struct routine *routine;
};

struct scheduler {
    struct jobs *jobs;
    struct ev_loop *loop;
    pthread_t thread;
    ev_io wake; /* on an eventfd: an ev_async aborts the process if it gets no descriptor */
    int wake_fd;
    ev_timer sync, tick, poll, relisten;
    ev_io listener;
    atomic_bool wants_sync, wants_seal, wants_plan;
    struct agenda agenda;
    _Atomic(struct routines *) routines; /* NULL until they may run */
    pthread_mutex_t hosting;             /* in a manual store, over the agenda and `due_fd` */
    int due_fd;                          /* -1 until the host asks for it */
    struct watch watch;
    struct task tasks[TASK_COUNT];
};

static void wake(const struct scheduler *scheduler)
{
    (void)eventfd_write(scheduler->wake_fd, 1);
}

static void *task_main(void *argument)
{
    struct task *task = argument;
    struct scheduler *scheduler = task->scheduler;
    strata_error err;
    task->began_ms = steady_ms();
    task->status = task->run(task, &err);
    task->ended_ms = steady_ms();
    if (task->status != STRATA_OK && task->status != STRATA_CANCELLED)
        store_log(scheduler->jobs->store, STRATA_LOG_ERROR, "%s", err.message);
    atomic_store(&task->finished, true);
    wake(scheduler);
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

static strata_status run_agenda(struct task *task, strata_error *err)
{
    return agenda_run(&task->scheduler->agenda, task->rule[0] != '\0' ? task->rule : NULL, NULL,
                      err);
}

static strata_status run_routine(struct task *task, strata_error *err)
{
    (void)err;
    struct routines *routines = atomic_load(&task->scheduler->routines);
    routines->run(routines, task->routine, NULL);
    return STRATA_OK;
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

/* An upkeep that took long rests for several times as long, though never for more than its
 * interval. So under load it takes a small share of the machine, and seals and rolls up in larger
 * pieces. */
static int64_t rest_ms(const struct task *task, const struct schema *schema)
{
    enum {
        REST_FACTOR = 8,
        BRIEF_MS = 50
    };
    int64_t took_ms = task->ended_ms - task->began_ms;
    int64_t rest_ms =
        took_ms < BRIEF_MS ? 0 : min64(took_ms * REST_FACTOR, schema->settings.rollup_interval_ms);
    return max64(0, task->ended_ms + rest_ms - steady_ms());
}

/* These three give the time at which to look again. */
static int64_t start_due_item(struct scheduler *scheduler, const struct schema *schema, size_t item,
                              int64_t now_ms)
{
    struct task *task = &scheduler->tasks[TASK_AGENDA + item];
    if (task->running)
        return STRATA_TIME_MAX;
    if (task->status != STRATA_OK)
        agenda_note_failure(&scheduler->agenda, schema, item, now_ms);
    task->status = STRATA_OK;
    int64_t due_ms = agenda_due_ms(&scheduler->agenda, schema, item, now_ms);
    if (item == AGENDA_UPKEEP)
        due_ms = max64(due_ms, now_ms + rest_ms(task, schema));
    if (due_ms > now_ms)
        return due_ms;
    const char *rule = item == AGENDA_UPKEEP ? "" : schema->compactions[item - 1].name;
    memcpy(task->rule, rule, strnlen(rule, sizeof task->rule - 1) + 1);
    return start_task(task, run_agenda) ? STRATA_TIME_MAX : now_ms + SECOND_MS;
}

static int64_t start_due_routines(struct scheduler *scheduler, int64_t now_ms)
{
    struct routines *routines = atomic_load(&scheduler->routines);
    for (int slot = TASK_ROUTINES; routines != NULL && slot < TASK_COUNT; slot++) {
        struct task *task = &scheduler->tasks[slot];
        if (task->running)
            continue;
        /* One that could get no thread is still claimed. */
        if (task->routine == NULL && (task->routine = routines->claim(routines, now_ms)) == NULL)
            return routines->next_due_ms(routines, now_ms);
        if (!start_task(task, run_routine))
            return now_ms + SECOND_MS;
    }
    return STRATA_TIME_MAX;
}

/* A host that is at work has the lock, and asks for a new plan when it is done. */
static int64_t signal_if_due(struct scheduler *scheduler, int64_t now_ms)
{
    int64_t next_ms = STRATA_TIME_MAX;
    if (pthread_mutex_trylock(&scheduler->hosting) != 0)
        return next_ms;
    if (scheduler->due_fd >= 0)
        next_ms = manual_next_due(&scheduler->agenda, atomic_load(&scheduler->routines));
    if (next_ms <= now_ms && eventfd_write(scheduler->due_fd, 1) == 0)
        next_ms = STRATA_TIME_MAX;
    pthread_mutex_unlock(&scheduler->hosting);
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
    int64_t now_ms = store_now(store);
    int64_t next_ms;
    if (store->options.flags & STRATA_OPEN_MANUAL) {
        if ((next_ms = signal_if_due(scheduler, now_ms)) == STRATA_TIME_MAX)
            return;
    } else {
        struct layout *layout = store_layout(store);
        next_ms = start_due_item(scheduler, layout->schema, AGENDA_UPKEEP, now_ms);
        for (size_t item = layout->schema->compaction_count; item > AGENDA_UPKEEP; item--)
            next_ms = min64(next_ms, start_due_item(scheduler, layout->schema, item, now_ms));
        layout_release(layout);
        next_ms = min64(next_ms, start_due_routines(scheduler, now_ms));
    }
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
    struct scheduler *scheduler = ev_userdata(loop);
    struct task *task = scheduler->tasks + TASK_ORDERS;
    for (int i = 1; i < MAX_ORDERS && task->running; i++)
        task++;
    if (task->running) {
        ev_io_stop(loop, listener); /* until one finishes */
        return;
    }
    task->connection = accept4(listener->fd, NULL, NULL, SOCK_CLOEXEC);
    if (task->connection < 0) {
        /* For want of descriptors or memory the caller stays queued, and the listener readable. */
        ev_io_stop(loop, listener);
        restart_timer(scheduler, &scheduler->relisten, ACCEPT_RETRY_MS);
    } else if (!start_task(task, run_order)) {
        close(task->connection);
    }
}

static void on_relisten(struct ev_loop *loop, ev_timer *timer, int events)
{
    (void)timer;
    (void)events;
    ev_io_start(loop, &((struct scheduler *)ev_userdata(loop))->listener);
}

static void on_wake(struct ev_loop *loop, ev_io *watcher, int events)
{
    (void)events;
    eventfd_t count;
    (void)eventfd_read(watcher->fd, &count);
    struct scheduler *scheduler = ev_userdata(loop);
    if (atomic_load(&scheduler->jobs->stopping)) {
        ev_break(loop, EVBREAK_ALL);
        return;
    }
    bool replan = atomic_exchange(&scheduler->wants_plan, false);
    for (int slot = 0; slot < TASK_COUNT; slot++) {
        struct task *task = &scheduler->tasks[slot];
        if (task->running && atomic_load(&task->finished)) {
            pthread_join(task->thread, NULL);
            task->running = false;
            task->routine = NULL;
            replan = replan || slot >= TASK_AGENDA;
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
    wake(scheduler);
}

static void ask_for_plan(struct scheduler *scheduler)
{
    atomic_store(&scheduler->wants_plan, true);
    wake(scheduler);
}

/* New routines are seen at once, since a job's schedule counts from then. */
void scheduler_allow(struct scheduler *scheduler, struct routines *routines)
{
    if (routines != NULL) {
        routines->next_due_ms(routines, store_now(scheduler->jobs->store));
        atomic_store(&scheduler->routines, routines);
    }
    ask_for_plan(scheduler);
}

static void on_reload(void *context)
{
    struct scheduler *scheduler = context;
    atomic_store(&scheduler->agenda.wants_upkeep, true);
    scheduler_allow(scheduler, atomic_load(&scheduler->routines));
}

static void end_hosting(struct scheduler *scheduler)
{
    bool polled = scheduler->due_fd >= 0;
    pthread_mutex_unlock(&scheduler->hosting);
    if (polled)
        ask_for_plan(scheduler);
}

strata_status scheduler_run_due(struct scheduler *scheduler, strata_report *report,
                                strata_error *err)
{
    eventfd_t signals;
    pthread_mutex_lock(&scheduler->hosting);
    if (scheduler->due_fd >= 0)
        (void)eventfd_read(scheduler->due_fd, &signals);
    strata_status status =
        manual_run_due(&scheduler->agenda, atomic_load(&scheduler->routines), report, err);
    end_hosting(scheduler);
    return status;
}

int64_t scheduler_next_due(struct scheduler *scheduler)
{
    pthread_mutex_lock(&scheduler->hosting);
    int64_t next_ms = manual_next_due(&scheduler->agenda, atomic_load(&scheduler->routines));
    end_hosting(scheduler);
    return next_ms;
}

strata_status scheduler_descriptor(struct scheduler *scheduler, int *out, strata_error *err)
{
    pthread_mutex_lock(&scheduler->hosting);
    if (scheduler->due_fd < 0)
        scheduler->due_fd = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
    *out = scheduler->due_fd;
    strata_status status =
        *out >= 0 ? STRATA_OK : error_system(err, errno, "cannot make a descriptor to poll");
    end_hosting(scheduler);
    return status;
}

static void set_up_watchers(struct scheduler *scheduler)
{
    struct store *store = scheduler->jobs->store;
    struct ev_loop *loop = scheduler->loop;
    ev_set_userdata(loop, scheduler);
    ev_io_init(&scheduler->wake, on_wake, scheduler->wake_fd, EV_READ);
    ev_io_start(loop, &scheduler->wake);
    ev_timer_init(&scheduler->sync, on_sync, 0.0, 0.0);
    ev_timer_init(&scheduler->tick, on_tick, 0.0, 0.0);
    ev_timer_init(&scheduler->relisten, on_relisten, 0.0, 0.0);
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
    close(scheduler->wake_fd);
    if (scheduler->listener.fd >= 0)
        control_close(&store->directory, scheduler->listener.fd);
    if (scheduler->watch.schema != NULL)
        schema_release(scheduler->watch.schema);
    if (scheduler->due_fd >= 0)
        close(scheduler->due_fd);
    pthread_mutex_destroy(&scheduler->hosting);
    free(scheduler);
}

strata_status scheduler_start(struct jobs *jobs, struct schema *watched, struct scheduler **out,
                              strata_error *err)
{
    struct scheduler *scheduler = calloc(1, sizeof *scheduler);
    if (scheduler == NULL)
        return error_memory(err);
    scheduler->wake_fd = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
    if (scheduler->wake_fd >= 0)
        scheduler->loop = ev_loop_new(EVFLAG_NOENV | EVFLAG_NOSIGMASK | EVBACKEND_POLL);
    if (scheduler->loop == NULL) {
        strata_status status = error_system(err, errno, "cannot make an event loop");
        if (scheduler->wake_fd >= 0)
            close(scheduler->wake_fd);
        free(scheduler);
        return status;
    }
    scheduler->jobs = jobs;
    scheduler->due_fd = -1;
    pthread_mutex_init(&scheduler->hosting, NULL);
    agenda_init(&scheduler->agenda, jobs);
    scheduler->watch.schema = watched != NULL ? schema_retain(watched) : NULL;
    for (int slot = 0; slot < TASK_COUNT; slot++)
        scheduler->tasks[slot] = (struct task){.scheduler = scheduler};
    set_up_watchers(scheduler);
    jobs->store->need = on_need;
    jobs->store->need_context = jobs->context = scheduler;
    jobs->reloaded = on_reload;

    int code = thread_start(&scheduler->thread, loop_main, scheduler);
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
    wake(scheduler);
    pthread_join(scheduler->thread, NULL);
    kv_pause_compacting(scheduler->jobs->store->kv, false);
    release(scheduler);
}
