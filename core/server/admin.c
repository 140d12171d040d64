/* The server's own numbers, compaction and reloads. */
#include "formats/escape.h"
#include "formats/output.h"
#include "formats/report_write.h"
#include "server/api_json.h"
#include "server/insides.h"
#include "server/parameters.h"

static void put_answer_counts(struct server *server, struct buffer *out)
{
    put_text(out, "# TYPE strata_http_requests_total counter\n");
    for (size_t i = 0; i <= MAX_ROUTES; i++) {
        const struct route *route = route_at(i);
        for (int hundreds = 0; hundreds < HTTP_STATUS_CLASSES; hundreds++) {
            unsigned long long count = atomic_load(&server->answers[i][hundreds]);
            if (count > 0)
                buffer_printf(out, "strata_http_requests_total{code=\"%dxx\",path=\"%s\"} %llu\n",
                              hundreds, route != NULL ? route->path : "other", count);
        }
    }
}

static void put_gauge(struct buffer *out, const char *metric, long long value)
{
    buffer_printf(out, "# TYPE %s gauge\n%s %lld\n", metric, metric, value);
}

strata_status serve_metrics(struct exchange *exchange, strata_error *err)
{
    struct server *server = exchange->server;
    struct buffer *out = &exchange->answer;
    exchange->content_type = "text/plain; version=0.0.4; charset=utf-8";
    put_answer_counts(server, out);
    put_gauge(out, "strata_http_queries_running", gate_busy(&server->queries));
    put_gauge(out, "strata_http_writes_running", gate_busy(&server->writes));
    put_gauge(out, "strata_http_body_bytes", (long long)atomic_load(&server->held_bytes));
    return insides_metrics(server->options.db, out, err);
}

/* Takes over the report. */
static strata_status put_report(struct exchange *exchange, strata_report *report, strata_error *err)
{
    struct buffer *out = &exchange->answer;
    api_begin(out);
    report_write_json(report, out);
    put_text(out, ",\"text\":");
    escape_json(out, strata_report_text(report));
    api_end(out, NULL, false);
    strata_report_free(report);
    return buffer_status(out, err);
}

strata_status serve_compaction_status(struct exchange *exchange, strata_error *err)
{
    strata_report *report;
    TRY(strata_info(exchange->server->options.db, NULL, &report, err));
    return put_report(exchange, report, err);
}

/* A mistyped dry_run must not be taken for its absence. `known` has a space around each name. */
static strata_status read_order(const struct exchange *exchange, const char *known, uint64_t *flags,
                                strata_error *err)
{
    for (size_t i = 0; i < exchange->parameter_count; i++) {
        const char *name = exchange->parameters[i].name;
        const char *found = name[0] != '\0' ? strstr(known + 1, name) : NULL;
        if (name[0] == '\0' || (found != NULL && found[-1] == ' ' && found[strlen(name)] == ' '))
            continue;
        error_write(err, STRATA_INVALID, "this path takes only:%.*s", (int)strlen(known) - 1,
                    known);
        return parameter_blame(name, err);
    }
    bool dry_run = false;
    TRY(parameter_switch(exchange, "dry_run", &dry_run, err));
    *flags |= dry_run ? STRATA_DRY_RUN : 0;
    return STRATA_OK;
}

/* The work goes on if the client leaves: it was asked for its effect. */
static int is_stopping(void *server, const char *phase, uint64_t done, uint64_t total)
{
    (void)phase, (void)done, (void)total;
    return atomic_load(&((struct server *)server)->cancelling);
}

strata_status serve_compaction_trigger(struct exchange *exchange, strata_error *err)
{
    strata_maintenance maintenance = STRATA_MAINTENANCE_INIT;
    strata_report *report;
    maintenance.flags = STRATA_ONLY_ROLLUP | STRATA_ONLY_COMPACT;
    maintenance.compaction = parameter_text(exchange, "rule");
    maintenance.progress = is_stopping;
    maintenance.context = exchange->server;
    TRY(read_order(exchange, " rule start end dry_run ", &maintenance.flags, err));
    TRY(parameter_time(exchange, "start", &maintenance.from_ms, err));
    TRY(parameter_time(exchange, "end", &maintenance.to_ms, err));
    TRY(strata_maintain(exchange->server->options.db, &maintenance, &report, err));
    return put_report(exchange, report, err);
}

/* A request cannot name the file, or give its text: a schema is a program. */
strata_status serve_reload(struct exchange *exchange, strata_error *err)
{
    uint64_t flags = 0;
    strata_report *report;
    TRY(read_order(exchange, " dry_run ", &flags, err));
    TRY(strata_reload(exchange->server->options.db, NULL, NULL, flags, &report, err));
    return put_report(exchange, report, err);
}
