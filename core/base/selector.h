/* Selectors: a glob on the metric name, with Prometheus label matchers. */
#ifndef STRATA_BASE_SELECTOR_H
#define STRATA_BASE_SELECTOR_H

#include "base/matcher.h"
#include "base/name.h"

enum {
    SELECTOR_MAX_MATCHERS = 2 * NAME_MAX_LABELS
};

/* Immutable once parsed; any thread may match with it. */
struct selector;

/* The canonical spelling of any series is a selector that matches it.
 * Errors: STRATA_INVALID with the column, STRATA_LIMIT. */
strata_status selector_parse(const char *text, struct selector **out, strata_error *err);
void selector_free(struct selector *selector);

/* Errors: STRATA_LIMIT if a regular expression takes too many steps. */
strata_status selector_matches(const struct selector *selector, const struct name *name,
                               bool *matches, strata_error *err);

/* The metric name or glob as typed; NULL if there is none. */
const char *selector_metric(const struct selector *selector);

/* The selector in which all of `specs` hold. The metric is the label __name__.
 * Errors: STRATA_INVALID, STRATA_LIMIT. */
strata_status selector_build(const struct matcher_spec *specs, size_t count, struct selector **out,
                             strata_error *err);

/* Its matchers, in the order given, the metric's included. A NULL selector has none. */
const struct matcher *selector_matchers(const struct selector *selector, size_t *count);

#endif
