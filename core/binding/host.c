#include "binding/host.h"

#include <errno.h>
#include <lauxlib.h>
#include <lualib.h>
#include <stdio.h>
#include <string.h>

#include "base/encoding.h"
#include "binding/handle.h"
#include "strata_lua.h"

enum {
    MAX_SCRIPT_BYTES = 64 << 20
};

struct script {
    strata_db *db;
    const char *path;
    int argc;
    char **argv;
    struct buffer source;
};

static strata_status read_file(const char *path, struct buffer *bytes, strata_error *err)
{
    FILE *file = strcmp(path, "-") == 0 ? stdin : fopen(path, "rbe");
    if (file == NULL)
        return error_system(err, errno, "cannot open %s", path);
    char block[4096];
    for (size_t size; !bytes->failed && bytes->size <= MAX_SCRIPT_BYTES &&
                      (size = fread(block, 1, sizeof block, file)) > 0;)
        buffer_append(bytes, block, size);
    strata_status status =
        ferror(file) ? error_system(err, errno, "cannot read %s", path) : buffer_status(bytes, err);
    if (status == STRATA_OK && bytes->size > MAX_SCRIPT_BYTES)
        status = error_set(err, STRATA_LIMIT, "%s is larger than %d MiB, the most a script may be",
                           file == stdin ? "the input" : path, MAX_SCRIPT_BYTES >> 20);
    if (file != stdin)
        fclose(file);
    return status;
}

strata_status script_host_read(const char *path, struct buffer *source, strata_error *err)
{
    struct buffer bytes = {0};
    strata_status status = read_file(path, &bytes, err);
    if (status == STRATA_OK) {
        status = encoding_decode(bytes.data, bytes.size, source, err);
        if (status != STRATA_OK)
            error_prefix(err, "%s", path);
    }
    buffer_free(&bytes);
    return status;
}

void script_host_push(lua_State *L, strata_db *db, strata_progress_fn progress, bool attached)
{
    strata_lua_push(L, db);
    struct handle *handle = lua_touserdata(L, -1);
    handle->progress = progress;
    handle->attached = attached;
}

void script_host_prepare(lua_State *L, strata_db *db)
{
    luaL_openlibs(L);
    lua_getglobal(L, "package");
    lua_getfield(L, -1, "loaded");
    luaopen_strata(L);
    lua_pushvalue(L, -1);
    lua_setglobal(L, "strata");
    lua_setfield(L, -2, "strata");
    lua_pop(L, 2);

    strata_lua_push(L, db);
    lua_setglobal(L, "db");
}

static int add_traceback(lua_State *L)
{
    if (!lua_isstring(L, 1) && !(luaL_callmeta(L, 1, "__tostring") && lua_isstring(L, -1)))
        lua_pushfstring(L, "the script raised a %s value", luaL_typename(L, 1));
    luaL_traceback(L, L, lua_tostring(L, -1), 1);
    return 1;
}

/* Set `arg`, and push the arguments. */
static void push_arguments(lua_State *L, const struct script *script)
{
    lua_createtable(L, script->argc, 1);
    for (int i = 0; i <= script->argc; i++) {
        lua_pushstring(L, i == 0 ? script->path : script->argv[i - 1]);
        lua_rawseti(L, -2, i);
    }
    lua_setglobal(L, "arg");
    luaL_checkstack(L, script->argc, "too many arguments");
    for (int i = 0; i < script->argc; i++)
        lua_pushstring(L, script->argv[i]);
}

static int run_script(lua_State *L)
{
    struct script *script = lua_touserdata(L, 1);
    script_host_prepare(L, script->db);

    const char *name =
        lua_pushfstring(L, "@%s", strcmp(script->path, "-") ? script->path : "stdin");
    lua_pushcfunction(L, add_traceback);
    int handler = lua_gettop(L);
    const char *source = buffer_text(&script->source);
    if (luaL_loadbufferx(L, source, script->source.size, name, "t") != 0)
        return lua_error(L);
    push_arguments(L, script);
    return lua_pcall(L, script->argc, 0, handler) != 0 ? lua_error(L) : 0;
}

static strata_status run_in_new_state(struct script *script, strata_error *err)
{
    buffer_text(&script->source);
    TRY(buffer_status(&script->source, err));
    lua_State *L = luaL_newstate();
    if (L == NULL)
        return error_memory(err);

    int failure = lua_cpcall(L, run_script, script);
    strata_status status = STRATA_OK;
    if (failure == LUA_ERRMEM)
        status = error_memory(err);
    else if (failure != 0)
        status = error_set(err, STRATA_INVALID, "%s",
                           lua_type(L, -1) == LUA_TSTRING ? lua_tostring(L, -1) : "script failed");
    lua_close(L);
    return status;
}

strata_status script_host_run(strata_db *db, const char *path, int argc, char **argv,
                              strata_error *err)
{
    struct script script = {db, path, argc, argv, {0}};
    strata_status status = script_host_read(path, &script.source, err);
    if (status == STRATA_OK)
        status = run_in_new_state(&script, err);
    buffer_free(&script.source);
    return status;
}
