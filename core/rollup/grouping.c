#include "rollup/grouping.h"

#include <string.h>

#include "base/matcher.h"

strata_status name_project(const struct name *whole, const char *const *by, size_t count,
                           struct arena *arena, struct name *out, strata_error *err)
{
    *out = (struct name){"", arena_alloc(arena, count * sizeof *out->labels), 0};
    if (out->labels == NULL)
        return error_memory(err);
    for (size_t i = 0; i < count; i++) {
        const char *value = name_label(whole, by[i]);
        if (value[0] != '\0')
            out->labels[out->label_count++] = (strata_label){by[i], value};
    }
    return STRATA_OK;
}

strata_status group_parse(const char *text, struct arena *arena, struct name *out,
                          strata_error *err)
{
    if (text[0] != '{' || text[1] == '"' || strstr(text, NAME_METRIC_LABEL "=\"") != NULL) {
        strata_status status = name_parse(text, strlen(text), arena, out, NULL);
        if (status == STRATA_OK || status == STRATA_NO_MEMORY)
            return status == STRATA_OK ? STRATA_OK : error_memory(err);
    }
    size_t length = strlen(text);
    char *named = arena_alloc(arena, length + 2);
    if (named == NULL)
        return error_memory(err);
    named[0] = '_';
    memcpy(named + 1, text, length + 1);
    TRY(name_parse(named, length + 1, arena, out, err));
    out->metric = "";
    return STRATA_OK;
}

/* Past the closing quote of the value at `at`, in a canonical spelling. */
static const char *skip_quoted(const char *at)
{
    for (at++; *at != '"' && *at != '\0'; at++)
        at += at[0] == '\\' && at[1] != '\0';
    return at + (*at != '\0');
}

/* A grouped query does this for every series, so the labels are copied as they are spelt. False
 * if the metric is wanted or a name is quoted, which takes parsing. */
static bool copy_labels(const char *text, const char *const *by, size_t count, struct buffer *out)
{
    for (size_t i = 0; i < count; i++)
        if (strcmp(by[i], NAME_METRIC_LABEL) == 0)
            return false;
    buffer_byte(out, '{');
    const char *at = strchrnul(text, '{');
    while (count > 0 && (*at == '{' || *at == ',') && at[1] != '}') {
        const char *label = at + 1;
        const char *sign = strchr(label, '=');
        if (*label == '"' || sign == NULL || sign[1] != '"')
            return false;
        at = skip_quoted(sign + 1);
        size_t length = (size_t)(sign - label);
        for (size_t i = 0; i < count; i++) {
            if (strncmp(by[i], label, length) != 0 || by[i][length] != '\0')
                continue;
            if (out->size > 1)
                buffer_byte(out, ',');
            buffer_append(out, label, (size_t)(at - label));
        }
    }
    buffer_byte(out, '}');
    return true;
}

strata_status group_text(const char *text, const char *const *by, size_t count, struct buffer *out,
                         strata_error *err)
{
    struct arena arena = {0};
    struct name whole;
    struct name group;
    buffer_clear(out);
    if (copy_labels(text, by, count, out)) {
        buffer_text(out);
        return buffer_status(out, err);
    }
    buffer_clear(out);
    strata_status status = group_parse(text, &arena, &whole, err);
    if (status == STRATA_OK)
        status = name_project(&whole, by, count, &arena, &group, err);
    if (status == STRATA_OK)
        name_format(&group, out);
    arena_free(&arena);
    buffer_text(out);
    return status == STRATA_OK ? buffer_status(out, err) : status;
}

bool stream_groups_by(const struct schema_stream *stream, const char *label)
{
    for (size_t i = 0; i < stream->by_count; i++)
        if (strcmp(stream->by[i], label) == 0)
            return true;
    return false;
}

static bool accepts(const struct matcher *matcher, const char *value)
{
    struct matcher_scratch scratch = {0};
    bool matches = false;
    (void)matcher_test(matcher, value, &scratch, &matches, NULL);
    matcher_scratch_free(&scratch);
    return matches;
}

bool selector_implies(const struct selector *selector, const struct matcher *matcher)
{
    const struct matcher_spec *wanted = &matcher->spec;
    bool is_metric = strcmp(wanted->label, NAME_METRIC_LABEL) == 0;
    if (matcher->method == MATCHER_BY_SET && matcher->negated &&
        (matcher->value_count == 0 ||
         (is_metric && matcher->value_count == 1 && matcher->values[0][0] == '\0')))
        return true;
    if (wanted->op == MATCHER_GLOB && strcmp(wanted->value, "*") == 0)
        return true;
    size_t count;
    const struct matcher *known = selector_matchers(selector, &count);
    for (; count > 0; count--, known++) {
        if (strcmp(known->spec.label, wanted->label) != 0)
            continue;
        bool implied = known->method == MATCHER_BY_SET && !known->negated;
        for (size_t i = 0; i < known->value_count && implied; i++)
            implied = accepts(matcher, known->values[i]);
        if (implied ||
            (known->spec.op == wanted->op && strcmp(known->spec.value, wanted->value) == 0))
            return true;
    }
    return false;
}

strata_status selector_covers(const struct selector *selector, bool skip_metric,
                              const struct schema_stream *stream, const char *cohort, bool *out,
                              strata_error *err)
{
    struct arena arena = {0};
    struct name name = {0};
    struct matcher_scratch scratch = {0};
    strata_status status = STRATA_OK;
    size_t count;
    const struct matcher *matcher = selector_matchers(selector, &count);
    for (*out = true; count > 0 && *out && status == STRATA_OK; count--, matcher++) {
        if (skip_metric && strcmp(matcher->spec.label, NAME_METRIC_LABEL) == 0)
            continue;
        if (!stream_groups_by(stream, matcher->spec.label)) {
            *out = selector_implies(stream->selector, matcher);
            continue;
        }
        if (name.metric == NULL)
            status = group_parse(cohort, &arena, &name, err);
        if (status == STRATA_OK)
            status =
                matcher_test(matcher, name_label(&name, matcher->spec.label), &scratch, out, err);
    }
    matcher_scratch_free(&scratch);
    arena_free(&arena);
    return status;
}
