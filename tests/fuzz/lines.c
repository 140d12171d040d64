/* The formats with a record to a line, their detection, and the unwrapping of gzip, zstd and
 * UTF-16. The first byte chooses the format, or base64; the second, the unit of time. */
#include "formats/base64.h"
#include "support/import.h"

static bool try_base64(struct reader in)
{
    struct buffer bytes = {0};
    struct buffer text = {0};
    struct buffer again = {0};
    bool accepted = base64_decode((struct span){(const char *)in.at, reader_left(&in)}, &bytes);
    base64_encode(bytes.data, bytes.size, &text);
    CHECK(base64_decode(span_of(buffer_text(&text)), &again) && fuzz_same_bytes(&bytes, &again));
    buffer_free(&bytes);
    buffer_free(&text);
    buffer_free(&again);
    return accepted;
}

bool fuzz_target(struct reader in)
{
    static const struct input_format *const formats[] = {
        NULL, &PROM_INPUT, &OPENMETRICS_INPUT, &INFLUX_INPUT, &GRAPHITE_INPUT, &JSONL_INPUT};
    unsigned format = fuzz_choice(&in, ARRAY_LENGTH(formats) + 1);
    struct input_options options = {.time_unit = fuzz_choice(&in, TIME_UNIT_NANOSECONDS + 1)};
    if (format == ARRAY_LENGTH(formats))
        return try_base64(in);
    options.format = formats[format];
    return import_bytes(in, &options, import_sink(NULL));
}
