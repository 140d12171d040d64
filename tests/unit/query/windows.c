/* PromQL's windows from tiers, against arithmetic on the samples. */
#include <math.h>

#include "api/db.h"
#include "query/samples.h"
#include "unit/engine/rig.h"

enum {
    DAYS = 6,
    SAMPLES = DAYS * 24 * 60,
    FIELDS = FIELD_SUM | FIELD_MIN | FIELD_MAX | FIELD_FIRST | FIELD_LAST | FIELD_RISE
};

#define SCHEMA HOURLY DAILY "policy 'c' { match = '*', aggregates = { 'increase' } }"

static int64_t times_ms[SAMPLES];
static double values[SAMPLES];
static struct notes notes;

/* A counter by the minute, with resets, an outage, and flat stretches. */
static struct samples *write_counter(const char *schema, int64_t offset_ms, size_t nan_at)
{
    strata_series *series;
    static strata_point points[SAMPLES];
    reopen(STRATA_OPEN_MANUAL, schema);
    assert_ok(strata_series_resolve(db, "m", &series, &err));
    for (size_t i = 0; i < SAMPLES; i++) {
        times_ms[i] = START + offset_ms + (int64_t)(i < 3000 ? i : i + 200) * MINUTE;
        values[i] =
            i % 1380 == 60 || i == 0 ? 3 : values[i - 1] + (i / 500 % 3 == 0 ? 0 : (double)(i % 7));
        points[i] =
            (strata_point){series, times_ms[i], {i == nan_at ? NAN : values[i]}, STRATA_FLOAT};
    }
    now_ms = START + (DAYS + 1) * DAY;
    assert_ok(strata_write_batch(db, points, SAMPLES, NULL, &err));
    maintain(db, STRATA_PURGE);
    struct samples *samples;
    assert_ok(samples_open(db->store, NULL, &notes, true, &samples, &err));
    assert_ok(samples_load(samples, 0, &err));
    return samples;
}

static void finish(struct samples *samples)
{
    samples_close(samples);
    notes_free(&notes);
    notes = (struct notes){0};
}

static void check_window(const struct window *window, int64_t from_ms, int64_t to_ms)
{
    struct bucket want = {.min.number = INFINITY, .max.number = -INFINITY};
    for (size_t i = 0; i < SAMPLES; i++) {
        if (times_ms[i] <= from_ms || times_ms[i] > to_ms)
            continue;
        if (want.count++ == 0) {
            want.first_ms = times_ms[i];
            want.first.number = values[i];
        } else {
            want.rise += values[i] < values[i - 1] ? values[i] : values[i] - values[i - 1];
        }
        want.sum.number += values[i];
        want.min.number = fmin(want.min.number, values[i]);
        want.max.number = fmax(want.max.number, values[i]);
        want.last_ms = times_ms[i];
        want.last.number = values[i];
    }
    const struct bucket *got = &window->bucket;
    assert_true(window->served && !window->snapped);
    assert_int_equal(got->count, want.count);
    if (want.count == 0)
        return;
    assert_true(got->sum.number == want.sum.number && got->rise == want.rise);
    assert_true(got->min.number == want.min.number && got->max.number == want.max.number);
    assert_true(got->first.number == want.first.number && got->last.number == want.last.number);
    assert_true(got->first_ms == want.first_ms && got->last_ms == want.last_ms);
}

static void check_windows(struct samples *samples, int64_t first_end_ms, int64_t step_ms,
                          int64_t range_ms)
{
    static struct window windows[DAYS * 24 + 24];
    size_t count = (size_t)((DAYS + 1) * DAY / step_ms);
    assert_ok(
        samples_windows(samples, first_end_ms, step_ms, count, range_ms, FIELDS, 0, windows, &err));
    for (size_t i = 0; i < count; i++) {
        int64_t end_ms = first_end_ms + (int64_t)i * step_ms;
        check_window(&windows[i], end_ms - range_ms, end_ms);
    }
}

static void samples_on_the_minute_need_no_raw_chunk(void **state)
{
    (void)state;
    struct samples *samples = write_counter(SCHEMA, 0, SAMPLES);
    check_windows(samples, START, DAY, DAY);
    check_windows(samples, START, HOUR, HOUR);
    check_windows(samples, START + HOUR, 2 * HOUR, 2 * DAY);
    check_windows(samples, START, DAY, 3 * HOUR);
    const char *served = notes_explain(&notes, 1, samples_source(samples));
    assert_has(served, "daily");
    assert_null(strstr(served, "raw"));
    finish(samples);
}

static void windows_off_the_buckets_are_exact_too(void **state)
{
    (void)state;
    for (int64_t offset_ms = 0; offset_ms <= 7000; offset_ms += 7000) {
        struct samples *samples = write_counter(SCHEMA, offset_ms, SAMPLES);
        check_windows(samples, START + 13 * MINUTE, 5 * HOUR, DAY);
        check_windows(samples, START, DAY, DAY);
        finish(samples);
        assert_ok(strata_delete(db, "m", STRATA_TIME_MIN, STRATA_TIME_MAX, 0, NULL, &err));
    }
}

static void a_window_with_a_nan_is_left_to_the_samples(void **state)
{
    (void)state;
    struct window windows[3];
    struct samples *samples = write_counter(SCHEMA, 0, 1500);
    assert_ok(samples_windows(samples, START + DAY, DAY, 3, DAY, FIELDS, 0, windows, &err));
    check_window(&windows[0], START, START + DAY);
    assert_false(windows[1].served);
    check_window(&windows[2], START + 2 * DAY, START + 3 * DAY);
    finish(samples);
}

static void without_raw_a_short_window_widens_to_a_bucket(void **state)
{
    (void)state;
    struct window window;
    struct samples *samples = write_counter("raw { retention = '1d' }" SCHEMA, 0, SAMPLES);
    assert_ok(
        samples_windows(samples, START + 85 * MINUTE, 1, 1, 5 * MINUTE, FIELDS, 0, &window, &err));
    assert_true(window.served && window.snapped);
    assert_true(window.span.from_ms == START + HOUR && window.span.to_ms == START + 2 * HOUR);
    assert_int_equal(window.bucket.count, 60);
    assert_int_equal(samples_spacing_ms(samples, START), HOUR);
    assert_has(notes_warning(&notes, 0), "snap to the 1h buckets");

    struct points stand_ins = {0};
    for (int64_t at_ms = START; at_ms < START + 3 * HOUR;)
        assert_ok(samples_append(samples, at_ms, START + 3 * HOUR, &stand_ins, &at_ms, &err));
    assert_int_equal(stand_ins.count, 3);
    assert_int_equal(stand_ins.times_ms[2], START + 179 * MINUTE);
    points_free(&stand_ins);
    finish(samples);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(samples_on_the_minute_need_no_raw_chunk),
        TEST(windows_off_the_buckets_are_exact_too),
        TEST(a_window_with_a_nan_is_left_to_the_samples),
        TEST(without_raw_a_short_window_widens_to_a_bucket),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
