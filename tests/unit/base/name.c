#include <stdio.h>

#include "base/selector.h"
#include "unit/base/check.h"

/* Parses a copy with no NUL after it, so that a sanitizer sees any read past the end. */
static strata_status respell(const char *text, size_t length, struct buffer *out, strata_error *err)
{
    struct arena arena = {0};
    struct name name;
    char *copy = malloc(length > 0 ? length : 1);
    strata_status status = name_parse(memcpy(copy, text, length), length, &arena, &name, err);
    free(copy);
    buffer_clear(out);
    if (status == STRATA_OK)
        name_format(&name, out);
    arena_free(&arena);
    return status;
}

TEST(every_spelling_gives_the_canonical_one)
{
    static const char *const cases[][2] = {
        {"cpu{}", "cpu"},
        {" cpu { host = 'a' , dc=`x`, } ", "cpu{dc=\"x\",host=\"a\"}"},
        {"cpu{a=\"\"}", "cpu"},
        {"{b=\"1\",__name__=\"cpu\",B=\"2\"}", "cpu{B=\"2\",b=\"1\"}"},
        {"{\"a.b-c:d/é\",\"k\"=\"v\"}", "a.b-c:d/é{k=\"v\"}"},
        {"{'a b'='c','my metric'}", "{\"my metric\",\"a b\"=\"c\"}"},
        {"{'disk_*'}", "{\"disk_*\"}"},
        {"m{v='\"\\\\\\n'}", "m{v=\"\\\"\\\\\\n\"}"},
        {"m{path=\"C:\\temp\"}", "m{path=\"C:\\\\temp\"}"},
    };
    struct buffer text = {0};
    for (size_t i = 0; i < ARRAY_LENGTH(cases); i++) {
        assert_ok(respell(cases[i][0], strlen(cases[i][0]), &text, NULL));
        assert_string_equal(buffer_text(&text), cases[i][1]);
    }
    buffer_clear(&text);
    name_format(&(struct name){"", NULL, 0}, &text);
    name_format(&(struct name){"", &(strata_label){"dc", "x"}, 1}, &text);
    assert_string_equal(buffer_text(&text), "{}{dc=\"x\"}");
    buffer_free(&text);
}

TEST(mistakes_are_refused_with_their_column)
{
    static const char *const cases[][2] = {
        {"é{a=b}", "invalid series 'é{a=b}' at column 5: expected a value in quotes but found 'b'"},
        {"", "column 1: expected a metric name"},
        {"{a='b'}", "column 1: expected a metric name"},
        {"my metric", "column 4: unexpected 'm'"},
        {"cpu*", "column 4: unexpected '*'"},
        {"cpu{a='b", "column 7: this quote is never closed"},
        {"cpu{a='b\\", "never closed"},
        {"cpu{a='b'", "expected ',' or '}' but found the end"},
        {"cpu{a!='b'}", "expected '='"},
        {"cpu{,}", "expected a label name"},
        {"cpu{''='b'}", "cannot be empty"},
        {"cpu{} 1", "expected nothing after"},
        {"cpu{a='',b='1',a='2'}", "the label \"a\" is given twice"},
        {"cpu{__name__='mem'}", "the metric name is given twice"},
        {"cpu{a='\xFF'}", "column 8: this byte is not UTF-8"},
    };
    struct buffer text = {0};
    strata_error err;
    for (size_t i = 0; i < ARRAY_LENGTH(cases); i++) {
        assert_int_equal(respell(cases[i][0], strlen(cases[i][0]), &text, &err), STRATA_INVALID);
        assert_error(&err, STRATA_INVALID, cases[i][1]);
    }
    assert_int_equal(respell("cpu\0x", 5, &text, &err), STRATA_INVALID);
    assert_error(&err, STRATA_INVALID, "NUL");
}

/* A name with `count` labels, each of whose values is `length` times `fill`. */
static strata_status build(size_t count, size_t length, char fill)
{
    static char names[300][8];
    static char value[NAME_MAX_VALUE_BYTES + 2];
    strata_label labels[ARRAY_LENGTH(names)];
    memset(value, fill, length);
    value[length] = '\0';
    for (size_t i = 0; i < count; i++) {
        (void)snprintf(names[i], sizeof names[i], "k%u", (unsigned)(uint16_t)i);
        labels[i] = (strata_label){names[i], value};
    }
    struct arena arena = {0};
    struct name name;
    strata_status status = name_build("m", labels, count, &arena, &name, NULL);
    arena_free(&arena);
    return status;
}

TEST(built_names_are_checked)
{
    assert_ok(build(NAME_MAX_LABELS, 1, 'x'));
    assert_int_equal(build(NAME_MAX_LABELS + 1, 1, 'x'), STRATA_LIMIT);
    assert_int_equal(build(300, 1, 'x'), STRATA_LIMIT);
    assert_ok(build(3, NAME_MAX_VALUE_BYTES, 'x'));
    assert_int_equal(build(1, NAME_MAX_VALUE_BYTES + 1, 'x'), STRATA_LIMIT);
    assert_int_equal(build(2, NAME_MAX_VALUE_BYTES, '"'), STRATA_LIMIT);
    assert_int_equal(build(1, 1, '\xFF'), STRATA_INVALID);
}

static const char *random_text(uint64_t *seed, struct arena *arena)
{
    static const char *const pieces[] = {"a",  "n", "7", "é", " ", "\\", "\"", "'", "`", "\n",
                                         "\t", "{", "}", ",", "=", "*",  "?",  "~", "."};
    char text[16] = "";
    char *end = text;
    for (uint64_t left = 1 + random_bits(seed) % 4; left > 0; left--)
        end = stpcpy(end, RANDOM_ITEM(seed, pieces));
    return arena_strdup(arena, text);
}

TEST(any_name_reads_back_and_selects_itself)
{
    uint64_t seed = 1;
    struct buffer text = {0};
    for (int i = 0; i < 5000; i++) {
        struct arena arena = {0};
        const char *metric = random_text(&seed, &arena);
        strata_label label = {.name = random_text(&seed, &arena)};
        label.value = random_text(&seed, &arena);
        struct name name;
        assert_ok(name_build(metric, &label, 1, &arena, &name, NULL));
        buffer_clear(&text);
        name_format(&name, &text);
        assert_ok(name_parse(buffer_text(&text), text.size, &arena, &name, NULL));
        assert_string_equal(name_label(&name, "__name__"), metric);
        assert_string_equal(name_label(&name, label.name), label.value);
        assert_string_equal(name_label(&name, "absent"), "");

        struct selector *selector;
        bool matches;
        assert_ok(selector_parse(buffer_text(&text), &selector, NULL));
        assert_ok(selector_matches(selector, &name, &matches, NULL));
        assert_true(matches);
        selector_free(selector);
        arena_free(&arena);
    }
    buffer_free(&text);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_spelling_gives_the_canonical_one),
        cmocka_unit_test(mistakes_are_refused_with_their_column),
        cmocka_unit_test(built_names_are_checked),
        cmocka_unit_test(any_name_reads_back_and_selects_itself),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
