/* What PromQL refuses, and its limits. */
#include "unit/engine/rig.h"

static strata_promql promql_of(const char *expression)
{
    strata_promql promql = STRATA_PROMQL_INIT;
    promql.expression = expression;
    return promql;
}

static strata_promql range_of(const char *expression, int64_t step_ms)
{
    strata_promql promql = promql_of(expression);
    promql.from_ms = START - DAY;
    promql.to_ms = START;
    promql.step_ms = step_ms;
    return promql;
}

static strata_status attempt(strata_promql promql)
{
    strata_cursor *cursor;
    strata_status status = strata_cursor_open_promql(db, &promql, &cursor, &err);
    assert_true((status == STRATA_OK) == (cursor != NULL));
    strata_cursor_close(cursor);
    return status;
}

static void a_parse_error_points_at_its_column(void **state)
{
    (void)state;
    static const char *const cases[][2] = {
        {"", "column 1: expected an expression but found the end"},
        {"sum(m", "column 6: expected an operator, ',' or ')' but found the end"},
        {"m{a=\"é\"} m", "column 10: expected an operator or the end but found 'm'"},
        {"1 +\n  # why\n  *", "line 3, column 3: expected an expression"},
        {"rate(m)", "column 6: rate needs a range vector here, such as m[5m], not an instant"},
        {"rtae(m[5m])", "column 1: unknown function rtae: did you mean rate?"},
        {"round()", "round takes at least 1 argument, not 0"},
        {"topk(m)", "topk takes 2 arguments, not 1"},
        {"cpu.load",
         "column 4: expected an operator or the end but found '.': such a name goes in"},
        {"m[1.5h]", "column 3: '1.5h' is neither a number nor a duration"},
        {"m[1s1m]", "column 3: '1s1m' is neither"},
        {"m[0]", "column 3: duration must be greater than 0"},
        {"m[1m/0]", "column 5: division by zero"},
        {"m[300y]", "at most 292 years"},
        {"m @ 1e20", "column 3: the time after @ is out of bounds"},
        {"(m)[5m]", "column 4: only a selector can have a range"},
        {"m offset 1m[5m]", "a range goes before offset"},
        {"m offset 1 offset 2", "column 12: offset is given twice"},
        {"sum(m) @ 1", "@ must follow a selector or a subquery"},
        {"1[5m:]", "a subquery needs an instant vector, not a scalar"},
        {"1 > 2", "column 3: a comparison of scalars needs bool"},
        {"m + bool 1", "only a comparison can have bool"},
        {"m or 1", "or needs an instant vector on both sides"},
        {"m + m[5m]", "column 5: + needs a scalar or an instant vector, not a range vector"},
        {"m and on (a) group_left m", "take no group_left"},
        {"m * on (a) group_left (a) m", "the label \"a\" is both in on and in the group"},
        {"{a=~\".*\"}", "a selector needs a metric name"},
        {"m{__name__=\"n\"}", "column 3: the metric name is given twice"},
        {"1 + m{a=~\"(\"}", "column 5: in the regular expression"},
        {"m{a=\"\\d\"}", "column 6: unknown escape"},
        {"m{a=\"b}", "column 5: this quote is never closed"},
        {"m\xff", "column 2: this byte is not UTF-8"},
    };
    reopen(STRATA_OPEN_MANUAL, NULL);
    for (size_t i = 0; i < sizeof cases / sizeof *cases; i++)
        assert_fails(attempt(promql_of(cases[i][0])), STRATA_INVALID, cases[i][1]);
}

static void what_is_not_supported_is_named(void **state)
{
    (void)state;
    static const char *const cases[][2] = {
        {"histogram_count(m)", "histogram_count works on native histograms"},
        {"m </ 2", "</ works on native histograms"},
        {"1 + limitk by (a) (1, m)", "column 5: limitk is experimental"},
        {"mad_over_time(m[5m])", "mad_over_time is experimental"},
        {"rate(m[5m] anchored)", "anchored is experimental"},
        {"m + on (a) fill (0) m", "fill is experimental"},
    };
    reopen(STRATA_OPEN_MANUAL, NULL);
    for (size_t i = 0; i < sizeof cases / sizeof *cases; i++)
        assert_fails(attempt(promql_of(cases[i][0])), STRATA_UNSUPPORTED, cases[i][1]);
}

static void every_prefix_of_an_expression_is_answered_or_refused(void **state)
{
    (void)state;
    static const char whole[] =
        "topk by (\"é\") (0x2, -rate(m{a!~'\\x41',}[max_of(1m,2)^1:1e+1] @ end() offset -(1s))) "
        "> bool on () group_left (b) label_join(vector(.5), `a`, \"\") # c";
    reopen(STRATA_OPEN_MANUAL, NULL);
    fill("m", START - HOUR, MINUTE, 60);
    for (size_t length = 0; length < sizeof whole; length++) {
        char *text = strndup(whole, length);
        strata_status status = attempt(promql_of(text));
        free(text);
        assert_true(status == STRATA_OK || (status == STRATA_INVALID && length + 1 < sizeof whole));
    }
}

static strata_status attempt_nested(const char *before, const char *core, const char *after,
                                    int times)
{
    static char text[200000];
    char *at = text;
    for (int i = 0; i < times; i++)
        at = stpcpy(at, before);
    at = stpcpy(at, core);
    for (int i = 0; i < times; i++)
        at = stpcpy(at, after);
    return attempt(promql_of(text));
}

static void depth_and_steps_are_limited(void **state)
{
    (void)state;
    reopen(STRATA_OPEN_MANUAL, NULL);
    fill("m", START - HOUR, MINUTE, 60);
    assert_ok(attempt_nested("abs(", "m", ")", 250));
    assert_ok(attempt_nested("", "m", " or m", 250));
    assert_fails(attempt_nested("(", "m", ")", 20000), STRATA_LIMIT, "nested more than 256 deep");
    assert_fails(attempt_nested("-", "m", "", 20000), STRATA_LIMIT, "nested more than 256 deep");
    assert_fails(attempt_nested("", "m", "+m", 20000), STRATA_LIMIT, "nested more than 256 deep");
    assert_fails(attempt_nested("", "m[", "(", 20000), STRATA_LIMIT, "nested more than 256 deep");
    assert_fails(attempt_nested("label_join(", "m", ",'a','-','a','a')", 20), STRATA_LIMIT,
                 "more than 16384 bytes");
    assert_fails(attempt(range_of("1", 1)), STRATA_LIMIT, "86400001 steps");
    assert_fails(attempt(promql_of("m[1y:1s]")), STRATA_LIMIT, "use a larger step");
    assert_fails(attempt(range_of("m[5m]", HOUR)), STRATA_INVALID,
                 "a range query needs a scalar or");
    assert_fails(attempt(range_of("m", -1)), STRATA_INVALID, "negative");
    assert_fails(attempt(promql_of(NULL)), STRATA_INVALID, "needs an expression");
}

static void only_samples_held_at_once_count(void **state)
{
    (void)state;
    reopen(STRATA_OPEN_MANUAL, NULL);
    for (int i = 0; i < 30; i++) {
        char name[32];
        snprintf(name, sizeof name, "m{n=\"%d\"}", i);
        fill(name, START - DAY, MINUTE, 24 * 60);
    }
    strata_promql promql = range_of("sum(rate(m[5m]))", MINUTE);
    promql.max_samples = 10000;
    assert_ok(attempt(promql));
    promql.expression = "rate(m[5m])";
    assert_fails(attempt(promql), STRATA_LIMIT, "more than 10000 samples");
    promql = promql_of("sum(changes(m[1d]))");
    promql.max_samples = 1000;
    assert_fails(attempt(promql), STRATA_LIMIT, "more than 1000 samples");
}

static int stop_at_third(void *calls, const char *phase, uint64_t done, uint64_t total)
{
    (void)phase, (void)done, (void)total;
    return ++*(int *)calls == 3;
}

static void a_long_query_can_be_cancelled_or_time_out(void **state)
{
    (void)state;
    int calls = 0;
    reopen(STRATA_OPEN_MANUAL, NULL);
    strata_promql promql = range_of("stddev_over_time(vector(time())[10d:1s])", SECOND);
    promql.progress = stop_at_third;
    promql.context = &calls;
    assert_fails(attempt(promql), STRATA_CANCELLED, "cancelled");
    assert_int_equal(calls, 3);
    promql.progress = NULL;
    promql.timeout_ms = 20;
    assert_fails(attempt(promql), STRATA_TIMEOUT, "timed out after 20 ms");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(a_parse_error_points_at_its_column),
        TEST(what_is_not_supported_is_named),
        TEST(every_prefix_of_an_expression_is_answered_or_refused),
        TEST(depth_and_steps_are_limited),
        TEST(only_samples_held_at_once_count),
        TEST(a_long_query_can_be_cancelled_or_time_out),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
