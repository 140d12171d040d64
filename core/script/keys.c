#include "script/keys.h"

#include <stdlib.h>
#include <string.h>

#include "base/buffer.h"

enum {
    MAX_NESTING = 512 /* more than Lua compiles */
};

enum token_kind {
    TOKEN_END,
    TOKEN_WORD,
    TOKEN_STRING,
    TOKEN_SIGN
};

/* A token, and with that a place in the text from which to go on. */
struct token {
    enum token_kind kind;
    const char *start, *end;
    int line;
};

struct key {
    const char *name;
    size_t size;
    int line;
};

static bool is_word_byte(char c)
{
    return (c >= '0' && c <= '9') || ((c | 0x20) >= 'a' && (c | 0x20) <= 'z') || c == '_' ||
           (unsigned char)c >= 0x80;
}

/* The end of a "[==[ ... ]==]" that starts at `at`; NULL if none does. */
static const char *long_bracket_end(const char *at)
{
    size_t level = *at == '[' ? strspn(at + 1, "=") : 0;
    if (*at != '[' || at[level + 1] != '[')
        return NULL;
    for (at += level + 2; *at != '\0'; at++) {
        if (*at == ']' && strspn(at + 1, "=") == level && at[level + 1] == ']')
            return at + level + 2;
    }
    return at;
}

static const char *quoted_end(const char *at)
{
    char quote = *at++;
    while (*at != '\0' && *at != quote)
        at += *at == '\\' && at[1] != '\0' ? 2 : 1;
    return at + (*at != '\0');
}

static struct token next_token(struct token token)
{
    const char *at = token.end + strspn(token.end, " \t\n\v\f");
    while (at[0] == '-' && at[1] == '-') {
        const char *end = long_bracket_end(at + 2);
        at = end != NULL ? end : at + strcspn(at, "\n");
        at += strspn(at, " \t\n\v\f");
    }
    struct token next = {TOKEN_STRING, at, long_bracket_end(at), token.line};
    for (const char *passed = token.start; passed < at; passed++)
        next.line += *passed == '\n';
    if (*at == '"' || *at == '\'') {
        next.end = quoted_end(at);
    } else if (is_word_byte(*at)) {
        next.kind = TOKEN_WORD;
        for (next.end = at; is_word_byte(*next.end);)
            next.end++;
    } else if (next.end == NULL) {
        next.kind = *at == '\0' ? TOKEN_END : TOKEN_SIGN;
        next.end = at + (*at != '\0') + (at[0] == '=' && at[1] == '=');
    }
    return next;
}

/* Lua skips a first line that starts with '#'. */
static struct token first_token(const char *text)
{
    return next_token(
        (struct token){TOKEN_SIGN, text, text + (*text == '#' ? strcspn(text, "\n") : 0), 1});
}

static bool is(struct token token, const char *text)
{
    size_t size = (size_t)(token.end - token.start);
    return *token.start == *text && strncmp(token.start, text, size) == 0 && text[size] == '\0';
}

/* 1 for a token that opens a bracket or a block, and -1 for one that closes it. */
static int nesting(struct token token)
{
    static const char *const openers[] = {"{", "(", "[", "function", "if", "do", "repeat"};
    static const char *const closers[] = {"}", ")", "]", "end", "until"};
    for (size_t i = 0; i < ARRAY_LENGTH(openers); i++) {
        if (is(token, openers[i]))
            return 1;
        if (i < ARRAY_LENGTH(closers) && is(token, closers[i]))
            return -1;
    }
    return 0;
}

/* The token after this one, or after all that it opens. */
static struct token skip(struct token token)
{
    int depth = 0;
    do {
        depth += nesting(token);
        token = next_token(token);
    } while (depth > 0 && token.kind != TOKEN_END);
    return token;
}

/* Whether `name =` or `["name"] =` starts at a token that is directly within a table. */
static bool key_at(struct token at, struct key *key, struct token *value)
{
    size_t quote = is(at, "[") ? 1 : 0;
    struct token name = quote ? next_token(at) : at;
    if (name.kind != (quote ? TOKEN_STRING : TOKEN_WORD) || *name.start == '[')
        return false;
    struct token after = next_token(name);
    if (quote && is(after, "]"))
        after = next_token(after);
    if (!is(after, "="))
        return false;
    *key = (struct key){name.start + quote, (size_t)(name.end - name.start) - 2 * quote, name.line};
    *value = next_token(after);
    return true;
}

/* If *at opens a table that has the key, move to its value and set *line. */
static bool enter_key(struct token *at, const char *name, int *line)
{
    if (name == NULL || !is(*at, "{"))
        return false;
    struct key key;
    for (struct token in = next_token(*at); in.kind != TOKEN_END && !is(in, "}"); in = skip(in)) {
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
    struct token at = first_token(text);
    while (at.kind != TOKEN_END && at.line <= line && (at.line < line || !is(at, statement)))
        at = next_token(at);
    if (at.line != line)
        return line;
    at = next_token(at);
    if (at.kind == TOKEN_STRING || (is(at, "(") && !is(next_token(at), "{")))
        at = skip(at); /* its name */
    if (is(at, "("))
        at = next_token(at);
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
    for (struct token at = first_token(text);
         status == STRATA_OK && at.kind != TOKEN_END && depth < MAX_NESTING; at = next_token(at)) {
        struct key key;
        struct token value;
        if (open[depth].is_table && key_at(at, &key, &value)) {
            if (ARRAY_RESERVE(keys, capacity, count + 1))
                keys[count++] = key;
            else
                status = error_memory(err);
        }
        int step = nesting(at);
        if (step > 0) {
            open[++depth].is_table = is(at, "{");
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
