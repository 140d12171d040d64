#include "console/words.h"

#include <stdlib.h>
#include <string.h>

#include "base/text.h"

/* Copy one word to *to, and move both pointers past it. False if a quote is left open. Within
 * braces that is for the selector's parser to explain. */
static bool take_word(const char **from, char **to)
{
    const char *at = *from;
    char *end = *to, quote = 0;
    bool braced = false;
    for (; *at != '\0' && (quote != 0 || braced || !text_is_space(*at)); at++) {
        if (*at == '\\' && at[1] != '\0' && (braced ? quote != '`' : quote != '\'')) {
            if (braced || strchr("\\\"' ", at[1]) == NULL)
                *end++ = *at;
            *end++ = *++at;
            continue;
        }
        bool is_quote =
            quote != 0 ? *at == quote : *at == '"' || *at == '\'' || (braced && *at == '`');
        if (is_quote)
            quote = (char)(quote != 0 ? 0 : *at);
        else if (quote == 0 && (*at == '{' || *at == '}'))
            braced = *at == '{';
        if (!is_quote || braced)
            *end++ = *at;
    }
    *end++ = '\0';
    *from = at;
    *to = end;
    return quote == 0 || braced;
}

strata_status words_split(const char *line, struct words *out, strata_error *err)
{
    size_t length = strlen(line), most = length / 2 + 2;
    *out = (struct words){calloc(1, most * sizeof(char *) + length + 1), 0};
    if (out->items == NULL)
        return error_memory(err);
    char *text = (char *)(out->items + most);
    while (*(line = text_skip_space(line)) != '\0') {
        out->items[out->count++] = text;
        if (!take_word(&line, &text)) {
            free(out->items);
            *out = (struct words){0};
            return error_set(err, STRATA_INVALID, "a quote is not closed");
        }
    }
    return STRATA_OK;
}

size_t words_expression_length(const char *line)
{
    const char *at = line;
    for (char quote = 0; *at != '\0'; at++) {
        if (quote == 0 && strncmp(at, "--", 2) == 0 && text_is_letter(at[2]) &&
            (at == line || text_is_space(at[-1])))
            break;
        if (quote != 0 && quote != '`' && *at == '\\' && at[1] != '\0')
            at++;
        else if (*at == quote)
            quote = 0;
        else if (quote == 0 && strchr("\"'`", *at) != NULL)
            quote = *at;
    }
    while (at > line && text_is_space(at[-1]))
        at--;
    return (size_t)(at - line);
}
