/* A host that is told of alerts. It replays a few minutes on a clock of its own, so it asks for
 * each test itself; without STRATA_OPEN_MANUAL they run in the background. */
#include <stdatomic.h>
#include <stdio.h>
#include <strata.h>

static const char schema[] = "alert 'hot' { query = 'temp', above = 30, hold = '2m' }";

static _Atomic int64_t now_ms = INT64_C(1704067200000);

static int64_t read_clock(void *context)
{
    (void)context;
    return now_ms;
}

static void on_alert(void *context, const strata_alert *alert)
{
    static const char *const states[] = {"pending", "firing", "resolved"};
    (void)context;
    char since[STRATA_FORMAT_SIZE];
    strata_time_format(alert->since_ms, since);
    printf("%s %s is %s for %s, at %g\n", since, alert->name, states[alert->state], alert->series,
           alert->value);
}

int main(void)
{
    static const double readings[] = {25, 31, 33, 35, 34, 28};
    strata_options options = STRATA_OPTIONS_INIT;
    options.flags = STRATA_OPEN_MANUAL;
    options.schema_text = schema;
    options.clock = read_clock;
    options.alert = on_alert;

    strata_db *db;
    strata_error err;
    strata_status status = strata_open(NULL, &options, &db, &err);
    for (size_t i = 0; i < sizeof readings / sizeof *readings && status == STRATA_OK; i++) {
        status = strata_write(db, "temp{room=\"lab\"}", now_ms, readings[i], &err);
        if (status == STRATA_OK)
            status = strata_due_run(db, NULL, &err);
        now_ms += 60000;
    }
    if (status != STRATA_OK)
        fprintf(stderr, "alerts: %s\n", err.message);
    return strata_close(db, NULL) != STRATA_OK || status != STRATA_OK;
}
