/* A PromQL expression, parsed and type-checked. Parentheses leave no node, and durations have
 * been worked out. */
#ifndef STRATA_PROMQL_TREE_H
#define STRATA_PROMQL_TREE_H

#include "base/selector.h"

enum {
    TREE_MAX_DEPTH = 256,
    TREE_MAX_BYTES = STRATA_MAX_QUERY_BYTES
};

/* About 292 years, as in Prometheus. Nested offsets and ranges therefore cannot overflow a time. */
#define TREE_MAX_DURATION_MS (INT64_MAX / 1000000)

/* The letters are those of a function's signature. */
enum shape {
    SHAPE_SCALAR = 's',
    SHAPE_STRING = 't',
    SHAPE_VECTOR = 'v',
    SHAPE_MATRIX = 'm'
};

enum node_kind {
    NODE_NUMBER,
    NODE_STRING,
    NODE_SELECTOR, /* a range selector if its shape is a matrix */
    NODE_SUBQUERY,
    NODE_NEGATION,
    NODE_BINARY,
    NODE_AGGREGATION, /* its vector is the last operand */
    NODE_CALL
};

enum operation {
    OP_ADD,
    OP_SUBTRACT,
    OP_MULTIPLY,
    OP_DIVIDE,
    OP_MODULO,
    OP_POWER,
    OP_ATAN2,
    OP_EQUAL,
    OP_NOT_EQUAL,
    OP_LESS,
    OP_LESS_EQUAL,
    OP_GREATER,
    OP_GREATER_EQUAL,
    OP_AND,
    OP_OR,
    OP_UNLESS,
    OP_SUM,
    OP_AVG,
    OP_MIN,
    OP_MAX,
    OP_COUNT,
    OP_GROUP,
    OP_STDDEV,
    OP_STDVAR,
    OP_COUNT_VALUES,
    OP_QUANTILE,
    OP_TOPK,
    OP_BOTTOMK
};

static inline bool operation_compares(enum operation op)
{
    return op >= OP_EQUAL && op <= OP_GREATER_EQUAL;
}

static inline bool operation_is_set(enum operation op)
{
    return op >= OP_AND && op <= OP_UNLESS;
}

struct label_names {
    const char **items;
    size_t count;
};

/* `by` and `on` keep only the listed labels; `without` and `ignoring` keep the others. */
struct grouping {
    bool only;
    struct label_names labels;
};

enum cardinality {
    ONE_TO_ONE,
    MANY_TO_ONE, /* group_left */
    ONE_TO_MANY
};

struct node {
    enum node_kind kind;
    enum shape shape;
    const char *source; /* where it starts in the expression */
    int depth;
    bool is_enclosed; /* in parentheses, so no modifier can follow */
    struct node **operands;
    size_t operand_count;

    double number;
    const char *text; /* a string, or a selector as it was typed */
    const struct function *function;

    struct selector *selector;
    struct node *next_selector;
    int64_t range_ms, step_ms, offset_ms, at_ms;
    bool has_offset, has_at;

    enum operation op;
    bool gives_bool;
    struct grouping grouping;
    enum cardinality cardinality;
    struct label_names included;
};

struct tree {
    /* Given by the caller: what start(), end(), range() and step() stand for. */
    const char *text;
    int64_t start_ms, end_ms, step_ms;

    struct arena arena;
    struct node *root;
    struct node *selectors;
};

/* Release the tree with tree_free() whether or not this succeeds.
 * Errors: STRATA_INVALID, STRATA_UNSUPPORTED, STRATA_LIMIT; all give the column. */
strata_status tree_parse(struct tree *tree, strata_error *err);
void tree_free(struct tree *tree);

/* Whether this is the name of a function or an aggregator, supported or not. */
bool tree_is_callable(const char *name);

/* Both count from 1, and the column counts characters. */
struct position {
    size_t line, column;
};
struct position tree_position(const struct tree *tree, const char *at);

/* "an instant vector", for messages. */
const char *shape_name(enum shape shape);

#endif
