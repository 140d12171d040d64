/* libmicrohttpd calls on_request() with the headers, with each part of the body, and at its end.
 * An answer can be given only at the first or the last of those, and at the first it costs the
 * connection. So a request that is refused early mostly has the rest of its body thrown away. */
#include "server/server.h"

#include <stdlib.h>
#include <time.h>
#include <unistd.h>

#include "server/guard.h"
#include "server/lane.h"
#include "server/metadata.h"
#include "server/parameters.h"
#include "server/text_write.h"

static bool is_write(const struct exchange *exchange)
{
    return exchange->route != NULL && exchange->route->kind == ROUTE_WRITE;
}

static uint64_t body_limit(const struct exchange *exchange, bool in_pieces)
{
    return in_pieces ? MAX_TEXT_BYTES : is_write(exchange) ? MAX_BODY_BYTES : MAX_FORM_BYTES;
}

static void refuse_size(struct exchange *exchange, uint64_t limit)
{
    exchange_refuse(exchange, MHD_HTTP_CONTENT_TOO_LARGE,
                    "the body is larger than the limit of %s; points stored before that: %llu",
                    text_bytes(limit).text, (unsigned long long)exchange->receipt.stored);
}

static uint64_t declared_size(const struct exchange *exchange)
{
    const char *text = exchange_header(exchange, MHD_HTTP_HEADER_CONTENT_LENGTH);
    int64_t size;
    return text != NULL && text_read_digits(&text, &size) ? (uint64_t)size : 0;
}

static bool allows(const struct route *route, const char *method)
{
    for (const char *at = route_methods(route); *at != '\0'; at += strspn(at, ", ")) {
        struct span allowed = {at, strcspn(at, ",")};
        if (span_equal(allowed, span_of(method)))
            return true;
        at += allowed.length;
    }
    return false;
}

static void judge_headers(struct exchange *exchange, const char *method)
{
    uint64_t limit = body_limit(exchange, text_write_may_stream(exchange));
    if (!guard_admits(exchange))
        return;
    if (exchange->route == NULL)
        exchange_refuse(exchange, MHD_HTTP_NOT_FOUND,
                        "there is nothing at %s; queries go to /api/v1/query",
                        span_excerpt(span_of(exchange->path)).text);
    else if (!allows(exchange->route, method))
        exchange_refuse(exchange, MHD_HTTP_METHOD_NOT_ALLOWED, "this path takes only %s",
                        route_methods(exchange->route));
    else if (atomic_load(&exchange->server->stopping))
        exchange_refuse(exchange, MHD_HTTP_SERVICE_UNAVAILABLE, "the server is stopping");
    else if (declared_size(exchange) > limit)
        refuse_size(exchange, limit);
}

static void drop_body(struct exchange *exchange)
{
    buffer_free(&exchange->body);
    atomic_fetch_sub(&exchange->server->held_bytes, exchange->held_bytes);
    exchange->held_bytes = 0;
}

static void keep_part(struct exchange *exchange, const char *bytes, size_t size)
{
    uint64_t limit = body_limit(exchange, exchange->in_pieces);
    if (exchange->received > limit) {
        refuse_size(exchange, limit);
    } else if (exchange->body.size + size > MAX_BODY_BYTES) {
        refuse_size(exchange, MAX_BODY_BYTES);
    } else if (exchange_hold(exchange, exchange->body.size + size)) {
        buffer_append(&exchange->body, bytes, size);
        if (exchange->body.failed)
            exchange_refuse(exchange, MHD_HTTP_SERVICE_UNAVAILABLE, "out of memory");
        else
            text_write_piece(exchange);
    }
}

/* False if the sender goes on so long after a refusal that it is better cut off. */
static bool take_part(struct exchange *exchange, const char *bytes, size_t size)
{
    exchange->received += size;
    if (exchange->status == 0)
        keep_part(exchange, bytes, size);
    if (exchange->status != 0)
        drop_body(exchange);
    return exchange->received <= 2 * body_limit(exchange, text_write_may_stream(exchange));
}

static strata_status answer_in_turn(struct exchange *exchange, struct gate *gate, strata_error *err)
{
    int64_t timeout_ms = MAX_QUERY_MS;
    TRY(parameter_duration(exchange, "timeout", &timeout_ms, err));
    exchange->polled_ms = steady_ms();
    exchange->deadline_ms =
        exchange->polled_ms + (timeout_ms < MAX_QUERY_MS ? timeout_ms : MAX_QUERY_MS);
    int slot = exchange_enter(exchange, gate);
    if (slot < 0)
        return exchange_check(exchange, err);
    strata_status status = exchange->route->answer(exchange, err);
    gate_leave(gate, slot);
    return status;
}

static strata_status answer(struct exchange *exchange, strata_error *err)
{
    struct server *server = exchange->server;
    enum route_kind kind = exchange->route->kind;
    if (kind == ROUTE_QUERY || kind == ROUTE_ORDER)
        TRY(parameters_read_form(exchange, err));
    TRY(parameters_read_url(exchange, err));
    if (kind == ROUTE_QUERY || kind == ROUTE_ORDER)
        TRY(answer_in_turn(exchange, kind == ROUTE_QUERY ? &server->queries : &server->orders,
                           err));
    else
        TRY(exchange->route->answer(exchange, err));
    if (exchange->status == 0)
        exchange->status = MHD_HTTP_OK;
    return buffer_status(&exchange->answer, err);
}

static bool add_headers(const struct exchange *exchange, struct MHD_Response *response)
{
    unsigned status = exchange->status;
    const struct route *route = exchange->route;
    const struct {
        bool wanted;
        const char *name, *value;
    } headers[] = {
        {status != MHD_HTTP_NO_CONTENT, "Content-Type", exchange->content_type},
        {true, "X-Content-Type-Options", "nosniff"},
        {true, "Cross-Origin-Resource-Policy", "same-origin"},
        {true, "Cache-Control", "no-store"},
        /* Never Basic: a browser would ask for the token, and then send it for any page. */
        {status == MHD_HTTP_UNAUTHORIZED, "WWW-Authenticate", "Bearer"},
        {status == MHD_HTTP_SERVICE_UNAVAILABLE, "Retry-After", "5"},
        {status == MHD_HTTP_METHOD_NOT_ALLOWED, "Allow", route != NULL ? route_methods(route) : ""},
        {route != NULL && route->dialect == DIALECT_INFLUX, "X-Influxdb-Version", "1.8-strata"},
    };
    for (size_t i = 0; i < ARRAY_LENGTH(headers); i++)
        if (headers[i].wanted &&
            MHD_add_response_header(response, headers[i].name, headers[i].value) != MHD_YES)
            return false;
    return true;
}

/* The answer's bytes stay the exchange's, which outlasts their sending. */
static enum MHD_Result send_answer(struct exchange *exchange)
{
    drop_body(exchange);
    atomic_fetch_add(
        &exchange->server->answers[route_index(exchange->route)][exchange->status / 100], 1);
    struct MHD_Response *response = MHD_create_response_from_buffer(
        exchange->answer.size, exchange->answer.data, MHD_RESPMEM_PERSISTENT);
    if (response == NULL)
        return MHD_NO;
    enum MHD_Result result =
        add_headers(exchange, response)
            ? MHD_queue_response(exchange->connection, exchange->status, response)
            : MHD_NO;
    MHD_destroy_response(response);
    return result;
}

static enum MHD_Result begin(struct server *server, struct MHD_Connection *connection,
                             const char *path, const char *method, void **state)
{
    struct exchange *exchange = *state = calloc(1, sizeof *exchange);
    if (exchange == NULL)
        return MHD_NO;
    atomic_fetch_add(&server->under_way, 1);
    exchange->server = server;
    exchange->connection = connection;
    exchange->path = path;
    exchange->route = route_find(path);
    exchange->content_type = TYPE_JSON;
    exchange->receipt.now_ms = strata_now(server->options.db);
    judge_headers(exchange, method);
    bool body_is_worth_stopping = declared_size(exchange) > MAX_FORM_BYTES ||
                                  exchange_header(exchange, MHD_HTTP_HEADER_EXPECT) != NULL;
    return exchange->status != 0 && body_is_worth_stopping ? send_answer(exchange) : MHD_YES;
}

static enum MHD_Result on_request(void *server, struct MHD_Connection *connection, const char *path,
                                  const char *method, const char *version, const char *part,
                                  size_t *part_size, void **state)
{
    (void)version;
    struct exchange *exchange = *state;
    if (exchange == NULL)
        return begin(server, connection, path, method, state);
    if (*part_size > 0) {
        size_t size = *part_size;
        *part_size = 0;
        return take_part(exchange, part, size) ? MHD_YES : MHD_NO;
    }
    strata_error err;
    if (exchange->status == 0 && answer(exchange, &err) != STRATA_OK)
        exchange_fail(exchange, &err);
    return send_answer(exchange);
}

static void on_finished(void *context, struct MHD_Connection *connection, void **state,
                        enum MHD_RequestTerminationCode code)
{
    (void)context, (void)connection, (void)code;
    struct exchange *exchange = *state;
    if (exchange == NULL)
        return;
    drop_body(exchange);
    buffer_free(&exchange->answer);
    arena_free(&exchange->arena);
    free(exchange->parameters);
    atomic_fetch_sub(&exchange->server->under_way, 1);
    free(exchange);
    *state = NULL;
}

static void server_free(struct server *server)
{
    for (size_t i = 0; i < ARRAY_LENGTH(server->lanes); i++)
        lane_free(server->lanes[i]);
    metadata_free(server->metadata);
    free(server);
}

static struct MHD_Daemon *start_daemon(struct server *server, int listener)
{
    struct MHD_OptionItem options[] = {
        {MHD_OPTION_LISTEN_SOCKET, listener, NULL},
        {MHD_OPTION_CONNECTION_LIMIT, MAX_CONNECTIONS, NULL},
        {MHD_OPTION_CONNECTION_MEMORY_LIMIT, CONNECTION_BYTES, NULL},
        {MHD_OPTION_CONNECTION_TIMEOUT, (intptr_t)server->options.idle_s, NULL},
        {MHD_OPTION_END, 0, NULL},
    };
    unsigned flags = MHD_USE_THREAD_PER_CONNECTION | MHD_USE_INTERNAL_POLLING_THREAD |
                     MHD_USE_POLL | MHD_USE_ITC;
    return MHD_start_daemon(flags, 0, NULL, NULL, on_request, server, MHD_OPTION_ARRAY, options,
                            MHD_OPTION_NOTIFY_COMPLETED, on_finished, NULL, MHD_OPTION_END);
}

strata_status server_start(const struct server_options *options, int listener, struct server **out,
                           strata_error *err)
{
    struct server *server = calloc(1, sizeof *server);
    *out = NULL;
    if (server == NULL || (server->metadata = metadata_new()) == NULL) {
        free(server);
        (void)close(listener);
        return error_memory(err);
    }
    server->options = *options;
    server->queries = GATE_OF(QUERIES_AT_ONCE, QUERIES_WAITING);
    server->writes = GATE_OF(WRITES_AT_ONCE, WRITES_WAITING);
    server->orders = GATE_OF(ORDERS_AT_ONCE, 0);
    server->daemon = start_daemon(server, listener);
    if (server->daemon == NULL) {
        server_free(server);
        return error_set(err, STRATA_IO, "cannot start the server: no thread or memory for it");
    }
    *out = server;
    return STRATA_OK;
}

static void await_quiet(struct server *server, int64_t until_ms)
{
    while (atomic_load(&server->under_way) > 0 && steady_ms() < until_ms)
        (void)nanosleep(&(struct timespec){.tv_nsec = 5 * 1000 * 1000}, NULL);
}

void server_stop(struct server *server)
{
    int64_t began_ms = steady_ms();
    atomic_store(&server->stopping, true);
    await_quiet(server, began_ms + STOP_CANCEL_MS);
    atomic_store(&server->cancelling, true);
    await_quiet(server, began_ms + STOP_CUT_MS);
    MHD_stop_daemon(server->daemon);
    server_free(server);
}
