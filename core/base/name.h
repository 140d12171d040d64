/* Series names: a metric name and labels, and their one canonical spelling.
 *
 * That is `cpu{dc="x",host="a"}`: labels sorted bytewise by name, empty ones left out, no braces
 * without labels, and \\, \" and \n escaped in values. A metric or label name that could not be
 * read back bare is quoted as in Prometheus 3: `{"my metric","a b"="c"}`. Dots, dashes, colons,
 * slashes and non-ASCII letters need no quotes.
 */
#ifndef STRATA_BASE_NAME_H
#define STRATA_BASE_NAME_H

#include "base/arena.h"
#include "base/buffer.h"

#define NAME_METRIC_LABEL "__name__"

enum {
    NAME_MAX_BYTES = STRATA_MAX_NAME_BYTES, /* a metric or label name */
    NAME_MAX_VALUE_BYTES = STRATA_MAX_LABEL_VALUE_BYTES,
    NAME_MAX_LABELS = STRATA_MAX_LABELS,
    NAME_MAX_TEXT_BYTES = STRATA_MAX_SERIES_BYTES, /* the canonical spelling */
    NAME_MAX_WRITTEN_BYTES = 1 << 20               /* any other, with its spaces and empty labels */
};

struct name {
    const char *metric;
    strata_label *labels; /* sorted, none empty, none called __name__ */
    size_t label_count;
};

/* Both keep all parts in `arena`. The label __name__ may stand for the metric.
 * Errors: STRATA_INVALID (with the column; a repeated label; bad UTF-8), STRATA_LIMIT. */
strata_status name_parse(const char *text, size_t length, struct arena *arena, struct name *out,
                         strata_error *err);
strata_status name_build(const char *metric, const strata_label *labels, size_t count,
                         struct arena *arena, struct name *out, strata_error *err);

/* Errors: STRATA_LIMIT. */
strata_status name_check_metric(const char *metric, strata_error *err);
strata_status name_too_many_labels(strata_error *err);

/* Gather labels for name_build(). Empty ones are left out, so that no reader counts them. */
static inline strata_status name_add_label(strata_label labels[NAME_MAX_LABELS], size_t *count,
                                           strata_label label, strata_error *err)
{
    if (label.value[0] == '\0')
        return STRATA_OK;
    if (*count == NAME_MAX_LABELS)
        return name_too_many_labels(err);
    labels[(*count)++] = label;
    return STRATA_OK;
}

/* Append the canonical spelling. An empty metric gives that of a group: `{dc="x"}` or `{}`. */
void name_format(const struct name *name, struct buffer *out);

/* A label's value, or "" if absent. "__name__" gives the metric. */
const char *name_label(const struct name *name, const char *label);

#endif
