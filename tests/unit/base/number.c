#include <math.h>

#include "base/number.h"
#include "unit/base/check.h"

static uint64_t bits_of(double value)
{
    uint64_t bits;
    memcpy(&bits, &value, sizeof bits);
    return bits;
}

static void assert_reads(const char *text, double expected)
{
    double value = 1;
    assert_true(number_parse(text, strlen(text), &value));
    assert_int_equal(bits_of(value), bits_of(expected));
}

TEST(numbers_take_their_shortest_form)
{
    static const struct {
        double value;
        const char *text;
    } cases[] = {
        {0, "0"},
        {-0.0, "-0"},
        {0.1, "0.1"},
        {-41.5, "-41.5"},
        {1e6, "1000000"},
        {51.846000000000004, "51.846000000000004"},
        {1e-6, "0.000001"},
        {9.5e-7, "9.5e-7"},
        {0x1p63, "9223372036854776000"},
        {0x1p53, "9007199254740992"},
        {1e20, "100000000000000000000"},
        {1e21, "1e+21"},
        {5e-324, "5e-324"},
        {-1.7976931348623157e308, "-1.7976931348623157e+308"},
        {NAN, "NaN"},
        {INFINITY, "+Inf"},
        {-INFINITY, "-Inf"},
    };
    for (size_t i = 0; i < ARRAY_LENGTH(cases); i++) {
        char text[STRATA_FORMAT_SIZE];
        assert_int_equal(strata_number_format(cases[i].value, text), strlen(cases[i].text));
        assert_string_equal(text, cases[i].text);
        assert_reads(text, cases[i].value);
    }
}

TEST(random_numbers_read_back_bit_for_bit)
{
    uint64_t seed = 1;
    for (int i = 0; i < 50000; i++) {
        int range = i % 2 == 0 ? 2000 : 120;
        int exponent = (int)(random_bits(&seed) % (unsigned)range) - range / 2 - 63;
        double value = ldexp((double)(int64_t)random_bits(&seed), exponent);
        char text[STRATA_FORMAT_SIZE];
        number_format(value, text);
        assert_reads(text, value);
    }
}

TEST(other_spellings_are_read)
{
    assert_reads("+.5", 0.5);
    assert_reads("5.", 5);
    assert_reads("1E3", 1000);
    assert_reads("-INFINITY", -INFINITY);
    assert_reads("-nan", NAN);
    assert_reads("1e-400", 0);
    assert_reads("-0.01e-99999999999999999999", -0.0);
    double value;
    assert_true(number_parse("123", 2, &value) && value == 12);
}

TEST(anything_else_is_refused)
{
    static const char *const cases[] = {
        "",   "-",      "+-1",   "--1",   "++1",
        " 1", "1 ",     "1,5",   "0x10",  "1e",
        ".",  "nan(1)", "infin", "1e309", "0.01e+99999999999999999999"};
    for (size_t i = 0; i < ARRAY_LENGTH(cases); i++) {
        double value;
        assert_false(number_parse(cases[i], strlen(cases[i]), &value));
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(numbers_take_their_shortest_form),
        cmocka_unit_test(random_numbers_read_back_bit_for_bit),
        cmocka_unit_test(other_spellings_are_read),
        cmocka_unit_test(anything_else_is_refused),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
