#include "support.h"

#include "codec/sketch_bins.h"

enum {
    COUNT = 12000
};

static int compare(const void *a, const void *b)
{
    return (*(const double *)a > *(const double *)b) - (*(const double *)a < *(const double *)b);
}

static void make_values(enum shape shape, uint64_t *seed, double *values, size_t count)
{
    static uint64_t words[COUNT];
    make_words(shape, seed, words, count);
    for (size_t i = 0; i < count; i++)
        values[i] = isnan(number_of(words[i])) ? 0 : number_of(words[i]);
}

static void assert_near(double got, double want, double tolerance)
{
    if (got != want && !(fabs(got / want - 1) <= tolerance))
        fail_msg("%a is too far from %a", got, want);
}

/* Sorts `values`. */
static void assert_ranks(struct sketch *sketch, double *values, size_t count, double tolerance)
{
    qsort(values, count, sizeof *values, compare);
    for (size_t i = 0; i < count; i += count / 40 + 1)
        assert_near(sketch_at_rank(sketch, (int64_t)i + 1), values[i], tolerance);
    assert_near(sketch_at_rank(sketch, (int64_t)count), values[count - 1], tolerance);
}

static void young_and_exact_sketches_answer_exactly(void **state)
{
    (void)state;
    static double values[COUNT];
    uint64_t seed = 1;
    for (unsigned round = 0; round < 2 * SHAPE_END; round++) {
        bool exact = round >= SHAPE_END;
        size_t count = exact ? COUNT : 1 + random_below(&seed, 2000);
        make_values(round % SHAPE_END, &seed, values, count);
        struct sketch *sketch = sketch_new(exact);
        struct sketch *rest = sketch_new(false);
        size_t later = smaller(count / 2, 1000);
        assert_true(sketch_add(sketch, values + later, count - later));
        assert_true(sketch_add(rest, values, later) && sketch_merge(sketch, rest));
        struct sketch *copy = sketch_copy(sketch);
        sketch_free(sketch);
        sketch_free(rest);
        assert_ranks(copy, values, count, 0);
        sketch_free(copy);
    }
}

static void merged_sketches_stay_within_one_percent(void **state)
{
    (void)state;
    static double values[COUNT];
    uint64_t seed = 2;
    for (unsigned round = 0; round < 2 * SHAPE_END; round++) {
        make_values(round % SHAPE_END, &seed, values, COUNT);
        struct sketch *all = sketch_new(false);
        for (size_t at = 0, size; at < COUNT; at += size) {
            size = smaller(random_below(&seed, 6000), COUNT - at);
            struct sketch *some = sketch_new(false);
            assert_true(sketch_add(some, values + at, size) && sketch_merge(all, some));
            sketch_free(some);
        }
        assert_int_equal(all->value_count, 0);
        struct sketch *copy = sketch_copy(all);
        sketch_free(all);
        assert_ranks(copy, values, COUNT, 0.01);
        sketch_free(copy);
    }
}

static void assert_binned_near(double value)
{
    struct sketch *sketch = sketch_new(false);
    assert_true(sketch_add(sketch, &value, 1) && sketch_bin_values(sketch));
    assert_near(sketch_at_rank(sketch, 1), value, 0.01);
    sketch_free(sketch);
}

static void the_bound_holds_over_all_doubles(void **state)
{
    (void)state;
    for (uint64_t units = 0; units < 3 * SKETCH_TINY; units++)
        assert_binned_near(number_of(units));
    for (int edge = -1061 * SKETCH_OCTAVE; edge < 1024 * SKETCH_OCTAVE; edge += 3) {
        double value = exp2((double)edge / SKETCH_OCTAVE);
        assert_binned_near(nextafter(value, 0));
        assert_binned_near(-nextafter(value, INFINITY));
    }
    assert_binned_near(DBL_MAX);
    assert_binned_near(-DBL_MAX);
    assert_binned_near(INFINITY);
    assert_binned_near(-INFINITY);
    assert_binned_near(-0.0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(young_and_exact_sketches_answer_exactly),
        cmocka_unit_test(merged_sketches_stay_within_one_percent),
        cmocka_unit_test(the_bound_holds_over_all_doubles),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
