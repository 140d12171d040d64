#include "script/loader.h"

#include <string.h>

#include "base/text.h"
#include "script/keys.h"
#include "script/tokens.h"

enum {
    MAX_INCLUDE_DEPTH = 32
};

/* Keys in the registry. */
#define FINISH_KEY "strata.finish"
#define SETTLE_KEY "strata.settle"

const struct sandbox_limits loader_limits = {.time_ms = 2000, .memory_bytes = (size_t)32 << 20};
const struct sandbox_limits loader_limits_again = {.time_ms = 60000,
                                                   .memory_bytes = (size_t)128 << 20};

static struct loader *loader_of(lua_State *L)
{
    return lua_touserdata(L, lua_upvalueindex(1));
}

const char *loader_field(lua_State *L, int table, const char *key)
{
    lua_getfield(L, table, key);
    const char *text = lua_type(L, -1) == LUA_TSTRING ? lua_tostring(L, -1) : NULL;
    lua_pop(L, 1);
    return text;
}

int loader_raise(lua_State *L, const struct loader *loader, int record, const char *key,
                 const char *inner, const char *message)
{
    const char *name = loader_field(L, record, "file");
    const char *word = loader_field(L, record, "word");
    const char *label = loader_field(L, record, "label");
    lua_getfield(L, record, "line");
    int line = (int)lua_tointeger(L, -1);
    const struct file *file = name != NULL ? files_named(&loader->files, name) : NULL;
    if (file != NULL && word != NULL)
        line = keys_line(file->code, line, word, key, inner);
    lua_pushfstring(L, "%s:%d: %s: %s", name, line, label, message);
    return sandbox_raise(L);
}

/* Leaves what the file returns on the stack, and says how many values that is. */
static int run_file(lua_State *L, struct loader *loader, struct file *file)
{
    lua_getfield(L, LUA_REGISTRYINDEX, LOADER_GLOBALS);
    int globals = lua_gettop(L);
    if (loader->load_file != NULL)
        loader->load_file(L, file, globals);
    else
        sandbox_load_script(L, file->source.name, file->code, file->code_size, globals);
    strata_status status = keys_check_unique(file->source.name, file->code, &loader->cause);
    if (status != STRATA_OK) {
        loader->out_of_memory |= status == STRATA_NO_MEMORY;
        lua_pushstring(L, loader->cause.message);
        return sandbox_raise(L);
    }
    file->includer = loader->running;
    loader->running = file;
    bool finished = sandbox_call(L, 0);
    loader->running = file->includer;
    return finished ? lua_gettop(L) - globals : lua_error(L);
}

/* ---- What the DSL may call; lua/strata/dsl/init.lua describes each ------------------------- */

static strata_status check_nesting(struct loader *loader, const struct file *file)
{
    int depth = 0;
    for (const struct file *at = loader->running; at != NULL; at = at->includer, depth++) {
        if (at == file ||
            (at->inode != 0 && at->inode == file->inode && at->device == file->device))
            return error_set(&loader->cause, STRATA_SCHEMA,
                             "the includes form a cycle, since %s is still being read: remove one",
                             at->source.name);
    }
    if (depth > MAX_INCLUDE_DEPTH)
        return error_set(&loader->cause, STRATA_SCHEMA, "includes may nest at most %d deep",
                         MAX_INCLUDE_DEPTH);
    return STRATA_OK;
}

static int host_include(lua_State *L)
{
    struct loader *loader = loader_of(L);
    struct file *file = NULL;
    strata_status status =
        files_open(&loader->files, loader->running, luaL_checkstring(L, 2), &file, &loader->cause);
    if (status == STRATA_OK)
        status = check_nesting(loader, file);
    if (status == STRATA_OK)
        return run_file(L, loader, file);
    loader->out_of_memory |= status == STRATA_NO_MEMORY;
    return loader_raise(L, loader, 1, NULL, NULL, loader->cause.message);
}

static int host_fail(lua_State *L)
{
    return loader_raise(L, loader_of(L), 1, lua_tostring(L, 3), lua_tostring(L, 4),
                        luaL_checkstring(L, 2));
}

static int host_where(lua_State *L)
{
    const struct loader *loader = loader_of(L);
    const char *name =
        (loader->running != NULL ? loader->running : loader->files.first)->source.name;
    int line = 1;
    sandbox_where(L, &name, &line);
    lua_pushstring(L, name);
    lua_pushinteger(L, line);
    return 2;
}

static int host_distance(lua_State *L)
{
    size_t distance = text_distance(luaL_checkstring(L, 1), luaL_checkstring(L, 2));
    if (distance == SIZE_MAX)
        return 0;
    lua_pushinteger(L, (lua_Integer)distance);
    return 1;
}

static int host_is_text(lua_State *L)
{
    size_t size;
    const char *text = luaL_checklstring(L, 1, &size);
    lua_pushboolean(L, text_is_utf8(text, size));
    return 1;
}

static int host_mentions(lua_State *L)
{
    const char *name = luaL_checkstring(L, 1);
    bool found = false;
    for (struct file *file = loader_of(L)->files.first; file != NULL; file = file->next) {
        sandbox_check(L);
        for (struct token at = token_first(file->code); !found && at.kind != TOKEN_END;
             at = token_next(at))
            found = token_is(at, name) && !token_is(token_next(at), "=");
    }
    lua_pushboolean(L, found);
    return 1;
}

static int host_call(lua_State *L)
{
    return host_call_function(L, loader_of(L)->host);
}

/* What the host's functions answered when the stored files first ran; nil if these are new. */
static void push_answers(lua_State *L, const struct files *files)
{
    if (files->stored == NULL) {
        lua_pushnil(L);
        return;
    }
    const struct schema_source *last = &files->stored[files->stored_count - 1];
    bool asked = files->stored_count > 1 && strcmp(last->name, LOADER_ANSWERS) == 0;
    lua_pushlstring(L, last->text, asked ? last->size : 0);
}

void loader_start(lua_State *L, struct loader *loader)
{
    static const luaL_Reg host[] = {{"include", host_include},
                                    {"fail", host_fail},
                                    {"where", host_where},
                                    {"distance", host_distance},
                                    {"is_text", host_is_text},
                                    {"mentions", host_mentions},
                                    {NULL, NULL}};
    sandbox_load_module(L, "strata.dsl");
    lua_newtable(L);
    lua_pushlightuserdata(L, loader);
    luaL_setfuncs(L, host, 1);
    sandbox_push_library(L);

    sandbox_load_module(L, "strata.dsl.host");
    lua_pushlightuserdata(L, loader);
    lua_pushcclosure(L, host_call, 1);
    push_answers(L, &loader->files);
    lua_call(L, 2, 2);
    lua_setfield(L, LUA_REGISTRYINDEX, SETTLE_KEY);
    lua_setfield(L, -2, "host");

    sandbox_load_module(L, "strata.dsl.statements");
    lua_call(L, 0, 1);
    sandbox_load_module(L, "strata.dsl.shapes");
    lua_call(L, 4, 2);
    lua_setfield(L, LUA_REGISTRYINDEX, LOADER_GLOBALS);
    lua_setfield(L, LUA_REGISTRYINDEX, FINISH_KEY);
}

void loader_run(lua_State *L, struct loader *loader)
{
    int top = lua_gettop(L);
    run_file(L, loader, loader->files.first);
    lua_settop(L, top);
    lua_getfield(L, LUA_REGISTRYINDEX, FINISH_KEY);
    lua_call(L, 0, 1);
    lua_getfield(L, LUA_REGISTRYINDEX, SETTLE_KEY);
    lua_call(L, 0, 1);
}

strata_status loader_reopen(struct loader *loader, const struct schema *schema, strata_error *err)
{
    *loader =
        (struct loader){.host = schema->host,
                        .files = {.stored = schema->sources, .stored_count = schema->source_count}};
    loader->files.kept = &loader->files.scratch;
    struct file *file;
    return files_add(&loader->files, schema->sources[0], &file, err);
}
