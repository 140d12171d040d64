#include "script/keys.h"

#include <stdlib.h>
#include <string.h>

#include "base/buffer.h"
#include "script/tokens.h"

enum {
    MAX_NESTING = 512 /* more than Lua compiles */
};

struct key {
    const char *name;
    size_t size;
    int line;
};

/* Whether `name =` or `["name"] =` starts at a token that is directly within a table. */
static bool key_at(struct token at, struct key *key, struct token *value)
{
    size_t quote = token_is(at, "[") ? 1 : 0;
    struct token name = quote ? token_next(at) : at;
    if (name.kind != (quote ? TOKEN_STRING : TOKEN_WORD) || *name.start == '[')
        return false;
    struct token after = token_next(name);
    if (quote && token_is(after, "]"))
        after = token_next(after);
    if (!token_is(after, "="))
        return false;
    *key = (struct key){name.start + quote, (size_t)(name.end - name.start) - 2 * quote, name.line};
    *value = token_next(after);
    return true;
}

/* If *at opens a table that has the key, move to its value and set *line. */
static bool enter_key(struct token *at, const char *name, int *line)
{
    if (name == NULL || !token_is(*at, "{"))
        return false;
    struct key key;
    for (struct token in = token_next(*at); in.kind != TOKEN_END && !token_is(in, "}");
         in = token_skip(in)) {
        if (key_at(in, &key, at) && strlen(name) == key.size &&
            memcmp(name, key.name, key.size) == 0) {
            *line = key.line;
            return true;
        }
    }
    return false;
}

int keys_line(const char *text, int line, const char *statement, const char *key, const char *inner)
{
    struct token at = token_first(text);
    while (at.kind != TOKEN_END && at.line <= line && (at.line < line || !token_is(at, statement)))
        at = token_next(at);
    if (at.line != line)
        return line;
    at = token_next(at);
    if (at.kind == TOKEN_STRING || (token_is(at, "(") && !token_is(token_next(at), "{")))
        at = token_skip(at); /* its name */
    if (token_is(at, "("))
        at = token_next(at);
    if (enter_key(&at, key, &line))
        enter_key(&at, inner, &line);
    return line;
}

static int compare_names(const struct key *a, const struct key *b)
{
    return a->size != b->size ? (a->size > b->size) - (a->size < b->size)
                              : memcmp(a->name, b->name, a->size);
}

static int compare_keys(const void *left, const void *right)
{
    const struct key *a = left;
    const struct key *b = right;
    int order = compare_names(a, b);
    return order != 0 ? order : a->line - b->line;
}

static strata_status check_table(const char *file, struct key *keys, size_t count,
                                 strata_error *err)
{
    qsort(keys, count, sizeof *keys, compare_keys);
    for (const struct key *again = keys + 1; again < keys + count; again++) {
        if (compare_names(again - 1, again) == 0)
            return error_set(err, STRATA_SCHEMA,
                             "%s:%d: %.*s is set twice in one table, first on line %d: keep one",
                             file, again->line, (int)again->size, again->name, again[-1].line);
    }
    return STRATA_OK;
}

strata_status keys_check_unique(const char *file, const char *text, strata_error *err)
{
    /* `keys` holds those of every open table, outermost first. */
    struct key *keys = NULL;
    size_t count = 0;
    size_t capacity = 0;
    struct {
        bool is_table;
        size_t first_key;
    } open[MAX_NESTING + 1] = {{false, 0}};
    size_t depth = 0;

    strata_status status = STRATA_OK;
    for (struct token at = token_first(text);
         status == STRATA_OK && at.kind != TOKEN_END && depth < MAX_NESTING; at = token_next(at)) {
        struct key key;
        struct token value;
        if (open[depth].is_table && key_at(at, &key, &value)) {
            if (ARRAY_RESERVE(keys, capacity, count + 1))
                keys[count++] = key;
            else
                status = error_memory(err);
        }
        int step = token_nesting(at);
        if (step > 0) {
            open[++depth].is_table = token_is(at, "{");
            open[depth].first_key = count;
        } else if (step < 0 && depth > 0) {
            size_t first = open[depth--].first_key;
            if (count > first)
                status = check_table(file, keys + first, count - first, err);
            count = first;
        }
    }
    free(keys);
    return status;
}
