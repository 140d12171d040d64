#include "server/parameters.h"

#include <math.h>

#include "base/duration.h"
#include "base/number.h"
#include "formats/span.h"

#define FORM_TYPE "application/x-www-form-urlencoded"

/* How Prometheus's own clients spell the open ends of a range. */
#define EARLIEST_TIME "-292273086-05-16T16:47:06Z"
#define LATEST_TIME "292277025-08-18T07:12:54.999999999Z"

strata_status parameter_blame(const char *name, strata_error *err)
{
    error_prefix(err, "invalid parameter \"%s\"", span_excerpt(span_of(name)).text);
    return err->status;
}

static strata_status reject(const char *name, const char *value, const char *expected,
                            strata_error *err)
{
    error_write(err, STRATA_INVALID, "\"%s\" is not %s", span_excerpt(span_of(value)).text,
                expected);
    return parameter_blame(name, err);
}

/* Both end in NUL, and last as long as the exchange. */
static strata_status add(struct exchange *exchange, struct span name, struct span value,
                         strata_error *err)
{
    if (span_has(name, '\0') || span_has(value, '\0')) {
        error_write(err, STRATA_INVALID, "it has a NUL byte in it");
        return parameter_blame(name.text, err);
    }
    if (exchange->parameter_count == MAX_PARAMETERS)
        return error_set(err, STRATA_INVALID, "a request may have at most %d parameters",
                         MAX_PARAMETERS);
    if (!ARRAY_RESERVE(exchange->parameters, exchange->parameter_capacity,
                       exchange->parameter_count + 1))
        return error_memory(err);
    exchange->parameters[exchange->parameter_count++] = (struct parameter){name.text, value.text};
    return STRATA_OK;
}

static struct span unescape(char *text)
{
    for (char *plus = text; (plus = strchr(plus, '+')) != NULL;)
        *plus = ' ';
    return (struct span){text, MHD_http_unescape(text)};
}

strata_status parameters_read_form(struct exchange *exchange, strata_error *err)
{
    const char *type = exchange_header(exchange, MHD_HTTP_HEADER_CONTENT_TYPE);
    struct span body = {(const char *)exchange->body.data, exchange->body.size};
    if (body.length == 0)
        return STRATA_OK;
    if (type == NULL || strncasecmp(type, FORM_TYPE, strlen(FORM_TYPE)) != 0) {
        /* An order must not be carried out with its conditions unread. */
        bool harmless = exchange->route->kind != ROUTE_ORDER && type == NULL;
        return harmless ? STRATA_OK
                        : error_set(err, STRATA_INVALID, "the body must be of type " FORM_TYPE);
    }
    if (span_has(body, '\0'))
        return error_set(err, STRATA_INVALID, "the form has a NUL byte in it");
    char *rest = arena_text(&exchange->arena, body.text, body.length);
    if (rest == NULL)
        return error_memory(err);
    for (char *value; (value = strsep(&rest, "&")) != NULL;) {
        char *name = strsep(&value, "=");
        TRY(add(exchange, unescape(name), value != NULL ? unescape(value) : span_of(""), err));
    }
    return STRATA_OK;
}

struct url_reading {
    struct exchange *exchange;
    strata_status status;
    strata_error *err;
};

static enum MHD_Result take_argument(void *context, enum MHD_ValueKind kind, const char *name,
                                     size_t name_length, const char *value, size_t value_length)
{
    (void)kind;
    struct url_reading *reading = context;
    reading->status = add(reading->exchange, (struct span){name, name_length},
                          (struct span){value != NULL ? value : "", value_length}, reading->err);
    return reading->status == STRATA_OK ? MHD_YES : MHD_NO;
}

strata_status parameters_read_url(struct exchange *exchange, strata_error *err)
{
    struct url_reading reading = {exchange, STRATA_OK, err};
    (void)MHD_get_connection_values_n(exchange->connection, MHD_GET_ARGUMENT_KIND, take_argument,
                                      &reading);
    return reading.status;
}

const char *parameter_text(const struct exchange *exchange, const char *name)
{
    for (size_t i = 0; i < exchange->parameter_count; i++) {
        const struct parameter *parameter = &exchange->parameters[i];
        if (strcmp(parameter->name, name) == 0)
            return parameter->value[0] != '\0' ? parameter->value : NULL;
    }
    return NULL;
}

strata_status parameter_require(const struct exchange *exchange, const char *name,
                                strata_error *err)
{
    if (parameter_text(exchange, name) != NULL)
        return STRATA_OK;
    error_write(err, STRATA_INVALID, "it is missing");
    return parameter_blame(name, err);
}

static bool read_seconds(const char *text, int64_t *ms)
{
    double seconds;
    if (!number_parse(text, strlen(text), &seconds) || !isfinite(seconds))
        return false;
    double whole;
    double fraction = modf(seconds, &whole);
    if (fabs(whole) * 1000 >= (double)STRATA_TIME_LIMIT)
        *ms = whole < 0 ? -STRATA_TIME_LIMIT : STRATA_TIME_LIMIT;
    else
        *ms = (int64_t)whole * 1000 + llround(fraction * 1000);
    return true;
}

strata_status parameter_time(const struct exchange *exchange, const char *name, int64_t *out,
                             strata_error *err)
{
    const char *text = parameter_text(exchange, name);
    if (text == NULL || read_seconds(text, out))
        return STRATA_OK;
    if (strcmp(text, EARLIEST_TIME) == 0)
        *out = -STRATA_TIME_LIMIT;
    else if (strcmp(text, LATEST_TIME) == 0)
        *out = STRATA_TIME_LIMIT;
    else if (strata_time_parse(exchange->server->options.db, text, out, err) != STRATA_OK)
        return parameter_blame(name, err);
    return STRATA_OK;
}

/* In Prometheus a day is 24 hours and a year 365 days, and there are no months. */
static bool read_duration(const char *text, int64_t *ms)
{
    struct duration parts;
    if (duration_parse(text, &parts, NULL) != STRATA_OK || parts.forever || parts.months % 12 != 0)
        return false;
    int64_t days = parts.days + parts.weeks * INT64_C(7) + parts.months / 12 * INT64_C(365);
    *ms = parts.ms + days * DAY_MS;
    return true;
}

strata_status parameter_duration(const struct exchange *exchange, const char *name, int64_t *out,
                                 strata_error *err)
{
    const char *text = parameter_text(exchange, name);
    if (text == NULL)
        return STRATA_OK;
    if (!read_seconds(text, out) && !read_duration(text, out))
        return reject(name, text, "a duration: expected seconds, or units as in 1h30m", err);
    return *out > 0 ? STRATA_OK : reject(name, text, "a millisecond or more", err);
}

strata_status parameter_limit(const struct exchange *exchange, size_t *out, strata_error *err)
{
    const char *text = parameter_text(exchange, "limit");
    const char *end = text;
    int64_t count;
    if (text == NULL)
        return STRATA_OK;
    if (!text_read_digits(&end, &count) || *end != '\0')
        return reject("limit", text, "a whole number, 0 or more", err);
    *out = count > 0 ? (size_t)count : SIZE_MAX;
    return STRATA_OK;
}

strata_status parameter_switch(const struct exchange *exchange, const char *name, bool *out,
                               strata_error *err)
{
    for (size_t i = 0; i < exchange->parameter_count; i++) {
        struct span value = span_of(exchange->parameters[i].value);
        if (strcmp(exchange->parameters[i].name, name) != 0)
            continue;
        *out = value.length == 0 || span_is(value, "1") || span_is(value, "true");
        if (!*out && !span_is(value, "0") && !span_is(value, "false"))
            return reject(name, value.text, "true or false", err);
        break;
    }
    return STRATA_OK;
}

strata_status parameter_range(const struct exchange *exchange, int64_t *start_ms, int64_t *end_ms,
                              strata_error *err)
{
    *start_ms = -STRATA_TIME_LIMIT;
    *end_ms = STRATA_TIME_LIMIT;
    TRY(parameter_time(exchange, "start", start_ms, err));
    TRY(parameter_time(exchange, "end", end_ms, err));
    if (*end_ms >= *start_ms)
        return STRATA_OK;
    error_write(err, STRATA_INVALID, "the end must not be before the start");
    return parameter_blame("end", err);
}
