#include "server/exchange.h"

#include <poll.h>
#include <stdio.h>
#include <time.h>

#include "base/timestamp.h"
#include "formats/escape.h"
#include "formats/output.h"

enum {
    POLL_EVERY_MS = 20
};

const char *exchange_header(const struct exchange *exchange, const char *name)
{
    return MHD_lookup_connection_value(exchange->connection, MHD_HEADER_KIND, name);
}

bool exchange_hold(struct exchange *exchange, size_t bytes)
{
    if (bytes <= exchange->held_bytes)
        return true;
    size_t more = bytes - exchange->held_bytes;
    exchange->held_bytes = bytes;
    if (atomic_fetch_add(&exchange->server->held_bytes, more) + more <= MAX_HELD_BYTES)
        return true;
    exchange_refuse(exchange, MHD_HTTP_SERVICE_UNAVAILABLE,
                    "the server holds its limit of %s of request bodies; try again",
                    text_bytes(MAX_HELD_BYTES).text);
    return false;
}

static bool has_hung_up(struct MHD_Connection *connection)
{
    const union MHD_ConnectionInfo *info =
        MHD_get_connection_info(connection, MHD_CONNECTION_INFO_CONNECTION_FD);
    return info != NULL && poll(&(struct pollfd){info->connect_fd, POLLRDHUP, 0}, 1, 0) > 0;
}

strata_status exchange_check(struct exchange *exchange, strata_error *err)
{
    int64_t now_ms = steady_ms();
    if (now_ms - exchange->polled_ms >= POLL_EVERY_MS) {
        exchange->polled_ms = now_ms;
        exchange->client_gone = has_hung_up(exchange->connection);
    }
    if (exchange->client_gone)
        return error_set(err, STRATA_CANCELLED, "the client has gone");
    if (atomic_load(&exchange->server->cancelling))
        return error_set(err, STRATA_CANCELLED, "the server is stopping");
    if (now_ms > exchange->deadline_ms)
        return error_set(err, STRATA_TIMEOUT, "the request ran out of its time");
    return STRATA_OK;
}

static bool gives_up(void *exchange)
{
    return exchange_check(exchange, NULL) != STRATA_OK;
}

int exchange_enter(struct exchange *exchange, struct gate *gate)
{
    int slot = gate_enter(gate, gives_up, exchange);
    if (slot < 0)
        exchange_refuse(exchange, MHD_HTTP_SERVICE_UNAVAILABLE,
                        "the server is busy with its limit of %d such requests; try again",
                        gate->slots);
    return slot;
}

/* What Prometheus calls an error of this status, and what InfluxDB does. */
static const struct error_kind {
    unsigned status;
    const char *prometheus, *influx;
} ERROR_KINDS[] = {
    {MHD_HTTP_BAD_REQUEST, "bad_data", "invalid"},
    {MHD_HTTP_UNAUTHORIZED, "unauthorized", "unauthorized"},
    {MHD_HTTP_FORBIDDEN, "forbidden", "forbidden"},
    {MHD_HTTP_NOT_FOUND, "not_found", "not found"},
    {MHD_HTTP_CONTENT_TOO_LARGE, "bad_data", "request too large"},
    {MHD_HTTP_UNPROCESSABLE_CONTENT, "execution", "unprocessable entity"},
    {HTTP_CLIENT_GONE, "canceled", "invalid"},
    {MHD_HTTP_INTERNAL_SERVER_ERROR, "internal", "internal error"},
    {MHD_HTTP_SERVICE_UNAVAILABLE, "unavailable", "unavailable"},
};

static const struct error_kind *error_kind_of(unsigned status)
{
    for (size_t i = 0; i < ARRAY_LENGTH(ERROR_KINDS); i++)
        if (ERROR_KINDS[i].status == status)
            return &ERROR_KINDS[i];
    return &ERROR_KINDS[0];
}

static void refuse_as(struct exchange *exchange, const struct error_kind *kind, const char *message)
{
    struct buffer *out = &exchange->answer;
    enum dialect dialect = exchange->route != NULL ? exchange->route->dialect : DIALECT_PROMETHEUS;
    buffer_free(out);
    exchange->status = kind->status;
    exchange->content_type = dialect == DIALECT_PLAIN ? "text/plain; charset=utf-8" : TYPE_JSON;
    if (dialect == DIALECT_PLAIN) {
        escape_terminal(out, span_of(message), false);
        buffer_byte(out, '\n');
        return;
    }
    if (dialect == DIALECT_INFLUX) {
        /* Clients of version 2 read "message", and those of version 1 "error". */
        buffer_printf(out, "{\"code\":\"%s\",\"message\":", kind->influx);
        escape_json(out, message);
    } else {
        buffer_printf(out, "{\"status\":\"error\",\"errorType\":\"%s\"", kind->prometheus);
    }
    put_text(out, ",\"error\":");
    escape_json(out, message);
    buffer_byte(out, '}');
}

void exchange_refuse(struct exchange *exchange, unsigned status, const char *format, ...)
{
    char message[4096];
    va_list args;
    va_start(args, format);
    (void)vsnprintf(message, sizeof message, format, args);
    va_end(args);
    struct error_kind kind = *error_kind_of(status);
    kind.status = status;
    refuse_as(exchange, &kind, message);
}

static unsigned http_status(const struct exchange *exchange, strata_status status)
{
    switch (status) {
    case STRATA_INVALID:
    case STRATA_SCHEMA:
    case STRATA_NOT_FOUND:
    case STRATA_UNSUPPORTED:
        return MHD_HTTP_BAD_REQUEST;
    case STRATA_EVALUATION:
    case STRATA_LIMIT:
        return MHD_HTTP_UNPROCESSABLE_CONTENT;
    case STRATA_CANCELLED:
        return exchange->client_gone ? HTTP_CLIENT_GONE : MHD_HTTP_SERVICE_UNAVAILABLE;
    case STRATA_TIMEOUT:
    case STRATA_BUSY:
    case STRATA_FULL:
    case STRATA_NO_MEMORY:
        return MHD_HTTP_SERVICE_UNAVAILABLE;
    default:
        return MHD_HTTP_INTERNAL_SERVER_ERROR;
    }
}

void exchange_fail(struct exchange *exchange, const strata_error *err)
{
    /* The engine knows only that it was told to stop. */
    strata_error reason;
    if (err->status == STRATA_CANCELLED && exchange_check(exchange, &reason) != STRATA_OK)
        err = &reason;
    struct error_kind kind = *error_kind_of(http_status(exchange, err->status));
    if (err->status == STRATA_TIMEOUT)
        kind.prometheus = "timeout";
    refuse_as(exchange, &kind, err->message);
}
