#include "base/scan.h"

#include <string.h>

void scan_locate(const struct scan *scan)
{
    size_t column = 1;
    for (const char *at = scan->text; at < scan->at; at++)
        column += !text_is_continuation(*at);
    error_prefix(scan->err, "invalid %s '%s' at column %zu",
                 scan->syntax == SCAN_SERIES ? "series" : "selector",
                 text_excerpt(scan->text, (size_t)(scan->end - scan->text)).text, column);
}

struct text_excerpt scan_found(const struct scan *scan)
{
    if (scan->at == scan->end)
        return (struct text_excerpt){"the end"};
    char quoted[6] = {'\'', *scan->at};
    size_t length = 1;
    for (; length < 4 && scan->at + length < scan->end; length++) {
        if (!text_is_continuation(scan->at[length]))
            break;
        quoted[length + 1] = scan->at[length];
    }
    quoted[length + 1] = '\'';
    return text_excerpt(quoted, length + 2);
}

static bool read_code(const char **at, const char *end, int digits, uint32_t base, uint32_t *out)
{
    *out = 0;
    for (; digits > 0; digits--, (*at)++) {
        if (*at == end || (!text_is_digit(**at) && !text_is_letter(**at)))
            return false;
        uint32_t digit = (uint32_t)(text_is_digit(**at) ? **at - '0' : (**at | 0x20) - 'a' + 10);
        if (digit >= base)
            return false;
        *out = *out * base + digit;
    }
    return true;
}

static char *put_utf8(char *out, uint32_t code)
{
    static const uint32_t leads[] = {0, 0xC0, 0xE0, 0xF0};
    int more = (code >= 0x80) + (code >= 0x800) + (code >= 0x10000);
    *out++ = (char)(leads[more] | code >> (6 * more));
    while (more-- > 0)
        *out++ = (char)(0x80 | (code >> (6 * more) & 0x3F));
    return out;
}

/* Decode what follows a backslash, and give the end of the output; NULL if it is no escape. */
static char *unescape_selector(const char **at, const char *end, char *out)
{
    static const char letters[] = "abfnrtv\\\"'";
    static const char meanings[] = "\a\b\f\n\r\t\v\\\"'";
    char kind = **at;
    uint32_t code;
    if (text_is_digit(kind)) {
        if (!read_code(at, end, 3, 8, &code) || code > 0xFF)
            return NULL;
        *out = (char)code;
        return out + 1;
    }
    (*at)++;
    if (kind == 'u' || kind == 'U') {
        bool valid = read_code(at, end, kind == 'u' ? 4 : 8, 16, &code) && code <= 0x10FFFF;
        return valid ? put_utf8(out, code) : NULL;
    }
    const char *letter = strchr(letters, kind);
    if (letter != NULL)
        *out = meanings[letter - letters];
    else if (kind == 'x' && read_code(at, end, 2, 16, &code))
        *out = (char)code;
    else
        return NULL;
    return out + 1;
}

static char *unescape_series(const char **at, char quote, char *out)
{
    char kind = *(*at)++;
    if (kind == 'n')
        kind = '\n';
    else if (kind != '\\' && kind != quote)
        *out++ = '\\';
    *out = kind;
    return out + 1;
}

/* Rewrite `copy`, the inside of the string that starts at scan->at. It can only shrink. */
static strata_status unescape(struct scan *scan, const char *close, char *copy)
{
    char *out = copy;
    for (const char *at = scan->at + 1; at < close;) {
        const char *start = at++;
        if (*start != '\\')
            *out++ = *start;
        else if (scan->syntax == SCAN_SERIES)
            out = unescape_series(&at, *close, out);
        else
            out = unescape_selector(&at, close, out);
        if (out == NULL) {
            scan->at = start;
            return scan_fail(scan, "unknown escape: write a backslash as \\\\, or put the string "
                                   "in `back quotes`");
        }
    }
    *out = '\0';
    if (!text_is_utf8(copy, (size_t)(out - copy)))
        return scan_fail(scan, "this string's escapes give NUL, or bytes that are not UTF-8");
    return STRATA_OK;
}

strata_status scan_quoted(struct scan *scan, const char **out)
{
    if (!scan_at_quote(scan))
        return scan_expected(scan, "a value in quotes");
    char quote = *scan->at;
    const char *close = scan->at + 1;
    bool escaped = false;
    for (; close < scan->end && *close != quote; close++) {
        if (*close == '\\' && quote != '`' && close + 1 < scan->end) {
            escaped = true;
            close++;
        }
    }
    if (close == scan->end)
        return scan_fail(scan, "this quote is never closed");

    char *copy = arena_text(scan->arena, scan->at + 1, (size_t)(close - scan->at - 1));
    if (copy == NULL)
        return error_memory(scan->err);
    if (escaped)
        TRY(unescape(scan, close, copy));
    scan->at = close + 1;
    *out = copy;
    return STRATA_OK;
}

/* Gives NULL if there is no name here. */
static strata_status read_bare(struct scan *scan, bool glob, const char **out)
{
    const char *start = scan->at;
    const char *at = start;
    while (at < scan->end && (scan_is_bare(*at) || (glob && (*at == '*' || *at == '?'))))
        at++;
    scan->at = at;
    *out = at > start ? arena_text(scan->arena, start, (size_t)(at - start)) : NULL;
    return at > start && *out == NULL ? error_memory(scan->err) : STRATA_OK;
}

static strata_status read_items(struct scan *scan, scan_item_fn item, void *context)
{
    while (!scan_take(scan, '}')) {
        const char *name = NULL;
        bool quoted = scan_at_quote(scan);
        const char *start = scan->at;
        TRY(quoted ? scan_quoted(scan, &name) : read_bare(scan, false, &name));
        if (name == NULL)
            return scan_expected(scan, "a label name or '}'");
        if (*name == '\0') {
            scan->at = start;
            return scan_fail(scan, "a name cannot be empty");
        }
        char next = scan_peek(scan);
        TRY(item(scan, name, quoted && (next == ',' || next == '}'), context));
        if (!scan_take(scan, ',') && scan_peek(scan) != '}')
            return scan_expected(scan, "',' or '}'");
    }
    return scan_peek(scan) == '\0' ? STRATA_OK : scan_expected(scan, "nothing after '}'");
}

strata_status scan_series(struct scan *scan, const char **metric, scan_item_fn item, void *context)
{
    size_t length = (size_t)(scan->end - scan->at);
    size_t valid = text_utf8_prefix(scan->at, length);
    if (valid < length) {
        scan->at += valid;
        return scan_fail(scan, "this byte is %s", *scan->at == '\0' ? "NUL" : "not UTF-8");
    }

    if (scan_peek(scan) == '\0')
        return scan_expected(scan, "a metric name");
    TRY(read_bare(scan, scan->syntax == SCAN_SELECTOR, metric));
    if (scan_take(scan, '{'))
        return read_items(scan, item, context);
    if (scan_peek(scan) == '\0')
        return STRATA_OK;
    return scan_fail(scan,
                     "unexpected %s: labels go in braces, as in cpu{host=\"a\"}, and an unusual "
                     "name in quotes, as in {\"my metric\"}",
                     scan_found(scan).text);
}
