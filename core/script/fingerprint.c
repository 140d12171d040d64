/* Lua tells only on which line a function starts, and a line may hold several. So the files run
 * once more, with a line break before each `function`. lua/strata/dsl/fingerprint.lua does the
 * rest. */
#include "script/fingerprint.h"

#include <string.h>

#define XXH_INLINE_ALL
#include <xxhash.h>

#include "script/loader.h"
#include "script/tokens.h"

/* In the registry: for each file by name, where each `function` is in its text, by its new line. */
#define STARTS_KEY "strata.starts"

enum slot {
    SLOT_DESCRIBE = 1,
    SLOT_RECORDS
};

struct fingerprinting {
    struct loader loader;
    struct schema *schema;
};

static void load_spread(lua_State *L, const struct file *file, int globals)
{
    lua_getfield(L, LUA_REGISTRYINDEX, STARTS_KEY);
    lua_newtable(L);
    int starts = lua_gettop(L);
    lua_pushvalue(L, starts);
    lua_setfield(L, starts - 1, file->source.name);

    luaL_Buffer spread;
    luaL_buffinit(L, &spread);
    const char *copied = file->code;
    int added = 0;
    for (struct token at = token_first(file->code); at.kind != TOKEN_END; at = token_next(at)) {
        if (!token_is(at, "function"))
            continue;
        luaL_addlstring(&spread, copied, (size_t)(at.start - copied));
        luaL_addchar(&spread, '\n');
        copied = at.start;
        lua_pushinteger(L, at.start - file->code);
        lua_rawseti(L, starts, at.line + ++added);
    }
    luaL_addstring(&spread, copied);
    luaL_pushresult(&spread);
    sandbox_load_script(L, file->source.name, lua_tostring(L, -1), lua_objlen(L, -1), globals);
    lua_replace(L, starts - 1);
    lua_settop(L, starts - 1);
}

/* The `function` that starts the function at index 1; NULL if that is not in a file. */
static const char *find_start(lua_State *L, const struct files *files)
{
    lua_Debug about;
    lua_pushvalue(L, 1);
    lua_getinfo(L, ">S", &about);
    const struct file *file = about.source[0] == '@' ? files_named(files, about.source + 1) : NULL;
    if (file == NULL)
        return NULL;
    lua_getfield(L, LUA_REGISTRYINDEX, STARTS_KEY);
    lua_getfield(L, -1, file->source.name);
    for (int line = about.linedefined; line > 0; line--) { /* which is that of its parameters */
        lua_rawgeti(L, -1, line);
        if (!lua_isnil(L, -1))
            return file->code + lua_tointeger(L, -1);
        lua_pop(L, 1);
    }
    return NULL;
}

static int tokens_of(lua_State *L)
{
    luaL_checktype(L, 1, LUA_TFUNCTION);
    const char *start = find_start(L, lua_touserdata(L, lua_upvalueindex(1)));
    if (start == NULL)
        return 0;
    struct token at = token_first(start);
    const char *end = token_skip(at).start;
    while (at.start < end && !token_is(at, "("))
        at = token_next(at);
    lua_newtable(L);
    for (int count = 0; at.start < end; at = token_next(at)) {
        lua_pushlstring(L, at.start, (size_t)(at.end - at.start));
        lua_rawseti(L, -2, ++count);
    }
    return 1;
}

static int upvalues_of(lua_State *L)
{
    luaL_checktype(L, 1, LUA_TFUNCTION);
    lua_newtable(L);
    const char *name;
    for (int i = 1; lua_newtable(L), (name = lua_getupvalue(L, 1, i)) != NULL; i++) {
        lua_rawseti(L, -2, 1);
        lua_setfield(L, 2, name);
    }
    lua_settop(L, 2);
    return 1;
}

/* Of the statement with this word and name; with a NULL name, of all with the word, in order. */
static uint64_t hash_of(lua_State *L, const char *word, const char *name)
{
    uint64_t hash = 0;
    lua_settop(L, SLOT_RECORDS);
    lua_getfield(L, SLOT_RECORDS, word);
    int list = lua_gettop(L);
    for (int i = 1; i <= (int)lua_objlen(L, list); i++, lua_settop(L, list)) {
        lua_rawgeti(L, list, i);
        if (name != NULL && strcmp(loader_field(L, list + 1, "name"), name) != 0)
            continue;
        lua_pushvalue(L, SLOT_DESCRIBE);
        lua_getfield(L, list + 1, "values");
        lua_call(L, 1, 1);
        if (lua_isstring(L, -1))
            hash = XXH3_64bits_withSeed(lua_tostring(L, -1), lua_objlen(L, -1), hash);
    }
    return hash;
}

static strata_status hash_all(lua_State *L, void *context, strata_error *err)
{
    (void)err;
    struct fingerprinting *run = context;
    struct schema *schema = run->schema;
    lua_newtable(L);
    lua_setfield(L, LUA_REGISTRYINDEX, STARTS_KEY);
    run->loader.load_file = load_spread;
    loader_start(L, &run->loader);

    sandbox_load_module(L, "strata.dsl.fingerprint");
    lua_pushlightuserdata(L, &run->loader.files);
    lua_pushcclosure(L, tokens_of, 1);
    lua_pushcfunction(L, upvalues_of);
    sandbox_push_library(L);
    lua_getfield(L, LUA_REGISTRYINDEX, LOADER_GLOBALS);
    lua_call(L, 4, 1);
    loader_run(L, &run->loader);

    for (size_t i = 0; i < schema->aggregate_count; i++)
        schema->aggregates[i].code_hash = hash_of(L, "aggregate", schema->aggregates[i].name);
    for (size_t i = 0; i < schema->job_count; i++)
        schema->jobs[i].code_hash = hash_of(L, "job", schema->jobs[i].name);
    for (size_t i = 0; i < schema->alert_count; i++)
        schema->alerts[i].routine.code_hash = hash_of(L, "alert", schema->alerts[i].routine.name);
    schema->series_hook_hash = hash_of(L, "on_series", NULL);
    return STRATA_OK;
}

strata_status fingerprint_schema(struct schema *schema, struct sandbox_limits limits,
                                 strata_error *err)
{
    if (schema->aggregate_count + schema->job_count + schema->alert_count == 0 &&
        schema->series_hook == NULL)
        return STRATA_OK;
    /* Room for the load, and as much again to describe what it made. */
    limits.time_ms *= 2;
    limits.memory_bytes *= 2;
    struct fingerprinting run = {.schema = schema};
    struct sandbox *sandbox = NULL;
    strata_status status = loader_reopen(&run.loader, schema, err);
    if (status == STRATA_OK)
        status = sandbox_new(&sandbox, err);
    if (status == STRATA_OK)
        status = sandbox_run(sandbox, limits, schema->sources[0].name, hash_all, &run, err);
    sandbox_free(sandbox);
    files_free(&run.loader.files);
    return run.loader.out_of_memory ? error_memory(err) : status;
}
