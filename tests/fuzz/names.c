/* Series names and selectors. The input is a line with a selector, then a name. */
#include "base/selector.h"
#include "support/fuzz.h"

/* The canonical spelling reads back as itself, and selects its series. */
static void check_spelling(const struct name *name, struct arena *arena)
{
    struct buffer first = {0};
    struct buffer second = {0};
    struct name again;
    name_format(name, &first);
    MUST(name_parse(buffer_text(&first), first.size, arena, &again, &fuzz_err));
    name_format(&again, &second);
    CHECK(fuzz_same_bytes(&first, &second));

    struct selector *selector;
    bool matches;
    MUST(selector_parse(buffer_text(&first), &selector, &fuzz_err));
    MUST(selector_matches(selector, name, &matches, &fuzz_err));
    CHECK(matches);
    selector_free(selector);
    buffer_free(&first);
    buffer_free(&second);
}

/* A pattern that was turned into a set answers as the regular expression would. */
static void check_shortcut(const struct matcher *matcher, const char *value, struct arena *arena)
{
    if (matcher->spec.op != MATCHER_REGEX || matcher->method == MATCHER_BY_REGEX)
        return;
    struct buffer pattern = {0};
    buffer_printf(&pattern, "(?=)(?:%s)", matcher->spec.value);
    struct matcher_spec spec = {matcher->spec.label, MATCHER_REGEX, buffer_text(&pattern)};
    struct matcher plain;
    struct matcher_scratch scratch = {0};
    bool expected;
    bool got;
    if (ACCEPTS(matcher_compile(&spec, arena, &plain, &fuzz_err))) {
        MUST(matcher_test(matcher, value, &scratch, &got, &fuzz_err));
        if (ACCEPTS(matcher_test(&plain, value, &scratch, &expected, &fuzz_err)))
            CHECK(got == expected);
        matcher_free(&plain);
    }
    matcher_scratch_free(&scratch);
    buffer_free(&pattern);
}

bool fuzz_target(struct reader in)
{
    char *text = fuzz_text(&in, '\n');
    struct arena arena = {0};
    struct name name;
    struct selector *selector = NULL;
    bool matches = false;
    bool named =
        ACCEPTS(name_parse((const char *)in.at, reader_left(&in), &arena, &name, &fuzz_err));
    if (named)
        check_spelling(&name, &arena);
    if (ACCEPTS(selector_parse(text, &selector, &fuzz_err))) {
        size_t count;
        const struct matcher *matchers = selector_matchers(selector, &count);
        for (size_t i = 0; named && i < count; i++)
            check_shortcut(&matchers[i], name_label(&name, matchers[i].spec.label), &arena);
        if (named && !ACCEPTS(selector_matches(selector, &name, &matches, &fuzz_err)))
            CHECK(fuzz_err.status == STRATA_LIMIT);
        selector_free(selector);
    }
    arena_free(&arena);
    free(text);
    return matches;
}
