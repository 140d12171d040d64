/* Lua source as words, strings and signs, without its comments. The text has compiled, ends in a
 * NUL, and has LF line ends. A number or an operator may come as several tokens. */
#ifndef STRATA_SCRIPT_TOKENS_H
#define STRATA_SCRIPT_TOKENS_H

#include <stdbool.h>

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

struct token token_first(const char *text);
struct token token_next(struct token token);
bool token_is(struct token token, const char *text);

/* 1 for a token that opens a bracket or a block, and -1 for one that closes it. */
int token_nesting(struct token token);

/* The token after this one, or after all that it opens. */
struct token token_skip(struct token token);

#endif
