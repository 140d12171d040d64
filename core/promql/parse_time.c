/* Ranges, subqueries, offsets and @, and the arithmetic on seconds that their durations allow. */
#include <math.h>

#include "base/duration.h"
#include "promql/syntax.h"

/* Prometheus's default interval of evaluation. */
#define SUBQUERY_STEP_MS MINUTE_MS

static strata_status read_sum(struct syntax *syntax, double *out);

static strata_status read_extreme(struct syntax *syntax, double (*choose)(double, double),
                                  double *out)
{
    double other;
    TRY(read_sum(syntax, out));
    TRY(syntax_need(syntax, ","));
    TRY(read_sum(syntax, &other));
    *out = choose(*out, other);
    return STRATA_OK;
}

static strata_status read_term(struct syntax *syntax, double *out)
{
    const struct tree *tree = syntax->tree;
    if (syntax_take(syntax, "("))
        TRY(read_sum(syntax, out));
    else if (syntax_take_call(syntax, "step"))
        *out = (double)tree->step_ms / 1000;
    else if (syntax_take_call(syntax, "range"))
        *out = (double)(tree->end_ms - tree->start_ms) / 1000;
    else if (syntax_take_call(syntax, "min_of") || syntax_take_call(syntax, "min"))
        TRY(read_extreme(syntax, fmin, out));
    else if (syntax_take_call(syntax, "max_of") || syntax_take_call(syntax, "max"))
        TRY(read_extreme(syntax, fmax, out));
    else
        return syntax_number(syntax, out);
    return syntax_need(syntax, ")");
}

static double read_signs(struct syntax *syntax)
{
    double sign = 1;
    for (char c = syntax_peek(syntax); c == '+' || c == '-'; c = syntax_peek(syntax)) {
        sign = c == '-' ? -sign : sign;
        syntax->at++;
    }
    return sign;
}

static strata_status read_power(struct syntax *syntax, double *out)
{
    if (++syntax->depth > TREE_MAX_DEPTH)
        return syntax_too_deep(syntax, syntax->at);
    double sign = read_signs(syntax);
    TRY(read_term(syntax, out));
    if (syntax_take(syntax, "^")) {
        double exponent;
        TRY(read_power(syntax, &exponent));
        *out = pow(*out, exponent);
    }
    *out *= sign;
    syntax->depth--;
    return STRATA_OK;
}

static strata_status read_product(struct syntax *syntax, double *out)
{
    TRY(read_power(syntax, out));
    for (char c = syntax_peek(syntax); c == '*' || c == '/' || c == '%'; c = syntax_peek(syntax)) {
        const char *symbol = syntax->at++;
        double right;
        TRY(read_power(syntax, &right));
        if (c != '*' && right == 0)
            return syntax_fail(syntax, symbol, "%s by zero", c == '/' ? "division" : "modulo");
        *out = c == '*' ? *out * right : c == '/' ? *out / right : fmod(*out, right);
    }
    return STRATA_OK;
}

static strata_status read_sum(struct syntax *syntax, double *out)
{
    TRY(read_product(syntax, out));
    while (syntax_peek(syntax) == '+' || syntax_peek(syntax) == '-') {
        double right;
        TRY(read_product(syntax, &right)); /* which takes the sign */
        *out += right;
    }
    return STRATA_OK;
}

/* Parts of a millisecond are cut off, but not the error of a binary fraction. */
static strata_status to_duration(struct syntax *syntax, const char *start, double seconds,
                                 int64_t *out_ms)
{
    const int64_t most_seconds = TREE_MAX_DURATION_MS / 1000;
    if (!(fabs(seconds) <= (double)most_seconds))
        return syntax_fail(syntax, start, "a duration must be a number, and at most 292 years");
    *out_ms = llround(seconds * 1e6) / 1000;
    return STRATA_OK;
}

static strata_status read_length(struct syntax *syntax, int64_t *out_ms)
{
    double seconds;
    (void)syntax_peek(syntax);
    const char *start = syntax->at;
    TRY(read_sum(syntax, &seconds));
    TRY(to_duration(syntax, start, seconds, out_ms));
    return *out_ms > 0 ? STRATA_OK : syntax_fail(syntax, start, "duration must be greater than 0");
}

static strata_status read_brackets(struct syntax *syntax, const char *start, struct node **node)
{
    struct node *inner = *node;
    int64_t range_ms;
    TRY(read_length(syntax, &range_ms));
    if (syntax_take(syntax, ":")) {
        if (inner->shape != SHAPE_VECTOR)
            return syntax_fail(syntax, start, "a subquery needs an instant vector, not %s",
                               shape_name(inner->shape));
        TRY(syntax_node(syntax, NODE_SUBQUERY, SHAPE_MATRIX, inner->source, node));
        TRY(syntax_attach(syntax, *node, inner));
        (*node)->step_ms = SUBQUERY_STEP_MS;
        if (syntax_peek(syntax) != ']')
            TRY(read_length(syntax, &(*node)->step_ms));
    } else if (inner->kind != NODE_SELECTOR || inner->is_enclosed || inner->range_ms > 0) {
        return syntax_fail(syntax, start,
                           "only a selector can have a range; a subquery has a colon, as in [5m:]");
    } else if (inner->has_offset || inner->has_at) {
        return syntax_fail(syntax, start, "a range goes before offset and @");
    }
    (*node)->shape = SHAPE_MATRIX;
    (*node)->range_ms = range_ms;
    return syntax_need(syntax, "]");
}

static strata_status check_modifier(struct syntax *syntax, const char *start,
                                    const struct node *node, const char *name, bool *is_given)
{
    if ((node->kind != NODE_SELECTOR && node->kind != NODE_SUBQUERY) || node->is_enclosed)
        return syntax_fail(syntax, start, "%s must follow a selector or a subquery", name);
    if (*is_given)
        return syntax_fail(syntax, start, "%s is given twice", name);
    *is_given = true;
    return STRATA_OK;
}

/* In `m offset 1m + 2`, the sum is not part of the offset. */
static strata_status read_offset(struct syntax *syntax, const char *start, struct node *node)
{
    TRY(check_modifier(syntax, start, node, "offset", &node->has_offset));
    double sign = read_signs(syntax);
    double seconds;
    TRY(read_term(syntax, &seconds));
    return to_duration(syntax, start, sign * seconds, &node->offset_ms);
}

static strata_status read_at(struct syntax *syntax, const char *start, struct node *node)
{
    TRY(check_modifier(syntax, start, node, "@", &node->has_at));
    bool is_start = syntax_take_call(syntax, "start");
    if (is_start || syntax_take_call(syntax, "end")) {
        node->at_ms = is_start ? syntax->tree->start_ms : syntax->tree->end_ms;
        return syntax_need(syntax, ")");
    }
    double sign = read_signs(syntax);
    double seconds;
    if (!syntax_at_number(syntax))
        return syntax_expected(syntax, "Unix seconds, start() or end()");
    TRY(syntax_number(syntax, &seconds));
    if (!(seconds * 1000 <= (double)STRATA_TIME_LIMIT))
        return syntax_fail(syntax, start, "the time after @ is out of bounds");
    node->at_ms = llround(sign * seconds * 1000);
    return STRATA_OK;
}

strata_status syntax_modifiers(struct syntax *syntax, struct node **node)
{
    for (;;) {
        (void)syntax_peek(syntax);
        const char *start = syntax->at;
        if (syntax_take(syntax, "["))
            TRY(read_brackets(syntax, start, node));
        else if (syntax_take_keyword(syntax, "offset"))
            TRY(read_offset(syntax, start, *node));
        else if (syntax_take(syntax, "@"))
            TRY(read_at(syntax, start, *node));
        else if (syntax_take_keyword(syntax, "anchored"))
            return syntax_experimental(syntax, start, "the modifier anchored");
        else if (syntax_take_keyword(syntax, "smoothed"))
            return syntax_experimental(syntax, start, "the modifier smoothed");
        else
            return STRATA_OK;
    }
}
