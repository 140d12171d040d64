/* Raw points as line protocol: the metric is the measurement, and its one field is `value`. */
#include <math.h>

#include "formats/export.h"

#define NS_PER_MS INT64_C(1000000)

/* Nearer to 1970 than this, nanoseconds look like a coarser unit. */
#define EVIDENT_MS INT64_C(100000000000)

/* Names have no escape for a line end or a tab. Returns whether the text had none. */
static bool put_escaped(struct buffer *out, const char *text, const char *special)
{
    bool unchanged = true;
    for (; *text != '\0'; text++) {
        bool control = *text == '\n' || *text == '\r' || *text == '\t';
        unchanged &= !control;
        if (strchr(special, *text) != NULL)
            buffer_byte(out, '\\');
        buffer_byte(out, control ? '_' : (uint8_t)*text);
    }
    return unchanged;
}

static bool influx_series(const strata_rows *rows, struct buffer *label)
{
    bool comment = rows->name[0] == '#';
    put_text(label, comment ? "_" : "");
    bool unchanged = put_escaped(label, rows->name + comment, ", \\") && !comment;
    for (size_t i = 0; i < rows->label_count; i++) {
        buffer_byte(label, ',');
        unchanged &= put_escaped(label, rows->labels[i].name, ",= \\");
        buffer_byte(label, '=');
        unchanged &= put_escaped(label, rows->labels[i].value, ",= \\");
    }
    put_text(label, " value=");
    return unchanged;
}

static void put_string(struct buffer *out, const char *text)
{
    buffer_byte(out, '"');
    for (; *text != '\0'; text++) {
        if (*text == '"' || *text == '\\')
            buffer_byte(out, '\\');
        buffer_byte(out, (uint8_t)*text);
    }
    buffer_byte(out, '"');
}

/* LOSS_COUNT if the point can be written. */
static enum loss obstacle(const struct export_point *point)
{
    strata_type type = point->rows->type;
    if (point->time_ms > INT64_MAX / NS_PER_MS || point->time_ms < INT64_MIN / NS_PER_MS)
        return LOSS_TIME;
    if ((type == STRATA_FLOAT || type == STRATA_EVENT) && !isfinite(point->value.number))
        return LOSS_NOT_FINITE;
    if (type == STRATA_TEXT && strchr(point->value.text, '\r') != NULL)
        return LOSS_TEXT; /* it would be taken for part of a line end */
    return LOSS_COUNT;
}

static void influx_point(struct export *export, const struct export_point *point)
{
    struct buffer *out = &export->output->text;
    strata_type type = point->rows->type;
    enum loss loss = obstacle(point);
    if (loss != LOSS_COUNT) {
        export_lose(export, loss, point->rows);
        return;
    }
    if (!export->precision_said && point->time_ms < EVIDENT_MS && point->time_ms > -EVIDENT_MS) {
        export->precision_said = true;
        put_text(out, "# precision=ns\n");
    }
    buffer_append(out, point->label.text, point->label.length);
    if (type == STRATA_TEXT)
        put_string(out, point->value.text);
    else
        put_value(out, type, point->value);
    put_text(out, type == STRATA_INTEGER ? "i " : " ");
    put_integer(out, point->time_ms * NS_PER_MS);
    buffer_byte(out, '\n');
}

const struct export_format INFLUX_EXPORT = {
    .name = "influx",
    .types = HOLDS(FLOAT) | HOLDS(INTEGER) | HOLDS(BOOLEAN) | HOLDS(TEXT),
    .exact_integers = true,
    .series = influx_series,
    .point = influx_point,
};
