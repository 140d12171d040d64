#include "script/tokens.h"

#include <string.h>

#include "base/buffer.h"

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

struct token token_next(struct token token)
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
struct token token_first(const char *text)
{
    return token_next(
        (struct token){TOKEN_SIGN, text, text + (*text == '#' ? strcspn(text, "\n") : 0), 1});
}

bool token_is(struct token token, const char *text)
{
    size_t size = (size_t)(token.end - token.start);
    return *token.start == *text && strncmp(token.start, text, size) == 0 && text[size] == '\0';
}

int token_nesting(struct token token)
{
    static const char *const openers[] = {"{", "(", "[", "function", "if", "do", "repeat"};
    static const char *const closers[] = {"}", ")", "]", "end", "until"};
    for (size_t i = 0; i < ARRAY_LENGTH(openers); i++) {
        if (token_is(token, openers[i]))
            return 1;
        if (i < ARRAY_LENGTH(closers) && token_is(token, closers[i]))
            return -1;
    }
    return 0;
}

struct token token_skip(struct token token)
{
    int depth = 0;
    do {
        depth += token_nesting(token);
        token = token_next(token);
    } while (depth > 0 && token.kind != TOKEN_END);
    return token;
}
