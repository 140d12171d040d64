/* `x(a|b)y` matches what `x(a)y` or `x(b)y` does, if the group and those around it are taken
 * exactly once and nothing refers to them. Syntax that might break this is not cut at all. */
#include "base/alternation.h"

#include <string.h>

#include "base/text.h"

enum {
    MAX_DESCENT = 16 /* groups within groups */
};

struct stretch {
    const char *from, *to;
};

/* What a stretch holds outside its groups. */
struct survey {
    const char *bar;        /* the one nearest to its middle, or NULL */
    struct stretch largest; /* the inside of its largest group that is taken once */
};

/* Past `(?i)`, `(?i:` or `(?:`, as `close` says; NULL if that is not what is here. */
static const char *after_flags(const char *at, char close)
{
    if (strncmp(at, "(?", 2) != 0)
        return NULL;
    at += 2 + strspn(at + 2, "imsU-");
    return *at == close ? at + 1 : NULL;
}

/* These three return NULL for what is not understood. */
static const char *after_opening(const char *at)
{
    return at[1] == '?' || at[1] == '*' ? after_flags(at, ':') : at + 1;
}

static const char *after_escape(const char *at)
{
    return text_is_digit(at[1]) || strchr("cgkQE", at[1]) != NULL ? NULL : at + 2;
}

static const char *after_class(const char *at)
{
    at += 1 + (at[1] == '^');
    at += *at == ']';
    while (at != NULL && *at != ']') {
        if (*at == '\0')
            return NULL;
        if (at[0] == '[' && at[1] == ':') {
            at += 2 + strspn(at + 2, "^abcdefghijklmnopqrstuvwxyz");
            at = strncmp(at, ":]", 2) == 0 ? at + 2 : NULL;
        } else {
            at = *at == '\\' ? after_escape(at) : at + 1;
        }
    }
    return at != NULL ? at + 1 : NULL;
}

static bool take_survey(struct stretch stretch, struct survey *out)
{
    const char *middle = stretch.from + (stretch.to - stretch.from) / 2;
    const char *at = stretch.from, *inside = NULL;
    size_t depth = 0;
    *out = (struct survey){NULL, {at, at}};
    while (at != NULL && at < stretch.to) {
        if (*at == '\\' || *at == '[') {
            at = *at == '[' ? after_class(at) : after_escape(at);
            continue;
        }
        if (*at == '(') {
            at = after_opening(at);
            inside = depth++ == 0 ? at : inside;
            continue;
        }
        if (*at == ')' && depth-- == 0)
            return false;
        bool repeated = at[1] != '\0' && strchr("*+?{", at[1]) != NULL;
        if (*at == ')' && depth == 0 && !repeated &&
            at - inside > out->largest.to - out->largest.from)
            out->largest = (struct stretch){inside, at};
        if (*at == '|' && depth == 0 && (out->bar == NULL || at - middle < middle - out->bar))
            out->bar = at;
        at++;
    }
    return at != NULL && depth == 0;
}

static void put_without(struct buffer *out, const char *pattern, const char *from, const char *to)
{
    buffer_append(out, pattern, (size_t)(from - pattern));
    buffer_append(out, to, strlen(to));
}

bool alternation_halve(const char *pattern, struct buffer *first, struct buffer *second)
{
    const char *flagged = after_flags(pattern, ')');
    struct stretch stretch = {flagged != NULL ? flagged : pattern, pattern + strlen(pattern)};
    struct survey survey;
    for (int i = 0; i < MAX_DESCENT && take_survey(stretch, &survey); i++) {
        if (survey.bar != NULL) {
            put_without(first, pattern, survey.bar, stretch.to);
            put_without(second, pattern, stretch.from, survey.bar + 1);
            return true;
        }
        stretch = survey.largest;
    }
    return false;
}
