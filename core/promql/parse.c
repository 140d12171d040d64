/* Operators by precedence, aggregations and calls. Types are checked as each node is made. */
#include <string.h>

#include "promql/functions.h"
#include "promql/labelset.h"
#include "promql/syntax.h"

enum {
    BINDS_LIKE_POWER = 6
};

/* A symbol comes before those that it starts with. */
static const struct infix {
    const char *symbol;
    enum operation op;
    int binding;
} infixes[] = {
    {"or", OP_OR, 1},         {"and", OP_AND, 2},
    {"unless", OP_UNLESS, 2}, {"==", OP_EQUAL, 3},
    {"!=", OP_NOT_EQUAL, 3},  {"<=", OP_LESS_EQUAL, 3},
    {"<", OP_LESS, 3},        {">=", OP_GREATER_EQUAL, 3},
    {">", OP_GREATER, 3},     {"+", OP_ADD, 4},
    {"-", OP_SUBTRACT, 4},    {"*", OP_MULTIPLY, 5},
    {"/", OP_DIVIDE, 5},      {"%", OP_MODULO, 5},
    {"atan2", OP_ATAN2, 5},   {"^", OP_POWER, BINDS_LIKE_POWER},
};

static const struct aggregator {
    const char *name;
    enum operation op;
    const char *signature; /* NULL if it is experimental */
} aggregators[] = {
    {"sum", OP_SUM, "v"},
    {"avg", OP_AVG, "v"},
    {"min", OP_MIN, "v"},
    {"max", OP_MAX, "v"},
    {"count", OP_COUNT, "v"},
    {"group", OP_GROUP, "v"},
    {"stddev", OP_STDDEV, "v"},
    {"stdvar", OP_STDVAR, "v"},
    {"topk", OP_TOPK, "sv"},
    {"bottomk", OP_BOTTOMK, "sv"},
    {"quantile", OP_QUANTILE, "sv"},
    {"count_values", OP_COUNT_VALUES, "tv"},
    {.name = "limitk"},
    {.name = "limit_ratio"},
};

static strata_status read_expression(struct syntax *syntax, int least_binding, struct node **out);

/* Read from after the opening parenthesis. For signatures, see struct function. */
static strata_status read_arguments(struct syntax *syntax, const char *name, const char *signature,
                                    struct node *node)
{
    size_t most = strcspn(signature, "?*");
    size_t least = most - (signature[most] != '\0');
    bool repeats = signature[most] == '*';
    if (!syntax_take(syntax, ")")) {
        do {
            struct node *argument;
            TRY(read_expression(syntax, 0, &argument));
            TRY(syntax_attach(syntax, node, argument));
        } while (syntax_take(syntax, ","));
        if (!syntax_take(syntax, ")"))
            return syntax_expected(syntax, "an operator, ',' or ')'");
    }
    size_t count = node->operand_count;
    if (count < least || (count > most && !repeats))
        return syntax_fail(syntax, node->source, "%s takes %s%s, not %zu", name,
                           least == most   ? ""
                           : count < least ? "at least "
                                           : "at most ",
                           text_count(count < least ? least : most, "argument").text, count);
    for (size_t i = 0; i < count; i++) {
        const struct node *argument = node->operands[i];
        enum shape wanted = (enum shape)signature[i < most ? i : most - 1];
        if (argument->shape != wanted)
            return syntax_fail(syntax, argument->source, "%s needs %s here%s, not %s", name,
                               shape_name(wanted), wanted == SHAPE_MATRIX ? ", such as m[5m]" : "",
                               shape_name(argument->shape));
    }
    return STRATA_OK;
}

static bool take_grouping(struct syntax *syntax, struct grouping *grouping)
{
    bool is_by = syntax_take_keyword(syntax, "by");
    if (!is_by && !syntax_take_keyword(syntax, "without"))
        return false;
    grouping->only = is_by;
    return true;
}

/* An aggregator's name alone is a metric's. */
static const struct aggregator *take_aggregator(struct syntax *syntax)
{
    const char *start = syntax->at;
    for (size_t i = 0; i < ARRAY_LENGTH(aggregators); i++) {
        if (!syntax_take_keyword(syntax, aggregators[i].name))
            continue;
        const char *after = syntax->at;
        bool is_one = syntax_peek(syntax) == '(' || take_grouping(syntax, &(struct grouping){0});
        syntax->at = is_one ? after : start;
        return is_one ? &aggregators[i] : NULL;
    }
    return NULL;
}

static strata_status read_aggregation(struct syntax *syntax, const struct aggregator *aggregator,
                                      const char *start, struct node **out)
{
    if (aggregator->signature == NULL)
        return syntax_experimental(syntax, start, aggregator->name);
    TRY(syntax_node(syntax, NODE_AGGREGATION, SHAPE_VECTOR, start, out));
    struct node *node = *out;
    node->op = aggregator->op;
    node->grouping.only = true;
    bool is_grouped = take_grouping(syntax, &node->grouping);
    if (is_grouped)
        TRY(syntax_label_names(syntax, &node->grouping.labels));
    TRY(syntax_need(syntax, "("));
    syntax->string_role = node->op == OP_COUNT_VALUES ? "label name" : NULL;
    TRY(read_arguments(syntax, aggregator->name, aggregator->signature, node));
    if (!is_grouped && take_grouping(syntax, &node->grouping))
        return syntax_label_names(syntax, &node->grouping.labels);
    return STRATA_OK;
}

static strata_status read_call(struct syntax *syntax, const char *start, size_t length,
                               struct node **out)
{
    const char *name = arena_text(&syntax->tree->arena, start, length);
    if (name == NULL)
        return error_memory(syntax->err);
    const struct function *function = function_nearest(name);
    if (function == NULL)
        return syntax_fail(syntax, start, "unknown function %s", text_excerpt(name, length).text);
    if (strcmp(function->name, name) != 0)
        return syntax_fail(syntax, start, "unknown function %s: did you mean %s?",
                           text_excerpt(name, length).text, function->name);
    if (function->needs_native_histograms)
        return syntax_refuse(syntax, start, STRATA_UNSUPPORTED,
                             "%s works on native histograms, which are not supported", name);
    if (function->signature == NULL)
        return syntax_experimental(syntax, start, name);
    TRY(syntax_node(syntax, NODE_CALL, function->scalar != NULL ? SHAPE_SCALAR : SHAPE_VECTOR,
                    start, out));
    (*out)->function = function;
    return read_arguments(syntax, name, function->signature, *out);
}

static strata_status read_primary(struct syntax *syntax, struct node **out)
{
    size_t length = syntax_word(syntax, true);
    const char *start = syntax->at;
    if (syntax_take(syntax, "(")) {
        TRY(read_expression(syntax, 0, out));
        (*out)->is_enclosed = true;
        return syntax_take(syntax, ")") ? STRATA_OK : syntax_expected(syntax, "an operator or ')'");
    }
    if (syntax_at_number(syntax)) {
        TRY(syntax_node(syntax, NODE_NUMBER, SHAPE_SCALAR, start, out));
        return syntax_number(syntax, &(*out)->number);
    }
    if (syntax_at_string(syntax)) {
        TRY(syntax_node(syntax, NODE_STRING, SHAPE_STRING, start, out));
        return syntax_string(syntax, &(*out)->text);
    }
    if (length == 0 && *start != '{')
        return syntax_expected(syntax, "an expression");
    const struct aggregator *aggregator = take_aggregator(syntax);
    if (aggregator != NULL)
        return read_aggregation(syntax, aggregator, start, out);
    syntax->at += length;
    if (length > 0 && syntax_take(syntax, "("))
        return read_call(syntax, start, length, out);
    syntax->at = start;
    return syntax_selector(syntax, out);
}

static strata_status check_operand(struct syntax *syntax, const char *symbol,
                                   const struct node *operand)
{
    if (operand->shape == SHAPE_SCALAR || operand->shape == SHAPE_VECTOR)
        return STRATA_OK;
    return syntax_fail(syntax, operand->source, "%s needs a scalar or an instant vector, not %s",
                       symbol, shape_name(operand->shape));
}

static strata_status read_unary(struct syntax *syntax, struct node **out)
{
    char sign = syntax_peek(syntax);
    if (sign != '-' && sign != '+') {
        TRY(read_primary(syntax, out));
        return syntax_modifiers(syntax, out);
    }
    const char *start = syntax->at++;
    TRY(read_expression(syntax, BINDS_LIKE_POWER, out));
    struct node *operand = *out;
    TRY(check_operand(syntax, "a sign", operand));
    if (sign == '+')
        return STRATA_OK;
    TRY(syntax_node(syntax, NODE_NEGATION, operand->shape, start, out));
    return syntax_attach(syntax, *out, operand);
}

static strata_status read_matching(struct syntax *syntax, struct node *node)
{
    node->grouping.only = syntax_take_keyword(syntax, "on");
    bool is_matched = node->grouping.only || syntax_take_keyword(syntax, "ignoring");
    if (is_matched)
        TRY(syntax_label_names(syntax, &node->grouping.labels));
    (void)syntax_peek(syntax);
    const char *start = syntax->at;
    if (syntax_take_keyword(syntax, "group_left"))
        node->cardinality = MANY_TO_ONE;
    else if (syntax_take_keyword(syntax, "group_right"))
        node->cardinality = ONE_TO_MANY;
    if (node->cardinality != ONE_TO_ONE && !is_matched)
        return syntax_fail(syntax, start, "group_left and group_right must follow on or ignoring");
    if (node->cardinality != ONE_TO_ONE && operation_is_set(node->op))
        return syntax_fail(syntax, start, "and, or and unless take no group_left or group_right");
    if (node->cardinality != ONE_TO_ONE && syntax_peek(syntax) == '(')
        TRY(syntax_label_names(syntax, &node->included));
    for (size_t i = 0; i < node->included.count && node->grouping.only; i++) {
        const char *label = node->included.items[i];
        if (label_names_have(&node->grouping.labels, label))
            return syntax_fail(syntax, start, "the label \"%s\" is both in on and in the group",
                               text_excerpt(label, strlen(label)).text);
    }
    (void)syntax_peek(syntax);
    start = syntax->at;
    if (syntax_take_call(syntax, "fill") || syntax_take_call(syntax, "fill_left") ||
        syntax_take_call(syntax, "fill_right"))
        return syntax_experimental(syntax, start, "the modifier fill");
    return STRATA_OK;
}

static strata_status check_binary(struct syntax *syntax, const char *symbol, const char *at,
                                  struct node *node)
{
    TRY(check_operand(syntax, symbol, node->operands[0]));
    TRY(check_operand(syntax, symbol, node->operands[1]));
    int vectors =
        (node->operands[0]->shape == SHAPE_VECTOR) + (node->operands[1]->shape == SHAPE_VECTOR);
    node->shape = vectors > 0 ? SHAPE_VECTOR : SHAPE_SCALAR;
    if (node->gives_bool && !operation_compares(node->op))
        return syntax_fail(syntax, at, "only a comparison can have bool");
    if (vectors == 0 && operation_compares(node->op) && !node->gives_bool)
        return syntax_fail(syntax, at, "a comparison of scalars needs bool, as in 1 %s bool 2",
                           symbol);
    if (vectors < 2 && operation_is_set(node->op))
        return syntax_fail(syntax, at, "%s needs an instant vector on both sides", symbol);
    if (vectors < 2 && node->grouping.labels.count > 0)
        return syntax_fail(syntax, at, "on and ignoring need an instant vector on both sides");
    return STRATA_OK;
}

static const struct infix *take_infix(struct syntax *syntax, int least_binding)
{
    for (const struct infix *infix = infixes; infix < infixes + ARRAY_LENGTH(infixes); infix++)
        if (infix->binding >= least_binding &&
            (text_is_letter(*infix->symbol) ? syntax_take_keyword(syntax, infix->symbol)
                                            : syntax_take(syntax, infix->symbol)))
            return infix;
    return NULL;
}

static strata_status read_binary(struct syntax *syntax, const struct infix *infix,
                                 struct node **node)
{
    const char *at = syntax->at - strlen(infix->symbol);
    struct node *operand = *node;
    if (infix->op == OP_LESS && *syntax->at == '/')
        return syntax_refuse(syntax, at, STRATA_UNSUPPORTED,
                             "</ works on native histograms, which are not supported");
    if (infix->op == OP_GREATER && *syntax->at == '/')
        return syntax_refuse(syntax, at, STRATA_UNSUPPORTED,
                             ">/ works on native histograms, which are not supported");
    TRY(syntax_node(syntax, NODE_BINARY, SHAPE_VECTOR, operand->source, node));
    TRY(syntax_attach(syntax, *node, operand));
    (*node)->op = infix->op;
    (*node)->gives_bool = syntax_take_keyword(syntax, "bool");
    TRY(read_matching(syntax, *node));
    TRY(read_expression(syntax, infix->binding + (infix->op != OP_POWER), &operand));
    TRY(syntax_attach(syntax, *node, operand));
    return check_binary(syntax, infix->symbol, at, *node);
}

static strata_status read_expression(struct syntax *syntax, int least_binding, struct node **out)
{
    if (++syntax->depth > TREE_MAX_DEPTH)
        return syntax_too_deep(syntax, syntax->at);
    TRY(read_unary(syntax, out));
    for (const struct infix *infix; (infix = take_infix(syntax, least_binding)) != NULL;)
        TRY(read_binary(syntax, infix, out));
    syntax->depth--;
    return STRATA_OK;
}

bool tree_is_callable(const char *name)
{
    for (size_t i = 0; i < ARRAY_LENGTH(aggregators); i++)
        if (text_is_word(name, strlen(name), aggregators[i].name))
            return true;
    const struct function *function = function_nearest(name);
    return function != NULL && strcmp(function->name, name) == 0;
}

strata_status tree_parse(struct tree *tree, strata_error *err)
{
    size_t length = strlen(tree->text);
    struct syntax syntax = {.tree = tree, .at = tree->text, .err = err};
    if (length > TREE_MAX_BYTES)
        return error_set(err, STRATA_LIMIT, "the expression has %zu bytes; the limit is %d", length,
                         TREE_MAX_BYTES);
    size_t valid = text_utf8_prefix(tree->text, length);
    if (valid < length)
        return syntax_fail(&syntax, tree->text + valid, "this byte is not UTF-8");
    TRY(read_expression(&syntax, 0, &tree->root));
    if (syntax_peek(&syntax) != '\0')
        return syntax_expected(&syntax, "an operator or the end");
    return STRATA_OK;
}
