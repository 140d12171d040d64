#include <string.h>

#include "promql/syntax.h"

void tree_free(struct tree *tree)
{
    for (struct node *node = tree->selectors; node != NULL; node = node->next_selector)
        selector_free(node->selector);
    arena_free(&tree->arena);
    tree->root = tree->selectors = NULL;
}

struct position tree_position(const struct tree *tree, const char *at)
{
    struct position position = {1, 1};
    for (const char *c = tree->text; c < at; c++) {
        if (*c == '\n')
            position = (struct position){position.line + 1, 1};
        else
            position.column += !text_is_continuation(*c);
    }
    return position;
}

const char *shape_name(enum shape shape)
{
    switch (shape) {
    case SHAPE_SCALAR:
        return "a scalar";
    case SHAPE_STRING:
        return "a string";
    case SHAPE_VECTOR:
        return "an instant vector";
    default:
        return "a range vector";
    }
}

strata_status syntax_node(struct syntax *syntax, enum node_kind kind, enum shape shape,
                          const char *source, struct node **out)
{
    *out = arena_alloc(&syntax->tree->arena, sizeof **out);
    if (*out == NULL)
        return error_memory(syntax->err);
    **out = (struct node){.kind = kind, .shape = shape, .source = source, .depth = 1};
    return STRATA_OK;
}

/* The capacity is the power of two that holds `count`. */
void *syntax_grow(struct syntax *syntax, void *items, size_t count)
{
    if ((count & (count - 1)) != 0)
        return items;
    void *larger = arena_alloc(&syntax->tree->arena, (count > 0 ? 2 * count : 1) * sizeof(void *));
    if (larger != NULL && count > 0)
        memcpy(larger, items, count * sizeof(void *));
    return larger;
}

strata_status syntax_attach(struct syntax *syntax, struct node *parent, struct node *operand)
{
    if (operand->depth >= TREE_MAX_DEPTH)
        return syntax_too_deep(syntax, syntax->at);
    if (operand->depth >= parent->depth)
        parent->depth = operand->depth + 1;
    parent->operands = syntax_grow(syntax, parent->operands, parent->operand_count);
    if (parent->operands == NULL)
        return error_memory(syntax->err);
    parent->operands[parent->operand_count++] = operand;
    return STRATA_OK;
}
