/* Plain Prometheus text is stored a piece at a time, so that a body of any size needs little
 * memory and a slow sender holds no lane. Line protocol is held whole, because a string may run
 * over the end of a line; so is a packed body, which is unpacked as it is read. */
#include "server/text_write.h"

#include "formats/input.h"
#include "server/lane.h"
#include "server/parameters.h"

enum {
    PIECE_BYTES = 256 << 10,
    MAGIC_BYTES = 4,
};

/* Both versions' spellings. */
static enum time_unit precision_of(const struct exchange *exchange)
{
    const char *precision = parameter_text(exchange, "precision");
    if (precision == NULL || strcmp(precision, "n") == 0)
        return TIME_UNIT_NANOSECONDS;
    return strcmp(precision, "u") == 0 ? TIME_UNIT_MICROSECONDS : time_unit_find(precision);
}

static strata_status read_text(struct exchange *exchange, struct lane *lane, struct span bytes,
                               strata_error *err)
{
    bool influx = exchange->route->answer == serve_line_protocol;
    struct input_options options = {
        .format = influx ? &INFLUX_INPUT : &PROM_INPUT,
        .time_unit = influx ? precision_of(exchange) : TIME_UNIT_MILLISECONDS,
    };
    struct byte_source *source;
    struct lines lines;
    TRY(byte_source_open_memory("the body", bytes.text, bytes.length, &source, err));
    source->unpacked_limit = MAX_TEXT_BYTES;
    strata_status status = lines_open(&lines, source, err);
    if (status == STRATA_OK) {
        lines.number = exchange->receipt.lines;
        status = options.format->read(&lines, &options, lane->sink, err);
        exchange->receipt.lines = lines.number;
    }
    lines_close(&lines);
    byte_source_close(source);
    return status;
}

static bool has_encoding(const struct exchange *exchange, const char *encoding)
{
    const char *given = exchange_header(exchange, MHD_HTTP_HEADER_CONTENT_ENCODING);
    return strcasecmp(given != NULL && given[0] != '\0' ? given : "identity", encoding) == 0;
}

bool text_write_may_stream(const struct exchange *exchange)
{
    return exchange->route != NULL && exchange->route->answer == serve_prometheus_text &&
           has_encoding(exchange, "identity");
}

/* Packed bytes and UTF-16 are recognised whatever the headers say, and cannot be cut at a line. */
static bool starts_as_ascii(const uint8_t *bytes)
{
    for (size_t i = 0; i < MAGIC_BYTES; i++)
        if (!text_is_space((char)bytes[i]) && (bytes[i] < ' ' || bytes[i] > '~'))
            return false;
    return true;
}

void text_write_piece(struct exchange *exchange)
{
    struct buffer *body = &exchange->body;
    if (body->size < PIECE_BYTES)
        return;
    if (!exchange->in_pieces && !(text_write_may_stream(exchange) && starts_as_ascii(body->data)))
        return;
    /* Only the end is searched: a body with no line end would be read again at every arrival. */
    const uint8_t *last = memrchr(body->data + body->size - PIECE_BYTES, '\n', PIECE_BYTES);
    if (last == NULL)
        return;
    size_t whole = (size_t)(last - body->data) + 1;
    exchange->in_pieces = true;
    lane_store(exchange, "line", read_text, (struct span){(const char *)body->data, whole});
    body->size -= whole;
    memmove(body->data, body->data + whole, body->size);
}

static void store_rest(struct exchange *exchange)
{
    struct span rest = {(const char *)exchange->body.data, exchange->body.size};
    if (!has_encoding(exchange, "identity") && !has_encoding(exchange, "gzip") &&
        !has_encoding(exchange, "x-gzip") && !has_encoding(exchange, "zstd"))
        exchange_refuse(exchange, MHD_HTTP_UNSUPPORTED_MEDIA_TYPE,
                        "the Content-Encoding must be gzip, zstd or none");
    else if (rest.length > 0)
        lane_store(exchange, "line", read_text, rest);
    lane_conclude(exchange);
}

strata_status serve_prometheus_text(struct exchange *exchange, strata_error *err)
{
    (void)err;
    store_rest(exchange);
    return STRATA_OK;
}

strata_status serve_line_protocol(struct exchange *exchange, strata_error *err)
{
    if (precision_of(exchange) == TIME_UNIT_UNKNOWN) {
        error_write(err, STRATA_INVALID, "expected ns, us, ms or s");
        return parameter_blame("precision", err);
    }
    store_rest(exchange);
    return STRATA_OK;
}
