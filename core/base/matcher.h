/* One condition on the value of one label. A label that is absent has the value "". */
#ifndef STRATA_BASE_MATCHER_H
#define STRATA_BASE_MATCHER_H

#include <stdbool.h>

#include "base/arena.h"
#include "base/error.h"

enum matcher_op {
    MATCHER_EQUAL,
    MATCHER_NOT_EQUAL,
    MATCHER_REGEX, /* must match the whole value; a dot matches a newline too */
    MATCHER_NOT_REGEX,
    MATCHER_GLOB /* * is any text, and ? any one character */
};

/* A condition as it was written. */
struct matcher_spec {
    const char *label;
    enum matcher_op op;
    const char *value;
};

/* Immutable. Any pattern that amounts to a list of values, or to all but those, becomes a set. */
struct matcher {
    struct matcher_spec spec;
    enum {
        MATCHER_BY_SET,
        MATCHER_BY_GLOB,
        MATCHER_BY_REGEX
    } method;
    bool negated;
    bool matches_empty;
    const char **values; /* the set: sorted and distinct */
    size_t value_count;
    const char *glob; /* with no two stars together */
    struct matcher_regex *regex;
};

/* What one thread needs to run regular expressions. Zeroed is ready. */
struct matcher_scratch {
    void *match_data;
};

/* Copies the spec into `arena`. Release the rest with matcher_free(), unless this fails.
 * Errors: STRATA_INVALID, STRATA_LIMIT. */
strata_status matcher_compile(const struct matcher_spec *spec, struct arena *arena,
                              struct matcher *out, strata_error *err);
void matcher_free(struct matcher *matcher);

/* Add the memory of its regular expression to *total, that of all in one query.
 * Errors: STRATA_LIMIT. */
strata_status matcher_weigh(const struct matcher *matcher, size_t *total, strata_error *err);

/* Errors, which leave *matches false: STRATA_LIMIT if a regular expression takes too many steps. */
strata_status matcher_test(const struct matcher *matcher, const char *value,
                           struct matcher_scratch *scratch, bool *matches, strata_error *err);
void matcher_scratch_free(struct matcher_scratch *scratch);

#endif
