#include "base/matcher.h"

#include <stdlib.h>
#include <string.h>

#define PCRE2_CODE_UNIT_WIDTH 8
#include <pcre2.h>

#include "base/alternation.h"
#include "base/text.h"

enum {
    REGEX_MAX_STEPS = 100000,
    REGEX_MAX_HEAP_KIB = 16384,
    REGEX_MAX_QUERY_BYTES = 64 << 20, /* compiled */
    REGEX_MAX_PARTS = 128,
    REGEX_MAX_HALVINGS = 16
};

/* A pattern that is too large for PCRE2 is in several parts, of which any may match. */
struct matcher_regex {
    pcre2_code **parts;
    size_t count, capacity;
    size_t bytes;
    pcre2_match_context *limits;
};

static int compare_texts(const void *a, const void *b)
{
    return strcmp(*(const char *const *)a, *(const char *const *)b);
}

/* `list` holds `count` strings, one after another. */
static strata_status make_set(struct matcher *matcher, const char *list, size_t count,
                              struct arena *arena, strata_error *err)
{
    const char **values = arena_alloc(arena, count * sizeof *values);
    if (values == NULL)
        return error_memory(err);
    for (size_t i = 0; i < count; i++, list += strlen(list) + 1)
        values[i] = list;
    qsort(values, count, sizeof *values, compare_texts);
    matcher->method = MATCHER_BY_SET;
    matcher->values = values;
    for (size_t i = 0; i < count; i++) {
        if (i == 0 || strcmp(values[i], values[matcher->value_count - 1]) != 0)
            values[matcher->value_count++] = values[i];
    }
    return STRATA_OK;
}

/* If the pattern is `a|b\.c`, perhaps in one group as dashboards write it, put its alternatives in
 * `list`, which is as long as the pattern, and give their number. Otherwise 0. */
static size_t split_literals(const char *at, char *list)
{
    static const char special[] = "\\^$.[]|()?*+{}";
    const char *end = at + strlen(at);
    if (*at == '(' && end[-1] == ')') {
        at += strncmp(at, "(?:", 3) == 0 ? 3 : 1;
        end--;
    }
    size_t count = 1;
    for (; at < end; at++) {
        if (*at == '|') {
            *list++ = '\0';
            count++;
        } else if (*at == '\\' && at + 1 < end && !text_is_letter(at[1]) && !text_is_digit(at[1])) {
            *list++ = *++at;
        } else if (strchr(special, *at) == NULL) {
            *list++ = *at;
        } else {
            return 0;
        }
    }
    *list = '\0';
    return count;
}

static strata_status regex_error(const struct matcher *matcher, int code, strata_error *err)
{
    if (code == PCRE2_ERROR_NOMEMORY || code == PCRE2_ERROR_HEAP_FAILED)
        return error_memory(err);
    struct text_excerpt pattern = text_excerpt(matcher->spec.value, strlen(matcher->spec.value));
    if (code == PCRE2_ERROR_MATCHLIMIT || code == PCRE2_ERROR_DEPTHLIMIT ||
        code == PCRE2_ERROR_HEAPLIMIT)
        return error_set(err, STRATA_LIMIT,
                         "the regular expression \"%s\" takes too many steps, past the limit of %d "
                         "for one value: simplify it",
                         pattern.text, REGEX_MAX_STEPS);
    if (code == PCRE2_ERROR_PATTERN_TOO_LARGE)
        return error_set(err, STRATA_LIMIT,
                         "the regular expression \"%s\" compiles to more than the limit of 64 KiB; "
                         "only a list such as (a|b|c), with no * or + after it, may be longer",
                         pattern.text);
    PCRE2_UCHAR cause[256] = "";
    (void)pcre2_get_error_message(code, cause, sizeof cause);
    return error_set(err, STRATA_INVALID, "in the regular expression \"%s\": %s", pattern.text,
                     (const char *)cause);
}

/* Takes over `part`. */
static strata_status keep_part(struct matcher_regex *regex, pcre2_code *part, strata_error *err)
{
    if (regex->count == regex->capacity &&
        !array_grow(&regex->parts, &regex->capacity, regex->count + 1, sizeof(pcre2_code *))) {
        pcre2_code_free(part);
        return error_memory(err);
    }
    regex->parts[regex->count++] = part;
    size_t size = 0, jit_size = 0;
    (void)pcre2_jit_compile(part, PCRE2_JIT_COMPLETE); /* or else it is interpreted */
    (void)pcre2_pattern_info(part, PCRE2_INFO_SIZE, &size);
    (void)pcre2_pattern_info(part, PCRE2_INFO_JITSIZE, &jit_size);
    regex->bytes += size + jit_size;
    return STRATA_OK;
}

static strata_status compile_parts(struct matcher *matcher, const char *pattern, int halvings,
                                   strata_error *err)
{
    const uint32_t options = PCRE2_ANCHORED | PCRE2_ENDANCHORED | PCRE2_DOTALL | PCRE2_UTF |
                             PCRE2_DOLLAR_ENDONLY | PCRE2_NEVER_BACKSLASH_C;
    int code = PCRE2_ERROR_PATTERN_TOO_LARGE;
    PCRE2_SIZE offset;
    if (matcher->regex->count == REGEX_MAX_PARTS || halvings > REGEX_MAX_HALVINGS)
        return regex_error(matcher, code, err);
    pcre2_code *part =
        pcre2_compile((PCRE2_SPTR)pattern, PCRE2_ZERO_TERMINATED, options, &code, &offset, NULL);
    if (part != NULL)
        return keep_part(matcher->regex, part, err);

    struct buffer halves[2] = {0};
    if (code != PCRE2_ERROR_PATTERN_TOO_LARGE ||
        !alternation_halve(pattern, &halves[0], &halves[1]))
        return regex_error(matcher, code, err);
    strata_status status = STRATA_OK;
    for (size_t i = 0; i < 2; i++) {
        const char *half = buffer_text(&halves[i]);
        if (status == STRATA_OK)
            status = halves[i].failed ? error_memory(err)
                                      : compile_parts(matcher, half, halvings + 1, err);
        buffer_free(&halves[i]);
    }
    return status;
}

static strata_status compile_regex(struct matcher *matcher, struct arena *arena, strata_error *err)
{
    const char *pattern = matcher->spec.value;
    if (strcmp(pattern, ".*") == 0 || strcmp(pattern, ".+") == 0) {
        matcher->negated = !matcher->negated; /* all but nothing, and all but "" */
        return make_set(matcher, "", pattern[1] == '+', arena, err);
    }
    char *list = arena_alloc(arena, strlen(pattern) + 1);
    struct matcher_regex *regex = arena_alloc(arena, sizeof *regex);
    if (list == NULL || regex == NULL)
        return error_memory(err);
    size_t count = split_literals(pattern, list);
    if (count > 0)
        return make_set(matcher, list, count, arena, err);

    *regex = (struct matcher_regex){.limits = pcre2_match_context_create(NULL)};
    matcher->method = MATCHER_BY_REGEX;
    matcher->regex = regex;
    if (regex->limits == NULL)
        return error_memory(err);
    (void)pcre2_set_match_limit(regex->limits, REGEX_MAX_STEPS);
    (void)pcre2_set_heap_limit(regex->limits, REGEX_MAX_HEAP_KIB);
    return compile_parts(matcher, pattern, 0, err);
}

static strata_status compile_glob(struct matcher *matcher, struct arena *arena, strata_error *err)
{
    char *glob = arena_alloc(arena, strlen(matcher->spec.value) + 1);
    if (glob == NULL)
        return error_memory(err);
    matcher->method = MATCHER_BY_GLOB;
    matcher->glob = glob;
    for (const char *at = matcher->spec.value; *at != '\0'; at++)
        if (at[0] != '*' || at[1] != '*')
            *glob++ = *at;
    *glob = '\0';
    return STRATA_OK;
}

static strata_status choose_method(struct matcher *matcher, struct arena *arena, strata_error *err)
{
    const struct matcher_spec *spec = &matcher->spec;
    matcher->negated = spec->op == MATCHER_NOT_EQUAL || spec->op == MATCHER_NOT_REGEX;
    if (spec->op == MATCHER_REGEX || spec->op == MATCHER_NOT_REGEX)
        return compile_regex(matcher, arena, err);
    if (spec->op != MATCHER_GLOB || strpbrk(spec->value, "*?") == NULL)
        return make_set(matcher, spec->value, 1, arena, err);
    if (strcmp(spec->value, "*") == 0) {
        matcher->negated = true;
        return make_set(matcher, "", 0, arena, err);
    }
    return compile_glob(matcher, arena, err);
}

strata_status matcher_compile(const struct matcher_spec *spec, struct arena *arena,
                              struct matcher *out, strata_error *err)
{
    *out = (struct matcher){
        .spec = {arena_strdup(arena, spec->label), spec->op, arena_strdup(arena, spec->value)}};
    if (out->spec.label == NULL || out->spec.value == NULL)
        return error_memory(err);
    if (!text_is_utf8(spec->label, strlen(spec->label)) ||
        !text_is_utf8(spec->value, strlen(spec->value)))
        return error_set(err, STRATA_INVALID, "the matcher for \"%s\" is not UTF-8",
                         text_excerpt(spec->label, strlen(spec->label)).text);

    struct matcher_scratch scratch = {0};
    strata_status status = choose_method(out, arena, err);
    if (status == STRATA_OK)
        status = matcher_test(out, "", &scratch, &out->matches_empty, err);
    matcher_scratch_free(&scratch);
    if (status != STRATA_OK)
        matcher_free(out);
    return status;
}

void matcher_free(struct matcher *matcher)
{
    if (matcher->regex == NULL)
        return;
    for (size_t i = 0; i < matcher->regex->count; i++)
        pcre2_code_free(matcher->regex->parts[i]);
    free((void *)matcher->regex->parts);
    pcre2_match_context_free(matcher->regex->limits);
    matcher->regex = NULL;
}

strata_status matcher_weigh(const struct matcher *matcher, size_t *total, strata_error *err)
{
    *total += matcher->regex != NULL ? matcher->regex->bytes : 0;
    if (*total <= REGEX_MAX_QUERY_BYTES)
        return STRATA_OK;
    return error_set(err, STRATA_LIMIT,
                     "the query's regular expressions compile to more than the limit of %d MiB",
                     REGEX_MAX_QUERY_BYTES >> 20);
}

static const char *next_character(const char *at)
{
    at++;
    while (text_is_continuation(*at))
        at++;
    return at;
}

/* Only the latest star ever needs to take more, so this cannot blow up. */
static bool glob_matches(const char *glob, const char *text)
{
    const char *after_star = NULL;
    const char *star_end = NULL;
    while (*text != '\0') {
        if (*glob == '*') {
            after_star = ++glob;
            star_end = text;
            if (*glob == '\0')
                return true;
        } else if (*glob == '?' || *glob == *text) {
            text = *glob++ == '?' ? next_character(text) : text + 1;
        } else if (after_star != NULL) {
            glob = after_star;
            text = star_end = next_character(star_end);
        } else {
            return false;
        }
    }
    return glob[strspn(glob, "*")] == '\0';
}

static strata_status regex_matches(const struct matcher *matcher, const char *value,
                                   struct matcher_scratch *scratch, bool *found, strata_error *err)
{
    if (scratch->match_data == NULL)
        scratch->match_data = pcre2_match_data_create(1, NULL);
    if (scratch->match_data == NULL)
        return error_memory(err);
    const struct matcher_regex *regex = matcher->regex;
    size_t length = strlen(value);
    int code = PCRE2_ERROR_NOMATCH;
    for (size_t i = 0; i < regex->count && code == PCRE2_ERROR_NOMATCH; i++) {
        code = pcre2_match(regex->parts[i], (PCRE2_SPTR)value, length, 0, 0, scratch->match_data,
                           regex->limits);
        if (code == PCRE2_ERROR_JIT_STACKLIMIT) /* the interpreter can use the heap */
            code = pcre2_match(regex->parts[i], (PCRE2_SPTR)value, length, 0, PCRE2_NO_JIT,
                               scratch->match_data, regex->limits);
    }
    *found = code >= 0;
    return *found || code == PCRE2_ERROR_NOMATCH ? STRATA_OK : regex_error(matcher, code, err);
}

strata_status matcher_test(const struct matcher *matcher, const char *value,
                           struct matcher_scratch *scratch, bool *matches, strata_error *err)
{
    bool found = false;
    *matches = false;
    if (matcher->method == MATCHER_BY_SET)
        found = bsearch(&value, matcher->values, matcher->value_count, sizeof value,
                        compare_texts) != NULL;
    else if (matcher->method == MATCHER_BY_GLOB)
        found = glob_matches(matcher->glob, value);
    else
        TRY(regex_matches(matcher, value, scratch, &found, err));
    *matches = found != matcher->negated;
    return STRATA_OK;
}

void matcher_scratch_free(struct matcher_scratch *scratch)
{
    if (scratch->match_data != NULL)
        pcre2_match_data_free(scratch->match_data);
    scratch->match_data = NULL;
}
