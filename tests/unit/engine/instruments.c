/* Counters, gauges, histograms and the engine's health. */
#include <dirent.h>
#include <math.h>
#include <pthread.h>

#include "rig.h"

static void open_on_demand(const char *schema)
{
    reopen(STRATA_OPEN_MANUAL, schema);
    assert_ok(strata_instruments_interval(db, 0, &err));
}

static strata_counter *counter_named(const char *series)
{
    strata_counter *counter;
    assert_ok(strata_counter_get(db, series, &counter, &err));
    return counter;
}

static double latest(const char *series)
{
    int64_t time_ms;
    double value;
    return strata_latest(db, series, &time_ms, &value, NULL) == STRATA_OK ? value : -1;
}

static double increase(const char *series)
{
    strata_query query = query_of(series, NULL, "increase");
    strata_cursor *cursor;
    const strata_rows *rows;
    assert_ok(strata_cursor_open(db, &query, &cursor, &err));
    assert_ok(strata_cursor_next(cursor, &rows, &err));
    double value = rows->columns[0].numbers[0];
    strata_cursor_close(cursor);
    return value;
}

static void a_name_gives_one_instrument(void **state)
{
    (void)state;
    open_on_demand(HOURLY);
    strata_counter *first = counter_named("hits_total{b=\"2\",a=\"1\"}");
    assert_ptr_equal(first, counter_named("hits_total{a=\"1\", b=\"2\"}"));
    strata_counter_add(first, 2);
    strata_counter_release(db, first);
    const double ignored[] = {-1, NAN, INFINITY};
    for (size_t i = 0; i < 3; i++)
        strata_counter_add(first, ignored[i]);
    strata_counter_add(NULL, 1);
    strata_counter_add(first, 0.5);

    strata_gauge *gauge;
    assert_fails(strata_gauge_get(db, "hits_total{a=\"1\",b=\"2\"}", &gauge, &err), STRATA_INVALID,
                 "is already a counter, so it cannot be a gauge");
    assert_null(gauge);
    strata_counter_release(db, first);
    assert_true(latest("hits_total{a=\"1\",b=\"2\"}") == 2.5);
    assert_ok(strata_gauge_get(db, "hits_total{a=\"1\",b=\"2\"}", &gauge, &err));
}

static void a_gauge_is_written_once_it_has_a_value(void **state)
{
    (void)state;
    open_on_demand(HOURLY);
    strata_gauge *gauge;
    assert_ok(strata_gauge_get(db, "depth", &gauge, &err));
    assert_ok(strata_instruments_sample(db, &err));
    assert_int_equal(raw_count(db, "depth"), 0);
    strata_gauge_add(gauge, -3);
    assert_ok(strata_instruments_sample(db, &err));
    assert_true(latest("depth") == -3);
    strata_gauge_set(gauge, 7);
    strata_gauge_add(gauge, 1);
    assert_ok(strata_instruments_sample(db, &err));
    assert_true(latest("depth") == 8);
}

static void a_histogram_counts_up_to_each_bound_inclusive(void **state)
{
    (void)state;
    open_on_demand(HOURLY);
    const double bounds[] = {1, 2, 3, 4, 5, 6, 7, 8, 9};
    for (size_t count = 1; count <= 9; count++) {
        char name[64];
        strata_histogram *histogram;
        snprintf(name, sizeof name, "size{n=\"%zu\"}", count);
        assert_ok(strata_histogram_get(db, name, bounds, count, &histogram, &err));
        for (int half = 1; half <= 20; half++)
            strata_histogram_observe(histogram, half / 2.0);
        strata_histogram_observe(histogram, NAN);
        assert_ok(strata_instruments_sample(db, &err));
        for (size_t bound = 1; bound <= count; bound++) {
            snprintf(name, sizeof name, "size_bucket{le=\"%zu\",n=\"%zu\"}", bound, count);
            assert_true(latest(name) == 2 * (double)bound);
        }
    }
    assert_true(increase("size_bucket{le=\"+Inf\",n=\"3\"}") == 20);
    assert_true(increase("size_count{n=\"3\"}") == 20);
    assert_true(increase("size_sum{n=\"3\"}") == 105);
}

static void a_histogram_refuses_what_would_mix_series_up(void **state)
{
    (void)state;
    open_on_demand(HOURLY);
    strata_histogram *histogram;
    strata_histogram *again;
    const double bounds[] = {1, 2, INFINITY};
    assert_ok(strata_histogram_get(db, "a", bounds, 3, &histogram, &err));
    assert_ok(strata_histogram_get(db, "a", NULL, 0, &again, &err));
    assert_ptr_equal(histogram, again);
    assert_fails(strata_histogram_get(db, "a", bounds, 1, &again, &err), STRATA_INVALID,
                 "other bounds");
    assert_fails(strata_histogram_get(db, "b", (double[]){2, 1}, 2, &again, &err), STRATA_INVALID,
                 "number 2");
    assert_fails(strata_histogram_get(db, "b{le=\"1\"}", NULL, 0, &again, &err), STRATA_INVALID,
                 "\"le\"");
    strata_counter_add(counter_named("b_count"), 4);
    assert_fails(strata_histogram_get(db, "b", NULL, 0, &again, &err), STRATA_INVALID,
                 "already written by the counter b_count");
    assert_ok(strata_instruments_sample(db, &err));
    assert_true(latest("b_count") == 4);
    assert_int_equal(raw_count(db, "b_bucket"), 0);
}

/* The second run counts past the first before its only sample, and the clock never moves. */
static void a_restart_is_a_reset_that_loses_nothing(void **state)
{
    (void)state;
    for (int run = 1; run <= 3; run++) {
        open_on_demand(HOURLY);
        strata_counter_add(counter_named("jobs_total"), 100 * run);
    }
    reopen(STRATA_OPEN_READ_ONLY, NULL);
    assert_true(increase("jobs_total") == 600);
    strata_counter *counter;
    assert_fails(strata_counter_get(db, "jobs_total", &counter, &err), STRATA_READ_ONLY, "");
}

enum {
    CROWD = 80, /* more than have a lane to themselves */
    ADDS = 2000
};

static pthread_barrier_t all_alive;

static void *count_up(void *unused)
{
    strata_counter *counter;
    strata_gauge *gauge;
    strata_histogram *histogram;
    strata_counter_get(db, "work_total", &counter, NULL);
    strata_gauge_get(db, "level", &gauge, NULL);
    strata_histogram_get(db, "took", NULL, 0, &histogram, NULL);
    for (int i = 0; i < ADDS; i++) {
        strata_counter_add(counter, 1);
        strata_gauge_add(gauge, 1);
        strata_histogram_observe(histogram, 2);
        if (i == 0)
            pthread_barrier_wait(&all_alive);
    }
    return unused;
}

static void no_count_is_lost_among_threads(void **state)
{
    (void)state;
    reopen(STRATA_OPEN_MANUAL, HOURLY);
    assert_ok(strata_instruments_interval(db, 1, &err));
    pthread_barrier_init(&all_alive, NULL, CROWD);
    for (int round = 0; round < 2; round++) {
        pthread_t threads[CROWD];
        for (int i = 0; i < CROWD; i++)
            assert_int_equal(pthread_create(&threads[i], NULL, count_up, NULL), 0);
        for (int i = 0; i < CROWD; i++)
            pthread_join(threads[i], NULL);
    }
    pthread_barrier_destroy(&all_alive);
    assert_soon(latest("work_total") == 2 * CROWD * ADDS);
    assert_soon(latest("level") == 2 * CROWD * ADDS);
    assert_soon(latest("took_sum") == 4 * CROWD * ADDS);
}

static int thread_count(void)
{
    DIR *tasks = opendir("/proc/self/task");
    int count = 0;
    while (tasks != NULL && readdir(tasks) != NULL)
        count++;
    if (tasks != NULL)
        closedir(tasks);
    return count;
}

static void the_thread_exists_only_while_there_are_instruments(void **state)
{
    (void)state;
    reopen(STRATA_OPEN_MANUAL, HOURLY);
    int idle = thread_count();
    strata_counter *counter = counter_named("a_total");
    assert_soon(thread_count() == idle + 1);
    assert_ok(strata_instruments_interval(db, 0, &err));
    assert_soon(thread_count() == idle);
    assert_ok(strata_instruments_interval(db, HOUR, &err));
    assert_soon(thread_count() == idle + 1);
    strata_counter_release(db, counter);
    assert_soon(thread_count() == idle);
    assert_fails(strata_instruments_interval(db, -1, &err), STRATA_INVALID, "from 1ms to 1d");
}

static void a_failed_sample_is_logged_and_spares_the_others(void **state)
{
    (void)state;
    reopen(STRATA_OPEN_MANUAL, "settings { max_series = 1 }");
    strata_counter_add(counter_named("kept_total"), 1);
    strata_gauge *gauge;
    assert_ok(strata_gauge_get(db, "surplus", &gauge, &err));
    strata_gauge_set(gauge, 1);
    assert_ok(strata_instruments_interval(db, 1, &err));
    assert_soon(was_logged("cannot sample the instruments"));
    assert_true(was_logged("max_series"));
    assert_true(latest("kept_total") == 1);
    assert_fails(strata_instruments_sample(db, &err), STRATA_REFUSED, "surplus");
    apply(db, "settings { max_series = 2 }", 0);
    assert_soon(was_logged("being sampled again"));
}

static void health_is_recorded_when_asked(void **state)
{
    (void)state;
    open_on_demand(HOURLY);
    fill("cpu", START - HOUR, MINUTE, 50);
    assert_fails(strata_write(db, "cpu", START + 9 * DAY, 1, &err), STRATA_REFUSED, "future");
    maintain(db, 0);
    fill("heat", START - HOUR, MINUTE, 10);
    assert_ok(strata_instruments_sample(db, &err));
    assert_int_equal(raw_count(db, "strata_*"), 0);

    assert_ok(strata_instruments_health(db, 1, &err));
    assert_true(latest("strata_series") == 2);
    assert_true(latest("strata_points_written_total") == 60);
    assert_true(latest("strata_points_refused_total") == 1);
    assert_true(latest("strata_head_bytes") > 0);
    assert_true(latest("strata_disk_bytes") > 0);
    assert_true(latest("strata_job_failures_total{job=\"rollup\"}") == 0);
    assert_true(latest("strata_job_duration_seconds{job=\"rollup\"}") >= 0);
    maintain(db, 0);
    assert_ok(strata_instruments_sample(db, &err));
    assert_true(increase("strata_job_runs_total{job=\"rollup\"}") == 1);

    assert_ok(strata_instruments_health(db, 0, &err));
    now_ms += MINUTE;
    assert_ok(strata_instruments_sample(db, &err));
    assert_int_equal(raw_count(db, "strata_series"), 2);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(the_thread_exists_only_while_there_are_instruments),
        TEST(a_name_gives_one_instrument),
        TEST(a_gauge_is_written_once_it_has_a_value),
        TEST(a_histogram_counts_up_to_each_bound_inclusive),
        TEST(a_histogram_refuses_what_would_mix_series_up),
        TEST(a_restart_is_a_reset_that_loses_nothing),
        TEST(no_count_is_lost_among_threads),
        TEST(a_failed_sample_is_logged_and_spares_the_others),
        TEST(health_is_recorded_when_asked),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
