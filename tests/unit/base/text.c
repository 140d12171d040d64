#include "base/text.h"
#include "unit/base/check.h"

TEST(malformed_utf8_is_found_at_any_position)
{
    static const char *const bad[] = {"\x80",
                                      "\xC0\x80",
                                      "\xC3",
                                      "\xE0\x9F\xBF",
                                      "\xED\xA0\x80",
                                      "\xF0\x8F\xBF\xBF",
                                      "\xF4\x90\x80\x80",
                                      "\xFF"};
    const char good[] = "plain ASCII, é, € and \xF4\x8F\xBF\xBF";
    assert_true(text_is_utf8(good, sizeof good - 1));
    assert_false(text_is_utf8(good, sizeof good - 2));
    for (size_t at = 0; at < 20; at++) {
        char text[32];
        for (size_t i = 0; i < ARRAY_LENGTH(bad); i++) {
            memset(text, 'a', sizeof text);
            memcpy(text + at, bad[i], strlen(bad[i]));
            assert_int_equal(text_utf8_prefix(text, sizeof text), at);
        }
        text[at] = '\0';
        assert_int_equal(text_utf8_prefix(text, sizeof text), at);
    }
}

TEST(mistypings_are_near_and_other_words_are_not)
{
    assert_int_equal(text_distance("Retention", "retention"), 0);
    assert_int_equal(text_distance("retension", "retention"), 1);
    assert_int_equal(text_distance("cup", "cpu"), 1);
    assert_int_equal(text_distance("agregate", "aggregates"), 2);
    assert_int_equal(text_distance("max", "min"), SIZE_MAX);
    assert_int_equal(text_distance("", "avg"), SIZE_MAX);
    assert_int_equal(text_distance("resolution", "retention"), SIZE_MAX);
}

TEST(sizes_take_the_unit_they_round_to)
{
    assert_string_equal(text_bytes(1023).text, "1023 B");
    assert_string_equal(text_bytes(1024).text, "1.0 KiB");
    assert_string_equal(text_bytes(1048575).text, "1.0 MiB");
    assert_string_equal(text_bytes(1572864).text, "1.5 MiB");
    assert_string_equal(text_bytes(UINT64_MAX).text, "16.0 EiB");
}

TEST(an_excerpt_is_short_and_safe_to_print)
{
    assert_string_equal(text_excerpt("a\033[2J\n\xFFé", 9).text, "a?[2J??é");
    char text[300];
    memset(text, 'x', sizeof text);
    struct text_excerpt excerpt = text_excerpt(text, sizeof text);
    assert_string_equal(excerpt.text + strlen(excerpt.text) - 4, "x...");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(malformed_utf8_is_found_at_any_position),
        cmocka_unit_test(mistypings_are_near_and_other_words_are_not),
        cmocka_unit_test(sizes_take_the_unit_they_round_to),
        cmocka_unit_test(an_excerpt_is_short_and_safe_to_print),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
