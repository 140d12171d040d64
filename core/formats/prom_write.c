/* Raw points as Prometheus text. Names are quoted wherever Prometheus requires it, which is in
 * more places than the canonical spelling does. */
#include "formats/result.h"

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

static void prom_series(void *context, const strata_rows *rows, struct buffer *label)
{
    (void)context;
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
}

static void prom_row(void *context, const strata_rows *rows, size_t index, struct span label)
{
    struct result *result = context;
    struct buffer *out = &result->output->text;
    strata_type type = rows->columns[0].types[index];
    if (type == STRATA_TEXT || type == STRATA_UNKNOWN) {
        result->left_out++;
        return;
    }
    buffer_append(out, label.text, label.length);
    put_value(out, type == STRATA_BOOLEAN ? STRATA_INTEGER : type, rows->columns[0].values[index]);
    buffer_byte(out, ' ');
    put_integer(out, rows->times_ms[index]);
    buffer_byte(out, '\n');
}

strata_status result_write_prom(struct result *result, strata_error *err)
{
    return result_each_row(result, &(struct row_writer){prom_series, prom_row, result}, err);
}
