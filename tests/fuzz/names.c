/* Series names and selectors. The input is a line with a selector, then a name. */
#include "base/alternation.h"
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

/* False if the pattern is refused, or takes too many steps. */
static bool test_pattern(const char *pattern, const char *value, bool *matches)
{
    struct arena arena = {0};
    struct matcher matcher;
    struct matcher_scratch scratch = {0};
    struct matcher_spec spec = {"label", MATCHER_REGEX, pattern};
    bool known = ACCEPTS(matcher_compile(&spec, &arena, &matcher, &fuzz_err));
    if (known) {
        known = ACCEPTS(matcher_test(&matcher, value, &scratch, matches, &fuzz_err));
        matcher_free(&matcher);
    }
    matcher_scratch_free(&scratch);
    arena_free(&arena);
    return known;
}

/* A pattern that was turned into a set, or cut in two, answers as the regular expression would. */
static void check_rewriting(const struct matcher *matcher, const char *value)
{
    const char *pattern = matcher->spec.value;
    bool matches;
    if (matcher->spec.op != MATCHER_REGEX || !test_pattern(pattern, value, &matches))
        return;
    struct buffer plain = {0};
    struct buffer halves[2] = {0};
    bool answers[2];
    buffer_printf(&plain, "(?=)(?:%s)", pattern);
    if (matcher->method != MATCHER_BY_REGEX && test_pattern(buffer_text(&plain), value, answers))
        CHECK(answers[0] == matches);
    if (alternation_halve(pattern, &halves[0], &halves[1]) &&
        test_pattern(buffer_text(&halves[0]), value, &answers[0]) &&
        test_pattern(buffer_text(&halves[1]), value, &answers[1]))
        CHECK((answers[0] || answers[1]) == matches);
    buffer_free(&plain);
    buffer_free(&halves[0]);
    buffer_free(&halves[1]);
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
            check_rewriting(&matchers[i], name_label(&name, matchers[i].spec.label));
        if (named && !ACCEPTS(selector_matches(selector, &name, &matches, &fuzz_err)))
            CHECK(fuzz_err.status == STRATA_LIMIT);
        selector_free(selector);
    }
    arena_free(&arena);
    free(text);
    return matches;
}
