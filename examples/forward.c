/* A host that forwards what it measures, with no server: forward DIR URL
 *
 * What the receiver does not get now, the next run sends. */
#include <stdio.h>
#include <stdlib.h>
#include <strata_curl.h>
#include <time.h>

static const char schema[] = "raw { retention = '7d' }\n"
                             "forward 'central' {\n"
                             "  url = host.url(), labels = { site = 'lab' }, interval = '100ms',\n"
                             "}\n";

static strata_status give_url(void *url, strata_call *call)
{
    call->result = (strata_scalar){STRATA_TEXT, {.text = url}};
    return STRATA_OK;
}

/* Closing does not wait for the receiver, so a short-lived host gives it a moment. */
static strata_status linger(strata_db *db, strata_error *err)
{
    int64_t waiting = 1;
    int64_t sent = 0;
    for (int tries = 0; tries < 30 && waiting > 0; tries++) {
        strata_report *report;
        nanosleep(&(struct timespec){0, 100000000}, NULL);
        strata_status status = strata_info(db, NULL, &report, err);
        if (status != STRATA_OK)
            return status;
        waiting = strata_report_integer(report, "forwards.central.waiting", 0);
        sent = strata_report_integer(report, "forwards.central.sent", 0);
        strata_report_free(report);
    }
    printf("%lld sent in all, %lld waiting\n", (long long)sent, (long long)waiting);
    return STRATA_OK;
}

int main(int argc, char **argv)
{
    static const strata_function functions[] = {{"url", give_url}};
    if (argc != 3) {
        fprintf(stderr, "usage: forward DIR URL\n");
        return 2;
    }
    strata_options options = STRATA_OPTIONS_INIT;
    options.schema_text = schema;
    options.functions = functions;
    options.function_count = 1;
    options.context = argv[2];
    options.transport = strata_curl_post;

    strata_db *db;
    strata_error err;
    double load = 0;
    getloadavg(&load, 1);
    strata_status status = strata_open(argv[1], &options, &db, &err);
    if (status == STRATA_OK)
        status = strata_write(db, "load_average", strata_now(db), load, &err);
    if (status == STRATA_OK)
        status = linger(db, &err);
    if (status != STRATA_OK)
        fprintf(stderr, "forward: %s\n", err.message);
    return strata_close(db, NULL) != STRATA_OK || status != STRATA_OK;
}
