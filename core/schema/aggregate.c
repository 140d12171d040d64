#include "schema/aggregate.h"

#include <string.h>

#include "base/buffer.h"
#include "base/text.h"
#include "schema/schema.h"

#define ACCEPTED                                                                            \
    "use avg, min, max, count, sum, last, first, stddev, increase, rate, per_second, or a " \
    "percentile from p0 to p100 such as p99.9"

static const struct aggregate named[] = {
    {AGGREGATE_AVG, FIELD_SUM, 0, "avg"},
    {AGGREGATE_MIN, FIELD_MIN, 0, "min"},
    {AGGREGATE_MAX, FIELD_MAX, 0, "max"},
    {AGGREGATE_COUNT, 0, 0, "count"},
    {AGGREGATE_SUM, FIELD_SUM, 0, "sum"},
    {AGGREGATE_LAST, FIELD_LAST, 0, "last"},
    {AGGREGATE_FIRST, FIELD_FIRST, 0, "first"},
    {AGGREGATE_STDDEV, FIELD_MOMENTS | FIELD_FIRST, 0, "stddev"},
    {AGGREGATE_INCREASE, FIELD_RISE | FIELD_FIRST | FIELD_LAST, 0, "increase"},
    {AGGREGATE_RATE, FIELD_RISE | FIELD_FIRST | FIELD_LAST, 0, "rate"},
    {AGGREGATE_PER_SECOND, 0, 0, "per_second"},
};

/* What other engines call them. */
static const struct {
    const char *theirs, *ours;
} synonyms[] = {{"mean", "avg"},    {"average", "avg"},  {"median", "p50"},    {"minimum", "min"},
                {"maximum", "max"}, {"total", "sum"},    {"std", "stddev"},    {"latest", "last"},
                {"p999", "p99.9"},  {"p9999", "p99.99"}, {"delta", "increase"}};

static bool is_digit(char c)
{
    return c >= '0' && c <= '9';
}

/* "99.9", of at most 100 and with no more decimals than PERCENTILE_SCALE holds. */
static bool parse_percent(const char *at, int64_t *out)
{
    int64_t unit = PERCENTILE_SCALE / 100;
    int64_t value = 0;
    if (!is_digit(*at))
        return false;
    for (; is_digit(*at) && value <= PERCENTILE_SCALE; at++)
        value = value * 10 + (*at - '0') * unit;
    if (*at == '.' && is_digit(at[1])) {
        for (at++; is_digit(*at) && unit > 1; at++) {
            unit /= 10;
            value += (*at - '0') * unit;
        }
    }
    *out = value;
    return *at == '\0' && value <= PERCENTILE_SCALE;
}

static const char *nearest(char *typed)
{
    int64_t percentile;
    if (typed[0] == 'P' && parse_percent(typed + 1, &percentile)) {
        typed[0] = 'p';
        return typed;
    }
    for (size_t i = 0; i < ARRAY_LENGTH(synonyms); i++) {
        if (text_distance(typed, synonyms[i].theirs) == 0)
            return synonyms[i].ours;
    }
    const char *best = NULL;
    size_t least = SIZE_MAX;
    for (size_t i = 0; i < ARRAY_LENGTH(named); i++) {
        size_t distance = text_distance(typed, named[i].name);
        if (distance < least) {
            least = distance;
            best = named[i].name;
        }
    }
    return best;
}

strata_status aggregate_parse(const char *name, size_t length, struct aggregate *out,
                              strata_error *err)
{
    struct aggregate parsed = {AGGREGATE_PERCENTILE, FIELD_SKETCH, 0, ""};
    const char *hint = NULL;
    if (length > 0 && length < sizeof parsed.name && memchr(name, '\0', length) == NULL) {
        memcpy(parsed.name, name, length);
        for (size_t i = 0; i < ARRAY_LENGTH(named); i++) {
            if (strcmp(parsed.name, named[i].name) == 0) {
                *out = named[i];
                return STRATA_OK;
            }
        }
        if (name[0] == 'p' && parse_percent(parsed.name + 1, &parsed.percentile)) {
            *out = parsed;
            return STRATA_OK;
        }
        hint = nearest(parsed.name);
    }
    int shown = length < 200 ? (int)length : 200;
    if (hint != NULL)
        return error_set(err, STRATA_INVALID,
                         "unknown aggregate \"%.*s\" (did you mean \"%s\"?): " ACCEPTED, shown,
                         name, hint);
    return error_set(err, STRATA_INVALID, "unknown aggregate \"%.*s\": " ACCEPTED, shown, name);
}

strata_status aggregate_find(const struct schema *schema, const char *name, size_t length,
                             struct aggregate *out, strata_error *err)
{
    for (size_t i = 0; i < schema->aggregate_count; i++) {
        const char *own = schema->aggregates[i].name;
        if (strlen(own) == length && memcmp(own, name, length) == 0) {
            *out = (struct aggregate){AGGREGATE_SCRIPTED, FIELD_SCRIPTED(i), 0, ""};
            memcpy(out->name, own, length);
            return STRATA_OK;
        }
    }
    strata_error cause;
    if (aggregate_parse(name, length, out, &cause) == STRATA_OK)
        return STRATA_OK;
    struct buffer own = {0};
    for (size_t i = 0; i < schema->aggregate_count; i++)
        buffer_printf(&own, "%s%s", i > 0 ? ", " : "; the schema also has ",
                      schema->aggregates[i].name);
    error_write(err, STRATA_INVALID, "%s%s", cause.message, buffer_text(&own));
    buffer_free(&own);
    return STRATA_INVALID;
}
