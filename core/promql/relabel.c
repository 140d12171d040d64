/* label_replace and label_join. Series that end up with the same labels are merged. */
#include <string.h>

#define PCRE2_CODE_UNIT_WIDTH 8
#include <pcre2.h>

#include "base/text.h"
#include "promql/functions.h"
#include "promql/keep.h"

enum {
    REGEX_MAX_STEPS = 100000,
    REGEX_MAX_HEAP_KIB = 16384
};

struct relabelling {
    struct task *task;
    struct buffer value;
    pcre2_code *pattern;
    pcre2_match_context *limits;
    pcre2_match_data *match;
};

static const char *argument(const struct relabelling *relabelling, size_t index)
{
    return relabelling->task->node->operands[index]->text;
}

/* Keep a trace, with the destination set to `value` if `sets`. */
static strata_status keep_relabelled(struct relabelling *relabelling, struct trace *trace,
                                     bool sets)
{
    struct eval *eval = relabelling->task->eval;
    const char *label = argument(relabelling, 1);
    labelset_copy(&eval->labels, &trace->name);
    if (sets) {
        const char *value = buffer_text(&relabelling->value);
        TRY(buffer_status(&relabelling->value, eval->err));
        TRY(labelset_put(&eval->labels, label, value, eval->err));
        trace->drops_name &= strcmp(label, NAME_METRIC_LABEL) != 0;
    }
    trace->name = eval->labels.name;
    return keep_merge(relabelling->task->keep, &trace->name, trace, KEEP_SAME_LABELSET);
}

/* Stops once the value is too long for a label, which labelset_put() then reports. */
static void append(struct relabelling *relabelling, const char *text, size_t length)
{
    if (relabelling->value.size <= NAME_MAX_VALUE_BYTES)
        buffer_append(&relabelling->value, text, length);
}

static strata_status join(void *context, struct trace *trace)
{
    struct relabelling *relabelling = context;
    const struct node *node = relabelling->task->node;
    const char *separator = argument(relabelling, 2);
    size_t separator_length = strlen(separator);
    buffer_clear(&relabelling->value);
    for (size_t i = 3; i < node->operand_count; i++) {
        const char *part = name_label(&trace->name, argument(relabelling, i));
        append(relabelling, separator, i > 3 ? separator_length : 0);
        append(relabelling, part, strlen(part));
    }
    TRY(eval_spend(relabelling->task->eval, node->operand_count));
    return keep_relabelled(relabelling, trace, true);
}

/* A group that does not exist, or took no part, is empty. */
static void append_group(struct relabelling *relabelling, const char *subject, const char *name,
                         size_t length)
{
    char copy[64] = "";
    if (length >= sizeof copy)
        return;
    memcpy(copy, name, length);
    const char *end = copy;
    int64_t number;
    if (!text_read_digits(&end, &number) || *end != '\0' || (*copy == '0' && length > 1))
        number = pcre2_substring_number_from_name(relabelling->pattern, (PCRE2_SPTR)copy);
    if (number < 0 || number >= pcre2_get_ovector_count(relabelling->match))
        return;
    const PCRE2_SIZE *span = pcre2_get_ovector_pointer(relabelling->match) + 2 * number;
    if (span[0] != PCRE2_UNSET && span[0] < span[1])
        append(relabelling, subject + span[0], span[1] - span[0]);
}

/* $1, $name, ${name} and $$, as in Go: a name is as long as it can be. */
static void expand(struct relabelling *relabelling, const char *subject)
{
    buffer_clear(&relabelling->value);
    for (const char *at = argument(relabelling, 2); *at != '\0';) {
        bool is_braced = at[0] == '$' && at[1] == '{';
        const char *name = at + 1 + is_braced;
        const char *end = name;
        while (*at == '$' && (text_is_letter(*end) || text_is_digit(*end) || *end == '_'))
            end++;
        if (end > name && (!is_braced || *end == '}')) {
            append_group(relabelling, subject, name, (size_t)(end - name));
            at = end + is_braced;
        } else {
            append(relabelling, at, 1);
            at += at[0] == '$' && at[1] == '$' ? 2 : 1;
        }
    }
}

static strata_status pattern_error(const struct relabelling *relabelling, strata_status status,
                                   int code)
{
    strata_error *err = relabelling->task->eval->err;
    const char *pattern = argument(relabelling, 4);
    PCRE2_UCHAR cause[256] = "";
    if (code == PCRE2_ERROR_NOMEMORY || code == PCRE2_ERROR_HEAP_FAILED)
        return error_memory(err);
    (void)pcre2_get_error_message(code, cause, sizeof cause);
    return error_set(err, status, "invalid regular expression in label_replace(): %s: %s",
                     text_excerpt(pattern, strlen(pattern)).text, (const char *)cause);
}

static strata_status replace(void *context, struct trace *trace)
{
    struct relabelling *relabelling = context;
    const char *subject = name_label(&trace->name, argument(relabelling, 3));
    int code = pcre2_match(relabelling->pattern, (PCRE2_SPTR)subject, strlen(subject), 0, 0,
                           relabelling->match, relabelling->limits);
    if (code < 0 && code != PCRE2_ERROR_NOMATCH)
        return pattern_error(relabelling, STRATA_LIMIT, code);
    if (code >= 0)
        expand(relabelling, subject);
    TRY(eval_spend(relabelling->task->eval, strlen(argument(relabelling, 2))));
    return keep_relabelled(relabelling, trace, code >= 0);
}

static strata_status compile(struct relabelling *relabelling)
{
    const uint32_t options = PCRE2_ANCHORED | PCRE2_ENDANCHORED | PCRE2_DOTALL | PCRE2_UTF |
                             PCRE2_DOLLAR_ENDONLY | PCRE2_NEVER_BACKSLASH_C;
    int code;
    PCRE2_SIZE offset;
    relabelling->pattern = pcre2_compile((PCRE2_SPTR)argument(relabelling, 4),
                                         PCRE2_ZERO_TERMINATED, options, &code, &offset, NULL);
    if (relabelling->pattern == NULL && code == PCRE2_ERROR_PATTERN_TOO_LARGE)
        return error_set(relabelling->task->eval->err, STRATA_LIMIT,
                         "the regular expression of label_replace() compiles to more than the "
                         "limit of 64 KiB");
    if (relabelling->pattern == NULL)
        return pattern_error(relabelling, STRATA_EVALUATION, code);
    relabelling->limits = pcre2_match_context_create(NULL);
    relabelling->match = pcre2_match_data_create_from_pattern(relabelling->pattern, NULL);
    if (relabelling->limits == NULL || relabelling->match == NULL)
        return error_memory(relabelling->task->eval->err);
    (void)pcre2_set_match_limit(relabelling->limits, REGEX_MAX_STEPS);
    (void)pcre2_set_heap_limit(relabelling->limits, REGEX_MAX_HEAP_KIB);
    return STRATA_OK;
}

static strata_status relabel(struct task *task, strata_status (*take)(void *, struct trace *))
{
    struct relabelling relabelling = {.task = task};
    if (*argument(&relabelling, 1) == '\0')
        return error_set(task->eval->err, STRATA_EVALUATION,
                         "invalid destination label name in %s(): it is empty",
                         task->node->function->name);
    strata_status status = take == replace ? compile(&relabelling) : STRATA_OK;
    if (status == STRATA_OK)
        status = task_vector(task, 0, take, &relabelling);
    pcre2_match_data_free(relabelling.match);
    pcre2_match_context_free(relabelling.limits);
    pcre2_code_free(relabelling.pattern);
    buffer_free(&relabelling.value);
    TRY(status);
    return keep_emit(task->keep, task->outlet);
}

strata_status call_label_replace(struct task *task)
{
    return relabel(task, replace);
}

strata_status call_label_join(struct task *task)
{
    return relabel(task, join);
}
