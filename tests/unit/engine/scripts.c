/* What a C host sees of a schema's scripts. */
#include <poll.h>

#include "rig.h"

static atomic_int calls, told[3];

static strata_status count(void *context, strata_call *call)
{
    (void)context;
    call->result = (strata_scalar){STRATA_INTEGER, {.integer = ++calls}};
    return STRATA_OK;
}

static strata_status retention(void *context, strata_call *call)
{
    (void)context;
    call->result = (strata_scalar){STRATA_TEXT, {.text = "2d"}};
    return STRATA_OK;
}

static strata_status echo(void *context, strata_call *call)
{
    (void)context;
    if (call->count == 0) {
        (void)snprintf(call->text, sizeof call->text, "nothing to echo");
        return STRATA_INVALID;
    }
    call->result = call->arguments[0];
    return STRATA_OK;
}

static void on_alert(void *context, const strata_alert *alert)
{
    (void)context;
    told[alert->state]++;
}

static strata_options hosted(uint64_t flags, const char *schema)
{
    static const strata_function functions[] = {
        {"count", count}, {"retention", retention}, {"echo", echo}};
    strata_options options = options_of(flags, schema);
    options.functions = functions;
    options.function_count = 3;
    options.alert = on_alert;
    calls = told[0] = told[1] = told[2] = 0;
    return options;
}

static void open_hosted(uint64_t flags, const char *schema)
{
    close_db();
    strata_options options = hosted(flags, schema);
    assert_ok(strata_open("store", &options, &db, &err));
}

static void what_the_host_answered_at_the_load_is_remembered(void **state)
{
    (void)state;
    open_hosted(STRATA_OPEN_MANUAL,
                "raw { retention = host.retention() }\n"
                "for _, v in ipairs { 0.1, -1/0, true, false, 'a\\n\"\\255' } do\n"
                "  assert(host.echo(v) == v) end\n"
                "assert(host.echo(nil) == nil and host.count() == 1 and not pcall(host.echo))\n"
                "on_series(function(name) return name .. host.count() end)");
    assert_int_equal(calls, 1);
    fill("a", START, 1, 1);
    assert_int_equal(raw_count(db, "a2"), 1);

    reopen(STRATA_OPEN_MANUAL, NULL);
    assert_has(strata_report_text(info(db, "a2")), "keeps raw 2d");
    fill("b", START, 1, 1);
    assert_int_equal(raw_count(db, "b"), 1);
    assert_true(was_logged("schema:5: host.count: this program has registered no function"));
}

static void a_watched_schema_may_ask_the_host(void **state)
{
    (void)state;
    put_file("s.lua", "raw { retention = host.retention() }");
    strata_options options = hosted(STRATA_OPEN_WATCH, NULL);
    options.schema_path = "s.lua";
    assert_ok(strata_open("store", &options, &db, &err));
    fill("a", START, 1, 1);
    put_file("s.lua", "raw { retention = '1' .. host.retention() }");
    assert_soon(strstr(strata_report_text(info(db, "a")), "keeps raw 12d") != NULL);
}

static void bad_functions_and_calls_are_named(void **state)
{
    (void)state;
    strata_options options = hosted(0, "raw { retention = host.echo() }");
    assert_fails(strata_open(NULL, &options, &db, &err), STRATA_SCHEMA,
                 "schema:1: host.echo: nothing to echo");
    options.schema_text = "host.echo(1, {})";
    assert_fails(strata_open(NULL, &options, &db, &err), STRATA_SCHEMA, "argument 2 must be");
    options.functions = (const strata_function[]){{"a", echo}, {"a", echo}, {"b", NULL}};
    assert_fails(strata_open(NULL, &options, &db, &err), STRATA_INVALID,
                 "two functions are called");
    reopen(0, NULL);
    assert_fails(strata_due_run(db, NULL, &err), STRATA_INVALID, "open it as manual");
}

static void a_dropped_point_is_no_refusal_and_reads_skip_the_hook(void **state)
{
    (void)state;
    open_hosted(STRATA_OPEN_MANUAL,
                "on_series(function(name) host.count() return name ~= 'b' and 'app_' .. name end)");
    strata_point points[2] = {{NULL, START, {1}, STRATA_FLOAT}, {NULL, START, {2}, STRATA_FLOAT}};
    uint8_t outcomes[2];
    assert_ok(strata_series_resolve(db, "b", &points[0].series, &err));
    assert_ok(strata_series_resolve(db, "a", &points[1].series, &err));
    assert_ok(strata_write_batch(db, points, 2, outcomes, &err));
    assert_int_equal(outcomes[0], STRATA_DROPPED);
    assert_int_equal(outcomes[1], STRATA_STORED);
    double value;
    assert_ok(strata_latest(db, "app_a", NULL, &value, &err));
    assert_true(value == 2);
    assert_int_equal(calls, 2);
}

/* 4,000 names of 16,000 bytes are twice what is remembered. */
static void the_memory_of_dropped_spellings_is_bounded(void **state)
{
    (void)state;
    enum {
        NAMES = 4000
    };
    static char name[16100];
    open_hosted(STRATA_OPEN_MANUAL, "on_series(function() host.count() return false end)");
    for (int i = 0; i < 2 * NAMES; i++) {
        (void)snprintf(name, sizeof name, "a{n=\"%016000d\"}", i % NAMES);
        assert_ok(strata_write(db, name, START, 1, &err));
    }
    assert_in_range(calls, NAMES + NAMES / 4, 2 * NAMES - 1);
    assert_int_equal(fact(info(db, NULL), "series"), 0);
}

static void a_looping_job_holds_up_nothing(void **state)
{
    (void)state;
    static const char schema[] =
        "on_series(function(name) return 'app_' .. name end)\n"
        "job 'loop' { every = '1m', time_limit = '1h',\n"
        "  run = function() host.count() while true do end end }\n"
        "job 'good' { every = '1m', run = function(db) assert(db:write('ran', 1)) end }\n"
        "alert 'any' { query = 'app_a', above = 0 }\n";
    open_hosted(0, schema);
    now_ms += MINUTE;
    assert_soon(calls == 1 && raw_count(db, "app_ran") == 1);
    fill("a", now_ms, 1, 1);
    char changed[sizeof schema + sizeof HOURLY];
    (void)snprintf(changed, sizeof changed, "%s%s", HOURLY, schema);
    apply(db, changed, 0);
    now_ms += MINUTE;
    assert_soon(raw_count(db, "app_ran") == 2 && told[STRATA_ALERT_FIRING] == 1);
    assert_int_equal(calls, 1);
    reopen(STRATA_OPEN_MANUAL, NULL); /* the close stops it, and that is no failure */
    assert_int_equal(fact(info(db, NULL), "jobs.job.loop.failures"), 0);
}

static void a_removed_alert_is_resolved(void **state)
{
    (void)state;
    open_hosted(STRATA_OPEN_MANUAL, "alert 'gone' { query = 'a', absent = true }");
    assert_ok(strata_due_run(db, NULL, &err));
    assert_int_equal(told[STRATA_ALERT_FIRING], 1);
    reopen(STRATA_OPEN_MANUAL, HOURLY);
    for (int resolved = 1; resolved >= 0; resolved--) {
        open_hosted(STRATA_OPEN_MANUAL | STRATA_OPEN_JOBS, NULL);
        assert_ok(strata_due_run(db, NULL, &err));
        assert_int_equal(told[STRATA_ALERT_RESOLVED], resolved);
    }
}

static void the_descriptor_is_readable_while_maintenance_is_due(void **state)
{
    (void)state;
    reopen(STRATA_OPEN_MANUAL, HOURLY);
    struct pollfd due = {.events = POLLIN};
    int64_t due_ms;
    assert_ok(strata_due_descriptor(db, &due.fd, &err));
    assert_ok(strata_due_time(db, &due_ms, &err));
    assert_int_equal(due_ms, START + 5 * MINUTE);
    assert_int_equal(poll(&due, 1, 0), 0);
    fill("a", START, MINUTE, 60);
    now_ms += 2 * HOUR;
    assert_soon(poll(&due, 1, 0) == 1);
    assert_int_equal(fact(info(db, NULL), "jobs.rollup.runs"), 0);
    assert_ok(strata_due_run(db, NULL, &err));
    assert_int_equal(fact(info(db, NULL), "levels.hourly.buckets"), 1);
    assert_int_equal(poll(&due, 1, 0), 0);
    apply(db, HOURLY DAILY, 0);
    assert_soon(poll(&due, 1, 0) == 1);
}

static void a_first_schema_is_no_change(void **state)
{
    (void)state;
    reopen(STRATA_OPEN_MANUAL, NULL);
    const strata_report *report = apply(db, HOURLY, STRATA_DRY_RUN);
    assert_int_equal(fact(report, "changes"), 0);
    assert_has(strata_report_text(report), "tier \"hourly\": resolution 1h");
    assert_null(strstr(strata_report_text(report), "removed"));
    fill("a", START, 1, 1);
    assert_has(strata_report_text(apply(db, HOURLY, 0)), "removed tier \"daily\"");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(what_the_host_answered_at_the_load_is_remembered),
        TEST(a_watched_schema_may_ask_the_host),
        TEST(bad_functions_and_calls_are_named),
        TEST(a_dropped_point_is_no_refusal_and_reads_skip_the_hook),
        TEST(the_memory_of_dropped_spellings_is_bounded),
        TEST(a_looping_job_holds_up_nothing),
        TEST(a_removed_alert_is_resolved),
        TEST(the_descriptor_is_readable_while_maintenance_is_due),
        TEST(a_first_schema_is_no_change),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
