/* Groups of series: which one a series is in, and which ones a selector takes whole. */
#ifndef STRATA_ROLLUP_GROUPING_H
#define STRATA_ROLLUP_GROUPING_H

#include "base/buffer.h"
#include "base/name.h"
#include "base/selector.h"
#include "schema/schema.h"

struct matcher;

/* The labels of `whole` that are named in `by`, which is sorted. They point into both. */
strata_status name_project(const struct name *whole, const char *const *by, size_t count,
                           struct arena *arena, struct name *out, strata_error *err);

/* The spelling of that, from the spelling of a series or a group, in place of `out`'s content. */
strata_status group_text(const char *text, const char *const *by, size_t count, struct buffer *out,
                         strata_error *err);

/* name_parse() for the spelling of a group, which has no metric. */
strata_status group_parse(const char *text, struct arena *arena, struct name *out,
                          strata_error *err);

bool stream_groups_by(const struct schema_stream *stream, const char *label);

/* Whether every series that `selector` matches is sure to pass `matcher`. */
bool selector_implies(const struct selector *selector, const struct matcher *matcher);

/* Whether `selector` matches all the members of a cohort, whatever they are. With `skip_metric`,
 * its metric is not looked at. */
strata_status selector_covers(const struct selector *selector, bool skip_metric,
                              const struct schema_stream *stream, const char *cohort, bool *out,
                              strata_error *err);

#endif
