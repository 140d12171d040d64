#include <errno.h>

#include "base/text.h"
#include "unit/base/check.h"

TEST(a_message_gains_context_and_keeps_its_status)
{
    strata_error err;
    assert_int_equal(error_set(&err, STRATA_CORRUPT, "chunk %d", 7), STRATA_CORRUPT);
    error_prefix(&err, "tier %s", "hourly");
    assert_string_equal(err.message, "tier hourly: chunk 7");
    assert_int_equal(err.status, STRATA_CORRUPT);
    error_prefix(NULL, "nobody is listening");
    assert_int_equal(error_memory(NULL), STRATA_NO_MEMORY);
}

TEST(system_errors_take_the_status_that_fits)
{
    strata_error err;
    assert_int_equal(error_system(&err, ENOENT, "open %s", "x"), STRATA_NOT_FOUND);
    assert_string_equal(err.message, "open x: No such file or directory");
    assert_int_equal(error_system(&err, ENOSPC, "write"), STRATA_FULL);
    assert_int_equal(error_system(&err, ENOMEM, "map"), STRATA_NO_MEMORY);
    assert_int_equal(error_system(&err, EACCES, "open"), STRATA_IO);
}

TEST(a_long_message_is_cut_between_characters)
{
    struct buffer text = {0};
    for (int i = 0; i < 500; i++)
        buffer_printf(&text, "€");
    for (int shift = 0; shift < 3; shift++) {
        strata_error err;
        error_write(&err, STRATA_INVALID, "%.*s%s", shift, "ab", buffer_text(&text));
        assert_in_range(strlen(err.message), sizeof err.message - 4, sizeof err.message - 1);
        assert_true(text_is_utf8(err.message, strlen(err.message)));
    }
    buffer_free(&text);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_message_gains_context_and_keeps_its_status),
        cmocka_unit_test(system_errors_take_the_status_that_fits),
        cmocka_unit_test(a_long_message_is_cut_between_characters),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
