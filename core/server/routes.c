#include "server/routes.h"

#include <string.h>

#include "formats/output.h"
#include "server/api_json.h"

/* Clients choose their features by "version", so it is that of the API. */
static strata_status serve_build_info(struct exchange *exchange, strata_error *err)
{
    return api_constant(exchange,
                        "{\"application\":\"Strata\",\"version\":\"3.0.0\",\"revision\":"
                        "\"strata-" STRATA_VERSION "\",\"branch\":\"\",\"buildUser\":\"\","
                        "\"buildDate\":\"\",\"goVersion\":\"\"}",
                        err);
}

/* Grafana asks for rules and exemplars unbidden. A store has neither. */
static strata_status serve_rules(struct exchange *exchange, strata_error *err)
{
    return api_constant(exchange, "{\"groups\":[]}", err);
}

static strata_status serve_exemplars(struct exchange *exchange, strata_error *err)
{
    return api_constant(exchange, "[]", err);
}

static strata_status serve_health(struct exchange *exchange, strata_error *err)
{
    put_text(&exchange->answer, "{\"name\":\"strata\",\"status\":\"pass\"}\n");
    return buffer_status(&exchange->answer, err);
}

static strata_status serve_ping(struct exchange *exchange, strata_error *err)
{
    (void)err;
    exchange->status = MHD_HTTP_NO_CONTENT;
    return STRATA_OK;
}

static const struct route ROUTES[] = {
    {"/api/v1/query", serve_query, ROUTE_QUERY, DIALECT_PROMETHEUS},
    {"/api/v1/query_range", serve_query_range, ROUTE_QUERY, DIALECT_PROMETHEUS},
    {"/api/v1/series", serve_series, ROUTE_QUERY, DIALECT_PROMETHEUS},
    {"/api/v1/labels", serve_labels, ROUTE_QUERY, DIALECT_PROMETHEUS},
    {"/api/v1/label/*/values", serve_label_values, ROUTE_QUERY, DIALECT_PROMETHEUS},
    {"/api/v1/metadata", serve_metadata, ROUTE_QUERY, DIALECT_PROMETHEUS},
    {"/api/v1/status/buildinfo", serve_build_info, ROUTE_LOOK, DIALECT_PROMETHEUS},
    {"/api/v1/rules", serve_rules, ROUTE_LOOK, DIALECT_PROMETHEUS},
    {"/api/v1/query_exemplars", serve_exemplars, ROUTE_LOOK, DIALECT_PROMETHEUS},
    {"/api/v1/write", serve_remote_write, ROUTE_WRITE, DIALECT_PLAIN},
    {"/api/v1/import/prometheus", serve_prometheus_text, ROUTE_WRITE, DIALECT_PLAIN},
    {"/write", serve_line_protocol, ROUTE_WRITE, DIALECT_INFLUX},
    {"/api/v2/write", serve_line_protocol, ROUTE_WRITE, DIALECT_INFLUX},
    {"/ping", serve_ping, ROUTE_LOOK, DIALECT_INFLUX},
    {"/health", serve_health, ROUTE_OPEN, DIALECT_PROMETHEUS},
    {"/metrics", serve_metrics, ROUTE_LOOK, DIALECT_PLAIN},
    {"/api/compaction/status", serve_compaction_status, ROUTE_QUERY, DIALECT_PROMETHEUS},
    {"/api/compaction/trigger", serve_compaction_trigger, ROUTE_ORDER, DIALECT_PROMETHEUS},
    {"/api/reload", serve_reload, ROUTE_ORDER, DIALECT_PROMETHEUS},
};

_Static_assert(ARRAY_LENGTH(ROUTES) <= MAX_ROUTES, "each route has a row of counters");

static bool path_matches(const char *pattern, const char *path)
{
    const char *star = strchr(pattern, '*');
    if (star == NULL)
        return strcmp(pattern, path) == 0;
    size_t before = (size_t)(star - pattern), after = strlen(star + 1), length = strlen(path);
    return length > before + after && memcmp(pattern, path, before) == 0 &&
           strcmp(star + 1, path + length - after) == 0;
}

const struct route *route_find(const char *path)
{
    for (size_t i = 0; i < ARRAY_LENGTH(ROUTES); i++)
        if (path_matches(ROUTES[i].path, path))
            return &ROUTES[i];
    return NULL;
}

const struct route *route_at(size_t index)
{
    return index < ARRAY_LENGTH(ROUTES) ? &ROUTES[index] : NULL;
}

size_t route_index(const struct route *route)
{
    return route != NULL ? (size_t)(route - ROUTES) : MAX_ROUTES;
}

const char *route_methods(const struct route *route)
{
    return route->kind == ROUTE_WRITE   ? "POST, PUT"
           : route->kind == ROUTE_ORDER ? "POST"
                                        : "GET, HEAD, POST";
}
