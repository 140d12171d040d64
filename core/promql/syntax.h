/* What the files of the parser share. It reads the text directly, because what a colon or a word
 * means depends on where it stands. */
#ifndef STRATA_PROMQL_SYNTAX_H
#define STRATA_PROMQL_SYNTAX_H

#include "base/text.h"
#include "promql/tree.h"

struct syntax {
    struct tree *tree;
    const char *at;
    int depth;
    size_t regex_bytes;      /* of its selectors so far */
    const char *string_role; /* what a message calls the next string; NULL for "string" */
    strata_error *err;
};

/* ---- Tokens (syntax.c). All skip white space and comments first. ---- */

/* The next byte; NUL at the end. */
char syntax_peek(struct syntax *syntax);
bool syntax_take(struct syntax *syntax, const char *symbol);
strata_status syntax_need(struct syntax *syntax, const char *symbol);

/* The length of the name that comes next, or 0. Only a metric's may have colons. */
size_t syntax_word(struct syntax *syntax, bool colons);
/* Keywords ignore case. */
bool syntax_take_keyword(struct syntax *syntax, const char *keyword);
/* Take `keyword(`, or nothing. */
bool syntax_take_call(struct syntax *syntax, const char *keyword);

bool syntax_at_number(struct syntax *syntax);
/* A number, or a duration as seconds. */
strata_status syntax_number(struct syntax *syntax, double *out);
bool syntax_at_string(struct syntax *syntax);
strata_status syntax_string(struct syntax *syntax, const char **out);
/* A label's name, bare or in quotes. */
strata_status syntax_label(struct syntax *syntax, const char **out);

/* Put the column of `at` before the message. */
void syntax_locate(const struct syntax *syntax, const char *at);
#define syntax_refuse(syntax, at, status, ...) \
    (error_write((syntax)->err, status, __VA_ARGS__), syntax_locate(syntax, at), (status))
#define syntax_fail(syntax, at, ...) syntax_refuse(syntax, at, STRATA_INVALID, __VA_ARGS__)
#define syntax_experimental(syntax, at, name)     \
    syntax_refuse(syntax, at, STRATA_UNSUPPORTED, \
                  "%s is experimental in Prometheus, and is not supported", name)
#define syntax_too_deep(syntax, at)                                                       \
    syntax_refuse(syntax, at, STRATA_LIMIT, "the expression is nested more than %d deep", \
                  TREE_MAX_DEPTH)

void syntax_complain(struct syntax *syntax, const char *expected);
#define syntax_expected(syntax, what) (syntax_complain(syntax, what), STRATA_INVALID)

/* ---- Nodes (tree.c) ---- */

strata_status syntax_node(struct syntax *syntax, enum node_kind kind, enum shape shape,
                          const char *source, struct node **out);
strata_status syntax_attach(struct syntax *syntax, struct node *parent, struct node *operand);
/* Make room in an arena's array of pointers, which has `count`, for one more. NULL on failure. */
void *syntax_grow(struct syntax *syntax, void *items, size_t count);

/* ---- Parts of the grammar ---- */

/* parse_selector.c */
strata_status syntax_selector(struct syntax *syntax, struct node **out);
/* `(a, b)` */
strata_status syntax_label_names(struct syntax *syntax, struct label_names *out);

/* parse_time.c: any ranges, subqueries, offsets and @ that follow *node. */
strata_status syntax_modifiers(struct syntax *syntax, struct node **node);

#endif
