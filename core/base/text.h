/* Small operations on UTF-8 text. */
#ifndef STRATA_BASE_TEXT_H
#define STRATA_BASE_TEXT_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Well-formed UTF-8 with no NUL. */
bool text_is_utf8(const char *text, size_t length);

/* Edits between two words, ignoring ASCII case, with a swap of neighbours as one; SIZE_MAX if they
 * are too far apart for one to be a mistyping of the other. */
size_t text_distance(const char *typed, const char *known);

/* "1.5 MiB", for messages: text_bytes(n).text lasts to the end of the statement. */
struct text_bytes {
    char text[24];
};
struct text_bytes text_bytes(uint64_t bytes);

/* "1 raw point" or "2 raw points", from the singular; it lasts as long as text_bytes() does. */
struct text_count {
    char text[64];
};
struct text_count text_count(uint64_t count, const char *noun);

/* ASCII classes that, unlike those of ctype.h, ignore the host's locale. */
static inline bool text_is_digit(char c)
{
    return c >= '0' && c <= '9';
}

static inline bool text_is_letter(char c)
{
    return (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z');
}

static inline bool text_is_space(char c)
{
    return c == ' ' || (c >= '\t' && c <= '\r');
}

/* Whether a byte is part of a character, but not its first. */
static inline bool text_is_continuation(char c)
{
    return ((unsigned char)c & 0xC0) == 0x80;
}

static inline const char *text_skip_space(const char *at)
{
    while (text_is_space(*at))
        at++;
    return at;
}

/* The length of the longest prefix that text_is_utf8() accepts. */
size_t text_utf8_prefix(const char *text, size_t length);

/* Whether text[0, length) is `word`, ignoring ASCII case. */
bool text_is_word(const char *text, size_t length, const char *word);

/* Read the digits at *at and move past them; false if there are none. Saturates at INT64_MAX. */
bool text_read_digits(const char **at, int64_t *out);

/* Input as a message may show it: cut short with "...", and with "?" for each control character
 * or byte that is not UTF-8. text_excerpt(s, n).text lasts to the end of the statement. */
struct text_excerpt {
    char text[128];
};
struct text_excerpt text_excerpt(const char *text, size_t length);

#endif
