/* One JSON text as a flat array of nodes, each followed by its descendants. Numbers keep their
 * spelling, so that none is rounded. A zeroed tree is empty, and one tree can be used again. */
#ifndef STRATA_FORMATS_JSON_TREE_H
#define STRATA_FORMATS_JSON_TREE_H

#include "base/buffer.h"
#include "formats/span.h"

enum json_kind {
    JSON_NULL,
    JSON_BOOLEAN,
    JSON_NUMBER,
    JSON_STRING,
    JSON_ARRAY,
    JSON_OBJECT
};

struct json_node {
    enum json_kind kind;
    uint32_t key, text; /* offsets in `texts`; 0 is the empty one */
    uint32_t size;      /* in nodes, with its descendants */
};

struct json_tree {
    struct json_node *nodes; /* the first is the root */
    size_t count, capacity;
    struct buffer texts, mended;
};

/* Bare NaN and Infinity, as Python writes them, are read as strings.
 * Errors: STRATA_INVALID, also for a NUL in a string; STRATA_LIMIT for nesting deeper than 32,
 * or more than 2^23 values. */
strata_status json_tree_parse(struct json_tree *tree, struct span text, strata_error *err);
void json_tree_free(struct json_tree *tree);

static inline const char *json_key(const struct json_tree *tree, const struct json_node *node)
{
    return (const char *)tree->texts.data + node->key;
}

/* A string's content, or how a number or a boolean is spelt; "" for the rest. */
static inline const char *json_text(const struct json_tree *tree, const struct json_node *node)
{
    return (const char *)tree->texts.data + node->text;
}

/* The child after `child`, or with NULL the first; NULL past the last. */
static inline const struct json_node *json_next(const struct json_node *parent,
                                                const struct json_node *child)
{
    child = child != NULL ? child + child->size : parent + 1;
    return child < parent + parent->size ? child : NULL;
}

#endif
