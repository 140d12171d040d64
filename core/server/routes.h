/* The paths that the server answers. A new one is a row in routes.c. */
#ifndef STRATA_SERVER_ROUTES_H
#define STRATA_SERVER_ROUTES_H

#include "strata.h"

struct exchange;

enum {
    MAX_ROUTES = 24
};

enum route_kind {
    ROUTE_OPEN,  /* needs no token */
    ROUTE_LOOK,  /* reads, and costs next to nothing */
    ROUTE_QUERY, /* reads, and waits its turn */
    ROUTE_WRITE, /* its body is points */
    ROUTE_ORDER, /* changes the store otherwise */
};

/* How errors are spelt. */
enum dialect {
    DIALECT_PROMETHEUS,
    DIALECT_INFLUX,
    DIALECT_PLAIN
};

/* Called with the whole request. It sets the exchange's status unless that is 200, and its content
 * type unless that is JSON. A failure is answered by exchange_fail(). */
typedef strata_status route_fn(struct exchange *exchange, strata_error *err);

struct route {
    const char *path; /* one * may stand for any text */
    route_fn *answer;
    enum route_kind kind;
    enum dialect dialect;
};

/* Both give NULL if there is none. */
const struct route *route_find(const char *path);
const struct route *route_at(size_t index);

/* MAX_ROUTES for NULL. */
size_t route_index(const struct route *route);

/* As the Allow header lists them. */
const char *route_methods(const struct route *route);

route_fn serve_query, serve_query_range;
route_fn serve_series, serve_labels, serve_label_values, serve_metadata;
route_fn serve_remote_write, serve_prometheus_text, serve_line_protocol;
route_fn serve_metrics, serve_compaction_status, serve_compaction_trigger, serve_reload;

#endif
