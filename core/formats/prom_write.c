/* Raw points as Prometheus text or OpenMetrics. Names are quoted wherever Prometheus requires it,
 * which is in more places than the canonical spelling does. */
#include "formats/export.h"

static bool needs_quotes(const char *name, bool colons)
{
    for (const char *at = name; *at != '\0'; at++) {
        bool letter = text_is_letter(*at) || *at == '_';
        if (!letter && !(text_is_digit(*at) && at > name) && !(*at == ':' && colons))
            return true;
    }
    return false;
}

static void put_quoted(struct buffer *out, const char *text)
{
    buffer_byte(out, '"');
    for (; *text != '\0'; text++) {
        if (*text == '"' || *text == '\\' || *text == '\n')
            buffer_byte(out, '\\');
        buffer_byte(out, *text == '\n' ? 'n' : (uint8_t)*text);
    }
    buffer_byte(out, '"');
}

static bool prom_series(const strata_rows *rows, struct buffer *label)
{
    bool braced = needs_quotes(rows->name, true);
    if (braced) {
        buffer_byte(label, '{');
        put_quoted(label, rows->name);
    } else {
        put_text(label, rows->name);
    }
    for (size_t i = 0; i < rows->label_count; i++) {
        buffer_byte(label, braced ? ',' : '{');
        braced = true;
        if (needs_quotes(rows->labels[i].name, false))
            put_quoted(label, rows->labels[i].name);
        else
            put_text(label, rows->labels[i].name);
        buffer_byte(label, '=');
        put_quoted(label, rows->labels[i].value);
    }
    put_text(label, braced ? "} " : " ");
    return true;
}

static void prom_point(struct export *export, const struct export_point *point)
{
    struct buffer *out = &export->output->text;
    buffer_append(out, point->label.text, point->label.length);
    export_put_number(out, point);
    buffer_byte(out, ' ');
    if (export->format == &OPENMETRICS_EXPORT)
        export_put_seconds(out, point->time_ms);
    else
        put_integer(out, point->time_ms);
    buffer_byte(out, '\n');
}

const struct export_format PROM_EXPORT = {
    .name = "prom",
    .types = HOLDS(FLOAT),
    .series = prom_series,
    .point = prom_point,
};

const struct export_format OPENMETRICS_EXPORT = {
    .name = "openmetrics",
    .footer = "# EOF\n",
    .types = HOLDS(FLOAT),
    .series = prom_series,
    .point = prom_point,
};
