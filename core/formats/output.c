#include "formats/output.h"

#include <math.h>

#include "formats/csv_cell.h"
#include "formats/escape.h"

strata_status output_flush(struct output *output, strata_error *err)
{
    TRY(buffer_status(&output->text, err));
    struct span text = {(const char *)output->text.data, output->text.size};
    buffer_clear(&output->text);
    return text.length > 0 ? output->send(output->context, text, err) : STRATA_OK;
}

void put_integer(struct buffer *out, int64_t value)
{
    char digits[20];
    size_t at = sizeof digits;
    uint64_t magnitude = value < 0 ? 0 - (uint64_t)value : (uint64_t)value;
    do {
        digits[--at] = (char)('0' + magnitude % 10);
        magnitude /= 10;
    } while (magnitude > 0);
    if (value < 0)
        digits[--at] = '-';
    buffer_append(out, digits + at, sizeof digits - at);
}

void put_time(struct buffer *out, int64_t time_ms)
{
    char *at = (char *)buffer_reserve(out, STRATA_FORMAT_SIZE);
    if (at != NULL)
        out->size += strata_time_format(time_ms, at);
}

void put_value(struct buffer *out, strata_type type, strata_value value)
{
    if (type == STRATA_FLOAT || type == STRATA_EVENT) {
        char *at = (char *)buffer_reserve(out, STRATA_FORMAT_SIZE);
        if (at != NULL)
            out->size += strata_number_format(value.number, at);
    } else if (type == STRATA_INTEGER) {
        put_integer(out, value.integer);
    } else if (type == STRATA_BOOLEAN) {
        put_text(out, value.integer != 0 ? "true" : "false");
    } else if (type == STRATA_TEXT) {
        put_text(out, value.text);
    }
}

void put_json_value(struct buffer *out, strata_type type, strata_value value)
{
    if (type == STRATA_UNKNOWN) {
        put_text(out, "null");
    } else if (type == STRATA_TEXT) {
        escape_json(out, value.text);
    } else if ((type == STRATA_FLOAT || type == STRATA_EVENT) && !isfinite(value.number)) {
        buffer_byte(out, '"');
        put_value(out, type, value);
        buffer_byte(out, '"');
    } else {
        put_value(out, type, value);
    }
}

void put_csv_value(struct buffer *out, strata_type type, strata_value value)
{
    if (type != STRATA_TEXT) {
        put_value(out, type, value);
        return;
    }
    struct span text = span_of(value.text);
    strata_point read_back;
    csv_cell_value(text, &read_back);
    escape_csv(out, value.text,
               read_back.type != STRATA_TEXT || csv_cell_is_like_number(csv_cell_trim(text)));
}
