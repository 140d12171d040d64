#include "server/api_json.h"

#include "base/name.h"
#include "base/number.h"
#include "formats/escape.h"
#include "formats/output.h"

enum {
    SAMPLE_BYTES = 2 * STRATA_FORMAT_SIZE + 8
};

#define INFO_PREFIX "PromQL info"

void api_begin(struct buffer *out)
{
    put_text(out, "{\"status\":\"success\",\"data\":");
}

static void put_annotation(struct buffer *out, const char *list, const char *text, size_t *count)
{
    if ((*count)++ == 0)
        buffer_printf(out, ",\"%s\":[", list);
    else
        buffer_byte(out, ',');
    escape_json(out, text);
}

static void put_annotations(struct buffer *out, strata_cursor *cursor, bool infos, bool truncated)
{
    const char *list = infos ? "infos" : "warnings";
    size_t count = 0;
    const char *text;
    for (size_t i = 0; cursor != NULL && (text = strata_cursor_warning(cursor, i)) != NULL; i++)
        if ((strncmp(text, INFO_PREFIX, strlen(INFO_PREFIX)) == 0) == infos)
            put_annotation(out, list, text, &count);
    if (truncated)
        put_annotation(out, list, "results truncated due to limit", &count);
    if (count > 0)
        buffer_byte(out, ']');
}

void api_end(struct buffer *out, strata_cursor *cursor, bool truncated)
{
    put_annotations(out, cursor, false, truncated);
    put_annotations(out, cursor, true, false);
    buffer_byte(out, '}');
}

strata_status api_constant(struct exchange *exchange, const char *data, strata_error *err)
{
    api_begin(&exchange->answer);
    put_text(&exchange->answer, data);
    api_end(&exchange->answer, NULL, false);
    return buffer_status(&exchange->answer, err);
}

strata_status api_check(struct exchange *exchange, strata_error *err)
{
    TRY(buffer_status(&exchange->answer, err));
    if (exchange->answer.size > MAX_ANSWER_BYTES)
        return error_set(err, STRATA_LIMIT,
                         "the answer is larger than %s: select fewer series or a shorter range",
                         text_bytes(MAX_ANSWER_BYTES).text);
    return exchange_check(exchange, err);
}

void api_labels(struct buffer *out, const char *metric, const strata_label *labels, size_t count)
{
    buffer_byte(out, '{');
    if (metric[0] != '\0') {
        put_text(out, "\"" NAME_METRIC_LABEL "\":");
        escape_json(out, metric);
    }
    for (size_t i = 0; i < count; i++) {
        if (i > 0 || metric[0] != '\0')
            buffer_byte(out, ',');
        escape_json(out, labels[i].name);
        buffer_byte(out, ':');
        escape_json(out, labels[i].value);
    }
    buffer_byte(out, '}');
}

/* Seconds, with three decimals or none. These two return the end of what they wrote. */
static char *spell_time(char *at, int64_t time_ms)
{
    uint64_t ms = time_ms < 0 ? 0 - (uint64_t)time_ms : (uint64_t)time_ms;
    if (time_ms < 0)
        *at++ = '-';
    uint64_t seconds = ms / 1000;
    at += number_format((double)seconds, at);
    if (ms % 1000 == 0)
        return at;
    *at++ = '.';
    for (unsigned unit = 100; unit > 0; unit /= 10)
        *at++ = (char)('0' + ms / unit % 10);
    return at;
}

/* Go gives an exponent two digits at least. */
static char *spell_value(char *at, double value)
{
    size_t length = number_format(value, at);
    at += length;
    if (length > 3 && at[-3] == 'e') {
        at[0] = at[-1];
        at[-1] = '0';
        at++;
    }
    return at;
}

void api_samples(struct buffer *out, const int64_t *times_ms, const double *values, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        char *start = (char *)buffer_reserve(out, SAMPLE_BYTES);
        char *at = start;
        if (at == NULL)
            return;
        if (i > 0)
            *at++ = ',';
        *at++ = '[';
        at = spell_time(at, times_ms[i]);
        *at++ = ',';
        *at++ = '"';
        at = spell_value(at, values[i]);
        *at++ = '"';
        *at++ = ']';
        out->size += (size_t)(at - start);
    }
}

void api_string_sample(struct buffer *out, int64_t time_ms, const char *text)
{
    char time[2 * STRATA_FORMAT_SIZE];
    buffer_printf(out, "[%.*s,", (int)(spell_time(time, time_ms) - time), time);
    escape_json(out, text);
    buffer_byte(out, ']');
}
