/* Everything that a store holds, as JSON lines. Runs of points have the shape that VictoriaMetrics
 * imports, with their type added. */
#include <math.h>
#include <stdlib.h>

#include "base/name.h"
#include "formats/base64.h"
#include "formats/escape.h"
#include "formats/export.h"
#include "formats/jsonl.h"

enum {
    RUN_POINTS = 1000,
    RUN_BYTES = 256 << 10,
    HISTORY_LINE_BYTES = 3 << 17, /* a multiple of 3, so that only the last part is padded */
};

/* An object's start, left open. */
static void put_metric(struct buffer *out, const char *name, const strata_label *labels,
                       size_t count)
{
    put_text(out, "{\"metric\":{\"" NAME_METRIC_LABEL "\":");
    escape_json(out, name);
    for (size_t i = 0; i < count; i++) {
        buffer_byte(out, ',');
        escape_json(out, labels[i].name);
        buffer_byte(out, ':');
        escape_json(out, labels[i].value);
    }
    buffer_byte(out, '}');
}

static bool jsonl_series(const strata_rows *rows, struct buffer *label)
{
    put_metric(label, rows->name, rows->labels, rows->label_count);
    buffer_printf(label, ",\"type\":\"%s\",\"values\":[", jsonl_type_name(rows->type));
    return true;
}

static void put_exactly(struct buffer *out, strata_type type, strata_value value)
{
    bool floating = type == STRATA_FLOAT || type == STRATA_EVENT;
    if (!floating || !isnan(value.number) || value.integer == PLAIN_NAN_BITS)
        put_json_value(out, type, value);
    else if (value.integer == STALE_MARKER_BITS)
        put_text(out, "\"" JSONL_STALE "\"");
    else
        buffer_printf(out, "\"" JSONL_NAN_PREFIX "%016llx\"", (unsigned long long)value.integer);
}

static strata_status jsonl_run(struct export *export, const strata_rows *rows, struct span label,
                               strata_error *err)
{
    struct buffer *out = &export->output->text;
    for (size_t first = 0, end = 0; first < rows->count; first = end) {
        buffer_append(out, label.text, label.length);
        size_t full = out->size + RUN_BYTES;
        for (; end < rows->count && end - first < RUN_POINTS && out->size < full; end++) {
            put_text(out, end > first ? "," : "");
            put_exactly(out, rows->type, rows->columns[0].values[end]);
        }
        put_text(out, "],\"timestamps\":[");
        for (size_t i = first; i < end; i++) {
            put_text(out, i > first ? "," : "");
            put_integer(out, rows->times_ms[i]);
        }
        put_text(out, "]}\n");
        TRY(output_row_done(export->output, err));
    }
    return STRATA_OK;
}

static strata_status write_history(struct output *output, strata_db *db, const char *series,
                                   strata_error *err)
{
    strata_bytes bytes;
    TRY(strata_history_save(db, series, &bytes, err));
    size_t size = bytes.size;
    struct arena arena = {0};
    struct name name;
    strata_status status =
        size > 0 ? name_parse(series, strlen(series), &arena, &name, err) : STRATA_OK;
    for (size_t at = 0; at < size && status == STRATA_OK; at += HISTORY_LINE_BYTES) {
        bool more = size - at > HISTORY_LINE_BYTES;
        put_metric(&output->text, name.metric, name.labels, name.label_count);
        put_text(&output->text, ",\"history\":\"");
        base64_encode(bytes.data + at, more ? HISTORY_LINE_BYTES : size - at, &output->text);
        put_text(&output->text, more ? "\",\"more\":true}\n" : "\"}\n");
        status = output_row_done(output, err);
    }
    arena_free(&arena);
    strata_bytes_free(&bytes);
    return status;
}

strata_status export_histories(struct output *output, strata_db *db, const char *selector,
                               strata_error *err)
{
    strata_list *list;
    TRY(strata_list_series(db, selector, &list, err));
    strata_status status = STRATA_OK;
    for (size_t i = 0; status == STRATA_OK && i < strata_list_count(list); i++)
        status = write_history(output, db, strata_list_item(list, i), err);
    strata_list_free(list);
    return status;
}

const struct export_format JSONL_EXPORT = {
    .name = "jsonl",
    .types = HOLDS(FLOAT) | HOLDS(INTEGER) | HOLDS(BOOLEAN) | HOLDS(TEXT) | HOLDS(EVENT),
    .series = jsonl_series,
    .run = jsonl_run,
};
