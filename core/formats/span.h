/* A stretch of text that belongs to someone else, and need not end in NUL. */
#ifndef STRATA_FORMATS_SPAN_H
#define STRATA_FORMATS_SPAN_H

#include <stdbool.h>
#include <string.h>
#include <strings.h>

#include "base/text.h"

struct span {
    const char *text;
    size_t length;
};

/* For messages: span_excerpt(s).text lasts to the end of the statement. */
static inline struct text_excerpt span_excerpt(struct span span)
{
    return text_excerpt(span.text, span.length);
}

static inline struct span span_of(const char *text)
{
    return (struct span){text, strlen(text)};
}

static inline struct span span_after(struct span span, size_t count)
{
    return (struct span){span.text + count, span.length - count};
}

static inline bool span_equal(struct span a, struct span b)
{
    return a.length == b.length && (a.length == 0 || memcmp(a.text, b.text, a.length) == 0);
}

/* Ignores ASCII case. */
static inline bool span_is(struct span span, const char *word)
{
    if (span.length > 0 && (span.text[0] | ' ') != (word[0] | ' '))
        return false; /* most differ at once, and need no call */
    return span.length == strlen(word) && strncasecmp(span.text, word, span.length) == 0;
}

static inline bool span_has(struct span span, char byte)
{
    return memchr(span.text, byte, span.length) != NULL;
}

static inline bool is_blank(char byte)
{
    return byte == ' ' || byte == '\t';
}

static inline struct span span_trim(struct span span)
{
    while (span.length > 0 && is_blank(span.text[0]))
        span = span_after(span, 1);
    while (span.length > 0 && is_blank(span.text[span.length - 1]))
        span.length--;
    return span;
}

/* How many digits it starts with. */
static inline size_t span_digits(struct span span)
{
    size_t count = 0;
    while (count < span.length && text_is_digit(span.text[count]))
        count++;
    return count;
}

#endif
