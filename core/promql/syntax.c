#include "promql/syntax.h"

#include <math.h>
#include <string.h>

#include "base/duration.h"
#include "base/number.h"
#include "base/scan.h"

char syntax_peek(struct syntax *syntax)
{
    syntax->at = text_skip_space(syntax->at);
    while (*syntax->at == '#')
        syntax->at = text_skip_space(syntax->at + strcspn(syntax->at, "\r\n"));
    return *syntax->at;
}

bool syntax_take(struct syntax *syntax, const char *symbol)
{
    size_t length = strlen(symbol);
    if (syntax_peek(syntax) != *symbol || strncmp(syntax->at, symbol, length) != 0)
        return false;
    syntax->at += length;
    return true;
}

strata_status syntax_need(struct syntax *syntax, const char *symbol)
{
    const char quoted[] = {'\'', *symbol, '\'', '\0'};
    return syntax_take(syntax, symbol) ? STRATA_OK : syntax_expected(syntax, quoted);
}

static bool is_in_word(char c)
{
    return text_is_letter(c) || text_is_digit(c) || c == '_';
}

size_t syntax_word(struct syntax *syntax, bool colons)
{
    size_t length = 0;
    if (text_is_digit(syntax_peek(syntax)))
        return 0;
    while (is_in_word(syntax->at[length]) || (colons && syntax->at[length] == ':'))
        length++;
    return length;
}

bool syntax_take_keyword(struct syntax *syntax, const char *keyword)
{
    size_t length = syntax_word(syntax, true);
    if (!text_is_word(syntax->at, length, keyword))
        return false;
    syntax->at += length;
    return true;
}

bool syntax_take_call(struct syntax *syntax, const char *keyword)
{
    (void)syntax_peek(syntax);
    const char *start = syntax->at;
    if (syntax_take_keyword(syntax, keyword) && syntax_take(syntax, "("))
        return true;
    syntax->at = start;
    return false;
}

bool syntax_at_number(struct syntax *syntax)
{
    size_t length = syntax_word(syntax, true);
    const char *at = syntax->at;
    return text_is_digit(at[*at == '.']) || text_is_word(at, length, "inf") ||
           text_is_word(at, length, "nan");
}

/* Whole numbers with units, the largest first. */
static bool read_duration(const char *at, double *seconds)
{
    static const struct {
        const char *name;
        int64_t ms;
    } units[] = {{"y", 365 * DAY_MS}, {"w", 7 * DAY_MS}, {"d", DAY_MS}, {"h", HOUR_MS},
                 {"m", MINUTE_MS},    {"s", SECOND_MS},  {"ms", 1}};
    double ms = 0;
    int64_t count;
    for (size_t unit = 0; text_read_digits(&at, &count); unit++) {
        size_t length = strspn(at, "ywdhms");
        while (unit < ARRAY_LENGTH(units) &&
               (strlen(units[unit].name) != length || strncmp(at, units[unit].name, length) != 0))
            unit++;
        if (unit == ARRAY_LENGTH(units))
            return false;
        ms += (double)count * (double)units[unit].ms;
        at += length;
    }
    *seconds = ms / 1000;
    return *at == '\0';
}

static bool read_in_base(const char *digits, int base, double *out)
{
    *out = 0;
    for (const char *at = digits; *at != '\0'; at++) {
        int digit = text_is_digit(*at) ? *at - '0' : (*at | 0x20) - 'a' + 10;
        if (digit < 0 || digit >= base || *at == '.')
            return false;
        *out = *out * base + digit;
    }
    return *digits != '\0';
}

strata_status syntax_number(struct syntax *syntax, double *out)
{
    if (!syntax_at_number(syntax))
        return syntax_expected(syntax, "a number or a duration");
    const char *start = syntax->at;
    const char *at = start;
    bool is_hex = at[0] == '0' && (at[1] | 0x20) == 'x';
    while (is_in_word(*at) || *at == '.' ||
           (!is_hex && (*at == '+' || *at == '-') && (at[-1] | 0x20) == 'e'))
        at++;
    syntax->at = at;
    char *digits = arena_text(&syntax->tree->arena, start, (size_t)(at - start));
    if (digits == NULL)
        return error_memory(syntax->err);
    size_t length = 0;
    for (const char *from = start; from < at; from++) {
        bool separates =
            *from == '_' && from + 1 < at &&
            (is_hex ? from[1] != '_' : text_is_digit(from[-1]) && text_is_digit(from[1]));
        if (!separates)
            digits[length++] = *from;
    }
    digits[length] = '\0';
    if (is_hex ? read_in_base(digits + 2, 16, out)
               : (*digits == '0' && read_in_base(digits, 8, out)) ||
                     number_parse(digits, length, out) || read_duration(digits, out))
        return STRATA_OK;
    return syntax_fail(syntax, start,
                       "'%s' is neither a number nor a duration, which is whole numbers with the "
                       "units y, w, d, h, m, s and ms in that order, as in 1h30m",
                       text_excerpt(start, (size_t)(at - start)).text);
}

bool syntax_at_string(struct syntax *syntax)
{
    char c = syntax_peek(syntax);
    return c == '"' || c == '\'' || c == '`';
}

strata_status syntax_string(struct syntax *syntax, const char **out)
{
    if (!syntax_at_string(syntax))
        return syntax_expected(syntax, "a string in quotes");
    const char *start = syntax->at;
    const char *close = start + 1;
    while (*close != '\0' && *close != *start)
        close += *close == '\\' && *start != '`' && close[1] != '\0' ? 2 : 1;
    if (*close == '\0')
        return syntax_fail(syntax, start, "this quote is never closed");
    syntax->at = close + 1;

    const char *role = syntax->string_role != NULL ? syntax->string_role : "string";
    syntax->string_role = NULL;
    struct scan scan = {start, start, syntax->at, SCAN_SELECTOR, &syntax->tree->arena, NULL};
    strata_status status = scan_quoted(&scan, out);
    if (status != STRATA_INVALID)
        return status == STRATA_OK ? status : error_memory(syntax->err);
    if (scan.at != start)
        return syntax_fail(syntax, scan.at,
                           "unknown escape: write a backslash as \\\\, or put the string in `back "
                           "quotes`");
    return syntax_fail(syntax, start, "invalid %s %s: it has NUL, or bytes that are not UTF-8",
                       role, text_excerpt(start, (size_t)(syntax->at - start)).text);
}

strata_status syntax_label(struct syntax *syntax, const char **out)
{
    size_t length = syntax_word(syntax, false);
    const char *start = syntax->at;
    if (syntax_at_string(syntax)) {
        TRY(syntax_string(syntax, out));
        return **out != '\0' ? STRATA_OK : syntax_fail(syntax, start, "a name cannot be empty");
    }
    if (length == 0)
        return syntax_expected(syntax, "a label name");
    syntax->at += length;
    *out = arena_text(&syntax->tree->arena, start, length);
    return *out != NULL ? STRATA_OK : error_memory(syntax->err);
}

void syntax_locate(const struct syntax *syntax, const char *at)
{
    struct position position = tree_position(syntax->tree, at);
    if (position.line > 1)
        error_prefix(syntax->err, "PromQL at line %zu, column %zu", position.line, position.column);
    else
        error_prefix(syntax->err, "PromQL at column %zu", position.column);
}

void syntax_complain(struct syntax *syntax, const char *expected)
{
    size_t length = syntax_word(syntax, true);
    const char *at = syntax->at;
    if (*at == '\0') {
        (void)syntax_fail(syntax, at, "expected %s but found the end", expected);
        return;
    }
    bool continues_name = length == 0 && at > syntax->tree->text && is_in_word(at[-1]) &&
                          (*at == '.' || (unsigned char)*at >= 0x80);
    for (length += length == 0; text_is_continuation(at[length]);)
        length++;
    (void)syntax_fail(syntax, at, "expected %s but found '%s'%s", expected,
                      text_excerpt(at, length).text,
                      continues_name ? ": such a name goes in quotes, as in {\"cpu.load\"}" : "");
}
