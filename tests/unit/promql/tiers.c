/* PromQL served from tiers, against the same queries on a store that has none. */
#include <math.h>

#include "unit/engine/rig.h"

enum {
    DAYS = 6,
    MINUTES = DAYS * 24 * 60,
    UNSEALED_MINUTES = 200
};

#define AGGREGATES \
    "policy 'all' { match = '*', aggregates = { 'increase', 'stddev', 'first', 'p50' } }\n"
#define END (START + DAYS * DAY)

static void put(strata_db *store, const char *name, const strata_point *points, size_t count)
{
    static strata_point own[2 * MINUTES];
    strata_series *series;
    assert_ok(strata_series_resolve(store, name, &series, &err));
    for (size_t i = 0; i < count; i++) {
        own[i] = points[i];
        own[i].series = series;
    }
    assert_ok(strata_write_batch(store, own, count, NULL, &err));
}

/* A counter with resets, some of them right after the hour. */
static double counter_at(int minute)
{
    int since = minute % 1501;
    return since * 3 + since % 3;
}

/* Series of every kind, by the minute, with an outage. */
static void write_minutes(strata_db *store, int from, int to, int64_t offset_ms)
{
    static const char *const kinds[] = {"counter", "gauge", "nan", "stale", "integer", "event"};
    static strata_point points[2 * MINUTES];
    for (size_t kind = 0; kind < sizeof kinds / sizeof *kinds; kind++) {
        size_t count = 0;
        for (int i = from; i < to; i++) {
            strata_point point = {
                NULL, START + i * MINUTE + offset_ms, {counter_at(i)}, STRATA_FLOAT};
            if (i > 3000 && i < 3200)
                continue;
            if (kind == 1)
                point.value.number = 50 * sin(i * 0.37) + i % 11;
            if (kind == 2 && i % 1740 == 0)
                point.value.number = NAN;
            if (kind == 3 && (i % 420 == 0 || i % 660 == 59))
                point.value.integer = INT64_C(0x7FF0000000000002);
            if (kind == 4)
                point = (strata_point){
                    NULL, point.time_ms, {.integer = (int64_t)counter_at(i)}, STRATA_INTEGER};
            if (kind == 5)
                point.type = STRATA_EVENT;
            points[count++] = point;
            point.value.number += 1;
            if (kind == 5 && i % 30 == 0)
                points[count++] = point;
        }
        char name[64];
        snprintf(name, sizeof name, "m_total{kind=\"%s\"}", kinds[kind]);
        put(store, name, points, count);
    }
}

static void write_all(strata_db *store, int64_t offset_ms)
{
    now_ms = END + MINUTE;
    write_minutes(store, 0, MINUTES - UNSEALED_MINUTES, offset_ms);
    maintain(store, STRATA_PURGE);
    write_minutes(store, MINUTES - UNSEALED_MINUTES, MINUTES, offset_ms);
}

static strata_cursor *ask(strata_db *store, const char *expression, int64_t from_ms, int64_t to_ms,
                          int64_t step_ms)
{
    strata_promql promql = STRATA_PROMQL_INIT;
    strata_cursor *cursor;
    promql.expression = expression;
    promql.from_ms = from_ms;
    promql.to_ms = to_ms;
    promql.step_ms = step_ms;
    promql.flags = STRATA_QUERY_EXPLAIN;
    assert_ok(strata_cursor_open_promql(store, &promql, &cursor, &err));
    return cursor;
}

/* Closes both. */
static void check_same(const char *expression, strata_cursor *got, strata_cursor *wanted,
                       double tolerance)
{
    const strata_rows *rows, *right;
    size_t compared = 0;
    while (strata_cursor_next(wanted, &right, &err) == STRATA_OK) {
        assert_ok(strata_cursor_next(got, &rows, &err));
        assert_string_equal(rows->series, right->series);
        if (rows->count != right->count)
            fail_msg("%s: %s has %zu rows, not %zu", expression, rows->series, rows->count,
                     right->count);
        for (size_t i = 0; i < rows->count; i++, compared++) {
            double a = rows->columns[0].numbers[i];
            double b = right->columns[0].numbers[i];
            assert_int_equal(rows->times_ms[i], right->times_ms[i]);
            if (!(isnan(a) && isnan(b)) && !(fabs(a - b) <= tolerance * fmax(1, fabs(b))))
                fail_msg("%s: %s is %.17g at minute %lld, not %.17g", expression, rows->series, a,
                         (long long)((rows->times_ms[i] - START) / MINUTE), b);
        }
    }
    assert_int_equal(strata_cursor_next(got, &rows, &err), STRATA_DONE);
    assert_true(compared > 0);
    strata_cursor_close(got);
    strata_cursor_close(wanted);
}

static void compare_with_raw(int64_t offset_ms)
{
    static const char *const functions[] = {
        "sum_over_time(",    "avg_over_time(",    "min_over_time(",           "max_over_time(",
        "count_over_time(",  "first_over_time(",  "last_over_time(",          "present_over_time(",
        "stddev_over_time(", "stdvar_over_time(", "quantile_over_time(0.3, ", "rate(",
        "increase("};
    static const struct {
        const char *range;
        int64_t shift_ms, step_ms;
    } shapes[] = {{"[1h]", 0, HOUR},          {"[1d]", 0, DAY},
                  {"[3h]", 0, 2 * HOUR},      {"[2d]", HOUR, 5 * HOUR},
                  {"[1h]", 0, DAY},           {"[11h]", 7 * MINUTE, 13 * HOUR},
                  {"[1d] offset 1h", 0, DAY}, {"[1d] @ end()", 0, DAY}};
    strata_db *plain = open_at("plain", STRATA_OPEN_MANUAL, "raw {}");
    reopen(STRATA_OPEN_MANUAL, HOURLY DAILY AGGREGATES);
    write_all(plain, offset_ms);
    write_all(db, offset_ms);
    for (size_t s = 0; s < sizeof shapes / sizeof *shapes; s++) {
        int64_t from_ms = START + shapes[s].shift_ms;
        for (size_t f = 0; f <= sizeof functions / sizeof *functions; f++) {
            char text[128] = "m_total + timestamp(m_total)";
            if (f < sizeof functions / sizeof *functions)
                snprintf(text, sizeof text, "%sm_total%s)", functions[f], shapes[s].range);
            check_same(text, ask(db, text, from_ms, END + HOUR, shapes[s].step_ms),
                       ask(plain, text, from_ms, END + HOUR, shapes[s].step_ms), 1e-11);
        }
    }
    assert_ok(strata_close(plain, &err));

    strata_cursor *cursor =
        ask(db, "max_over_time(m_total{kind='gauge'}[1d])", START + DAY, START + 4 * DAY, DAY);
    assert_has(strata_cursor_explain(cursor), "daily");
    assert_null(strstr(strata_cursor_explain(cursor), "raw"));
    assert_null(strata_cursor_warning(cursor, 0));
    strata_cursor_close(cursor);
}

static void samples_on_the_minute_give_what_raw_gives(void **state)
{
    (void)state;
    compare_with_raw(0);
    strata_cursor *cursor = ask(db, "m_total{kind='gauge'}", START + DAY, START + 4 * DAY, DAY);
    assert_null(strstr(strata_cursor_explain(cursor), "raw"));
    strata_cursor_close(cursor);
}

static void samples_off_the_minute_give_what_raw_gives(void **state)
{
    (void)state;
    compare_with_raw(17 * SECOND + 3);
}

/* The values of the one series, of which there must be one at every step. */
static const double *every_step(const char *expression, int64_t from_ms, size_t count,
                                int64_t step_ms)
{
    static double values[1024];
    const strata_rows *rows;
    size_t seen = 0;
    strata_cursor *cursor =
        ask(db, expression, from_ms, from_ms + (int64_t)(count - 1) * step_ms, step_ms);
    while (strata_cursor_next(cursor, &rows, &err) == STRATA_OK)
        for (size_t i = 0; i < rows->count && seen < 1024; i++)
            values[seen++] = rows->columns[0].numbers[i];
    if (seen != count)
        fail_msg("%s has %zu values, not %zu", expression, seen, count);
    assert_non_null(strata_cursor_warning(cursor, 0));
    assert_has(strata_cursor_warning(cursor, 0), "windows snap to the 1h buckets");
    strata_cursor_close(cursor);
    return values;
}

static void where_raw_is_gone_windows_snap_and_none_is_empty(void **state)
{
    (void)state;
    static const char *const expressions[] = {"m_total{kind='gauge'}",
                                              "rate(m_total{kind='counter'}[5m])",
                                              "irate(m_total{kind='counter'}[2m])",
                                              "deriv(m_total{kind='integer'}[5m])",
                                              "avg_over_time(m_total{kind='event'}[1m])",
                                              "count_over_time(m_total{kind='gauge'}[10m])",
                                              "stddev_over_time(m_total{kind='gauge'}[10m])",
                                              "quantile_over_time(0.5, m_total{kind='gauge'}[10m])",
                                              "max_over_time(m_total{kind='gauge'}[10m:1m])"};
    reopen(STRATA_OPEN_MANUAL, "raw { retention = '1d' }" HOURLY AGGREGATES);
    write_all(db, 17 * SECOND);
    /* From after the outage, across the seam with raw, to the end. */
    for (size_t i = 0; i < sizeof expressions / sizeof *expressions; i++)
        every_step(expressions[i], START + 3 * DAY, 600, 7 * MINUTE);

    /* The second day has a reset. */
    double rise = 0;
    for (int i = 24 * 60; i < 2 * 24 * 60; i++)
        rise += counter_at(i) - (counter_at(i) < counter_at(i - 1) ? 0 : counter_at(i - 1));
    int64_t near_ms = START + 2 * DAY + 10 * MINUTE;
    assert_true(*every_step("increase(m_total{kind='counter'}[1d])", near_ms, 1, DAY) == rise);
    assert_true(*every_step("rate(m_total{kind='counter'}[1d])", near_ms, 1, DAY) == rise / 86400);
    assert_true(*every_step("count_over_time(m_total{kind='gauge'}[1m])", near_ms, 1, DAY) == 60);
    assert_true(*every_step("m_total{kind='counter'}", near_ms, 1, DAY) ==
                counter_at(2 * 24 * 60 - 1));
    double median =
        *every_step("quantile_over_time(0.5, m_total{kind='counter'}[1h])", START + HOUR, 1, DAY);
    assert_true(fabs(median / counter_at(29) - 1) <= 0.01);
}

static void a_sum_that_was_not_kept_is_not_made_up(void **state)
{
    (void)state;
    now_ms = END;
    reopen(STRATA_OPEN_MANUAL,
           "raw { retention = '1d' } tier 'hourly' { resolution = '1h', aggregates = { 'last' } }");
    fill("m", START, MINUTE, 600);
    maintain(db, STRATA_PURGE);
    strata_cursor *cursor = ask(db, "sum_over_time(m[2h])", 0, START + 5 * HOUR, 0);
    assert_has(strata_cursor_warning(cursor, 1), "nothing that survives can give sum_over_time");
    assert_string_equal(drain(cursor), "");
    assert_true(*every_step("max_over_time(m[5m])", START + 5 * HOUR + 30 * MINUTE, 1, HOUR) == 1);
}

static void a_counter_with_no_policy_is_followed_through_a_reset(void **state)
{
    (void)state;
    static strata_point points[600];
    now_ms = END;
    reopen(STRATA_OPEN_MANUAL, "raw { retention = '1d' }" HOURLY);
    for (int i = 0; i < 600; i++)
        points[i] = (strata_point){NULL, START + i * MINUTE, {60.0 * (i % 200 + 1)}, STRATA_FLOAT};
    put(db, "m_total", points, 600);
    maintain(db, STRATA_PURGE);
    const double *values = every_step("rate(m_total[5m])", START + 2 * HOUR, 20, 23 * MINUTE);
    for (size_t i = 0; i < 20; i++)
        assert_true(values[i] == 1);
    assert_true(*every_step("increase(m_total[1h])", START + 4 * HOUR, 1, HOUR) == 3600);
    assert_true(*every_step("increase(m_total[6h])", START + 8 * HOUR, 1, HOUR) == 6 * 3600);
    strata_cursor *cursor = ask(db, "rate(m_total[5m])", 0, START + 5 * HOUR, 0);
    assert_has(strata_cursor_warning(cursor, 1), "no policy kept the aggregate increase");
    strata_cursor_close(cursor);
}

static void a_coarse_bucket_does_not_hide_the_finer_ones_within_it(void **state)
{
    (void)state;
    static strata_point points[4 * 24];
    now_ms = END;
    reopen(STRATA_OPEN_MANUAL, "raw { retention = '1d' }" DAILY
                               "tier 'hourly' { resolution = '1h', retention = '84h' }");
    for (int i = 0; i < 4 * 24; i++)
        points[i] = (strata_point){NULL, START + i * HOUR + 59 * MINUTE, {i}, STRATA_FLOAT};
    put(db, "m", points, sizeof points / sizeof *points);
    maintain(db, STRATA_PURGE);

    /* Hours survive from the 60th on. */
    const strata_rows *rows;
    strata_cursor *cursor =
        ask(db, "m", START + 48 * HOUR + 30 * MINUTE, START + 80 * HOUR + 30 * MINUTE, HOUR);
    assert_ok(strata_cursor_next(cursor, &rows, &err));
    assert_int_equal(rows->count, 33);
    for (int hour = 48; hour <= 80; hour++)
        assert_int_equal((int)rows->columns[0].numbers[hour - 48], hour <= 60 ? 47 : hour - 1);
    assert_has(strata_cursor_warning(cursor, 0), "the tier daily");
    assert_has(strata_cursor_warning(cursor, 1), "the tier hourly");
    strata_cursor_close(cursor);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(samples_on_the_minute_give_what_raw_gives),
        TEST(samples_off_the_minute_give_what_raw_gives),
        TEST(where_raw_is_gone_windows_snap_and_none_is_empty),
        TEST(a_sum_that_was_not_kept_is_not_made_up),
        TEST(a_counter_with_no_policy_is_followed_through_a_reset),
        TEST(a_coarse_bucket_does_not_hide_the_finer_ones_within_it),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
