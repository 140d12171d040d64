/* Imported buckets, saved histories, trial writes, and a reader that keeps up. */
#include "rig.h"

enum {
    FULL = STRATA_HAS_COUNT | STRATA_HAS_SUM | STRATA_HAS_MIN | STRATA_HAS_MAX
};

/* Gives the number stored. */
static int64_t import(const char *name, int64_t width_ms, const strata_bucket *buckets,
                      size_t count)
{
    strata_series *series;
    strata_report *report;
    assert_ok(strata_series_resolve(db, name, &series, &err));
    assert_ok(strata_import_buckets(db, series, width_ms, buckets, count, 0, &report, &err));
    int64_t stored = fact(report, "stored");
    strata_report_free(report);
    strata_series_release(db, series);
    return stored;
}

static void buckets_serve_where_nothing_finer_does_and_never_double(void **state)
{
    (void)state;
    const strata_bucket hours[] = {{START, FULL, 60, 120, 0, 1, 3, 0, 0},
                                   {START + HOUR, FULL, 60, 90, 0, 1, 5, 0, 0},
                                   {START + 2 * HOUR, FULL, 60, 60, 0, 1, 1, 0, 0}};
    const strata_bucket days[] = {{START - DAY, FULL, 10, 70, 0, 7, 7, 0, 0},
                                  {START, FULL, 180, 270, 0, 1, 5, 0, 0}};
    now_ms = START + 10 * DAY;
    reopen(STRATA_OPEN_MANUAL, HOURLY DAILY);
    for (int round = 0; round < 2; round++) {
        fill("m", START + 90 * MINUTE, MINUTE, 90);
        assert_int_equal(import("m", HOUR, hours, 3), 2);
        assert_int_equal(import("m", DAY, days, 2), 1);
        assert_int_equal(raw_count(db, "m"), 90);
        assert_string_equal(answer(db, query_of("m", "1h", "count,sum,max")),
                            "m 2023-12-31T00:00:00Z 10 70 7\nm 2024-01-01T00:00:00Z 60 120 3\n"
                            "m 2024-01-01T01:00:00Z 60 90 5\nm 2024-01-01T02:00:00Z 60 60 1\n");
        strata_query daily = query_of("m", NULL, "count,sum");
        daily.source = "daily";
        assert_string_equal(answer(db, daily),
                            "m 2023-12-31T00:00:00Z 10 70\nm 2024-01-01T00:00:00Z 180 270\n");
        maintain(db, STRATA_PURGE);
        reopen(STRATA_OPEN_MANUAL, NULL);
    }
    assert_fails(strata_write(db, "m", START + MINUTE, 1, &err), STRATA_REFUSED, "resend");
    assert_fails(strata_delete(db, "m", START + MINUTE, START + DAY, 0, NULL, &err), STRATA_INVALID,
                 "would cut");
    assert_ok(strata_delete(db, "m", START, START + DAY, 0, NULL, &err));
    assert_int_equal(total_count(db, "m"), 10);
}

static void a_dry_run_judges_buckets_and_stores_none(void **state)
{
    (void)state;
    const strata_bucket hours[] = {{START, FULL, 60, 120, 0, 1, 3, 0, 0},
                                   {START + 900 * DAY, FULL, 60, 90, 0, 1, 5, 0, 0}};
    now_ms = START + DAY;
    reopen(STRATA_OPEN_MANUAL, HOURLY);
    strata_series *series;
    strata_report *report;
    assert_ok(strata_series_resolve(db, "m", &series, &err));
    assert_fails(strata_import_buckets(db, series, HOUR, hours, 2, STRATA_DRY_RUN, &report, &err),
                 STRATA_REFUSED, "future");
    assert_int_equal(fact(report, "stored"), 1);
    assert_int_equal(fact(report, "refused"), 1);
    strata_report_free(report);
    assert_int_equal(fact(info(db, NULL), "series"), 0);

    fill("m", START + 2 * HOUR, MINUTE, 3);
    assert_ok(strata_import_buckets(db, series, HOUR, hours, 1, STRATA_DRY_RUN, NULL, &err));
    assert_ok(strata_write(db, "m", START, 1, &err));
    assert_int_equal(total_count(db, "m"), 4);
    assert_fails(strata_import_buckets(db, series, HOUR, hours, 1, STRATA_PURGE, NULL, &err),
                 STRATA_INVALID, "flags");
    strata_series_release(db, series);
}

static void averages_with_no_count_are_weighted_by_time(void **state)
{
    (void)state;
    const strata_bucket hour = {.start_ms = START + 6 * HOUR, .has = STRATA_HAS_AVG, .avg = 8};
    const strata_bucket six = {.start_ms = START, .has = STRATA_HAS_AVG, .avg = 1};
    now_ms = START + DAY;
    reopen(STRATA_OPEN_MANUAL,
           "raw { retention = '1d' } tier 'd' { resolution = '1d', retention = '9d' }");
    import("m", HOUR, &hour, 1);
    import("m", 6 * HOUR, &six, 1);

    strata_query query = query_of("m", "1d", "avg,count,sum,max");
    strata_cursor *cursor;
    const strata_rows *rows;
    assert_ok(strata_cursor_open(db, &query, &cursor, &err));
    assert_ok(strata_cursor_next(cursor, &rows, &err));
    assert_true(rows->columns[0].numbers[0] == 2);
    assert_int_equal(rows->flags[0], STRATA_ROW_APPROXIMATE);
    for (size_t i = 1; i < rows->column_count; i++)
        assert_int_equal(rows->columns[i].types[0], STRATA_UNKNOWN);
    strata_cursor_close(cursor);

    now_ms = START + 20 * DAY;
    maintain(db, STRATA_PURGE);
    assert_int_equal(fact(info(db, NULL), "series"), 0);
}

static void a_history_moves_to_a_store_with_other_tiers_once(void **state)
{
    (void)state;
    const strata_bucket old = {START - DAY, FULL, 10, 70, 0, 7, 7, 0, 0};
    now_ms = START + 10 * DAY;
    reopen(STRATA_OPEN_MANUAL, "raw { retention = '1h' } tier 'minute' { resolution = '1m' }");
    fill("m", START, 10 * SECOND, 12);
    import("m", DAY, &old, 1);
    strata_bytes saved;
    assert_ok(strata_history_save(db, "m", &saved, &err));
    const void *history = saved.data;
    size_t size = saved.size;

    strata_db *other = open_at(NULL, STRATA_OPEN_MANUAL, "raw { retention = '1h' }" HOURLY);
    strata_series *series;
    assert_ok(strata_series_resolve(other, "m", &series, &err));
    assert_fails(strata_history_restore(other, series, history, size - 1, 0, &err), STRATA_CORRUPT,
                 "damaged");
    assert_ok(strata_history_restore(other, series, history, size, STRATA_DRY_RUN, &err));
    assert_int_equal(fact(info(other, NULL), "series"), 0);
    assert_ok(strata_history_restore(other, series, history, size, 0, &err));
    assert_fails(strata_history_restore(other, series, history, size, STRATA_DRY_RUN, &err),
                 STRATA_REFUSED, "already");
    assert_fails(strata_history_restore(other, series, history, size, 0, &err), STRATA_REFUSED,
                 "already");
    now_ms += DAY;
    maintain(other, STRATA_PURGE);
    assert_string_equal(answer(other, query_of("m", "1m", "count")),
                        "m 2023-12-31T00:00:00Z 10\nm 2024-01-01T00:00:00Z 6\n"
                        "m 2024-01-01T00:01:00Z 6\n");
    assert_int_equal(fact(info(other, NULL), "levels.hourly.buckets"), 1);
    strata_bytes_free(&saved);
    assert_ok(strata_close(other, &err));
}

static void a_trial_write_judges_and_stores_nothing(void **state)
{
    (void)state;
    strata_series *series;
    uint8_t outcomes[2];
    reopen(STRATA_OPEN_MANUAL, NULL);
    assert_ok(strata_series_resolve(db, "m", &series, &err));
    strata_point points[] = {{series, START, {1}, STRATA_FLOAT},
                             {series, START + 9 * DAY, {1}, STRATA_FLOAT}};
    assert_fails(strata_write_check(db, points, 2, outcomes, &err), STRATA_REFUSED, "future");
    assert_int_equal(outcomes[0], STRATA_STORED);
    assert_int_equal(fact(info(db, NULL), "series"), 0);
}

static void a_reader_catches_up_and_its_cursors_keep_their_snapshots(void **state)
{
    (void)state;
    reopen(STRATA_OPEN_MANUAL, NULL);
    fill("m", START - HOUR, SECOND, 2);
    strata_db *reader = open_at("store", STRATA_OPEN_READ_ONLY, NULL);
    strata_query query = query_of("m", "1d", "count");
    strata_cursor *cursor;
    assert_ok(strata_cursor_open(reader, &query, &cursor, &err));
    for (int round = 1; round <= 3; round++) {
        fill("m", START - round * MINUTE, SECOND, 1);
        fill(round == 1 ? "n" : "o", START, SECOND, 1);
        if (round == 2)
            maintain(db, STRATA_PURGE);
        assert_ok(strata_refresh(reader, &err));
        assert_int_equal(raw_count(reader, "m"), 2 + round);
    }
    assert_int_equal(fact(info(reader, NULL), "series"), 3);
    assert_string_equal(drain(cursor), "m 2023-12-31T00:00:00Z 2\n");
    assert_ok(strata_close(reader, &err));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(buckets_serve_where_nothing_finer_does_and_never_double),
        TEST(a_dry_run_judges_buckets_and_stores_none),
        TEST(averages_with_no_count_are_weighted_by_time),
        TEST(a_history_moves_to_a_store_with_other_tiers_once),
        TEST(a_trial_write_judges_and_stores_nothing),
        TEST(a_reader_catches_up_and_its_cursors_keep_their_snapshots),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
