/* Streams, and aggregates written in Lua. */
#include "rig.h"

#define STREAM                                                                              \
    "stream 'by_dc' { from = 'req{env=\"prod\"}', by = { 'dc', 'service' }, step = '1m',\n" \
    "  aggregates = { 'count', 'avg', 'max' }, retention = '30d' }\n"
#define SHORT_RAW "raw { retention = '1h' }\n"
#define A "req{dc=\"x\",env=\"prod\",host=\"a\",service=\"api\"}"
#define B "req{dc=\"x\",env=\"prod\",host=\"b\",service=\"api\"}"
#define C "req{dc=\"y\",env=\"prod\",host=\"c\",service=\"api\"}"

static strata_query grouped(const char *selector, const char *step, const char *aggregates,
                            const char *by)
{
    strata_query query = query_of(selector, step, aggregates);
    query.by = by;
    return query;
}

static bool is_streamed(strata_query query)
{
    strata_cursor *cursor;
    const strata_rows *rows;
    query.flags = STRATA_QUERY_EXPLAIN;
    assert_ok(strata_cursor_open(db, &query, &cursor, &err));
    while (strata_cursor_next(cursor, &rows, &err) == STRATA_OK) {
    }
    bool streamed = strstr(strata_cursor_explain(cursor), "stream by_dc") != NULL;
    strata_cursor_close(cursor);
    return streamed;
}

static int first_flags(strata_query query)
{
    strata_cursor *cursor;
    const strata_rows *rows;
    assert_ok(strata_cursor_open(db, &query, &cursor, &err));
    assert_ok(strata_cursor_next(cursor, &rows, &err));
    int flags = rows->flags[0];
    strata_cursor_close(cursor);
    return flags;
}

static void write_three(const char *schema)
{
    reopen(STRATA_OPEN_MANUAL, schema);
    assert_ok(strata_write(db, A, START + SECOND, 2, &err));
    assert_ok(strata_write(db, B, START + 2 * SECOND, 4, &err));
    assert_ok(strata_write(db, C, START + MINUTE, 9, &err));
    now_ms = START + 10 * MINUTE;
    maintain(db, 0);
}

static void serves_the_queries_that_it_can_and_no_others(void **state)
{
    (void)state;
    write_three(STREAM);
    strata_query query = grouped("req{env=\"prod\"}", "1h", "count,avg", "service");
    assert_true(is_streamed(query));
    assert_string_equal(answer(db, query), "{service=\"api\"} 2024-01-01T00:00:00Z 3 5\n");
    assert_true(is_streamed(grouped("req{env=\"prod\",dc=~\"x|z\"}", "1m", "max", "dc")));
    assert_false(is_streamed(grouped("req", "1h", "count", "dc")));
    assert_false(is_streamed(grouped("req{env=\"prod\",host=\"a\"}", "1h", "count", "dc")));
    assert_false(is_streamed(grouped("req{env=\"prod\"}", "90s", "count", "dc")));
    assert_false(is_streamed(grouped("req{env=\"prod\"}", "1h", "min", "dc")));
    assert_false(is_streamed(grouped("req{env=\"prod\"}", "1h", "count", "host")));

    strata_cursor *cursor;
    query = grouped("by_dc", NULL, "min", NULL);
    assert_fails(strata_cursor_open(db, &query, &cursor, &err), STRATA_INVALID,
                 "it does not keep all of those aggregates");
}

static void counts_every_event_of_one_millisecond(void **state)
{
    (void)state;
    reopen(STRATA_OPEN_MANUAL, STREAM);
    for (int i = 0; i < 1000; i++)
        assert_ok(strata_observe(db, A, START, i, &err));
    for (int round = 0; round < 2; round++) {
        assert_string_equal(
            answer(db, query_of("by_dc", NULL, NULL)),
            "by_dc{dc=\"x\",service=\"api\"} 2024-01-01T00:00:00Z 1000 499.5 999\n");
        now_ms += HOUR;
        maintain(db, 0);
    }
}

static void outlives_its_series_until_a_delete_covers_the_group(void **state)
{
    (void)state;
    write_three(SHORT_RAW STREAM);
    now_ms = START + 2 * DAY;
    maintain(db, STRATA_PURGE);
    assert_int_equal(fact(info(db, NULL), "series"), 0);
    assert_int_equal(fact(info(db, NULL), "levels.by_dc.buckets"), 2);
    strata_query query = grouped("req{env=\"prod\"}", "1d", "count", "");
    assert_string_equal(answer(db, query), "{} 2024-01-01T00:00:00Z 3\n");

    assert_ok(strata_delete(db, "req{dc=\"y\"}", STRATA_TIME_MIN, STRATA_TIME_MAX, 0, NULL, &err));
    assert_string_equal(answer(db, query), "{} 2024-01-01T00:00:00Z 2\n");
    now_ms = START + 40 * DAY;
    maintain(db, STRATA_PURGE);
    assert_int_equal(fact(info(db, NULL), "levels.by_dc.buckets"), 0);
}

static void a_frozen_bucket_stays_and_the_series_tiers_come_first(void **state)
{
    (void)state;
    write_three(SHORT_RAW "tier 'minute' { resolution = '1m' }" STREAM);
    now_ms = START + 2 * DAY;
    maintain(db, STRATA_PURGE);
    strata_query named = query_of("by_dc{dc=\"x\"}", NULL, "count");
    assert_int_equal(first_flags(named), 0);
    assert_ok(strata_write(db, A, START + 30 * SECOND, 6, &err));
    for (int round = 0; round < 2; round++) {
        assert_has(answer(db, named), "00:00:00Z 2\n");
        assert_int_equal(first_flags(named), STRATA_ROW_APPROXIMATE);
        strata_query unasked = grouped("req{env=\"prod\",dc=\"x\"}", "1m", "count", "dc");
        assert_string_equal(answer(db, unasked), "{dc=\"x\"} 2024-01-01T00:00:00Z 3\n");
        assert_int_equal(first_flags(unasked), 0);
        assert_int_equal(first_flags(query_of("by_dc{dc=\"y\"}", NULL, "count")), 0);
        maintain(db, STRATA_PURGE);
    }
}

static void a_new_stream_is_filled_from_a_tier_before_that_expires(void **state)
{
    (void)state;
    write_three(SHORT_RAW "tier 'minute' { resolution = '1m' }");
    now_ms = START + 2 * DAY;
    maintain(db, STRATA_PURGE);
    apply(db, SHORT_RAW "tier 'minute' { resolution = '1m', retention = '1h' }" STREAM, 0);
    maintain(db, STRATA_PURGE | STRATA_ONLY_EXPIRE);
    maintain(db, STRATA_PURGE);
    assert_int_equal(fact(info(db, NULL), "series"), 0);
    assert_string_equal(answer(db, grouped("by_dc", "1h", "count,max", "")),
                        "{} 2024-01-01T00:00:00Z 3 9\n");
}

#define POWER(expression)                                                                   \
    "aggregate 'power' { init = function() return 0 end,\n"                                 \
    "  step = function(total, v) return total + " expression " end,\n"                      \
    "  merge = function(a, b) return a + b end, finish = function(total) return total end " \
    "}\n" SHORT_RAW "tier 'hourly' { resolution = '1h', aggregates = { 'count', 'power' } }\n"

static void changed_code_never_reads_the_states_of_the_old(void **state)
{
    (void)state;
    write_three(POWER("v * v"));
    now_ms = START + 2 * DAY;
    assert_ok(strata_write(db, A, now_ms - 30 * MINUTE, 3, &err));
    maintain(db, STRATA_PURGE);
    strata_query query = grouped("req", "1d", "power", "");
    assert_string_equal(answer(db, query),
                        "{} 2024-01-01T00:00:00Z 101\n{} 2024-01-02T00:00:00Z 9\n");

    apply(db, POWER("v * v * v"), 0);
    now_ms += DAY;
    maintain(db, STRATA_PURGE);
    assert_has(answer(db, query), "{} 2024-01-02T00:00:00Z 27\n");
    assert_null(strstr(answer(db, query), "101"));
}

static void raw_stays_while_an_aggregate_fails(void **state)
{
    (void)state;
    reopen(STRATA_OPEN_MANUAL, POWER("(v == 4 and error('no fours') or v)"));
    assert_ok(strata_write(db, A, START, 2, &err));
    assert_ok(strata_write(db, B, START, 4, &err));
    now_ms = START + 2 * DAY;
    strata_maintenance purge = STRATA_MAINTENANCE_INIT;
    purge.flags = STRATA_PURGE;
    assert_fails(strata_maintain(db, &purge, NULL, &err), STRATA_SCHEMA, "schema:2: no fours");
    assert_int_equal(fact(info(db, A), "levels.raw.points"), 0);
    assert_int_equal(fact(info(db, B), "levels.raw.points"), 1);
    assert_int_equal(total_count(db, "req"), 2);

    apply(db, POWER("v"), 0);
    maintain(db, STRATA_PURGE);
    assert_has(answer(db, query_of(B, "1d", "power")), "00:00:00Z 4\n");
}

static void assert_as_from_raw(strata_query query)
{
    char *streamed = strdup(answer(db, query));
    assert_true(is_streamed(query));
    query.source = "raw";
    assert_string_equal(streamed, answer(db, query));
    free(streamed);
}

static void unsealed_points_join_the_stored_buckets(void **state)
{
    (void)state;
    strata_query query = grouped("req{env=\"prod\"}", "1h", "count,avg,max", "dc");
    write_three(STREAM);
    maintain(db, 0);
    assert_ok(strata_write(db, A, START + 5 * MINUTE, 100, &err));
    assert_ok(strata_write(db, A, START + 4 * MINUTE, 1, &err));
    assert_ok(strata_write(db, A, START + 5 * MINUTE, 5, &err));
    assert_as_from_raw(query);
    assert_has(answer(db, query), " 4 3 5\n");
    assert_ok(strata_write(db, C, START + MINUTE, 7, &err)); /* over a sealed point */
    assert_ok(strata_write(db, B, START + 3 * SECOND, 8, &err));
    assert_as_from_raw(query);
}

/* Two points with a gap between them, rolled up into a stream. */
static void stream_pair(strata_type type, strata_value first, strata_value second)
{
    strata_series *series;
    reopen(STRATA_OPEN_MANUAL, "stream 'by_dc' { from = 'm', by = { 'dc' },"
                               " step = '1m', aggregates = { 'last', 'sum' } }");
    now_ms = START + HOUR;
    assert_ok(strata_series_resolve(db, "m", &series, &err));
    strata_point points[] = {{series, START, first, type},
                             {series, START + 5 * MINUTE, second, type}};
    assert_ok(strata_write_batch(db, points, 2, NULL, &err));
    strata_series_release(db, series);
    maintain(db, 0);
}

static int64_t last_integer(strata_query query)
{
    strata_cursor *cursor;
    const strata_rows *rows;
    assert_ok(strata_cursor_open(db, &query, &cursor, &err));
    assert_ok(strata_cursor_next(cursor, &rows, &err));
    assert_int_equal(rows->columns->types[rows->count - 1], STRATA_INTEGER);
    int64_t last = rows->columns->values[rows->count - 1].integer;
    strata_cursor_close(cursor);
    return last;
}

static void text_is_taken_from_the_series(void **state)
{
    (void)state;
    stream_pair(STRATA_TEXT, (strata_value){.text = "on"}, (strata_value){.text = "off"});
    assert_as_from_raw(grouped("m", "1m", "last", "dc"));
}

static void integers_and_their_sums_stay_exact_beyond_floats(void **state)
{
    (void)state;
    int64_t half = INT64_C(1) << 52;
    stream_pair(STRATA_INTEGER, (strata_value){.integer = half + 1},
                (strata_value){.integer = half + 2});
    assert_int_equal(last_integer(grouped("m", "1h", "sum", "dc")), 2 * half + 3);
    stream_pair(STRATA_INTEGER, (strata_value){.integer = 1},
                (strata_value){.integer = 2 * half + 1});
    assert_int_equal(last_integer(grouped("m", "1m", "last", "dc")), 2 * half + 1);
}

static void groups_are_told_apart_however_their_labels_are_spelt(void **state)
{
    (void)state;
    const char *const series[] = {"m{a=\"\\\\\",dc=\"x\"}",
                                  "m{a=\"\\\",dc=\\\"y\",dc=\"x\",dcs=\"z\"}",
                                  "m{d=\"}\",dc=\"x\"}", "{\"m {n\",\"a=b\"=\"c\",dc=\"x\"}", "m"};
    strata_query query = grouped("*", "1h", "count", "dc");
    reopen(STRATA_OPEN_MANUAL, NULL);
    for (size_t i = 0; i < sizeof series / sizeof *series; i++)
        assert_ok(strata_write(db, series[i], START, 1, &err));
    assert_string_equal(answer(db, query),
                        "{dc=\"x\"} 2024-01-01T00:00:00Z 4\n{} 2024-01-01T00:00:00Z 1\n");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(serves_the_queries_that_it_can_and_no_others),
        TEST(unsealed_points_join_the_stored_buckets),
        TEST(groups_are_told_apart_however_their_labels_are_spelt),
        TEST(text_is_taken_from_the_series),
        TEST(integers_and_their_sums_stay_exact_beyond_floats),
        TEST(counts_every_event_of_one_millisecond),
        TEST(outlives_its_series_until_a_delete_covers_the_group),
        TEST(a_frozen_bucket_stays_and_the_series_tiers_come_first),
        TEST(a_new_stream_is_filled_from_a_tier_before_that_expires),
        TEST(changed_code_never_reads_the_states_of_the_old),
        TEST(raw_stays_while_an_aggregate_fails),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
