/* Results as one JSON array of series, each with its rows: the shape that Lua gets. */
#include "formats/escape.h"
#include "formats/result.h"

struct json {
    struct buffer *out;
    bool any_series, any_row;
};

static void json_series(void *context, const strata_rows *rows, struct buffer *label)
{
    (void)label;
    struct json *json = context;
    struct buffer *out = json->out;
    put_text(out, json->any_series ? "\n]},\n{\"series\":" : "\n{\"series\":");
    escape_json(out, rows->series);
    put_text(out, ",\"name\":");
    escape_json(out, rows->name);
    put_text(out, ",\"labels\":{");
    for (size_t i = 0; i < rows->label_count; i++) {
        put_text(out, i > 0 ? "," : "");
        escape_json(out, rows->labels[i].name);
        buffer_byte(out, ':');
        escape_json(out, rows->labels[i].value);
    }
    put_text(out, "},\"rows\":[");
    json->any_series = true;
    json->any_row = false;
}

void result_json_row(struct buffer *out, const strata_rows *rows, size_t index)
{
    put_text(out, "\n  {\"time\":\"");
    put_time(out, rows->times_ms[index]);
    buffer_byte(out, '"');
    for (size_t i = 0; i < rows->column_count; i++) {
        buffer_byte(out, ',');
        escape_json(out, rows->columns[i].name);
        buffer_byte(out, ':');
        put_json_value(out, rows->columns[i].types[index], rows->columns[i].values[index]);
    }
    put_text(out, ",\"width_ms\":");
    put_integer(out, rows->widths_ms[index]);
    uint8_t flags = rows->flags[index];
    put_text(out, flags & STRATA_ROW_RESIZED ? ",\"resized\":true" : ",\"resized\":false");
    put_text(out,
             flags & STRATA_ROW_APPROXIMATE ? ",\"approximate\":true}" : ",\"approximate\":false}");
}

static void json_row(void *context, const strata_rows *rows, size_t index, struct span label)
{
    (void)label;
    struct json *json = context;
    if (json->any_row)
        buffer_byte(json->out, ',');
    result_json_row(json->out, rows, index);
    json->any_row = true;
}

strata_status result_write_json(struct result *result, strata_error *err)
{
    struct json json = {.out = &result->output->text};
    buffer_byte(json.out, '[');
    TRY(result_each_row(result, &(struct row_writer){json_series, json_row, &json}, err));
    put_text(json.out, json.any_series ? "\n]}\n]\n" : "]\n");
    return STRATA_OK;
}
