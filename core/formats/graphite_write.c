/* Raw points in Graphite's plaintext protocol. It has no escapes, so what it forbids becomes `_`.
 */
#include "formats/export.h"

/* Returns whether the text went unchanged. */
static bool put_word(struct buffer *out, const char *text, const char *forbidden, char not_first)
{
    bool unchanged = true;
    for (const char *at = text; *at != '\0'; at++) {
        bool allowed = (unsigned char)*at > ' ' && strchr(forbidden, *at) == NULL &&
                       (at > text || *at != not_first);
        buffer_byte(out, allowed ? (uint8_t)*at : '_');
        unchanged &= allowed;
    }
    return unchanged;
}

static bool graphite_series(const strata_rows *rows, struct buffer *label)
{
    bool unchanged = put_word(label, rows->name, ";{", '#');
    for (size_t i = 0; i < rows->label_count; i++) {
        buffer_byte(label, ';');
        unchanged &= put_word(label, rows->labels[i].name, ";!^=", '\0');
        buffer_byte(label, '=');
        unchanged &= put_word(label, rows->labels[i].value, ";", '~');
    }
    buffer_byte(label, ' ');
    return unchanged;
}

static void graphite_point(struct export *export, const struct export_point *point)
{
    struct buffer *out = &export->output->text;
    buffer_append(out, point->label.text, point->label.length);
    export_put_number(out, point);
    buffer_byte(out, ' ');
    export_put_seconds(out, point->time_ms);
    buffer_byte(out, '\n');
}

const struct export_format GRAPHITE_EXPORT = {
    .name = "graphite",
    .types = HOLDS(FLOAT),
    .series = graphite_series,
    .point = graphite_point,
};
