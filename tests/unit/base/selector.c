#include <stdio.h>

#include "base/selector.h"
#include "unit/base/check.h"

static strata_status try_match(const char *text, const char *series, bool *out, strata_error *err)
{
    struct arena arena = {0};
    struct name name;
    struct selector *selector;
    TRY(selector_parse(text, &selector, err));
    assert_ok(name_parse(series, strlen(series), &arena, &name, NULL));
    strata_status status = selector_matches(selector, &name, out, err);
    selector_free(selector);
    arena_free(&arena);
    return status;
}

static bool matches(const char *selector, const char *series)
{
    bool result = false;
    assert_ok(try_match(selector, series, &result, NULL));
    return result;
}

TEST(selectors_tell_series_apart)
{
    /* A selector, a series that it matches, and one that it does not. */
    static const char *const cases[][3] = {
        {"cpu", "cpu{a='b'}", "cpu2"},
        {"disk_*", "disk_", "disk"},
        {"*_a*b", "x_a_abb", "x_abc"},
        {"t?p", "tép", "tp"},
        {"{'a*'}", "{'a*'}", "ab"},
        {"{__name__=~'c.u',__name__!='cpu',}", "cqu", "cpu"},
        {"* { a = '1' , b != `2` }", "m{a='1'}", "m{a='1',b='2'}"},
        {"{a=''}", "m", "m{a='1'}"},
        {"{a!=''}", "m{a='1'}", "m"},
        {"{a=~'x|'}", "m", "m{a='y'}"},
        {"{a!~'x.*'}", "m", "m{a='xy'}"},
        {"{a=~'w.b'}", "m{a='wéb'}", "m{a='web1'}"},
        {"{a=~'w.b'}", "m{a='w\\nb'}", "m{a='aweb'}"},
        {"{a=~'x|x.'}", "m{a='xy'}", "m{a='xyz'}"},
        {"{a=~'x.*?'}", "m{a='xyz'}", "m{a='yx'}"},
        {"{a=~'[x]$'}", "m{a='x'}", "m{a='x\\n'}"},
        {"{a=~`(?i)web\\d+`}", "m{a='WEB12'}", "m{a='web'}"},
        {"{a='\\x41\\101\\u00e9\\U0001F600\\t\\''}", "m{a=`AAé😀\t'`}", "m{a='AA'}"},
    };
    for (size_t i = 0; i < ARRAY_LENGTH(cases); i++) {
        if (!matches(cases[i][0], cases[i][1]) || matches(cases[i][0], cases[i][2]))
            fail_msg("%s", cases[i][0]);
    }
    assert_true(matches("*", "m") && matches("{}", "m{a='b'}"));
}

TEST(shortcuts_agree_with_the_regular_expression_engine)
{
    static const char *const patterns[] = {"",       ".*",     ".+",      "a",         "a|b|a",
                                           "(a|ab)", "(?:a|)", "(a)|(b)", "a\\.b|\\|", "a.b",
                                           "(a\\))", "()",     "\\w",     "\\é"};
    static const char *const series[] = {"m",          "m{v='a'}",   "m{v='b'}", "m{v='ab'}",
                                         "m{v='a.b'}", "m{v='axb'}", "m{v='|'}", "m{v='a)'}",
                                         "m{v='\\n'}", "m{v='é'}"};
    for (size_t i = 0; i < ARRAY_LENGTH(patterns); i++) {
        char plain[64];
        char opposite[64];
        (void)snprintf(plain, sizeof plain, "{v=~`%s`}", patterns[i]);
        (void)snprintf(opposite, sizeof opposite, "{v!~`(?:%s){1}`}", patterns[i]);
        for (size_t j = 0; j < ARRAY_LENGTH(series); j++)
            assert_int_not_equal(matches(plain, series[j]), matches(opposite, series[j]));
    }
}

TEST(mistakes_are_refused_with_their_column)
{
    static const char *const cases[][2] = {
        {"", "column 1: expected a metric name"},
        {"cpu{host}", "column 9: expected =, !=, =~ or !~ but found '}'"},
        {"cpu{host=a}", "column 10: expected a value in quotes"},
        {"cpu{host=~ '(a'}", "column 12: in the regular expression \"(a\": missing closing"},
        {"cpu{host=~'(a\\\\)'}", "missing closing"},
        {"cpu{host=~'\\d'}", "column 12: unknown escape"},
        {"cpu{host='\\x4'}", "unknown escape"},
        {"cpu{host='\\000'}", "NUL"},
        {"cpu{host='\\ud800'}", "not UTF-8"},
        {"rate(cpu)", "column 5: unexpected '('"},
    };
    for (size_t i = 0; i < ARRAY_LENGTH(cases); i++) {
        struct selector *selector;
        strata_error err;
        assert_int_equal(selector_parse(cases[i][0], &selector, &err), STRATA_INVALID);
        assert_error(&err, STRATA_INVALID, cases[i][1]);
        assert_null(selector);
    }
}

TEST(a_runaway_expression_is_an_error_but_a_long_value_is_not)
{
    bool result;
    strata_error err;
    const char *series = "m{v='aaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaa!'}";
    assert_int_equal(try_match("{v=~'(a+)+[bc]'}", series, &result, &err), STRATA_LIMIT);
    assert_error(&err, STRATA_LIMIT, "too many steps");

    struct buffer text = {0};
    buffer_printf(&text, "m{v='%0*d'}", NAME_MAX_VALUE_BYTES, 0);
    assert_true(matches("{v=~'(0|1x)*'}", buffer_text(&text)));
    buffer_free(&text);
}

/* Whether `value` matches a pattern with 3,000 alternatives, from pod-0000 up, in its middle. */
static strata_status try_list(const char *before, const char *after, const char *value, bool *out,
                              strata_error *err)
{
    struct buffer text = {0}, series = {0};
    buffer_printf(&text, "{v=~`%s", before);
    for (int i = 0; i < 3000; i++)
        buffer_printf(&text, "%spod-%04d.eu[|(]?", i > 0 ? "|" : "", i);
    buffer_printf(&text, "%s`}", after);
    buffer_printf(&series, "m{v='%s'}", value);
    strata_status status = try_match(buffer_text(&text), buffer_text(&series), out, err);
    buffer_free(&text);
    buffer_free(&series);
    return status;
}

TEST(a_list_too_long_for_the_engine_matches_as_a_short_one_would)
{
    static const char *const cases[][4] = {
        /* before, after, a match, no match */
        {"", "", "pod-0000.eu", "pod-3000.eu"},
        {"", "", "pod-1499.eu|", ""},
        {"", "", "pod-1500.eu(", "pod-1500.eu)"},
        {"(", "):.*", "pod-2999.eu:9100", "pod-2999.eu"},
        {"(a|b)/(?:", ")", "b/pod-2222.eu", "pod-2222.eu"},
        {"(?i)", "", "POD-2999.EU", "POD-3999.EU"},
        {"x|(?i:y(", "))z", "YPOD-2000.euz", "YPOD-2000.euZ"},
        {"x|(?i:y(", "))z", "x", "xz"},
        {"[]|(][[:alpha:]|]\\((", ")\\|", "]a(pod-2000.eu|", "]a(pod-2000.eu"},
    };
    bool result;
    strata_error err;
    for (size_t i = 0; i < ARRAY_LENGTH(cases); i++) {
        assert_ok(try_list(cases[i][0], cases[i][1], cases[i][2], &result, NULL));
        assert_true(result);
        assert_ok(try_list(cases[i][0], cases[i][1], cases[i][3], &result, NULL));
        assert_false(result);
    }
    static const char *const uncut[][2] = {
        {"(", ")+"}, {"((", "),)*"}, {"(?!", ").*"}, {"(", ")\\1"}, {"a(?i)|", ""}};
    for (size_t i = 0; i < ARRAY_LENGTH(uncut); i++) {
        assert_int_equal(try_list(uncut[i][0], uncut[i][1], "a", &result, &err), STRATA_LIMIT);
        assert_error(&err, STRATA_LIMIT, "limit of 64 KiB");
    }
}

TEST(a_selector_is_built_from_matchers)
{
    const struct matcher_spec specs[] = {{"host", MATCHER_NOT_REGEX, "web.+"},
                                         {"__name__", MATCHER_EQUAL, "cpu"}};
    struct selector *selector;
    bool result;
    assert_ok(selector_build(specs, 2, &selector, NULL));
    assert_string_equal(selector_metric(selector), "cpu");
    assert_ok(selector_matches(selector, &(struct name){"cpu", NULL, 0}, &result, NULL));
    assert_true(result);
    struct name web = {"cpu", &(strata_label){"host", "web1"}, 1};
    assert_ok(selector_matches(selector, &web, &result, NULL));
    assert_false(result);
    selector_free(selector);

    assert_ok(selector_build(specs, 1, &selector, NULL));
    assert_null(selector_metric(selector));
    selector_free(selector);
    assert_ok(selector_parse("disk_*{__name__='x'}", &selector, NULL));
    assert_string_equal(selector_metric(selector), "disk_*");
    selector_free(selector);

    struct matcher_spec many[SELECTOR_MAX_MATCHERS + 1];
    for (size_t i = 0; i < ARRAY_LENGTH(many); i++)
        many[i] = specs[1];
    assert_int_equal(selector_build(many, ARRAY_LENGTH(many), &selector, NULL), STRATA_LIMIT);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(selectors_tell_series_apart),
        cmocka_unit_test(shortcuts_agree_with_the_regular_expression_engine),
        cmocka_unit_test(mistakes_are_refused_with_their_column),
        cmocka_unit_test(a_runaway_expression_is_an_error_but_a_long_value_is_not),
        cmocka_unit_test(a_list_too_long_for_the_engine_matches_as_a_short_one_would),
        cmocka_unit_test(a_selector_is_built_from_matchers),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
