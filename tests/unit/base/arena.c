#include "base/arena.h"
#include "unit/base/check.h"

TEST(pieces_are_aligned_and_never_overlap)
{
    struct arena arena = {0};
    uint8_t *pieces[100];
    for (size_t i = 0; i < ARRAY_LENGTH(pieces); i++) {
        pieces[i] = arena_alloc(&arena, i * i * i / 3); /* from nothing to more than a slab */
        assert_int_equal((uintptr_t)pieces[i] % 8, 0);
        memset(pieces[i], (int)i, i * i * i / 3);
    }
    for (size_t i = 2; i < ARRAY_LENGTH(pieces); i++) {
        assert_int_equal(pieces[i][0], i);
        assert_int_equal(pieces[i][i * i * i / 3 - 1], i);
    }
    arena_free(&arena);
    assert_int_equal(arena.bytes, 0);
}

TEST(text_is_copied_even_after_a_refusal)
{
    struct arena arena = {0};
    assert_null(arena_alloc(&arena, SIZE_MAX));
    assert_string_equal(arena_text(&arena, "abcdef", 3), "abc");
    assert_string_equal(arena_strdup(&arena, ""), "");
    arena_free(&arena);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(pieces_are_aligned_and_never_overlap),
        cmocka_unit_test(text_is_copied_even_after_a_refusal),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
