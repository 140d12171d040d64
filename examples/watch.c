/* A host that keeps running while its schema file is edited. Ctrl-C ends it.
 *
 *     watch DIR examples/watch.schema.lua
 *
 * It starts with an hour of history, adds a point each second, and says how many raw points it can
 * see. Shorten the retention and old points are hidden; lengthen it again within the grace period
 * and they are back. A file with a mistake is logged, and the schema in force stays.
 */
#include <signal.h>
#include <stdio.h>
#include <strata.h>
#include <unistd.h>

static volatile sig_atomic_t stopping;

static void stop(int signal_number)
{
    (void)signal_number;
    stopping = 1;
}

/* This runs on the engine's thread. */
static void print_log(void *context, strata_log_level level, const char *message)
{
    (void)context;
    printf("%s: %s\n", level == STRATA_LOG_INFO ? "note" : "problem", message);
}

static strata_status print_visible(strata_db *db, strata_error *err)
{
    strata_query query = STRATA_QUERY_INIT;
    query.selector = "heartbeat";
    strata_cursor *cursor;
    const strata_rows *rows;
    size_t count = 0;
    strata_status status = strata_cursor_open(db, &query, &cursor, err);
    while (status == STRATA_OK && (status = strata_cursor_next(cursor, &rows, err)) == STRATA_OK)
        count += rows->count;
    strata_cursor_close(cursor);
    if (status != STRATA_DONE)
        return status;
    printf("%zu raw points visible\n", count);
    return STRATA_OK;
}

int main(int argc, char **argv)
{
    if (argc != 3) {
        fprintf(stderr, "usage: watch DIR SCHEMA\n");
        return 2;
    }
    setvbuf(stdout, NULL, _IOLBF, 0);
    signal(SIGINT, stop);
    signal(SIGTERM, stop);

    strata_options options = STRATA_OPTIONS_INIT;
    options.schema_path = argv[2];
    options.flags = STRATA_OPEN_WATCH;
    options.log = print_log;
    strata_db *db;
    strata_error err;
    strata_status status = strata_open(argv[1], &options, &db, &err);

    int64_t second = status == STRATA_OK ? strata_now(db) / 1000 - 3600 : 0;
    while (status == STRATA_OK && !stopping) {
        /* A point that no retention covers is refused, which is no reason to stop. */
        for (; second <= strata_now(db) / 1000 && status == STRATA_OK; second++) {
            status = strata_write(db, "heartbeat", second * 1000, 1, &err);
            if (status == STRATA_REFUSED) {
                print_log(NULL, STRATA_LOG_WARNING, err.message);
                status = STRATA_OK;
            }
        }
        if (status == STRATA_OK)
            status = print_visible(db, &err);
        sleep(1);
    }

    if (status != STRATA_OK)
        fprintf(stderr, "watch: %s\n", err.message);
    return strata_close(db, NULL) != STRATA_OK || status != STRATA_OK;
}
