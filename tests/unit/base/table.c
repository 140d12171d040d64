#include "base/table.h"
#include "unit/base/check.h"

TEST(a_table_agrees_with_an_array_as_it_grows_and_shrinks)
{
    static int keys[3000];
    static bool present[ARRAY_LENGTH(keys)];
    struct table table = {0};
    uint64_t seed = 1;
    for (int round = 0; round < 6; round++) {
        for (int step = 0; step < 20000; step++) {
            int key = (int)(random_bits(&seed) % ARRAY_LENGTH(keys));
            int *expected = present[key] ? &keys[key] : NULL;
            assert_ptr_equal(table_get(&table, &key, sizeof key), expected);
            keys[key] = key;
            present[key] = random_bits(&seed) % 100 < (round % 2 == 0 ? 90 : 1);
            if (present[key])
                assert_true(table_put(&table, &keys[key], sizeof key, &keys[key]));
            else
                assert_ptr_equal(table_remove(&table, &key, sizeof key), expected);
        }
        size_t count = 0;
        for (size_t i = 0; i < ARRAY_LENGTH(keys); i++)
            count += present[i];
        assert_int_equal(table.count, count);
        const int *value;
        for (size_t cursor = 0; (value = table_next(&table, &cursor)) != NULL; count--)
            assert_true(present[*value]);
        assert_int_equal(count, 0);
    }
    table_free(&table);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_table_agrees_with_an_array_as_it_grows_and_shrinks),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
