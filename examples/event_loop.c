/* A host with its own libev loop, on which the store's maintenance, jobs and alerts run too.
 *
 * The store is opened as manual, and gives a descriptor that is readable while something is due.
 * Here that is a job which reports through the host, so the host needs no lock for what it touches.
 */
#include <ev.h>
#include <stdio.h>
#include <strata.h>

static const char schema[] = "job 'tick' { every = '100ms', run = function() host.tick() end }";

struct host {
    strata_db *db;
    struct ev_loop *loop;
    int ticks;
    strata_error err;
};

static strata_status tick(void *context, strata_call *call)
{
    (void)call;
    struct host *host = context;
    printf("tick %d, %s the loop\n", ++host->ticks,
           ev_depth(host->loop) > 0 ? "inside" : "outside");
    return STRATA_OK;
}

static void on_due(struct ev_loop *loop, ev_io *watcher, int events)
{
    (void)events;
    struct host *host = watcher->data;
    if (strata_due_run(host->db, NULL, &host->err) != STRATA_OK || host->ticks >= 3)
        ev_io_stop(loop, watcher);
}

int main(void)
{
    static const strata_function functions[] = {{"tick", tick}};
    struct host host = {.loop = ev_loop_new(0)};
    if (host.loop == NULL)
        return 1;
    strata_options options = STRATA_OPTIONS_INIT;
    options.flags = STRATA_OPEN_MANUAL;
    options.schema_text = schema;
    options.functions = functions;
    options.function_count = 1;
    options.context = &host;

    int descriptor;
    if (strata_open(NULL, &options, &host.db, &host.err) == STRATA_OK &&
        strata_due_descriptor(host.db, &descriptor, &host.err) == STRATA_OK) {
        ev_io due;
        ev_io_init(&due, on_due, descriptor, EV_READ);
        due.data = &host;
        ev_io_start(host.loop, &due);
        ev_run(host.loop, 0);
    }
    if (host.err.status != STRATA_OK)
        fprintf(stderr, "event_loop: %s\n", host.err.message);
    ev_loop_destroy(host.loop);
    return strata_close(host.db, NULL) != STRATA_OK || host.err.status != STRATA_OK;
}
