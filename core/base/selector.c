/* A selector is a list of matchers that must all hold; its metric is one on __name__. */
#include "base/selector.h"

#include <stdlib.h>
#include <string.h>

#include "base/scan.h"

struct selector {
    struct arena arena;
    struct matcher *matchers;
    size_t count, capacity;
    size_t regex_bytes;
};

/* The metric's matcher comes from before the braces, and is added ahead of the first item. */
struct parse {
    struct selector *selector;
    const char *metric;
};

static strata_status add_matcher(struct selector *selector, const struct matcher_spec *spec,
                                 strata_error *err)
{
    if (selector->count == SELECTOR_MAX_MATCHERS)
        return error_set(err, STRATA_LIMIT, "a selector may have at most %d matchers",
                         SELECTOR_MAX_MATCHERS);
    if (!ARRAY_RESERVE(selector->matchers, selector->capacity, selector->count + 1))
        return error_memory(err);
    TRY(matcher_compile(spec, &selector->arena, &selector->matchers[selector->count], err));
    return matcher_weigh(&selector->matchers[selector->count++], &selector->regex_bytes, err);
}

static strata_status add_metric(struct parse *parse, strata_error *err)
{
    struct matcher_spec spec = {NAME_METRIC_LABEL, MATCHER_GLOB, parse->metric};
    parse->metric = NULL;
    return spec.value != NULL ? add_matcher(parse->selector, &spec, err) : STRATA_OK;
}

static strata_status read_operator(struct scan *scan, enum matcher_op *out)
{
    static const struct {
        const char *text;
        enum matcher_op op;
    } operators[] = {{"=~", MATCHER_REGEX},
                     {"!~", MATCHER_NOT_REGEX},
                     {"!=", MATCHER_NOT_EQUAL},
                     {"=", MATCHER_EQUAL}};
    for (size_t i = 0; i < ARRAY_LENGTH(operators); i++) {
        size_t length = strlen(operators[i].text);
        if (strncmp(scan->at, operators[i].text, length) == 0) {
            scan->at += length;
            *out = operators[i].op;
            return STRATA_OK;
        }
    }
    return scan_expected(scan, "=, !=, =~ or !~");
}

static strata_status read_matcher(struct scan *scan, const char *name, bool alone, void *context)
{
    struct parse *parse = context;
    struct matcher_spec spec = {NAME_METRIC_LABEL, MATCHER_EQUAL, name};
    TRY(add_metric(parse, scan->err));
    const char *value_at = scan->at;
    if (!alone) {
        spec.label = name;
        TRY(read_operator(scan, &spec.op));
        value_at = text_skip_space(scan->at);
        TRY(scan_quoted(scan, &spec.value));
    }
    strata_status status = add_matcher(parse->selector, &spec, scan->err);
    if (status != STRATA_OK && status != STRATA_NO_MEMORY) {
        scan->at = value_at;
        scan_locate(scan);
    }
    return status;
}

static strata_status finish(struct selector **selector, strata_status status)
{
    if (status != STRATA_OK) {
        selector_free(*selector);
        *selector = NULL;
    }
    return status;
}

strata_status selector_parse(const char *text, struct selector **out, strata_error *err)
{
    size_t length = strlen(text);
    *out = NULL;
    if (length > STRATA_MAX_QUERY_BYTES)
        return error_set(err, STRATA_LIMIT, "the selector has %zu bytes; the limit is %d", length,
                         STRATA_MAX_QUERY_BYTES);
    TRY(selector_build(NULL, 0, out, err));
    struct arena tokens = {0};
    struct scan scan = {text, text, text + length, SCAN_SELECTOR, &tokens, err};
    struct parse parse = {*out, NULL};
    strata_status status = scan_series(&scan, &parse.metric, read_matcher, &parse);
    if (status == STRATA_OK)
        status = add_metric(&parse, err);
    arena_free(&tokens);
    return finish(out, status);
}

strata_status selector_build(const struct matcher_spec *specs, size_t count, struct selector **out,
                             strata_error *err)
{
    *out = calloc(1, sizeof **out);
    if (*out == NULL)
        return error_memory(err);
    strata_status status = STRATA_OK;
    for (size_t i = 0; i < count && status == STRATA_OK; i++)
        status = add_matcher(*out, &specs[i], err);
    return finish(out, status);
}

void selector_free(struct selector *selector)
{
    if (selector == NULL)
        return;
    for (size_t i = 0; i < selector->count; i++)
        matcher_free(&selector->matchers[i]);
    free(selector->matchers);
    arena_free(&selector->arena);
    free(selector);
}

strata_status selector_matches(const struct selector *selector, const struct name *name,
                               bool *matches, strata_error *err)
{
    struct matcher_scratch scratch = {0};
    strata_status status = STRATA_OK;
    size_t count;
    const struct matcher *matchers = selector_matchers(selector, &count);
    *matches = true;
    for (size_t i = 0; i < count && *matches; i++) {
        const char *value = name_label(name, matchers[i].spec.label);
        status = matcher_test(&matchers[i], value, &scratch, matches, err);
    }
    matcher_scratch_free(&scratch);
    return status;
}

const char *selector_metric(const struct selector *selector)
{
    for (size_t i = 0; selector != NULL && i < selector->count; i++) {
        const struct matcher_spec *spec = &selector->matchers[i].spec;
        if ((spec->op == MATCHER_EQUAL || spec->op == MATCHER_GLOB) &&
            strcmp(spec->label, NAME_METRIC_LABEL) == 0)
            return spec->value;
    }
    return NULL;
}

const struct matcher *selector_matchers(const struct selector *selector, size_t *count)
{
    *count = selector != NULL ? selector->count : 0;
    return selector != NULL ? selector->matchers : NULL;
}
