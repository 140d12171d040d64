/* Cursors, latest values, lists, explanations and calendars. */
#include "rig.h"

static void a_cursor_is_a_snapshot(void **state)
{
    (void)state;
    strata_query query = query_of("*", "1d", "count,sum");
    strata_cursor *cursor;
    reopen(STRATA_OPEN_MANUAL, HOURLY);
    fill("a", START - DAY, HOUR, 20);
    maintain(db, 0);
    fill("a", START - 4 * HOUR, HOUR, 4);
    fill("b", START - DAY, HOUR, 2);
    assert_ok(strata_cursor_open(db, &query, &cursor, &err));

    assert_ok(strata_write(db, "a", START - DAY, 50, &err));
    assert_ok(strata_delete(db, "b", STRATA_TIME_MIN, STRATA_TIME_MAX, 0, NULL, &err));
    fill("c", START - DAY, MINUTE, 100);
    apply(db, "raw { retention = '1h' }", 0);
    now_ms += DAY;
    maintain(db, STRATA_PURGE);
    assert_int_equal(total_count(db, "*"), 0);
    assert_string_equal(drain(cursor),
                        "a 2023-12-31T00:00:00Z 24 24\nb 2023-12-31T00:00:00Z 2 2\n");
}

static void the_latest_point_is_the_newest_by_time_even_after_raw_expires(void **state)
{
    (void)state;
    int64_t time_ms;
    double value;
    strata_cursor *cursor;
    db = open_at(NULL, STRATA_OPEN_MANUAL, "raw { retention = '1d' }" HOURLY);
    assert_ok(strata_write(db, "cpu{host=\"a\"}", START + 9 * MINUTE, 9, &err));
    assert_fails(strata_latest(db, "cpu", &time_ms, &value, &err), STRATA_NOT_FOUND, "no point");
    assert_ok(strata_write(db, "cpu", START + 5 * MINUTE, 5, &err));
    assert_ok(strata_flush(db, &err));
    assert_ok(strata_write(db, "cpu", START + MINUTE, 1, &err));
    for (int round = 0; round < 2; round++) {
        assert_ok(strata_latest(db, "cpu", &time_ms, &value, &err));
        assert_int_equal(time_ms, START + 5 * MINUTE);
        assert_true(value == 5);
        assert_ok(strata_cursor_open_latest(db, "cpu", &cursor, &err));
        assert_string_equal(drain(cursor),
                            "cpu 2024-01-01T00:05:00Z 5\ncpu{host=\"a\"} 2024-01-01T00:09:00Z 9\n");
        now_ms += 5 * DAY;
        maintain(db, STRATA_PURGE);
        assert_int_equal(raw_count(db, "cpu"), 0);
    }
}

static void a_series_name_is_never_taken_for_a_pattern(void **state)
{
    (void)state;
    double value;
    strata_series *series;
    db = open_at(NULL, STRATA_OPEN_MANUAL, NULL);
    static const char *const names[] = {"a*", "ab", "a?", "a[b]", "a b", "a\\b", "a\"{"};
    for (size_t i = 0; i < sizeof names / sizeof *names; i++) {
        assert_ok(strata_series_resolve_labels(db, names[i], NULL, 0, &series, &err));
        assert_ok(strata_write(db, strata_series_text(series), START, (double)i, &err));
        assert_ok(strata_latest(db, strata_series_text(series), NULL, &value, &err));
        assert_true(value == (double)i);
    }
}

static void assert_list(strata_list *list, const char *wanted)
{
    char text[256] = "";
    for (size_t i = 0; i < strata_list_count(list); i++)
        snprintf(text + strlen(text), sizeof text - strlen(text), "%s;", strata_list_item(list, i));
    assert_null(strata_list_item(list, strata_list_count(list)));
    strata_list_free(list);
    assert_string_equal(text, wanted);
}

static void lists_are_sorted_and_distinct(void **state)
{
    (void)state;
    strata_list *list;
    db = open_at(NULL, STRATA_OPEN_MANUAL, NULL);
    fill("mem{host=\"b\"}", START, 1, 1);
    fill("cpu{host=\"b\",dc=\"x\"}", START, 1, 1);
    fill("cpu{host=\"a\"}", START, 1, 1);
    assert_ok(strata_list_metrics(db, NULL, &list, &err));
    assert_list(list, "cpu;mem;");
    assert_ok(strata_list_series(db, "{host!~\"a\"}", &list, &err));
    assert_list(list, "cpu{dc=\"x\",host=\"b\"};mem{host=\"b\"};");
    assert_ok(strata_list_labels(db, "cpu", &list, &err));
    assert_list(list, "dc;host;");
    assert_ok(strata_list_label_values(db, "host", NULL, &list, &err));
    assert_list(list, "a;b;");
    assert_ok(strata_list_label_values(db, "dc", "mem", &list, &err));
    assert_list(list, "");
    assert_fails(strata_list_series(db, "cpu{", &list, &err), STRATA_INVALID, "cpu{");
}

static strata_cursor *read_through(strata_query query)
{
    strata_cursor *cursor;
    const strata_rows *rows;
    assert_ok(strata_cursor_open(db, &query, &cursor, &err));
    while (strata_cursor_next(cursor, &rows, &err) == STRATA_OK)
        continue;
    return cursor;
}

static void explain_tells_which_level_served_which_stretch(void **state)
{
    (void)state;
    db = open_at(NULL, STRATA_OPEN_MANUAL, HOURLY DAILY);
    now_ms = START + 2 * DAY + 150 * MINUTE;
    fill("cpu", START, 10 * MINUTE, 2 * 144 + 15);
    maintain(db, 0);
    strata_query query = query_of("cpu", "1d", "avg");
    query.flags = STRATA_QUERY_EXPLAIN;
    strata_cursor *cursor = read_through(query);
    const char *text = strata_cursor_explain(cursor);
    assert_has(text, "daily      1d   2024-01-01T00:00:00Z to 2024-01-03T00:00:00Z");
    assert_has(text, "hourly     1h   2024-01-03T00:00:00Z to 2024-01-03T02:00:00Z");
    assert_has(text, "raw             2024-01-03T02:00:00Z");
    assert_has(text, "1 series matched; read ");
    strata_cursor_close(cursor);
}

static void a_selector_that_matches_nothing_hints_at_near_names(void **state)
{
    (void)state;
    db = open_at(NULL, STRATA_OPEN_MANUAL, NULL);
    fill("memory", START, 1, 1);
    strata_cursor *cursor = read_through(query_of("memroy", NULL, NULL));
    assert_has(strata_cursor_warning(cursor, 0), "memory");
    assert_null(strata_cursor_warning(cursor, 1));
    strata_cursor_close(cursor);
}

/* Quarter-hourly points give the same counts from the head, from tiers, and once raw is gone. */
static void assert_counts(const char *zone, const char *from, const char *to, const char *step,
                          const char *wanted)
{
    char schema[512];
    snprintf(schema, sizeof schema,
             "raw { retention = '10d' } settings { timezone = '%s' }" HOURLY DAILY MONTHLY, zone);
    close_db();
    now_ms = at(to);
    db = open_at(NULL, STRATA_OPEN_MANUAL, schema);
    fill("m", at(from), 15 * MINUTE, (int)((at(to) - at(from)) / (15 * MINUTE)));
    for (int round = 0; round < 3; round++) {
        assert_string_equal(answer(db, query_of("m", step, "count")), wanted);
        maintain(db, STRATA_PURGE);
        now_ms += 100 * DAY;
    }
    assert_int_equal(fact(info(db, NULL), "points"), 0);
}

static void february_has_a_leap_day_only_in_leap_years(void **state)
{
    (void)state;
    assert_counts("UTC", "2024-02-01", "2024-03-02", "1mo",
                  "m 2024-02-01T00:00:00Z 2784\nm 2024-03-01T00:00:00Z 96\n");
    assert_counts("UTC", "2100-02-01", "2100-03-02", "1mo",
                  "m 2100-02-01T00:00:00Z 2688\nm 2100-03-01T00:00:00Z 96\n");
}

static void days_have_23_and_25_hours_when_clocks_change(void **state)
{
    (void)state;
    assert_counts("Europe/Berlin", "2024-03-30T23:00:00Z", "2024-04-01T22:00:00Z", "1d",
                  "m 2024-03-30T23:00:00Z 92\nm 2024-03-31T22:00:00Z 96\n");
    assert_counts("Europe/Berlin", "2024-10-26T22:00:00Z", "2024-10-28T23:00:00Z", "1d",
                  "m 2024-10-26T22:00:00Z 100\nm 2024-10-27T23:00:00Z 96\n");
}

static void days_of_half_hour_zones_do_not_follow_the_hours(void **state)
{
    (void)state;
    assert_counts("Asia/Kolkata", "2024-01-01", "2024-01-02", "1d",
                  "m 2023-12-31T18:30:00Z 74\nm 2024-01-01T18:30:00Z 22\n");
    assert_counts("Australia/Lord_Howe", "2024-04-06T13:00:00Z", "2024-04-07T14:30:00Z", "1d",
                  "m 2024-04-06T13:00:00Z 98\nm 2024-04-07T13:30:00Z 4\n");
}

static void years_end_at_local_midnight_and_weeks_run_across_them(void **state)
{
    (void)state;
    assert_counts("America/New_York", "2024-12-31", "2025-01-02", "1y",
                  "m 2024-01-01T05:00:00Z 116\nm 2025-01-01T05:00:00Z 76\n");
    assert_counts("UTC", "2024-12-29", "2025-01-07", "1w",
                  "m 2024-12-23T00:00:00Z 96\nm 2024-12-30T00:00:00Z 672\n"
                  "m 2025-01-06T00:00:00Z 96\n");
    assert_counts("UTC", "1969-12-31", "1970-01-02", "1y",
                  "m 1969-01-01T00:00:00Z 96\nm 1970-01-01T00:00:00Z 96\n");
}

static void a_wide_group_has_every_member_and_every_warning(void **state)
{
    (void)state;
    char name[32];
    reopen(STRATA_OPEN_MANUAL,
           DAILY "policy 'p' { match = '{i=\"600\"}', retention = { raw = '1h' } }");
    for (int i = 1; i <= 600; i++) {
        (void)snprintf(name, sizeof name, "m{i=\"%d\"}", i);
        assert_ok(strata_write(db, name, START + i * SECOND, i, &err));
    }
    now_ms = START + 2 * DAY;
    maintain(db, STRATA_PURGE);
    strata_query query = query_of("m", "1h", "count,sum,min,last");
    strata_cursor *cursor;
    const strata_rows *rows;
    query.by = "";
    assert_string_equal(answer(db, query), "{} 2024-01-01T00:00:00Z 600 180300 1 600\n");
    assert_ok(strata_cursor_open(db, &query, &cursor, &err));
    assert_ok(strata_cursor_next(cursor, &rows, &err));
    assert_int_equal(rows->widths_ms[0], DAY);
    assert_has(strata_cursor_warning(cursor, 0), "only in the tier daily");
    strata_cursor_close(cursor);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(a_cursor_is_a_snapshot),
        TEST(the_latest_point_is_the_newest_by_time_even_after_raw_expires),
        TEST(a_series_name_is_never_taken_for_a_pattern),
        TEST(lists_are_sorted_and_distinct),
        TEST(explain_tells_which_level_served_which_stretch),
        TEST(a_selector_that_matches_nothing_hints_at_near_names),
        TEST(february_has_a_leap_day_only_in_leap_years),
        TEST(days_have_23_and_25_hours_when_clocks_change),
        TEST(days_of_half_hour_zones_do_not_follow_the_hours),
        TEST(years_end_at_local_midnight_and_weeks_run_across_them),
        TEST(a_wide_group_has_every_member_and_every_warning),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
