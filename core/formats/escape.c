#include "formats/escape.h"

#include <locale.h>
#include <pthread.h>
#include <wchar.h>

#include "base/text.h"

#define NOT_UTF8 UINT32_MAX

/* Take the first character of text that has one; or its first byte, if that starts none. */
static uint32_t take_character(struct span *text, struct span *bytes)
{
    uint32_t code = (unsigned char)text->text[0];
    size_t length = 1U + (code >= 0xC0) + (code >= 0xE0) + (code >= 0xF0);
    if (code >= 0x80 && (length > text->length || !text_is_utf8(text->text, length))) {
        code = NOT_UTF8;
        length = 1;
    } else if (length > 1) {
        code &= 0x7FU >> length;
        for (size_t i = 1; i < length; i++)
            code = code << 6 | ((unsigned char)text->text[i] & 0x3FU);
    }
    *bytes = (struct span){text->text, length};
    *text = span_after(*text, length);
    return code;
}

static bool is_control(uint32_t code)
{
    return code < 0x20 || (code >= 0x7F && code < 0xA0) || (code >= 0x2028 && code <= 0x202E) ||
           (code >= 0x2066 && code <= 0x2069);
}

/* Move the printable ASCII at the start of `text`, up to any quote or backslash, to `out`. */
static bool copy_plain(struct buffer *out, struct span *text)
{
    size_t length = 0;
    while (length < text->length && text->text[length] >= ' ' && text->text[length] <= '~' &&
           text->text[length] != '"' && text->text[length] != '\\')
        length++;
    buffer_append(out, text->text, length);
    *text = span_after(*text, length);
    return text->length > 0;
}

void escape_terminal(struct buffer *out, struct span text, bool keep_lines)
{
    while (copy_plain(out, &text)) {
        struct span bytes;
        uint32_t code = take_character(&text, &bytes);
        if (code != NOT_UTF8 && (!is_control(code) || (code == '\n' && keep_lines)))
            buffer_append(out, bytes.text, bytes.length);
        else if (code == '\n' || code == '\t')
            buffer_append(out, code == '\n' ? "\\n" : "\\t", 2);
        else if (bytes.length == 1)
            buffer_printf(out, "\\x%02x", (unsigned char)bytes.text[0]);
        else
            buffer_printf(out, "\\u%04x", code);
    }
}

/* wcwidth() needs a UTF-8 locale, and the program's own stays "C". This one lasts until exit. */
static locale_t utf8_locale;

static void load_utf8_locale(void)
{
    utf8_locale = newlocale(LC_CTYPE_MASK, "C.UTF-8", (locale_t)0);
}

static size_t character_width(uint32_t code)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    if (pthread_once(&once, load_utf8_locale) != 0 || utf8_locale == (locale_t)0)
        return 1;
    locale_t previous = uselocale(utf8_locale);
    int width = wcwidth((wchar_t)code);
    uselocale(previous);
    return width < 0 ? 1 : (size_t)width;
}

size_t terminal_width(struct span text)
{
    size_t width = 0;
    while (text.length > 0) {
        struct span bytes;
        uint32_t code = take_character(&text, &bytes);
        width += code < 0x300 || code == NOT_UTF8 ? 1 : character_width(code);
    }
    return width;
}

void escape_json(struct buffer *out, const char *text)
{
    struct span rest = span_of(text);
    buffer_byte(out, '"');
    while (copy_plain(out, &rest)) {
        struct span bytes;
        uint32_t code = take_character(&rest, &bytes);
        if (code == '"' || code == '\\')
            buffer_byte(out, '\\');
        if (code == NOT_UTF8 || is_control(code))
            buffer_printf(out, "\\u%04x", code == NOT_UTF8 ? 0xFFFD : code);
        else
            buffer_append(out, bytes.text, bytes.length);
    }
    buffer_byte(out, '"');
}

void escape_csv(struct buffer *out, const char *text, bool force_apostrophe)
{
    size_t length = strlen(text);
    char first = text[strspn(text, " ")];
    bool apostrophe = force_apostrophe || (first != '\0' && strchr("=+-@\t\r\n'", first) != NULL);

    /* Some spreadsheets also split at semicolons and tabs, and readers trim unquoted blanks. */
    bool quoted = strpbrk(text, "\",;\t\r\n") != NULL ||
                  (length > 0 && (text[0] == ' ' || text[length - 1] == ' '));
    if (quoted)
        buffer_byte(out, '"');
    if (apostrophe)
        buffer_byte(out, '\'');
    for (const char *quote; (quote = strchr(text, '"')) != NULL; text = quote + 1) {
        buffer_append(out, text, (size_t)(quote - text));
        buffer_append(out, "\"\"", 2);
    }
    buffer_append(out, text, strlen(text));
    if (quoted)
        buffer_byte(out, '"');
}
