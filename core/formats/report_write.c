#include "formats/report_write.h"

#include <stdio.h>

#include "base/arena.h"
#include "formats/escape.h"
#include "formats/output.h"

/* One part of a dotted key. Children stay in the order of the report. */
struct node {
    const char *name;
    strata_type type; /* STRATA_UNKNOWN if no key ends here */
    strata_value value;
    struct node *parent, *first, *last, *next;
    size_t count;
    bool named; /* its children are not just 1, 2, 3... */
};

void report_write_text(const strata_report *report, struct buffer *out)
{
    escape_terminal(out, span_of(strata_report_text(report)), true);
}

void report_write_csv(const strata_report *report, struct buffer *out)
{
    put_text(out, "fact,value\n");
    strata_type type;
    strata_value value;
    const char *key;
    for (size_t i = 0; (key = strata_report_fact(report, i, &type, &value)) != NULL; i++) {
        escape_csv(out, key, false);
        buffer_byte(out, ',');
        put_csv_value(out, type, value);
        buffer_byte(out, '\n');
    }
}

/* Find or add a child; NULL if memory runs out. Long lists are numbered, and need no search. */
static struct node *child_of(struct node *parent, struct span name, struct arena *arena)
{
    if (parent->last != NULL && span_equal(name, span_of(parent->last->name)))
        return parent->last;
    char number[24];
    (void)snprintf(number, sizeof number, "%zu", parent->count + 1);
    bool next_in_array = !parent->named && span_equal(name, span_of(number));
    for (struct node *child = parent->first; child != NULL && !next_in_array; child = child->next)
        if (span_equal(name, span_of(child->name)))
            return child;

    struct node *child = arena_alloc(arena, sizeof *child);
    const char *copy = arena_text(arena, name.text, name.length);
    if (child == NULL || copy == NULL)
        return NULL;
    *child = (struct node){.name = copy, .type = STRATA_UNKNOWN, .parent = parent};
    *(parent->last != NULL ? &parent->last->next : &parent->first) = child;
    parent->last = child;
    parent->count++;
    parent->named = !next_in_array;
    return child;
}

static bool add_fact(struct node *node, const char *key, strata_type type, strata_value value,
                     struct arena *arena)
{
    for (bool more = true; more;) {
        size_t length = strcspn(key, ".");
        node = child_of(node, (struct span){key, length}, arena);
        if (node == NULL)
            return false;
        more = key[length] == '.';
        key += length + more;
    }
    node->type = type;
    node->value = value;
    return true;
}

static bool is_array(const struct node *node)
{
    return !node->named && node->type == STRATA_UNKNOWN;
}

static void new_line(struct buffer *out, int depth)
{
    buffer_printf(out, "\n%*s", 2 * depth, "");
}

static void open_node(const struct node *node, int depth, struct buffer *out)
{
    buffer_byte(out, is_array(node) ? '[' : '{');
    if (node->type != STRATA_UNKNOWN) {
        new_line(out, depth + 1);
        put_text(out, "\"value\": ");
        put_json_value(out, node->type, node->value);
        buffer_byte(out, ',');
    }
}

/* `root` has at least one child. */
static void put_tree(const struct node *root, struct buffer *out)
{
    const struct node *node = root;
    for (int depth = 0;;) {
        if (node->first != NULL) {
            open_node(node, depth++, out);
            node = node->first;
        } else {
            put_json_value(out, node->type, node->value);
            while (node->next == NULL && node->parent != NULL) {
                node = node->parent;
                new_line(out, --depth);
                buffer_byte(out, is_array(node) ? ']' : '}');
            }
            if (node->next == NULL)
                return;
            buffer_byte(out, ',');
            node = node->next;
        }
        new_line(out, depth);
        if (!is_array(node->parent)) {
            escape_json(out, node->name);
            put_text(out, ": ");
        }
    }
}

void report_write_json(const strata_report *report, struct buffer *out)
{
    struct arena arena = {0};
    struct node root = {.type = STRATA_UNKNOWN, .named = true};
    strata_type type;
    strata_value value;
    const char *key;
    for (size_t i = 0; (key = strata_report_fact(report, i, &type, &value)) != NULL; i++)
        out->failed |= !add_fact(&root, key, type, value, &arena);

    if (root.first != NULL)
        put_tree(&root, out);
    put_text(out, root.first != NULL ? "\n" : "{}\n");
    arena_free(&arena);
}
