#include "script/host.h"

#include <string.h>

#include "script/sandbox.h"

enum {
    MAX_ARGUMENTS = 32
};

static const strata_function *find(const struct script_host *host, const char *name)
{
    for (size_t i = 0; host != NULL && i < host->function_count; i++)
        if (strcmp(host->functions[i].name, name) == 0)
            return &host->functions[i];
    return NULL;
}

strata_status host_take_functions(struct script_host *host, const strata_function *functions,
                                  size_t count, strata_error *err)
{
    if (count == 0)
        return STRATA_OK;
    if (functions == NULL)
        return error_set(err, STRATA_INVALID, "function_count is %zu, but functions is NULL",
                         count);
    host->functions = arena_alloc(&host->arena, count * sizeof *functions);
    if (host->functions == NULL)
        return error_memory(err);
    for (size_t i = 0; i < count; i++) {
        if (functions[i].name == NULL || functions[i].run == NULL)
            return error_set(err, STRATA_INVALID, "function %zu has a NULL name or run", i);
        if (find(host, functions[i].name) != NULL)
            return error_set(err, STRATA_INVALID, "two functions are called \"%.200s\"",
                             functions[i].name);
        const char *name = arena_strdup(&host->arena, functions[i].name);
        if (name == NULL)
            return error_memory(err);
        host->functions[host->function_count++] = (strata_function){name, functions[i].run};
    }
    return STRATA_OK;
}

static bool read_scalar(lua_State *L, int index, strata_scalar *out)
{
    switch (lua_type(L, index)) {
    case LUA_TNUMBER:
        *out = (strata_scalar){STRATA_FLOAT, {.number = lua_tonumber(L, index)}};
        return true;
    case LUA_TBOOLEAN:
        *out = (strata_scalar){STRATA_BOOLEAN, {.integer = lua_toboolean(L, index)}};
        return true;
    case LUA_TSTRING:
        *out = (strata_scalar){STRATA_TEXT, {.text = lua_tostring(L, index)}};
        return strlen(out->value.text) == lua_objlen(L, index);
    default:
        *out = (strata_scalar){.type = STRATA_UNKNOWN};
        return lua_isnil(L, index);
    }
}

static void push_scalar(lua_State *L, strata_scalar scalar)
{
    if (scalar.type == STRATA_FLOAT || scalar.type == STRATA_EVENT)
        lua_pushnumber(L, scalar.value.number);
    else if (scalar.type == STRATA_INTEGER)
        lua_pushnumber(L, (double)scalar.value.integer);
    else if (scalar.type == STRATA_BOOLEAN)
        lua_pushboolean(L, scalar.value.integer != 0);
    else if (scalar.type == STRATA_TEXT && scalar.value.text != NULL)
        lua_pushstring(L, scalar.value.text);
    else
        lua_pushnil(L);
}

static int refuse(lua_State *L, const char *cause)
{
    lua_pushboolean(L, false);
    lua_pushstring(L, cause);
    return 2;
}

int host_call_function(lua_State *L, const struct script_host *host)
{
    const strata_function *function = find(host, luaL_checkstring(L, 1));
    if (function == NULL)
        return refuse(L, "this program has registered no function of that name");
    strata_scalar arguments[MAX_ARGUMENTS];
    strata_call call = {arguments, (size_t)lua_gettop(L) - 1, {.type = STRATA_UNKNOWN}, ""};
    if (call.count > MAX_ARGUMENTS)
        return refuse(L, lua_pushfstring(L, "it takes at most %d arguments", MAX_ARGUMENTS));
    for (int i = 0; i < (int)call.count; i++) {
        if (!read_scalar(L, i + 2, &arguments[i]))
            return refuse(L, lua_pushfstring(L,
                                             "argument %d must be a number, a boolean, nil or text "
                                             "with no NUL",
                                             i + 1));
    }
    strata_status status = function->run(host->context, &call);
    call.text[sizeof call.text - 1] = '\0';
    if (status != STRATA_OK)
        return refuse(L, call.text[0] != '\0' ? call.text : "it failed");
    lua_pushboolean(L, true);
    push_scalar(L, call.result);
    return 2;
}
