/* The binding as a C host sees it: borrowed stores, scripts, failing allocations and the log. */
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>
#include <lauxlib.h>
#include <lualib.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/report.h"
#include "binding/facts.h"
#include "binding/host.h"
#include "binding/log_queue.h"
#include "strata_lua.h"

static int open_store(void **state)
{
    strata_db *db;
    strata_status status = strata_open(NULL, NULL, &db, NULL);
    *state = db;
    return status != STRATA_OK;
}

static int close_store(void **state)
{
    return strata_close(*state, NULL) != STRATA_OK;
}

/* With the base library alone, as in a sandbox. */
static lua_State *lend(lua_State *L, strata_db *db)
{
    assert_non_null(L);
    lua_pushcfunction(L, luaopen_base);
    lua_call(L, 0, 0);
    strata_lua_push(L, db);
    lua_setglobal(L, "db");
    return L;
}

static void run(lua_State *L, const char *source)
{
    if (luaL_dostring(L, source))
        fail_msg("%s", lua_tostring(L, -1));
}

static int latest(strata_db *db, const char *series)
{
    int64_t time_ms;
    double value = 0;
    assert_int_equal(strata_latest(db, series, &time_ms, &value, NULL), STRATA_OK);
    return (int)value;
}

static void a_borrowed_store_outlives_close_in_lua(void **state)
{
    lua_State *L = lend(luaL_newstate(), *state);
    run(L, "assert(db:write('cpu', 1)) assert(db:close()) assert(not pcall(db.now, db))");
    assert_int_equal(latest(*state, "cpu"), 1);

    lend(L, *state);
    run(L, "earlier = db");
    lend(L, *state);
    run(L, "assert(db == earlier) assert(db:write('next', 2)) assert(#db:logs() == 0)");
    lua_close(L);
    assert_int_equal(latest(*state, "next"), 2);
}

static void a_revoked_store_can_be_closed_before_lua(void **state)
{
    lua_State *L = lend(luaL_newstate(), *state);
    run(L, "series = db:resolve('cpu') series:write(1) cursor = db:cursor('cpu')");
    strata_lua_revoke(L, *state);
    strata_lua_revoke(L, *state);
    assert_int_equal(close_store(state), 0);
    assert_int_equal(open_store(state), 0);

    run(L, "assert(not pcall(db.now, db)) assert(not pcall(series.write, series, 1))"
           "assert(not pcall(cursor:blocks()))");
    assert_int_equal(lua_gettop(L), 0);
    lua_close(L);
}

static void large_integers_need_no_ffi_module(void **state)
{
    strata_point point = {.time_ms = 0, .value.integer = INT64_MIN + 1, .type = STRATA_INTEGER};
    assert_int_equal(strata_series_resolve(*state, "big", &point.series, NULL), STRATA_OK);
    assert_int_equal(strata_write_batch(*state, &point, 1, NULL, NULL), STRATA_OK);

    lua_State *L = lend(luaL_newstate(), *state);
    run(L, "assert(db:write('next', db:latest('big')[1].value + 1)) assert(not ffi)"
           "assert(tostring(db:latest('next')[1].value) == '-9223372036854775806LL')");
    lua_close(L);
}

/* *context counts down to the allocation that fails. */
static void *failing_allocate(void *context, void *block, size_t old_size, size_t size)
{
    long *left = context;
    if (size == 0) {
        free(block);
        return NULL;
    }
    return size > old_size && (*left)-- == 0 ? NULL : realloc(block, size);
}

/* LeakSanitizer judges whether anything was stranded. */
static void any_lua_allocation_may_fail(void **state)
{
    static const char source[] =
        "local series = assert(db:resolve('cpu', { host = 'a' }))"
        "assert(select(4, db:write_batch { { series, 1, 0 }, { 'cpu', 2, '+1y' } })[1])"
        "assert(db:query { tostring(series), agg = { 'min', 'max' }, explain = true }[1])"
        "for block in db:cursor('cpu'):blocks() do assert(block.rows[1]) end "
        "assert(db:latest('cpu')[1] and db:series()[1] and db:info())"
        "assert(db:label_values('host')[1])";
    long failures = 0;
    for (int result = 1; result != 0; failures += result != 0) {
        long left = -1;
        lua_State *L = lend(lua_newstate(failing_allocate, &left), *state);
        assert_int_equal(luaL_loadstring(L, source), 0);
        left = failures;
        result = lua_pcall(L, 0, 0, 0);
        left = -1;
        /* Later releases of LuaJIT call a stack that cannot grow an overflow. */
        if (result != 0 && strstr(lua_tostring(L, -1), "stack overflow") == NULL)
            assert_string_equal(lua_tostring(L, -1), "not enough memory");
        lua_close(L);
    }
    assert_true(failures > 50);
}

static void facts_nest_without_losing_any(void **state)
{
    strata_report *report = report_new();
    report_line(report, "a line");
    report_integer(report, 1, "before");
    report_boolean(report, true, "before.child");
    report_number(report, 0.5, "after.child");
    report_text(report, "x", "after");
    report_text(report, "first", "list.1.name");

    lua_State *L = lend(luaL_newstate(), *state);
    facts_push(L, report);
    lua_setglobal(L, "t");
    strata_report_free(report);
    run(L, "assert(t.before.value == 1 and t.before.child == true and t.after.child == 0.5)"
           "assert(t.after.value == 'x' and t.list[1].name == 'first')"
           "assert(t.text == 'a line\\n' and tostring(t) == 'a line')");
    lua_close(L);
}

static strata_status run_script(strata_db *db, const void *source, size_t size, strata_error *err)
{
    char path[] = "/tmp/strata-script-XXXXXX";
    char first[] = "cpu", second[] = "42";
    char *argv[] = {first, second};
    int file = mkstemp(path);
    assert_int_equal(write(file, source, size), size);
    close(file);
    strata_status status = script_host_run(db, path, 2, argv, err);
    unlink(path);
    return status;
}

#define RUN_SCRIPT(db, source, err) run_script(db, source, sizeof(source) - 1, err)

static void a_script_has_the_store_and_its_arguments(void **state)
{
    assert_int_equal(RUN_SCRIPT(*state,
                                "\xEF\xBB\xBF#!/usr/bin/env strata\r\n"
                                "assert(require('strata') == strata and require('ffi'))\r\n"
                                "assert(#arg == 2 and arg[0]:find('script') and ... == arg[1])\r\n"
                                "assert(db:write(arg[1], tonumber(arg[2]))) db:close()",
                                NULL),
                     STRATA_OK);
    assert_int_equal(latest(*state, "cpu"), 42);
}

static void a_script_may_be_saved_as_utf16(void **state)
{
    static const uint_least16_t source[] = u"\uFEFFdb:write('caf\u00e9', 7)\r\n";
    assert_int_equal(run_script(*state, source, sizeof source - sizeof *source, NULL), STRATA_OK);
    assert_int_equal(latest(*state, "caf\xC3\xA9"), 7);
}

static void a_failed_script_is_reported_with_its_line(void **state)
{
    strata_error err;
    assert_int_equal(RUN_SCRIPT(*state, "\nerror('broken')", &err), STRATA_INVALID);
    assert_non_null(strstr(err.message, ":2: broken\nstack traceback:"));
    assert_int_equal(RUN_SCRIPT(*state, "\n\nx = = 1", &err), STRATA_INVALID);
    assert_non_null(strstr(err.message, ":3: unexpected symbol"));
    assert_int_equal(RUN_SCRIPT(*state, "error({})", &err), STRATA_INVALID);
    assert_non_null(strstr(err.message, "the script raised a table value"));
    assert_int_equal(script_host_run(*state, "absent.lua", 0, NULL, &err), STRATA_NOT_FOUND);
    assert_non_null(strstr(err.message, "absent.lua"));
}

enum {
    LOGGERS = 3,
    MESSAGES = 2000
};

static void *log_many(void *queue)
{
    for (int i = 0; i < MESSAGES; i++)
        log_queue_put(queue, STRATA_LOG_INFO, "message");
    return NULL;
}

static long drain(struct log_queue *queue)
{
    long count = 0;
    for (struct log_entry entry; log_queue_take(queue, &entry);)
        count += entry.level == STRATA_LOG_INFO ? 1 : strtol(strrchr(entry.message, ' '), NULL, 10);
    return count;
}

static void every_log_message_is_delivered_or_counted(void **state)
{
    (void)state;
    struct log_queue *queue = log_queue_new();
    log_many(queue);
    assert_int_equal(drain(queue), MESSAGES);

    pthread_t threads[LOGGERS];
    long count = 0;
    for (int i = 0; i < LOGGERS; i++)
        assert_int_equal(pthread_create(&threads[i], NULL, log_many, queue), 0);
    for (int i = 0; i < LOGGERS; i++) {
        count += drain(queue);
        pthread_join(threads[i], NULL);
    }
    assert_int_equal(count + drain(queue), LOGGERS * MESSAGES);
    log_queue_free(queue);
}

#define STORE_TEST(name) cmocka_unit_test_setup_teardown(name, open_store, close_store)

int main(void)
{
    const struct CMUnitTest tests[] = {
        STORE_TEST(a_borrowed_store_outlives_close_in_lua),
        STORE_TEST(a_revoked_store_can_be_closed_before_lua),
        STORE_TEST(large_integers_need_no_ffi_module),
        STORE_TEST(any_lua_allocation_may_fail),
        STORE_TEST(facts_nest_without_losing_any),
        STORE_TEST(a_script_has_the_store_and_its_arguments),
        STORE_TEST(a_script_may_be_saved_as_utf16),
        STORE_TEST(a_failed_script_is_reported_with_its_line),
        cmocka_unit_test(every_log_message_is_delivered_or_counted),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
