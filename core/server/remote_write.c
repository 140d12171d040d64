/* Remote write 1.0: a protocol buffer, packed by snappy.
 *
 *   WriteRequest  1 TimeSeries...  3 Metadata...
 *   TimeSeries    1 Label...  2 Sample...  3 Exemplar...  4 Histogram...
 *   Label         1 name  2 value
 *   Sample        1 double  2 milliseconds
 *   Metadata      1 type  2 metric  4 help  5 unit
 *
 * It is read in place, so that a series seen before is found by the bytes of its labels, unread.
 */
#include <snappy-c.h>
#include <stdlib.h>

#include "base/name.h"
#include "server/lane.h"
#include "server/metadata.h"

enum wire_type {
    WIRE_VARINT = 0,
    WIRE_EIGHT = 1,
    WIRE_BYTES = 2,
    WIRE_FOUR = 5
};

#define TAG(number, type) ((number) << 3 | (type))

enum {
    REQUEST_SERIES = TAG(1, WIRE_BYTES),
    REQUEST_METADATA = TAG(3, WIRE_BYTES),
    REQUEST_SYMBOL = TAG(4, WIRE_BYTES), /* of version 2 */
    SERIES_LABEL = TAG(1, WIRE_BYTES),
    SERIES_SAMPLE = TAG(2, WIRE_BYTES),
    SERIES_HISTOGRAM = TAG(4, WIRE_BYTES),
    LABEL_NAME = TAG(1, WIRE_BYTES),
    LABEL_VALUE = TAG(2, WIRE_BYTES),
    SAMPLE_VALUE = TAG(1, WIRE_EIGHT),
    SAMPLE_TIME = TAG(2, WIRE_VARINT),
    METADATA_TYPE = TAG(1, WIRE_VARINT),
    METADATA_METRIC = TAG(2, WIRE_BYTES),
    METADATA_HELP = TAG(4, WIRE_BYTES),
    METADATA_UNIT = TAG(5, WIRE_BYTES),
};

#define VERSION_1 "prometheus.WriteRequest"
#define ONLY_VERSION_1 "remote write 2.0 is not supported: send 1.0, the message " VERSION_1

struct field {
    uint64_t tag, number;
    struct span bytes;
};

static struct reader reader_over(struct span bytes)
{
    return reader_of(bytes.text, bytes.length);
}

static inline uint64_t take_varint(struct reader *in)
{
    return in->at < in->end && *in->at < 0x80 ? *in->at++ : reader_varint(in);
}

/* False at the end, and with `failed` set for damage. */
static inline bool next_field(struct reader *in, struct field *field)
{
    if (in->at == in->end)
        return false;
    *field = (struct field){take_varint(in), 0, {"", 0}};
    uint64_t type = field->tag & 7;
    if (type == WIRE_VARINT) {
        field->number = take_varint(in);
    } else if (type == WIRE_EIGHT) {
        field->number = reader_u64(in);
    } else {
        uint64_t length = type == WIRE_BYTES ? take_varint(in) : 4;
        in->failed |= (type != WIRE_BYTES && type != WIRE_FOUR) || length > reader_left(in);
        if (in->failed)
            return false;
        field->bytes = (struct span){(const char *)in->at, (size_t)length};
        in->at += length;
    }
    in->failed |= field->tag >> 3 == 0;
    return !in->failed;
}

static strata_status check_whole(const struct reader *in, strata_error *err)
{
    return in->failed ? error_set(err, STRATA_CORRUPT, "the body is not a whole " VERSION_1)
                      : STRATA_OK;
}

static strata_status read_label(struct span bytes, struct arena *arena, strata_label *out,
                                strata_error *err)
{
    struct reader in = reader_over(bytes);
    struct span name = {"", 0}, value = {"", 0};
    for (struct field field; next_field(&in, &field);) {
        if (field.tag == LABEL_NAME)
            name = field.bytes;
        else if (field.tag == LABEL_VALUE)
            value = field.bytes;
    }
    TRY(check_whole(&in, err));
    if (span_has(name, '\0') || span_has(value, '\0'))
        return error_set(err, STRATA_INVALID, "the label \"%s\" has a NUL byte in it",
                         span_excerpt(name).text);
    out->name = arena_text(arena, name.text, name.length);
    out->value = arena_text(arena, value.text, value.length);
    return out->name != NULL && out->value != NULL ? STRATA_OK : error_memory(err);
}

static strata_status resolve(strata_db *db, struct span bytes, struct arena *arena,
                             strata_series **out, strata_error *err)
{
    strata_label labels[NAME_MAX_LABELS], label;
    const char *metric = NULL;
    size_t count = 0;
    struct reader in = reader_over(bytes);
    for (struct field field; next_field(&in, &field);) {
        if (field.tag != SERIES_LABEL)
            continue;
        TRY(read_label(field.bytes, arena, &label, err));
        if (metric == NULL && strcmp(label.name, NAME_METRIC_LABEL) == 0)
            metric = label.value;
        else
            TRY(name_add_label(labels, &count, label, err));
    }
    return strata_series_resolve_labels(db, metric, labels, count, out, err);
}

static strata_status find_series(struct lane *lane, struct span labels, strata_series **out,
                                 strata_error *err)
{
    strata_db *db = sink_db(lane->sink);
    *out = series_cache_find(&lane->by_labels, labels);
    if (*out != NULL)
        return STRATA_OK;
    if (series_cache_full(&lane->by_labels)) {
        TRY(sink_flush(lane->sink, err)); /* queued points hold handles */
        series_cache_clear(&lane->by_labels, db);
    }
    struct arena arena = {0};
    strata_status status = resolve(db, labels, &arena, out, err);
    arena_free(&arena);
    if (status != STRATA_OK || series_cache_add(&lane->by_labels, labels, *out))
        return status;
    strata_series_release(db, *out);
    return error_memory(err);
}

/* The value is copied as bits: a stale marker is one NaN among many. */
static strata_status read_sample(struct span bytes, strata_point *point, strata_error *err)
{
    struct reader in = reader_over(bytes);
    point->time_ms = 0;
    point->value.number = 0;
    for (struct field field; next_field(&in, &field);) {
        if (field.tag == SAMPLE_VALUE)
            memcpy(&point->value.number, &field.number, sizeof field.number);
        else if (field.tag == SAMPLE_TIME)
            point->time_ms = (int64_t)field.number;
    }
    return check_whole(&in, err);
}

static strata_status read_series(struct lane *lane, struct span bytes, uint64_t number,
                                 strata_error *err)
{
    /* Labels come first from every known sender; if not, the key just takes in more. */
    struct span labels = {bytes.text, 0};
    const uint8_t *samples = NULL;
    struct reader in = reader_over(bytes);
    struct field field;
    for (const uint8_t *start = in.at; next_field(&in, &field); start = in.at) {
        if (field.tag == SERIES_LABEL)
            labels.length = bytes.length - reader_left(&in);
        else if (field.tag == SERIES_SAMPLE && samples == NULL)
            samples = start;
        else if (field.tag == SERIES_HISTOGRAM)
            lane->receipt->histograms++;
    }
    TRY(check_whole(&in, err));
    if (samples == NULL)
        return STRATA_OK;

    strata_point point = {.type = STRATA_FLOAT};
    TRY(find_series(lane, labels, &point.series, err));
    for (in.at = samples; next_field(&in, &field);) {
        if (field.tag != SERIES_SAMPLE)
            continue;
        TRY(read_sample(field.bytes, &point, err));
        TRY(sink_point(lane->sink, &point, number, err));
    }
    return STRATA_OK;
}

static strata_status read_metadata(struct metadata *metadata, struct span bytes, strata_error *err)
{
    struct metric_description description = {{"", 0}, {"", 0}, {"", 0}, 0};
    struct reader in = reader_over(bytes);
    for (struct field field; next_field(&in, &field);) {
        if (field.tag == METADATA_TYPE)
            description.type = field.number;
        else if (field.tag == METADATA_METRIC)
            description.metric = field.bytes;
        else if (field.tag == METADATA_HELP)
            description.help = field.bytes;
        else if (field.tag == METADATA_UNIT)
            description.unit = field.bytes;
    }
    TRY(check_whole(&in, err));
    metadata_note(metadata, &description);
    return STRATA_OK;
}

static strata_status read_request(struct exchange *exchange, struct lane *lane, struct span bytes,
                                  strata_error *err)
{
    struct reader in = reader_over(bytes);
    uint64_t number = 0;
    for (struct field field; next_field(&in, &field);) {
        if (field.tag == REQUEST_SERIES) {
            strata_status status = read_series(lane, field.bytes, ++number, err);
            if (status != STRATA_OK)
                TRY(sink_settle(lane->sink, status, number, err));
        } else if (field.tag == REQUEST_METADATA) {
            TRY(read_metadata(exchange->server->metadata, field.bytes, err));
        } else if (field.tag == REQUEST_SYMBOL) {
            /* Skipped as unknown, a mislabelled request would be acknowledged and lost. */
            exchange_refuse(exchange, MHD_HTTP_UNSUPPORTED_MEDIA_TYPE, ONLY_VERSION_1);
            return STRATA_OK;
        }
    }
    return check_whole(&in, err);
}

/* A sender falls back to version 1, or to snappy, when it gets a 415. */
static bool accept_headers(struct exchange *exchange)
{
    const char *type = exchange_header(exchange, MHD_HTTP_HEADER_CONTENT_TYPE);
    const char *encoding = exchange_header(exchange, MHD_HTTP_HEADER_CONTENT_ENCODING);
    const char *message = type != NULL ? strcasestr(type, "proto=") : NULL;
    if (message != NULL && strstr(message, VERSION_1) == NULL)
        exchange_refuse(exchange, MHD_HTTP_UNSUPPORTED_MEDIA_TYPE, ONLY_VERSION_1 ", not %s",
                        span_excerpt(span_of(message + strlen("proto="))).text);
    else if (encoding != NULL && strcasecmp(encoding, "snappy") != 0)
        exchange_refuse(exchange, MHD_HTTP_UNSUPPORTED_MEDIA_TYPE,
                        "the Content-Encoding of a remote write must be snappy, not %s",
                        span_excerpt(span_of(encoding)).text);
    return exchange->status == 0;
}

static strata_status refuse_packing(strata_error *err)
{
    return error_set(err, STRATA_INVALID, "the body is not in snappy's block format");
}

strata_status serve_remote_write(struct exchange *exchange, strata_error *err)
{
    struct span packed = {(const char *)exchange->body.data, exchange->body.size};
    size_t size;
    if (!accept_headers(exchange))
        return STRATA_OK;
    if (packed.length == 0 ||
        snappy_uncompressed_length(packed.text, packed.length, &size) != SNAPPY_OK)
        return refuse_packing(err);
    if (size > MAX_BODY_BYTES) {
        exchange_refuse(exchange, MHD_HTTP_CONTENT_TOO_LARGE,
                        "the body unpacks to more than the limit of %s",
                        text_bytes(MAX_BODY_BYTES).text);
        return STRATA_OK;
    }
    if (!exchange_hold(exchange, packed.length + size))
        return STRATA_OK;
    char *plain = arena_alloc(&exchange->arena, size + 1);
    if (plain == NULL)
        return error_memory(err);
    if (snappy_uncompress(packed.text, packed.length, plain, &size) != SNAPPY_OK)
        return refuse_packing(err);
    lane_store(exchange, "series", read_request, (struct span){plain, size});
    lane_conclude(exchange);
    return STRATA_OK;
}
