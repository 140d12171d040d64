#include "base/report.h"
#include "unit/base/check.h"

static strata_report *sample(void)
{
    strata_report *report = report_new();
    report_line(report, "%d series", 3);
    report_line(report, "done");
    report_integer(report, -5, "levels.%s.chunks", "raw");
    report_boolean(report, true, "changed");
    report_number(report, 0.25, "ratio");
    report_text(report, "100%", "name");
    return report;
}

TEST(a_report_survives_encoding_and_truncation_is_noticed)
{
    struct buffer bytes = {0};
    strata_report *report = sample();
    report_encode(report, &bytes);
    strata_report_free(report);
    for (size_t size = 0; size < bytes.size; size++) {
        struct reader cut = reader_of(bytes.data, size);
        assert_null(report_decode(&cut));
    }
    struct reader in = reader_of(bytes.data, bytes.size);
    report = report_decode(&in);
    buffer_free(&bytes);

    strata_type type;
    strata_value value;
    assert_string_equal(strata_report_text(report), "3 series\ndone\n");
    assert_int_equal(strata_report_count(report), 4);
    assert_int_equal(strata_report_integer(report, "levels.raw.chunks", 9), -5);
    assert_int_equal(strata_report_integer(report, "changed", 9), 1);
    assert_int_equal(strata_report_integer(report, "ratio", 9), 9);
    assert_string_equal(strata_report_fact(report, 2, &type, &value), "ratio");
    assert_true(type == STRATA_FLOAT && value.number == 0.25);
    assert_string_equal(strata_report_fact(report, 3, NULL, &value), "name");
    assert_string_equal(value.text, "100%");
    assert_null(strata_report_fact(report, 4, &type, &value));
    strata_report_free(report);
}

TEST(only_success_hands_a_report_over)
{
    strata_report *report;
    assert_ok(report_finish(sample(), STRATA_OK, &report, NULL));
    assert_int_equal(strata_report_count(report), 4);
    assert_int_equal(report_finish(report, STRATA_IO, &report, NULL), STRATA_IO);
    assert_null(report);
    assert_ok(report_finish(sample(), STRATA_OK, NULL, NULL));
}

TEST(a_missing_report_is_an_error_only_if_it_was_wanted)
{
    strata_report *report;
    report_line(NULL, "ignored");
    report_integer(NULL, 1, "ignored");
    assert_string_equal(strata_report_text(NULL), "");
    assert_ok(report_finish(NULL, STRATA_OK, NULL, NULL));
    assert_int_equal(report_finish(NULL, STRATA_OK, &report, NULL), STRATA_NO_MEMORY);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_report_survives_encoding_and_truncation_is_noticed),
        cmocka_unit_test(only_success_hands_a_report_over),
        cmocka_unit_test(a_missing_report_is_an_error_only_if_it_was_wanted),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
