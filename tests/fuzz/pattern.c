/* Lua patterns, against LuaJIT's own matcher. The input is a function, a starting place, and lines
 * with a pattern and a replacement; the rest is the subject. */
#include <lualib.h>

#include "script/sandbox.h"
#include "support/fuzz.h"

/* Gives all the results as one string. */
static const char DRIVER[] =
    "local which, start, pattern, replacement, subject = ...\n"
    "local out = {}\n"
    "local function note(...)\n"
    "  for i = 1, select('#', ...) do out[#out + 1] = tostring((select(i, ...))) end\n"
    "  return ...\n"
    "end\n"
    "if which == 0 then note(subject:find(pattern, start))\n"
    "elseif which == 1 then note(subject:match(pattern, start))\n"
    "elseif which == 2 then note(subject:gsub(pattern, replacement))\n"
    "elseif which == 3 then note(subject:gsub(pattern, note, start))\n"
    "elseif which == 4 then note(subject:gsub(pattern, { a = replacement, b = false }))\n"
    "elseif which == 5 then note(subject:find(pattern, start, true))\n"
    "else for a, b in subject:gmatch(pattern) do note(a, b) end end\n"
    "return table.concat(out, '|')\n";

struct trial {
    int which, start;
    char *pattern, *replacement;
    struct reader subject;
    struct buffer result;
};

static void push_call(lua_State *L, const struct trial *trial)
{
    lua_getfield(L, LUA_REGISTRYINDEX, "driver");
    if (lua_isnil(L, -1)) {
        CHECK(luaL_loadstring(L, DRIVER) == 0);
        lua_pushvalue(L, -1);
        lua_setfield(L, LUA_REGISTRYINDEX, "driver");
    }
    lua_pushinteger(L, trial->which);
    lua_pushinteger(L, trial->start);
    lua_pushstring(L, trial->pattern);
    lua_pushstring(L, trial->replacement);
    lua_pushlstring(L, (const char *)trial->subject.at, reader_left(&trial->subject));
}

static strata_status run_ours(lua_State *L, void *context, strata_error *err)
{
    (void)err;
    struct trial *trial = context;
    push_call(L, trial);
    lua_call(L, 5, 1);
    buffer_append(&trial->result, lua_tostring(L, -1), lua_objlen(L, -1));
    return STRATA_OK;
}

static void compare(const struct trial *trial)
{
    static lua_State *L;
    if (L == NULL) {
        CHECK((L = luaL_newstate()) != NULL);
        luaL_openlibs(L);
    }
    push_call(L, trial);
    struct buffer expected = {0};
    if (lua_pcall(L, 5, 1, 0) == 0) {
        buffer_append(&expected, lua_tostring(L, -1), lua_objlen(L, -1));
        CHECK(fuzz_same_bytes(&expected, &trial->result));
    }
    buffer_free(&expected);
    lua_settop(L, 0);
}

bool fuzz_target(struct reader in)
{
    static struct sandbox *sandbox;
    if (sandbox == NULL)
        MUST(sandbox_new(&sandbox, &fuzz_err));
    struct trial trial = {.which = (int)fuzz_choice(&in, 7)};
    trial.start = reader_byte(&in) - '0';
    trial.pattern = fuzz_text(&in, '\n');
    trial.replacement = fuzz_text(&in, '\n');
    trial.subject = in;
    /* LuaJIT's matcher cannot be stopped, so it gets only what ours has finished. */
    struct sandbox_limits limits = {.time_ms = 100, .memory_bytes = 32 << 20};
    bool accepted = ACCEPTS(sandbox_run(sandbox, limits, "pattern", run_ours, &trial, &fuzz_err));
    if (accepted)
        compare(&trial);
    buffer_free(&trial.result);
    free(trial.pattern);
    free(trial.replacement);
    return accepted;
}
