/* Background work, two-step expiry and the size cap. */
#include "rig.h"

enum {
    POINTS = 30 * 24 * 60, /* a month of minutes */
    CAP = 200 * 1024
};

#define MONTH_OF_RAW "raw { retention = '40d' }" DAILY
#define CAPPED "settings { max_size = '200KiB' }" DAILY

static void store_a_month(const char *schema)
{
    now_ms = START + 30 * DAY;
    reopen(STRATA_OPEN_MANUAL, schema);
    fill_noise("m", START, MINUTE, POINTS);
    reopen(STRATA_OPEN_MANUAL, NULL);
}

static void buckets_are_rolled_up_in_the_background(void **state)
{
    (void)state;
    reopen(0, HOURLY);
    fill("m", START, MINUTE, 150);
    now_ms += 150 * MINUTE;
    assert_soon(fact(info(db, NULL), "levels.hourly.watermark_ms") == START + 2 * HOUR);
    assert_int_equal(fact(info(db, NULL), "levels.hourly.buckets"), 2);
}

static void info_calls_an_overdue_job_due(void **state)
{
    (void)state;
    reopen(STRATA_OPEN_MANUAL, HOURLY);
    maintain(db, 0);
    assert_has(strata_report_text(info(db, NULL)), "00:00:00Z      2024-01-01T00:05:00Z");
    now_ms += HOUR;
    assert_has(strata_report_text(info(db, NULL)), "00:00:00Z      due");
}

static void the_background_frees_disk_after_the_grace_period(void **state)
{
    (void)state;
    store_a_month(MONTH_OF_RAW);
    int64_t full = bytes_in("store");
    reopen(0, NULL);
    now_ms += 50 * DAY;
    assert_int_equal(raw_count(db, "m"), 0);
    assert_soon(fact(info(db, NULL), "jobs.expiry.last_run_ms") == now_ms);
    assert_int_equal(fact(info(db, NULL), "levels.raw.hidden"), POINTS);
    now_ms += 2 * HOUR;
    assert_soon(bytes_in("store") < full / 2);
    assert_int_equal(fact(info(db, NULL), "points"), 0);
    assert_int_equal(total_count(db, "m"), POINTS);
    assert_false(was_logged("error:"));
}

static void a_mistyped_retention_put_right_in_time_loses_nothing(void **state)
{
    (void)state;
    store_a_month(MONTH_OF_RAW);
    for (int mistake = 0; mistake < 2; mistake++) {
        apply(db, "raw { retention = '40m' }" DAILY, 0);
        assert_int_equal(raw_count(db, "m"), 40);
        assert_int_equal(fact(maintain(db, 0), "expiry.waiting"), 1);
        now_ms += 59 * MINUTE;
        assert_int_equal(fact(maintain(db, 0), "expiry.rows"), 0);
        assert_int_equal(fact(apply(db, MONTH_OF_RAW, 0), "shown"), POINTS);
        assert_int_equal(raw_count(db, "m"), POINTS);
        now_ms -= 59 * MINUTE;
    }
}

static void a_clock_that_jumped_and_was_put_right_loses_nothing(void **state)
{
    (void)state;
    store_a_month(MONTH_OF_RAW);
    for (int jump = 1; jump <= 2; jump++) {
        now_ms = START + jump * 1000 * DAY;
        assert_int_equal(fact(maintain(db, 0), "expiry.rows"), 0);
        assert_int_equal(raw_count(db, "m"), 0);
        now_ms = START + 30 * DAY;
        maintain(db, 0);
        assert_int_equal(raw_count(db, "m"), POINTS);
    }
}

static void a_policys_shorter_retention_frees_disk(void **state)
{
    (void)state;
    store_a_month(MONTH_OF_RAW);
    fill_noise("debug_m", START, MINUTE, POINTS);
    maintain(db, 0);
    reopen(STRATA_OPEN_MANUAL, NULL);
    int64_t full = bytes_in("store");
    apply(db, MONTH_OF_RAW "policy 'debug' { match = 'debug_*', retention = { raw = '2d' } }", 0);
    assert_has(strata_report_text(info(db, "debug_m")), "policies: debug; keeps raw 2d");
    maintain(db, 0);
    now_ms += HOUR;
    maintain(db, 0);
    assert_in_range(bytes_in("store"), 0, full * 2 / 3);
    assert_int_equal(raw_count(db, "debug_m"), 47 * 60);
    assert_int_equal(total_count(db, "debug_m"), POINTS);
    assert_int_equal(raw_count(db, "m"), POINTS);
}

static void assert_only_the_oldest_raw_points_went(void)
{
    strata_query newest = query_of("m", NULL, "count");
    newest.from_ms = START + 23 * DAY;
    newest.source = "raw";
    assert_in_range(bytes_in("store"), 0, CAP);
    assert_in_range(raw_count(db, "m"), POINTS / 4, POINTS - 1);
    assert_has(answer(db, newest), " 10080\n");
    assert_int_equal(total_count(db, "m"), POINTS);
    assert_true(was_logged("past its max_size of 200"));
}

static void past_max_size_the_oldest_raw_points_go(void **state)
{
    (void)state;
    store_a_month(CAPPED);
    assert_true(bytes_in("store") > CAP);
    maintain(db, 0);
    assert_only_the_oldest_raw_points_went();
}

static void an_open_cursor_does_not_make_max_size_delete_more(void **state)
{
    (void)state;
    strata_query query = query_of("m", NULL, "count");
    strata_cursor *cursor;
    store_a_month(CAPPED);
    assert_ok(strata_cursor_open(db, &query, &cursor, &err));
    maintain(db, 0);
    maintain(db, 0);
    assert_true(was_logged("cannot shrink until a cursor is closed"));
    assert_has(drain(cursor), " 43200\n");
    maintain(db, 0);
    assert_only_the_oldest_raw_points_went();
}

static void a_fine_stream_goes_before_the_tiers_do(void **state)
{
    (void)state;
    store_a_month(CAPPED
                  "stream 'all' { from = 'm', step = '1m', aggregates = { 'count', 'sum' } }");
    maintain(db, 0);
    assert_true(was_logged("deleted all data from before"));
    assert_true(bytes_in("store") <= CAP);
    assert_int_equal(total_count(db, "m"), POINTS);

    /* The stream has its newest minutes, and the days before those come from the tier. */
    assert_in_range(total_count(db, "all"), POINTS / 10, POINTS - 1);
    strata_query pooled = query_of("m", "1mo", "count");
    pooled.by = "";
    assert_string_equal(answer(db, pooled), "{} 2024-01-01T00:00:00Z 43200\n");
}

static void max_size_leaves_other_peoples_files_out(void **state)
{
    (void)state;
    const char *const names[] = {"store/export.csv", "store/import.log", "store/LOG.txt"};
    store_a_month("settings { max_size = '1MiB' }" DAILY);
    for (size_t i = 0; i < sizeof names / sizeof *names; i++) {
        put_file(names[i], "");
        assert_int_equal(truncate(names[i], 900 << 10), 0);
        maintain(db, 0);
        assert_int_equal(raw_count(db, "m"), POINTS);
        assert_int_equal(access(names[i], F_OK), 0);
    }
}

static void reports_count_one_in_the_singular(void **state)
{
    (void)state;
    strata_report *report;
    reopen(STRATA_OPEN_MANUAL, HOURLY);
    fill("m", START, MINUTE, 1);
    now_ms += 2 * HOUR;
    assert_has(strata_report_text(info(db, NULL)), "of which 1 is not yet sealed");
    assert_has(strata_report_text(maintain(db, 0)), "wrote 1 bucket\n");
    assert_has(strata_report_text(apply(db, HOURLY "raw { retention = '1h' }", STRATA_DRY_RUN)),
               "would hide 1 point of");
    assert_ok(strata_delete(db, "m", START, START + HOUR, 0, &report, &err));
    assert_has(strata_report_text(report), "1 raw point and its share of 1 tier bucket,");
    strata_report_free(report);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(buckets_are_rolled_up_in_the_background),
        TEST(info_calls_an_overdue_job_due),
        TEST(the_background_frees_disk_after_the_grace_period),
        TEST(a_mistyped_retention_put_right_in_time_loses_nothing),
        TEST(a_clock_that_jumped_and_was_put_right_loses_nothing),
        TEST(a_policys_shorter_retention_frees_disk),
        TEST(past_max_size_the_oldest_raw_points_go),
        TEST(an_open_cursor_does_not_make_max_size_delete_more),
        TEST(a_fine_stream_goes_before_the_tiers_do),
        TEST(max_size_leaves_other_peoples_files_out),
        TEST(reports_count_one_in_the_singular),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
