/* Forwarding a tier's buckets. */
#include "receiver.h"

#define TIER(aggregates) "tier 'hourly' { resolution = '1h', aggregates = { " aggregates " } }\n"
#define FORWARD "forward 'f' { " URL ", source = 'hourly' }\n"
#define MANUAL STRATA_OPEN_MANUAL

static void put(const char *series, int64_t minutes, double value)
{
    assert_ok(strata_write(db, series, START + minutes * MINUTE, value, &err));
}

/* Go to just after a time, with a rollup and then a turn of the forward. */
static void reach(int64_t minutes)
{
    advance(START + minutes * MINUTE - now_ms);
    advance(10 * SECOND);
}

static void sends_each_finished_bucket_once_at_its_end(void **state)
{
    (void)state;
    host(MANUAL, TIER("'avg', 'count'") FORWARD
         "policy 'more' { match = 'cpu', aggregates = { 'max', 'avg' } }"
         "policy 'none' { match = 'debug', tiers = {} }");
    put("cpu{host=\"a\"}", 10, 1);
    put("debug", 10, 1);
    assert_ok(strata_flush(db, &err));
    put("cpu{host=\"a\"}", 50, 4);
    put("disk", 61, 7);
    reach(55);
    assert_string_equal(news(), "");
    reach(65);
    assert_string_equal(news(), "cpu:hourly_avg{host=a} 3600 2.5\ncpu:hourly_count{host=a} 3600 2\n"
                                "cpu:hourly_max{host=a} 3600 4\n");
    host(MANUAL | STRATA_OPEN_JOBS, NULL);
    reach(125);
    assert_string_equal(news(), "disk:hourly_avg 7200 7\ndisk:hourly_count 7200 1\n");
    reach(200);
    assert_string_equal(news(), "");
    assert_int_equal(state_of("waiting_series"), 0);
}

static void sends_again_what_late_data_and_deletes_change(void **state)
{
    (void)state;
    host(MANUAL, TIER("'increase'") FORWARD);
    put("n", 10, 1);
    put("n", 20, 3);
    put("n", 310, 10);
    put("n", 370, 11);
    reach(425);
    assert_string_equal(news(), "n:hourly_increase 3600 2\nn:hourly_increase 21600 7\n"
                                "n:hourly_increase 25200 1\n");
    put("n", 30, 6);
    reach(435);
    assert_string_equal(news(), "n:hourly_increase 3600 5\nn:hourly_increase 21600 4\n");
    assert_ok(strata_delete(db, "n", START + 15 * MINUTE, START + HOUR, 0, NULL, &err));
    reach(445);
    assert_string_equal(news(), "n:hourly_increase 3600 0\nn:hourly_increase 21600 9\n");
}

static void sends_buckets_whose_raw_points_are_gone(void **state)
{
    (void)state;
    host(MANUAL, "raw { retention = '2h' }" TIER("'sum'") FORWARD);
    put("cpu", 10, 1);
    put("cpu", 20, 2);
    host(MANUAL, NULL);
    now_ms += DAY;
    maintain(db, STRATA_PURGE);
    assert_int_equal(raw_count(db, "cpu"), 0);
    assert_int_equal(state_of("waiting_series"), 1);
    now_ms += MINUTE;
    assert_int_equal(state_of("lag_ms"), DAY - HOUR + MINUTE);
    host(MANUAL | STRATA_OPEN_JOBS, NULL);
    advance(0);
    assert_string_equal(news(), "cpu:hourly_sum 3600 3\n");
    put("cpu", 30, 4);
    maintain(db, STRATA_PURGE);
    advance(MINUTE);
    assert_string_equal(news(), "cpu:hourly_sum 3600 7\n");
}

static void sends_imported_buckets_and_what_text_has_of_numbers(void **state)
{
    (void)state;
    const strata_bucket bucket = {START - HOUR, STRATA_HAS_COUNT | STRATA_HAS_SUM, 4, .sum = 10};
    strata_point text = {NULL, START, {.text = "hello"}, STRATA_TEXT};
    strata_series *old;
    host(MANUAL, TIER("'count', 'last'") FORWARD);
    assert_ok(strata_series_resolve(db, "old", &old, &err));
    assert_ok(strata_import_buckets(db, old, HOUR, &bucket, 1, 0, NULL, &err));
    assert_ok(strata_series_resolve(db, "note", &text.series, &err));
    assert_ok(strata_write_batch(db, &text, 1, NULL, &err));
    reach(65);
    assert_string_equal(news(), "old:hourly_count 0 4\nnote:hourly_count 3600 1\n");
    assert_int_equal(state_of("skipped"), 2);
}

static void a_long_backlog_goes_oldest_first_across_series(void **state)
{
    (void)state;
    enum {
        SERIES = 300,
        HOURS = 60
    };
    host(MANUAL, TIER("'count'") FORWARD);
    receiver.status = 503;
    now_ms += HOURS * HOUR;
    for (int i = 0; i < SERIES; i++) {
        char name[16];
        snprintf(name, sizeof name, "s%d", i);
        fill(name, START, 30 * MINUTE, 2 * HOURS);
    }
    maintain(db, 0);
    advance(MINUTE);
    assert_in_range(state_of("waiting"), SERIES, SERIES * HOURS / 2);
    receiver.status = 0;
    advance(2 * MINUTE);
    assert_int_equal(receiver.count, SERIES * HOURS);
    int64_t seen[SERIES] = {0};
    for (size_t i = 0; i < receiver.count; i++) {
        const struct received *sample = &receiver.samples[i];
        int64_t hours = ++seen[strtol(sample->series + 1, NULL, 10)];
        assert_int_equal(sample->time_ms, START + hours * HOUR);
        assert_true(sample->value == 2);
        /* A request has up to seven hours of these. */
        assert_in_range(hours + 8, i / SERIES, i / SERIES + 16);
    }
}

static void ends_with_the_right_buckets_while_late_points_keep_coming(void **state)
{
    (void)state;
    host(0, TIER("'count'") "forward 'f' { " URL ", source = 'hourly', interval = '1ms' }");
    now_ms += DAY;
    for (int i = 0; i < 120; i++) {
        put("cpu", i % 3 * 60 + i / 3, 1);
        maintain(db, STRATA_ONLY_ROLLUP);
        now_ms += 5;
    }
    assert_soon(is_drained());
    close_db();
    double counts[3] = {0};
    for (size_t i = 0; i < receiver.count; i++)
        counts[(receiver.samples[i].time_ms - START) / HOUR - 1] = receiver.samples[i].value;
    assert_true(counts[0] == 40 && counts[1] == 40 && counts[2] == 40);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        RECEIVING(sends_each_finished_bucket_once_at_its_end),
        RECEIVING(sends_again_what_late_data_and_deletes_change),
        RECEIVING(sends_buckets_whose_raw_points_are_gone),
        RECEIVING(sends_imported_buckets_and_what_text_has_of_numbers),
        RECEIVING(a_long_backlog_goes_oldest_first_across_series),
        RECEIVING(ends_with_the_right_buckets_while_late_points_keep_coming),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
