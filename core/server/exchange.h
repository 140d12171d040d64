/* One request and its answer, and the state that all of them share. */
#ifndef STRATA_SERVER_EXCHANGE_H
#define STRATA_SERVER_EXCHANGE_H

#include <microhttpd.h>
#include <stdatomic.h>

#include "base/arena.h"
#include "base/buffer.h"
#include "base/timestamp.h"
#include "server/bounds.h"
#include "server/gate.h"
#include "server/routes.h"
#include "server/server.h"

enum {
    HTTP_CLIENT_GONE = 499, /* as Prometheus answers a cancelled query */
    HTTP_STATUS_CLASSES = 6
};

struct server {
    struct server_options options;
    struct MHD_Daemon *daemon;
    struct gate queries, writes, orders;
    struct lane *lanes[WRITES_AT_ONCE]; /* by slot of `writes`; NULL until needed */
    struct metadata *metadata;

    atomic_bool stopping, cancelling, writes_failing;
    atomic_int under_way;
    atomic_size_t held_bytes;
    atomic_uint_least64_t answers[MAX_ROUTES + 1][HTTP_STATUS_CLASSES]; /* the last: no route */
};

struct parameter {
    const char *name, *value;
};

/* What has become of a body's points so far. */
struct receipt {
    int64_t now_ms; /* of those that have no time */
    uint64_t lines, stored, refused, bad, histograms;
    char first_refusal[1024], first_bad[1100];
};

struct exchange {
    struct server *server;
    struct MHD_Connection *connection;
    const struct route *route; /* NULL if the path has none */
    const char *path;
    int64_t deadline_ms, polled_ms; /* by steady_ms() */
    bool client_gone;

    struct arena arena;
    struct parameter *parameters;
    size_t parameter_count, parameter_capacity;

    struct buffer body;
    uint64_t received;
    size_t held_bytes; /* its share of the server's */
    bool in_pieces;    /* the body is stored as it comes, and holds only what is not yet */
    struct receipt receipt;

    unsigned status; /* 0 until it is decided */
    const char *content_type;
    struct buffer answer;
};

#define TYPE_JSON "application/json"

/* NULL if absent. */
const char *exchange_header(const struct exchange *exchange, const char *name);

/* Count `bytes` in all against the memory for bodies. False, with an answer, if it is used up. */
bool exchange_hold(struct exchange *exchange, size_t bytes);

/* Whether to stop working for it: STRATA_TIMEOUT past its deadline, and STRATA_CANCELLED if the
 * client has gone or the server is stopping. Cheap enough to call often. */
strata_status exchange_check(struct exchange *exchange, strata_error *err);

/* Wait for a slot until exchange_check() objects. -1, with an answer, if there is none. */
int exchange_enter(struct exchange *exchange, struct gate *gate);

/* Answer with an error, as the route's clients expect one, in place of anything written so far. */
void exchange_refuse(struct exchange *exchange, unsigned status, const char *format, ...)
    PRINTF_LIKE(3, 4);

/* The same, with the status that Prometheus would give. */
void exchange_fail(struct exchange *exchange, const strata_error *err);

#endif
