#include "base/name.h"

#include <string.h>

#include "base/scan.h"

/* A name being gathered. Labels stay sorted. Empty ones stay while there is room for them, so that
 * a repeat of one is still seen. */
struct draft {
    const char *metric;
    size_t count, empty_count;
    strata_label labels[2 * NAME_MAX_LABELS];
};

strata_status name_too_many_labels(strata_error *err)
{
    return error_set(err, STRATA_LIMIT, "a series may have at most %d labels", NAME_MAX_LABELS);
}

static strata_status draft_add(struct draft *draft, strata_label label, strata_error *err)
{
    if (strcmp(label.name, NAME_METRIC_LABEL) == 0) {
        if (draft->metric != NULL && strcmp(draft->metric, label.value) != 0)
            return error_set(err, STRATA_INVALID, "the metric name is given twice");
        draft->metric = label.value;
        return STRATA_OK;
    }
    bool empty = *label.value == '\0';
    if (empty && draft->empty_count == NAME_MAX_LABELS)
        return STRATA_OK;
    if (!empty && draft->count - draft->empty_count == NAME_MAX_LABELS)
        return name_too_many_labels(err);
    draft->empty_count += empty;
    size_t at = draft->count++;
    for (; at > 0; at--) {
        int order = strcmp(draft->labels[at - 1].name, label.name);
        if (order == 0)
            return error_set(err, STRATA_INVALID, "the label \"%s\" is given twice",
                             text_excerpt(label.name, strlen(label.name)).text);
        if (order < 0)
            break;
        draft->labels[at] = draft->labels[at - 1];
    }
    draft->labels[at] = label;
    return STRATA_OK;
}

/* Adds the part's length to *total. */
static strata_status check_length(const char *what, const char *text, size_t limit, size_t *total,
                                  strata_error *err)
{
    size_t length = strlen(text);
    *total += length;
    if (length <= limit)
        return STRATA_OK;
    return error_set(err, STRATA_LIMIT, "the %s \"%s\" has %zu bytes; the limit is %zu", what,
                     text_excerpt(text, length).text, length, limit);
}

strata_status name_check_metric(const char *metric, strata_error *err)
{
    size_t total = 0;
    return check_length("metric name", metric, NAME_MAX_BYTES, &total, err);
}

static strata_status check_limits(const struct name *name, strata_error *err)
{
    size_t total = 0;
    TRY(check_length("metric name", name->metric, NAME_MAX_BYTES, &total, err));
    for (size_t i = 0; i < name->label_count; i++) {
        TRY(check_length("label name", name->labels[i].name, NAME_MAX_BYTES, &total, err));
        TRY(check_length("label value", name->labels[i].value, NAME_MAX_VALUE_BYTES, &total, err));
    }
    if (total <= NAME_MAX_TEXT_BYTES / 4) /* fits, however it is quoted and escaped */
        return STRATA_OK;

    struct buffer text = {0};
    name_format(name, &text);
    strata_status status = buffer_status(&text, err);
    if (status == STRATA_OK && text.size > NAME_MAX_TEXT_BYTES)
        status =
            error_set(err, STRATA_LIMIT, "the series takes %zu bytes to spell; the limit is %d",
                      text.size, NAME_MAX_TEXT_BYTES);
    buffer_free(&text);
    return status;
}

static bool lacks_metric(const struct draft *draft)
{
    return draft->metric == NULL || *draft->metric == '\0';
}

static strata_status draft_finish(struct draft *draft, struct arena *arena, struct name *out,
                                  strata_error *err)
{
    struct name name = {draft->metric, draft->labels, 0};
    for (size_t i = 0; i < draft->count; i++) {
        if (*draft->labels[i].value != '\0')
            draft->labels[name.label_count++] = draft->labels[i];
    }
    TRY(check_limits(&name, err));
    name.labels = arena_alloc(arena, name.label_count * sizeof *name.labels);
    if (name.labels == NULL)
        return error_memory(err);
    memcpy(name.labels, draft->labels, name.label_count * sizeof *name.labels);
    *out = name;
    return STRATA_OK;
}

static strata_status read_label(struct scan *scan, const char *name, bool alone, void *draft)
{
    strata_label label = {NAME_METRIC_LABEL, name};
    if (!alone) {
        if (!scan_take(scan, '='))
            return scan_expected(scan, "'='");
        label.name = name;
        TRY(scan_quoted(scan, &label.value));
    }
    strata_status status = draft_add(draft, label, scan->err);
    if (status != STRATA_OK)
        scan_locate(scan);
    return status;
}

strata_status name_parse(const char *text, size_t length, struct arena *arena, struct name *out,
                         strata_error *err)
{
    struct scan scan = {text, text, text + length, SCAN_SERIES, arena, err};
    struct draft draft; /* too large to clear for every series */
    draft.count = draft.empty_count = 0;
    draft.metric = NULL;
    *out = (struct name){0};
    if (length > NAME_MAX_WRITTEN_BYTES)
        return error_set(err, STRATA_LIMIT,
                         "the series \"%s\" takes %zu bytes to spell; the limit is %d",
                         text_excerpt(text, length).text, length, NAME_MAX_TEXT_BYTES);
    TRY(scan_series(&scan, &draft.metric, read_label, &draft));
    if (lacks_metric(&draft)) {
        scan.at = text;
        return scan_expected(&scan, "a metric name");
    }
    return draft_finish(&draft, arena, out, err);
}

/* NULL counts as empty. */
static strata_status copy_part(const char *what, const char *text, size_t limit,
                               struct arena *arena, const char **out, strata_error *err)
{
    if (text == NULL)
        text = "";
    size_t length = 0;
    TRY(check_length(what, text, limit, &length, err));
    if (!text_is_utf8(text, length))
        return error_set(err, STRATA_INVALID, "the %s \"%s\" is not UTF-8", what,
                         text_excerpt(text, length).text);
    *out = arena_text(arena, text, length);
    return *out != NULL ? STRATA_OK : error_memory(err);
}

strata_status name_build(const char *metric, const strata_label *labels, size_t count,
                         struct arena *arena, struct name *out, strata_error *err)
{
    struct draft draft;
    draft.count = draft.empty_count = 0;
    draft.metric = NULL;
    *out = (struct name){0};
    if (metric != NULL && *metric != '\0')
        TRY(copy_part("metric name", metric, NAME_MAX_BYTES, arena, &draft.metric, err));
    for (size_t i = 0; i < count; i++) {
        strata_label label;
        bool empty = labels[i].value == NULL || *labels[i].value == '\0';
        if (empty && draft.empty_count == NAME_MAX_LABELS)
            continue;
        TRY(copy_part("label name", labels[i].name, NAME_MAX_BYTES, arena, &label.name, err));
        TRY(copy_part("label value", labels[i].value, NAME_MAX_VALUE_BYTES, arena, &label.value,
                      err));
        if (*label.name == '\0')
            return error_set(err, STRATA_INVALID, "a label name cannot be empty");
        TRY(draft_add(&draft, label, err));
    }
    if (lacks_metric(&draft))
        return error_set(err, STRATA_INVALID, "a series needs a metric name");
    return draft_finish(&draft, arena, out, err);
}

static bool is_bare(const char *name)
{
    while (scan_is_bare(*name))
        name++;
    return *name == '\0';
}

static void format_quoted(const char *text, struct buffer *out)
{
    buffer_byte(out, '"');
    for (;; text++) {
        size_t plain = strcspn(text, "\\\"\n");
        buffer_append(out, text, plain);
        text += plain;
        if (*text == '\0')
            break;
        buffer_byte(out, '\\');
        buffer_byte(out, *text == '\n' ? 'n' : (uint8_t)*text);
    }
    buffer_byte(out, '"');
}

void name_format(const struct name *name, struct buffer *out)
{
    bool quoted = !is_bare(name->metric);
    if (!quoted) {
        buffer_append(out, name->metric, strlen(name->metric));
        if (name->label_count == 0 && *name->metric != '\0')
            return;
    }
    buffer_byte(out, '{');
    if (quoted)
        format_quoted(name->metric, out);
    for (size_t i = 0; i < name->label_count; i++) {
        const strata_label *label = &name->labels[i];
        if (quoted || i > 0)
            buffer_byte(out, ',');
        if (is_bare(label->name))
            buffer_append(out, label->name, strlen(label->name));
        else
            format_quoted(label->name, out);
        buffer_byte(out, '=');
        format_quoted(label->value, out);
    }
    buffer_byte(out, '}');
}

const char *name_label(const struct name *name, const char *label)
{
    for (size_t i = 0; i < name->label_count; i++) {
        if (strcmp(name->labels[i].name, label) == 0)
            return name->labels[i].value;
    }
    return strcmp(label, NAME_METRIC_LABEL) == 0 ? name->metric : "";
}
