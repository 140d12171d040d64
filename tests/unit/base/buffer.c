#include "unit/base/check.h"

TEST(values_read_back_and_every_truncation_is_noticed)
{
    struct buffer buffer = {0};
    buffer_varint(&buffer, 300);
    buffer_u64(&buffer, 0x0102);
    buffer_varint(&buffer, UINT64_MAX);
    buffer_signed(&buffer, INT64_MIN);
    buffer_string(&buffer, "héllo");
    buffer_byte(&buffer, 9);
    assert_memory_equal(buffer.data, "\xAC\x02\x02\x01\0\0\0\0\0\0", 10);

    for (size_t size = 0; size <= buffer.size; size++) {
        struct reader in = reader_of(buffer.data, size);
        bool same = reader_varint(&in) == 300 && reader_u64(&in) == 0x0102 &&
                    reader_varint(&in) == UINT64_MAX && reader_signed(&in) == INT64_MIN &&
                    strcmp(reader_string(&in), "héllo") == 0 && reader_byte(&in) == 9;
        assert_int_equal(same, size == buffer.size);
        assert_int_equal(in.failed, size < buffer.size);
    }
    buffer_free(&buffer);
}

TEST(a_string_must_end_in_nul)
{
    struct reader in = reader_of("\2abc", 4);
    assert_string_equal(reader_string(&in), "");
    assert_true(in.failed);
}

TEST(a_failure_sticks_until_the_buffer_is_cleared)
{
    struct buffer buffer = {0};
    assert_null(buffer_reserve(&buffer, SIZE_MAX));
    buffer_printf(&buffer, "lost");
    assert_string_equal(buffer_text(&buffer), "");
    assert_int_equal(buffer_status(&buffer, NULL), STRATA_NO_MEMORY);
    buffer_clear(&buffer);
    buffer_printf(&buffer, "%s %d", "kept", 1);
    assert_string_equal(buffer_text(&buffer), "kept 1");
    buffer_free(&buffer);
}

TEST(an_array_that_cannot_grow_is_unchanged)
{
    int *items = NULL;
    size_t capacity = 0;
    assert_true(array_grow(&items, &capacity, 10, sizeof *items));
    items[9] = 42;
    assert_false(array_grow(&items, &capacity, SIZE_MAX / 2, sizeof *items));
    assert_int_equal(capacity, 10);
    assert_int_equal(items[9], 42);
    free(items);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(values_read_back_and_every_truncation_is_noticed),
        cmocka_unit_test(a_string_must_end_in_nul),
        cmocka_unit_test(a_failure_sticks_until_the_buffer_is_cleared),
        cmocka_unit_test(an_array_that_cannot_grow_is_unchanged),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
