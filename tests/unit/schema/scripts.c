/* Streams, and the statements that hold functions. */
#include <stdio.h>

#include "base/report.h"
#include "support.h"

#define SUM_PARTS "init = function() return 0 end, merge = function(a, b) return a + b end"
#define SUM_WITH(step) "aggregate 'x' { " SUM_PARTS ", step = function(s, v) " step " end }\n"
#define SUM SUM_WITH("return s + v")

static strata_error err;

static uint64_t hash_of(const char *text)
{
    struct schema *schema = loaded(text);
    uint64_t hash = schema->aggregates[0].code_hash;
    schema_release(schema);
    assert_int_not_equal(hash, 0);
    return hash;
}

#define assert_same_code(a, b) assert_int_equal(hash_of(a), hash_of(b))
#define assert_other_code(a, b) assert_int_not_equal(hash_of(a), hash_of(b))

/* The aggregate of 1, 2, 3 merged with that of 4, 5, at ten times as many milliseconds. */
static strata_status compute(const struct schema *schema, double *out, bool *known)
{
    static const int64_t times_ms[] = {10, 20, 30, 40, 50};
    static const double values[] = {1, 2, 3, 4, 5};
    const struct schema_aggregate *it = &schema->aggregates[0];
    struct buffer a = {0}, b = {0}, both = {0};
    strata_status status = it->summarise(it, times_ms, values, 3, &a, &err);
    if (status == STRATA_OK)
        status = it->summarise(it, times_ms + 3, values + 3, 2, &b, &err);
    if (status == STRATA_OK)
        status = it->merge(it, reader_of(a.data, a.size), reader_of(b.data, b.size), &both, &err);
    if (status == STRATA_OK)
        status = it->finish(it, reader_of(both.data, both.size), out, known, &err);
    buffer_free(&a);
    buffer_free(&b);
    buffer_free(&both);
    return status;
}

static void assert_computes(const char *text, double expected)
{
    struct schema *schema = loaded(text);
    double result = 0;
    bool known = false;
    if (compute(schema, &result, &known) != STRATA_OK)
        fail_msg("%s", err.message);
    assert_true(known);
    assert_true(result == expected);
    schema_release(schema);
}

static void assert_breaks(const char *text, strata_status status, const char *words)
{
    struct schema *schema = loaded(text);
    double result;
    bool known;
    assert_int_equal(compute(schema, &result, &known), status);
    assert_contains(err.message, words);
    schema_release(schema);
}

static void a_stream_takes_the_series_it_matches(void **state)
{
    (void)state;
    struct schema *schema = loaded("stream 'z' { from = 'req{env=\"prod\"}', step = '1m' }\n"
                                   "stream 'a' { from = 'req*', by = { 'svc', 'dc' }, step = '1h',"
                                   " aggregates = { 'p99', 'x' }, retention = '30d' }\n" SUM);
    const struct schema_stream *first = &schema->streams[0];
    assert_string_equal(first->by[0], "dc");
    assert_string_equal(first->aggregates, "p99,x");
    assert_duration(first->retention, "30d");
    const struct treatment *treatment;
    strata_label prod = {"env", "prod"};
    const struct name names[] = {{"cpu", NULL, 0}, {"req", NULL, 0}, {"req", &prod, 1}};
    const uint64_t streams[] = {0, 1, 3};
    for (size_t i = 0; i < 3; i++) {
        assert_int_equal(schema_treatment(schema, &names[i], &treatment, NULL), STRATA_OK);
        assert_int_equal(treatment->streams, streams[i]);
    }
    schema_release(schema);
}

static void mistakes_are_named(void **state)
{
    (void)state;
    assert_refused("stream 'raw' { from = 'a', step = '1m' }", "that name is taken");
    assert_refused("stream 's' { from = 'a{', step = '1m' }", "s.lua:1: stream \"s\": from: ");
    assert_refused("stream 's' { from = 'a', step = '1m', by = 'a,b' }", "not one label's name");
    assert_refused("stream 's' { from = 'a', step = '1h',\nretention = '1m' }",
                   "s.lua:2: stream \"s\": retention: \"1m\" is shorter than the step");
    assert_refused(SUM "tier 't' { resolution = '1h', aggregates = 'y' }", "schema also has x");
    assert_refused("aggregate 'p99' { " SUM_PARTS ", step = math.max }", "that name is taken");
    assert_refused("aggregate 'x' { " SUM_PARTS ", step = 1 }", "step: expected a function");
    assert_refused("on_series {}", "write on_series(function(name, labels) ... end)");
    assert_refused("job 'j' { run = function() end }", "job \"j\": say when it runs");
    assert_refused("job 'j' { run = error, every = '1m', schedule = '@daily' }", "keep one");
    assert_refused("alert 'a' { query = 'x' }", "alert \"a\": it has no condition");
    assert_refused("alert 'a' { query = 'x', above = 1, below = 0 }", "below: above is set too");
    assert_refused("alert 'a' { query = { 'x', agg = 'mean' }, above = 1 }", "mean \"avg\"?");
    assert_refused("alert 'a' { query = 'x', above = 1, hold = '1m', ['for'] = '1m' }", "keep one");
    assert_refused("raw { retention = host.keep() }", "s.lua:1: host.keep: this program has");
}

static void a_tier_names_a_scripted_aggregate_wherever_it_stands(void **state)
{
    (void)state;
    struct schema *schema = loaded("tier 't' { resolution = '1h', aggregates = { 'x' } }\n" SUM
                                   "aggregate 'a' { " SUM_PARTS ", step = math.max }");
    assert_int_equal(schema->tiers[0].fields, FIELD_SCRIPTED(1));
    schema_release(schema);
}

static void states_survive_their_bytes(void **state)
{
    (void)state;
    assert_computes(SUM, 15);
    assert_computes(
        "local EMPTY = { n = 0, times = {}, deep = { [0.5] = 'a\\0b', [true] = -0.25 } }\n"
        "aggregate 'x' { init = function() return EMPTY end,\n"
        "step = function(s, v, t) s.n = s.n + v; s.times[#s.times + 1] = t end,\n"
        "merge = function(a, b) a.n = a.n + b.n; a.times[9] = b.times[2] end,\n"
        "finish = function(s) return s.n + s.times[3] + s.times[9] + #s.deep[0.5]"
        " + s.deep[true] end }",
        15 + 30 + 50 + 3 - 0.25);
    assert_computes("window = 2\n" SUM_WITH("return s + v * window"), 30);
}

static void damaged_states_are_refused(void **state)
{
    (void)state;
    static const uint8_t table[] = {5, 2, 2, 4, 1, 'a', 6, 1, 3, 0, 0, 0, 0, 0, 0, 0, 0, 6, 0};
    struct schema *schema =
        loaded("aggregate 'x' { " SUM_PARTS ", step = error, finish = function(s) return #s end }");
    const struct schema_aggregate *it = &schema->aggregates[0];
    for (size_t size = 0; size <= sizeof table; size++) {
        double result;
        bool known;
        assert_int_equal(it->finish(it, reader_of(table, size), &result, &known, &err),
                         size == sizeof table - 1 ? STRATA_OK : STRATA_CORRUPT);
    }
    schema_release(schema);
}

static void a_failing_aggregate_names_its_line(void **state)
{
    (void)state;
    assert_breaks("\n" SUM_WITH("error('no')"), STRATA_SCHEMA, "aggregate \"x\": s.lua:2: no");
    assert_breaks(SUM_WITH("s = s + v"), STRATA_SCHEMA, "s.lua:1: step must return the new state");
    assert_breaks(SUM_WITH("return error"), STRATA_SCHEMA, "may hold only numbers");
    assert_breaks(SUM_WITH("local t = {} t.t = t return t"), STRATA_SCHEMA, "holds itself");
    assert_breaks(SUM_WITH("return ('x'):rep(70000)"), STRATA_SCHEMA, "larger than 64 KiB");
    assert_breaks(SUM_WITH("include 'other.lua'"), STRATA_SCHEMA, "only while the schema loads");
    assert_breaks(SUM_WITH("local t = 'x' while true do t = t .. t end"), STRATA_LIMIT,
                  "s.lua:1: stopped at the memory limit");
}

/* Were each call to run, this would take hours. */
static void an_aggregate_at_a_limit_is_not_waited_for_again(void **state)
{
    (void)state;
    struct schema *schema = loaded(SUM_WITH("while true do end"));
    for (int i = 0; i < 10000; i++) {
        double result;
        bool known;
        assert_int_equal(compute(schema, &result, &known), STRATA_LIMIT);
        assert_contains(err.message, "s.lua:1: stopped at the time limit");
    }
    schema_release(schema);
}

static void the_hash_ignores_place_comments_and_other_code(void **state)
{
    (void)state;
    assert_same_code(SUM, "-- note\nraw {}\naggregate 'y' {\nstep = function\n(s,v) -- add\n"
                          "return s+v\nend,\n" SUM_PARTS "}");
    assert_same_code(SUM, "function other() return 1 end " SUM);
    assert_same_code(SUM, "local function add(s, v) return s + v end\n"
                          "aggregate 'x' { " SUM_PARTS ", step = add }");
#define SHADOWS \
    SUM_WITH("local d = v s = s + d for i, n in ipairs { k = 1 } do s = n + i end return s.k")
    assert_same_code(SHADOWS, "s, v, d, i, n, k = 1, 2, 3, 4, 5, 6 " SHADOWS);
    /* Stores hold this number: it must not change with the code here, nor with LuaJIT. */
    assert_int_equal(
        hash_of("local k = { 1.5, f = math.floor } " SUM_WITH("return k.f(math.abs(v))")),
        0x14af78376bdc3298);
}

static void the_hash_follows_all_that_the_code_reaches(void **state)
{
    (void)state;
    assert_other_code(SUM, SUM_WITH("return s - v"));
#define USES_K SUM_WITH("return s + k(v)")
    assert_other_code("local k = 1 " USES_K, "local k = 2 " USES_K);
    assert_other_code("k = { a = { 1 } } " USES_K, "k = { a = { 2 } } " USES_K);
    assert_other_code("local k = math.floor " USES_K, "local k = math.ceil " USES_K);
    assert_other_code("local k = host.a " USES_K, "local k = host.b " USES_K);
#define TWO "local a, b = function() return 1 end, function() return 2 end "
    assert_other_code(TWO "local k = a " USES_K, TWO "local k = b " USES_K);
#define HELPER "function k(v) return v > 0 and k(v - 1) or 'a' .. scale end " USES_K
    assert_other_code(HELPER "scale = 1", HELPER "scale = 2");
#define LATE SUM_WITH("local g = g if v then local h = 1 else return h end do local j end return j")
    assert_other_code(LATE "g = 1", LATE "g = 2");
    assert_other_code(LATE "h = 1", LATE "h = 2");
    assert_other_code(LATE "j = 1", LATE "j = 2");
#define OWN SUM_WITH("return math.own(v)")
    assert_other_code(OWN "function math.own() return 1 end", OWN "function math.own() end");
}

static void changed_code_is_a_changed_schema(void **state)
{
    (void)state;
    struct schema *before = loaded(SUM "alert 'a' { query = 'x', above = 1 }");
    struct schema *after = loaded(SUM_WITH("return s") "alert 'a' { query = 'x', above = 2 }");
    strata_report *report = report_new();
    assert_int_equal(schema_diff(before, after, report), 2);
    assert_contains(strata_report_text(report), "aggregate \"x\": code ");
    assert_contains(strata_report_text(report), "alert \"a\": condition above 1 -> above 2");
    assert_true(schema_may_keep_more(before, after));
    strata_report_free(report);
    schema_release(before);
    schema_release(after);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_stream_takes_the_series_it_matches),
        cmocka_unit_test(mistakes_are_named),
        cmocka_unit_test(a_tier_names_a_scripted_aggregate_wherever_it_stands),
        cmocka_unit_test(states_survive_their_bytes),
        cmocka_unit_test(damaged_states_are_refused),
        cmocka_unit_test(a_failing_aggregate_names_its_line),
        cmocka_unit_test(an_aggregate_at_a_limit_is_not_waited_for_again),
        cmocka_unit_test(the_hash_ignores_place_comments_and_other_code),
        cmocka_unit_test(the_hash_follows_all_that_the_code_reaches),
        cmocka_unit_test(changed_code_is_a_changed_schema),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
