/* Selectors, and lists of label names. */
#include <stdlib.h>
#include <string.h>

#include "promql/syntax.h"

struct specs {
    struct matcher_spec *items;
    size_t count, capacity;
};

static strata_status add_spec(struct syntax *syntax, struct specs *specs, struct matcher_spec spec)
{
    if (!ARRAY_RESERVE(specs->items, specs->capacity, specs->count + 1))
        return error_memory(syntax->err);
    specs->items[specs->count++] = spec;
    return STRATA_OK;
}

static strata_status read_matcher(struct syntax *syntax, struct matcher_spec *spec)
{
    bool is_quoted = syntax_at_string(syntax);
    TRY(syntax_label(syntax, &spec->label));
    char next = syntax_peek(syntax);
    if (is_quoted && (next == ',' || next == '}')) {
        *spec = (struct matcher_spec){NAME_METRIC_LABEL, MATCHER_EQUAL, spec->label};
        return STRATA_OK;
    }
    if (syntax_take(syntax, "=~"))
        spec->op = MATCHER_REGEX;
    else if (syntax_take(syntax, "!~"))
        spec->op = MATCHER_NOT_REGEX;
    else if (syntax_take(syntax, "!="))
        spec->op = MATCHER_NOT_EQUAL;
    else if (syntax_take(syntax, "="))
        spec->op = MATCHER_EQUAL;
    else
        return syntax_expected(syntax, "'=', '!=', '=~' or '!~'");
    return syntax_string(syntax, &spec->value);
}

static strata_status read_specs(struct syntax *syntax, struct specs *specs)
{
    size_t length = syntax_word(syntax, true);
    if (length > 0) {
        const char *metric = arena_text(&syntax->tree->arena, syntax->at, length);
        if (metric == NULL)
            return error_memory(syntax->err);
        syntax->at += length;
        TRY(add_spec(syntax, specs,
                     (struct matcher_spec){NAME_METRIC_LABEL, MATCHER_EQUAL, metric}));
    }
    const char *end = syntax->at;
    if (!syntax_take(syntax, "{")) {
        syntax->at = end;
        return STRATA_OK;
    }
    while (!syntax_take(syntax, "}")) {
        const char *start = syntax->at;
        struct matcher_spec spec;
        TRY(read_matcher(syntax, &spec));
        if (length > 0 && strcmp(spec.label, NAME_METRIC_LABEL) == 0)
            return syntax_fail(syntax, start, "the metric name is given twice");
        TRY(add_spec(syntax, specs, spec));
        if (!syntax_take(syntax, ",") && syntax_peek(syntax) != '}')
            return syntax_expected(syntax, "',' or '}'");
    }
    return STRATA_OK;
}

static strata_status build(struct syntax *syntax, const struct specs *specs, struct node *node)
{
    if (specs->count > 0) {
        strata_status status =
            selector_build(specs->items, specs->count, &node->selector, syntax->err);
        if (status != STRATA_OK) {
            syntax_locate(syntax, node->source);
            return status;
        }
        node->next_selector = syntax->tree->selectors;
        syntax->tree->selectors = node;
    }
    node->text =
        arena_text(&syntax->tree->arena, node->source, (size_t)(syntax->at - node->source));
    if (node->text == NULL)
        return error_memory(syntax->err);
    size_t count;
    const struct matcher *matchers = selector_matchers(node->selector, &count);
    for (size_t i = 0; i < count; i++)
        TRY(matcher_weigh(&matchers[i], &syntax->regex_bytes, syntax->err));
    for (size_t i = 0; i < count; i++)
        if (!matchers[i].matches_empty)
            return STRATA_OK;
    return syntax_fail(syntax, node->source,
                       "a selector needs a metric name, or a matcher that an absent label would "
                       "not pass");
}

strata_status syntax_selector(struct syntax *syntax, struct node **out)
{
    struct specs specs = {0};
    TRY(syntax_node(syntax, NODE_SELECTOR, SHAPE_VECTOR, syntax->at, out));
    strata_status status = read_specs(syntax, &specs);
    if (status == STRATA_OK)
        status = build(syntax, &specs, *out);
    free(specs.items);
    return status;
}

strata_status syntax_label_names(struct syntax *syntax, struct label_names *out)
{
    TRY(syntax_need(syntax, "("));
    while (!syntax_take(syntax, ")")) {
        if (out->count == SELECTOR_MAX_MATCHERS)
            return syntax_refuse(syntax, syntax->at, STRATA_LIMIT,
                                 "a list can have at most %d labels", SELECTOR_MAX_MATCHERS);
        out->items = syntax_grow(syntax, out->items, out->count);
        if (out->items == NULL)
            return error_memory(syntax->err);
        TRY(syntax_label(syntax, &out->items[out->count++]));
        if (!syntax_take(syntax, ",") && syntax_peek(syntax) != ')')
            return syntax_expected(syntax, "',' or ')'");
    }
    return STRATA_OK;
}
