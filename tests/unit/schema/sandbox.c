#include "support.h"

#include <lualib.h>

#include "script/sandbox.h"

static const struct sandbox_limits brief = {.time_ms = 30, .memory_bytes = 16 << 20};
static const struct sandbox_limits small = {.time_ms = 60000, .memory_bytes = 1 << 20};

struct script {
    const char *text;
    struct buffer result; /* what it returns, if that is text */
};

static strata_status run_script(lua_State *L, void *context, strata_error *err)
{
    (void)err;
    struct script *script = context;
    sandbox_push_library(L);
    sandbox_load_script(L, "s.lua", script->text, strlen(script->text), 1);
    lua_call(L, 0, 1);
    if (lua_isstring(L, -1))
        buffer_printf(&script->result, "%s", lua_tostring(L, -1));
    return STRATA_OK;
}

static void assert_gives(struct sandbox *sandbox, const char *text, const char *expected)
{
    struct script script = {text, {0}};
    strata_error err;
    if (sandbox_run(sandbox, small, "s.lua", run_script, &script, &err) != STRATA_OK)
        fail_msg("%s", err.message);
    assert_string_equal(buffer_text(&script.result), expected);
    buffer_free(&script.result);
}

/* The same state must go on working afterwards. */
static void assert_stopped(struct sandbox *sandbox, struct sandbox_limits limits, const char *text,
                           const char *part)
{
    struct script script = {text, {0}};
    strata_error err;
    if (sandbox_run(sandbox, limits, "s.lua", run_script, &script, &err) == STRATA_OK)
        fail_msg("not stopped: %s", text);
    assert_contains(err.message, part);
    assert_gives(sandbox, "return ('ab'):rep(2)", "abab");
}

static int open_sandbox(void **state)
{
    return sandbox_new((struct sandbox **)state, NULL) != STRATA_OK;
}

static int close_sandbox(void **state)
{
    sandbox_free(*state);
    return 0;
}

static void only_listed_globals_exist(void **state)
{
    static const char *const names[] = {"os",      "io",      "debug",    "jit",        "ffi",
                                        "require", "dofile",  "load",     "loadstring", "loadfile",
                                        "getfenv", "setfenv", "newproxy", "coroutine",  "print"};
    for (size_t i = 0; i < ARRAY_LENGTH(names); i++) {
        struct buffer text = {0};
        buffer_printf(&text, "local x = 1LL, %s", names[i]);
        assert_refused(buffer_text(&text), "not available in a schema");
        buffer_free(&text);
    }
    assert_gives(*state, "return tostring(_G or ('').dump or math.random)", "nil");
    assert_gives(*state, "return getmetatable('')", "string");
    assert_refused("\033LJ\002", "as compiled Lua does");
    assert_refused("#\n\033LJ\002", "s.lua");
}

static void endless_work_is_stopped(void **state)
{
    static const char *const scripts[] = {
        "while true do end",
        "local function f() return f() end f()",
        "while true do pcall(function() while true do end end) end",
        "local function f() while true do pcall(f) end end f()",
        "local function f() while true do end end while true do xpcall(f, f) end",
        "xpcall(error, function() while true do end end)",
        "string.find(('a'):rep(200), ('a*'):rep(30) .. 'b')",
        "local s = ('a'):rep(200); s:match(('.-'):rep(30) .. 'b')",
        "for _ in ('a'):rep(200):gmatch(('a?'):rep(90) .. 'b') do end",
        "local s = ('('):rep(1e6); s:gsub('%b()', '')",
        "local s = ('a'):rep(2e6); while true do s:find(s:sub(1e6) .. 'b', 1, true) end",
        "local s = ('a'):rep(1e6); while true do s:upper() end",
        "local s, t = ('a'):rep(1e6), {} for i = 1, 2e4 do t[i] = s end table.sort(t)",
        "table.move({}, 1, 2^31 - 2, 2)",
    };
    for (size_t i = 0; i < ARRAY_LENGTH(scripts); i++)
        assert_stopped(*state, brief, scripts[i], "s.lua:1: stopped at the time limit");
    assert_stopped(*state, small, "table.insert({}, -2^31, 1)", "s.lua:1: bad argument #2");
}

static void endless_growth_is_stopped(void **state)
{
    static const char *const scripts[] = {
        "local t = {} while true do t[#t + 1] = {} end",
        "local s = 'x' while true do s = s .. s end",
        "pcall(string.rep, 'x', 2^30)",
        "local t = {} while true do pcall(function() t[#t + 1] = ('x'):rep(1e4) .. #t end) end",
    };
    for (size_t i = 0; i < ARRAY_LENGTH(scripts); i++)
        assert_stopped(*state, small, scripts[i], "s.lua:1: stopped at the memory limit of 1");
    assert_gives(*state, "for i = 1, 1e3 do local s = ('x'):rep(1e5) .. i end return 1", "1");
    assert_refused("local s = ('x'):rep(1e9)", "s.lua:1: stopped at the memory limit");
}

static void endless_recursion_is_stopped(void **state)
{
    assert_refused("local function f() return 1 + f() end f()", "s.lua:1: stack overflow");
    assert_stopped(*state, small, "local function f() ('a'):gsub('a', f) end f()", "too deeply");
    assert_stopped(*state, small, "local function f() table.sort({ 1, 2 }, f) end f()",
                   "too deeply");
    assert_stopped(*state, small,
                   "tostring(setmetatable({}, { __tostring = function(t) "
                   "return ('%s'):format(t) .. '' end }))",
                   "too deeply");
}

static void no_memory_limit_brings_the_process_down(void **state)
{
    (void)state;
    int outcomes[2] = {0, 0};
    for (size_t limit = 0; limit < 200000; limit += 331) {
        struct sandbox *sandbox;
        struct script script = {"local t = { 1LL } for i = 1, 200 do\n"
                                "  t[i] = { ('x'):rep(i):gsub('x', '%0y'), pcall(error, i) }\n"
                                "end",
                                {0}};
        assert_int_equal(sandbox_new(&sandbox, NULL), STRATA_OK);
        strata_status status = sandbox_run(sandbox, (struct sandbox_limits){60000, limit, NULL},
                                           "s.lua", run_script, &script, NULL);
        assert_true(status == STRATA_OK || status == STRATA_LIMIT);
        outcomes[status == STRATA_OK]++;
        assert_gives(sandbox, "return 1", "1");
        sandbox_free(sandbox);
    }
    assert_true(outcomes[0] > 0 && outcomes[1] > 0);
}

static void wrapped_functions_still_work(void **state)
{
    assert_gives(*state,
                 "local t = { 3, 1 } table.insert(t, 1, 2) table.insert(t, 0) table.sort(t)\n"
                 "for k in next, { b = 1, a = 1, c = 1 } do t[#t + 1] = k end\n"
                 "t[#t + 1] = select(2, xpcall(error, string.upper, 'e', 0))\n"
                 "return table.concat(t)",
                 "0123abcE");
}

static void patterns_agree_with_luajit(void **state)
{
    static const char script[] =
        "local seed, out = 1, {}\n"
        "local function pick(list) seed = seed * 16807 % 2147483647\n"
        "  return list[seed % #list + 1] end\n"
        "local function some(list) local s = ''\n"
        "  for _ = 1, pick { 0, 1, 2, 3, 4, 5, 6 } do s = s .. pick(list) end return s end\n"
        "local function note(ok, ...)\n"
        "  local all = { ... } for i = 1, select('#', ...) do all[i] = tostring(all[i]) end\n"
        "  out[#out + 1] = ok and table.concat(all, ',') or 'error' end\n"
        "local items = { 'a', 'b', '.', '.', '*', '+', '-', '?', '(', ')', '(.)', '(%w*)', '()',\n"
        "  '^', '$', '%a', '%D', '%s', '%p', '%x', '%u', '%.', '[a-c]', '[^a%d]', '[]-]', '[',\n"
        "  '%b()', '%f[%w]', '%1', '%' }\n"
        "for _ = 1, 4000 do\n"
        "  local s, p = some { 'a', 'a', 'b', '1', ' ', '(', ')', '.', 'Z', '-' }, some(items)\n"
        "  note(pcall(string.find, s, p, pick { 1, 1, 2, -2, 0, 9, -9 }, pick { false, false, 1 "
        "}))\n"
        "  note(pcall(string.match, s, p))\n"
        "  note(pcall(string.gsub, s, p, pick { '<%0>', '%1', '%2', '%%', { a = 1 }, string.upper "
        "},\n"
        "    pick { 99, 99, 1, 0 }))\n"
        "  note(pcall(function() local r = ''\n"
        "    for a, b in s:gmatch(p) do r = r .. a .. '|' .. tostring(b) end return r end))\n"
        "end\n"
        "return table.concat(out, ';')";
    lua_State *plain = luaL_newstate();
    luaL_openlibs(plain);
    assert_int_equal(luaL_dostring(plain, script), 0);
    assert_gives(*state, script, lua_tostring(plain, -1));
    lua_close(plain);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(only_listed_globals_exist),
        cmocka_unit_test(endless_work_is_stopped),
        cmocka_unit_test(endless_growth_is_stopped),
        cmocka_unit_test(endless_recursion_is_stopped),
        cmocka_unit_test(no_memory_limit_brings_the_process_down),
        cmocka_unit_test(wrapped_functions_still_work),
        cmocka_unit_test(patterns_agree_with_luajit),
    };
    return cmocka_run_group_tests(tests, open_sandbox, close_sandbox);
}
