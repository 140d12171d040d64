/* The tokens that series names and selectors share, and errors that give their column. */
#ifndef STRATA_BASE_SCAN_H
#define STRATA_BASE_SCAN_H

#include "base/arena.h"
#include "base/error.h"
#include "base/text.h"

enum scan_syntax {
    /* As in Prometheus's text format: a backslash escapes itself, the quote and n, and before
     * anything else is an ordinary character. */
    SCAN_SERIES,
    /* As in PromQL: Go's escapes, and no others. */
    SCAN_SELECTOR
};

struct scan {
    const char *text, *at, *end;
    enum scan_syntax syntax;
    struct arena *arena; /* holds the tokens */
    strata_error *err;
};

/* Whether a byte may be part of a name that has no quotes. */
static inline bool scan_is_bare(char c)
{
    return text_is_letter(c) || c == '_' || (c >= '-' && c <= ':') || (unsigned char)c >= 0x80;
}

/* Skip white space, and give the next byte; NUL at the end. */
static inline char scan_peek(struct scan *scan)
{
    for (; scan->at < scan->end; scan->at++) {
        if (!text_is_space(*scan->at))
            return *scan->at;
    }
    return '\0';
}

/* Skip white space, and then `c` if it is next. */
static inline bool scan_take(struct scan *scan, char c)
{
    if (scan_peek(scan) != c)
        return false;
    scan->at++;
    return true;
}

static inline bool scan_at_quote(struct scan *scan)
{
    char c = scan_peek(scan);
    return c == '"' || c == '\'' || c == '`';
}

/* Put what is being read, and the column reached, before the message in scan->err. */
void scan_locate(const struct scan *scan);

/* Both evaluate to STRATA_INVALID. */
#define scan_fail(scan, ...) \
    (error_write((scan)->err, STRATA_INVALID, __VA_ARGS__), scan_locate(scan), STRATA_INVALID)
#define scan_expected(scan, what) \
    scan_fail(scan, "expected %s but found %s", what, scan_found(scan).text)
struct text_excerpt scan_found(const struct scan *scan);

/* Read `metric{item, item}`, where either part may be absent and a comma may trail. A selector's
 * metric may be a glob. *metric is NULL if there is none. `item` is called with each item's
 * leading name, and reads the rest; `alone` says it is a quoted metric name, with no rest. */
typedef strata_status (*scan_item_fn)(struct scan *scan, const char *name, bool alone,
                                      void *context);
strata_status scan_series(struct scan *scan, const char **metric, scan_item_fn item, void *context);

/* Read a string in double, single or back quotes. Back quotes have no escapes. */
strata_status scan_quoted(struct scan *scan, const char **out);

#endif
