/* Handles, refusals and late points. */
#include "rig.h"

static strata_series *resolve(const char *name)
{
    strata_series *series;
    assert_ok(strata_series_resolve(db, name, &series, &err));
    return series;
}

static void assert_outcome(strata_point point, strata_outcome wanted, const char *words)
{
    uint8_t outcome;
    char why[256];
    strata_status status = strata_write_batch(db, &point, 1, &outcome, &err);
    assert_int_equal(outcome, wanted);
    assert_has(strata_outcome_describe(db, &point, wanted, why, sizeof why), words);
    if (wanted >= STRATA_REFUSED_FUTURE)
        assert_fails(status, STRATA_REFUSED, words);
    else
        assert_ok(status);
}

static strata_point one_at(const char *series, int64_t time_ms)
{
    return (strata_point){resolve(series), time_ms, {1}, STRATA_FLOAT};
}

static void a_handle_outlives_its_series(void **state)
{
    (void)state;
    db = open_at(NULL, STRATA_OPEN_MANUAL, "raw { retention = '1d' }");
    strata_point point = one_at("old{b=\"2\",a=\"1\"}", START);
    assert_outcome(point, STRATA_STORED, "stored");
    now_ms += 3 * DAY;
    assert_int_equal(fact(maintain(db, STRATA_PURGE), "expiry.series_removed"), 1);
    assert_ok(strata_write(db, "newcomer", now_ms, 7, &err));
    point = (strata_point){point.series, now_ms, {.text = "back"}, STRATA_TEXT};
    assert_outcome(point, STRATA_STORED, "stored");
    maintain(db, 0);
    assert_string_equal(answer(db, query_of("*", NULL, NULL)),
                        "newcomer 2024-01-04T00:00:00Z 7\n"
                        "old{a=\"1\",b=\"2\"} 2024-01-04T00:00:00Z back\n");
}

static void a_point_outside_every_retention_is_refused_with_the_limit(void **state)
{
    (void)state;
    db = open_at(NULL, STRATA_OPEN_MANUAL,
                 "raw { retention = '1d' } tier 'hourly' { resolution = '1h', retention = '7d' }");
    assert_outcome(one_at("m", START + DAY), STRATA_STORED, "stored");
    assert_outcome(one_at("m", START + DAY + 1), STRATA_REFUSED_FUTURE,
                   "it is now 2024-01-01T00:00:00Z, and max_future is 1d");
    assert_outcome(one_at("m", INT64_MAX), STRATA_REFUSED_FUTURE, "future");
    assert_outcome(one_at("m", START - DAY), STRATA_STORED, "stored");
    assert_outcome(one_at("m", START - 7 * DAY), STRATA_STORED_IN_TIERS, "kept only in hourly");
    assert_outcome(one_at("m", START - 7 * DAY - 1), STRATA_REFUSED_EXPIRED,
                   "keeps nothing before 2023-12-25T00:00:00Z");
    assert_int_equal(total_count(db, "m"), 3);
}

static void a_value_that_cannot_be_kept_exactly_is_refused(void **state)
{
    (void)state;
    db = open_at(NULL, STRATA_OPEN_MANUAL, NULL);
    strata_series *whole = resolve("whole");
    strata_series *real = resolve("real");
    assert_outcome((strata_point){whole, 1, {.integer = 1}, STRATA_INTEGER}, STRATA_STORED, "");
    assert_outcome((strata_point){whole, 2, {2.0}, STRATA_FLOAT}, STRATA_STORED, "");
    assert_outcome((strata_point){whole, 3, {2.5}, STRATA_FLOAT}, STRATA_REFUSED_TYPE,
                   "a float value (2.5) does not convert exactly to the type of an integer series");
    assert_outcome(one_at("real", 1), STRATA_STORED, "");
    assert_outcome((strata_point){real, 2, {.integer = (INT64_C(1) << 53) + 1}, STRATA_INTEGER},
                   STRATA_REFUSED_TYPE, "9007199254740993");
    assert_fails(strata_observe(db, "real", 3, 1, &err), STRATA_REFUSED, "an event value");
    assert_outcome((strata_point){resolve("words"), 1, {.text = "\xff"}, STRATA_TEXT},
                   STRATA_REFUSED_VALUE, "must be UTF-8");
    assert_outcome(one_at("real", INT64_MIN), STRATA_REFUSED_VALUE, "before 1970");
    assert_int_equal(fact(info(db, NULL), "series"), 2);
}

static void a_resend_is_refused_once_its_raw_points_are_gone(void **state)
{
    (void)state;
    reopen(STRATA_OPEN_MANUAL, "raw { retention = '1d' }" HOURLY);
    fill("m", START, MINUTE, 30);
    now_ms += 5 * DAY;
    maintain(db, STRATA_PURGE);
    reopen(STRATA_OPEN_MANUAL, NULL);
    assert_outcome(one_at("m", START + 10 * MINUTE), STRATA_REFUSED_RESEND, "may be a resend");
    assert_outcome(one_at("m", START + 40 * MINUTE), STRATA_STORED_IN_TIERS, "hourly");
    assert_int_equal(total_count(db, "m"), 31);
}

static void max_series_counts_only_series_with_data(void **state)
{
    (void)state;
    db = open_at(NULL, STRATA_OPEN_MANUAL, "raw { retention = '1d' } settings { max_series = 2 }");
    resolve("never_written");
    assert_outcome(one_at("a", START), STRATA_STORED, "");
    assert_outcome(one_at("b", START), STRATA_STORED, "");
    assert_outcome(one_at("c", START), STRATA_REFUSED_MAX_SERIES, "its max_series of 2");
    now_ms += 3 * DAY;
    assert_outcome(one_at("a", now_ms), STRATA_STORED, "");
    maintain(db, STRATA_PURGE);
    assert_outcome(one_at("c", now_ms), STRATA_STORED, "");
    assert_ok(strata_delete(db, "a", STRATA_TIME_MIN, STRATA_TIME_MAX, 0, NULL, &err));
    assert_outcome(one_at("d", now_ms), STRATA_STORED, "");
    assert_outcome(one_at("e", now_ms), STRATA_REFUSED_MAX_SERIES, "max_series");
}

static void refusals_leave_the_rest_of_a_batch_and_errors_leave_none(void **state)
{
    (void)state;
    db = open_at(NULL, STRATA_OPEN_MANUAL, NULL);
    strata_point points[] = {one_at("a", START), one_at("b", START + 2 * DAY), one_at("c", START)};
    strata_series *last = points[2].series;
    points[2].series = NULL;
    assert_fails(strata_write_batch(db, points, 3, NULL, &err), STRATA_INVALID, "has no series");
    assert_int_equal(fact(info(db, NULL), "series"), 0);
    points[2].series = last;
    assert_fails(strata_write_batch(db, points, 3, NULL, &err), STRATA_REFUSED,
                 "1 of 3 points were refused; the first: b at 2024-01-03T00:00:00Z");
    assert_int_equal(raw_count(db, "*"), 2);
}

static void one_late_point_rolls_up_only_its_own_buckets(void **state)
{
    (void)state;
    db = open_at(NULL, STRATA_OPEN_MANUAL, HOURLY DAILY MONTHLY);
    now_ms = at("2024-03-01");
    fill("a", START, HOUR, 60 * 24);
    fill("b", START, HOUR, 60 * 24);
    assert_int_equal(fact(maintain(db, 0), "rollup.buckets"), 2 * (60 * 24 + 60 + 2));
    assert_int_equal(fact(maintain(db, 0), "rollup.buckets"), 0);
    assert_ok(strata_write(db, "a", at("2024-01-10T05:30:00Z"), 100, &err));
    assert_int_equal(fact(maintain(db, 0), "rollup.buckets"), 3);
    strata_query query = query_of("a", "1mo", "count,max");
    query.source = "monthly";
    assert_string_equal(answer(db, query),
                        "a 2024-01-01T00:00:00Z 745 100\na 2024-02-01T00:00:00Z 696 1\n");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(a_handle_outlives_its_series),
        TEST(a_point_outside_every_retention_is_refused_with_the_limit),
        TEST(a_value_that_cannot_be_kept_exactly_is_refused),
        TEST(a_resend_is_refused_once_its_raw_points_are_gone),
        TEST(max_series_counts_only_series_with_data),
        TEST(refusals_leave_the_rest_of_a_batch_and_errors_leave_none),
        TEST(one_late_point_rolls_up_only_its_own_buckets),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
