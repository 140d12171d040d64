/* The loops over a run's values, with and without vectors, against plain arithmetic. */
#include "unit/codec/support.h"

#include "rollup/totals.h"

enum {
    MOST = 150
};

typedef void totals_fn(struct bucket *, const strata_value *, size_t, bool);

static struct bucket both_ways(totals_fn *totals, const strata_value *values, size_t count)
{
    struct bucket portable = {0};
    struct bucket vectors = {0};
    totals(&portable, values, count, false);
    totals(&vectors, values, count, true);
    assert_int_equal(portable.sum.integer, vectors.sum.integer);
    assert_int_equal(portable.sum_carry.integer, vectors.sum_carry.integer);
    assert_int_equal(portable.min.integer, vectors.min.integer);
    assert_int_equal(portable.max.integer, vectors.max.integer);
    return vectors;
}

static struct bucket check_floats(const strata_value *values, size_t count)
{
    struct bucket got = both_ways(totals_of_floats, values, count);
    strata_value low = values[0];
    strata_value high = values[0];
    for (size_t i = 0; i < count; i++) {
        low = values[i].number < low.number ? values[i] : low;
        high = values[i].number > high.number ? values[i] : high;
    }
    assert_int_equal(got.min.integer, low.integer);
    assert_int_equal(got.max.integer, high.integer);
    return got;
}

static void every_shape_gives_the_same_bits(void **state)
{
    (void)state;
    uint64_t seed = 1;
    uint64_t words[MOST];
    strata_value values[MOST];
    for (size_t round = 0; round < (size_t)MOST * SHAPE_END; round++) {
        size_t count = 1 + round % MOST;
        make_words(round / MOST, &seed, words, count);
        wide sum = 0;
        int64_t low = INT64_MAX;
        int64_t high = INT64_MIN;
        for (size_t i = 0; i < count; i++) {
            sum += values[i].integer = (int64_t)words[i];
            low = values[i].integer < low ? values[i].integer : low;
            high = values[i].integer > high ? values[i].integer : high;
        }
        struct bucket got = both_ways(totals_of_integers, values, count);
        assert_true((wide)got.sum_carry.integer * ((wide)1 << 64) + got.sum.integer == sum);
        assert_true(got.min.integer == low && got.max.integer == high);
        for (size_t i = 0; i < count; i++)
            values[i].number = isnan(values[i].number) ? 1 : values[i].number;
        check_floats(values, count);
    }
}

static void the_earliest_zero_is_kept(void **state)
{
    (void)state;
    uint64_t seed = 2;
    strata_value values[MOST];
    for (size_t round = 0; round < 3000; round++) {
        for (size_t i = 0; i < MOST; i++) {
            uint64_t pick = random_below(&seed, 2 + round % 37);
            values[i].number = pick < 2 ? number_of(pick << 63) : (double)(round % 2) - 0.5;
        }
        check_floats(values, 1 + random_below(&seed, MOST));
    }
}

static void a_sum_keeps_what_rounding_would_lose(void **state)
{
    (void)state;
    uint64_t seed = 3;
    strata_value values[MOST];
    for (size_t count = 1; count <= MOST; count++) {
        wide exact = 0;
        for (size_t i = 0; i < count; i++) {
            int64_t small = (int64_t)random_below(&seed, 2000) - 1000;
            values[i].number = ldexp((double)small, (int)random_below(&seed, 70));
            exact += (wide)values[i].number;
        }
        struct bucket got = check_floats(values, count);
        assert_true((wide)got.sum.number + (wide)got.sum_carry.number == exact);
    }
}

static void values_that_cancel_in_turn_do_not_overflow(void **state)
{
    (void)state;
    strata_value values[MOST];
    for (size_t i = 0; i < MOST; i++)
        values[i].number = i % 2 == 0 ? DBL_MAX : -DBL_MAX;
    struct bucket got = check_floats(values, MOST);
    assert_true(got.sum.number == 0 && got.sum_carry.number == 0);
}

static void a_nan_is_found_in_any_place(void **state)
{
    (void)state;
    strata_value values[MOST];
    for (size_t place = 0; place < MOST; place++) {
        for (size_t i = 0; i < MOST; i++)
            values[i].number = i == place ? NAN : -INFINITY;
        for (size_t count = 0; count <= MOST; count++) {
            assert_int_equal(floats_have_nan(values, count, false), place < count);
            assert_int_equal(floats_have_nan(values, count, true), place < count);
        }
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_shape_gives_the_same_bits),
        cmocka_unit_test(the_earliest_zero_is_kept),
        cmocka_unit_test(a_sum_keeps_what_rounding_would_lose),
        cmocka_unit_test(values_that_cancel_in_turn_do_not_overflow),
        cmocka_unit_test(a_nan_is_found_in_any_place),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
