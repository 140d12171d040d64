#include "binding/facts.h"

#include <stdlib.h>
#include <string.h>

#include "binding/values.h"

/* A part of a key that is a count, as in "changes.1", indexes a list. */
static void push_key(lua_State *L, const char *key, size_t length)
{
    if (length > 0 && length < 10 && key[0] != '0' && strspn(key, "0123456789") == length)
        lua_pushnumber(L, (double)strtol(key, NULL, 10));
    else
        lua_pushlstring(L, key, length);
}

/* Replace the table at the top of the stack with its child, made if absent. A fact that already
 * has that name moves into the child, as `value`. */
static void descend(lua_State *L, const char *key, size_t length)
{
    int parent = lua_gettop(L);
    push_key(L, key, length);
    lua_pushvalue(L, -1);
    lua_rawget(L, parent);
    if (!lua_istable(L, -1)) {
        lua_newtable(L);
        lua_insert(L, -2);
        lua_setfield(L, -2, "value");
        lua_pushvalue(L, -2);
        lua_pushvalue(L, -2);
        lua_rawset(L, parent);
    }
    lua_replace(L, parent);
    lua_settop(L, parent);
}

static void add_fact(lua_State *L, const char *key, strata_type type, strata_value value)
{
    int root = lua_gettop(L);
    lua_pushvalue(L, root);
    for (const char *dot; (dot = strchr(key, '.')) != NULL; key = dot + 1)
        descend(L, key, (size_t)(dot - key));

    push_key(L, key, strlen(key));
    lua_pushvalue(L, -1);
    lua_rawget(L, -3);
    if (lua_istable(L, -1))
        lua_pushliteral(L, "value");
    else
        lua_pop(L, 1);
    value_push(L, type, value);
    lua_rawset(L, -3);
    lua_settop(L, root);
}

/* Without the last newline, which print() supplies. */
static int describe(lua_State *L)
{
    size_t length;
    lua_getfield(L, 1, "text");
    const char *text = luaL_optlstring(L, -1, "", &length);
    lua_pushlstring(L, text, length - (length > 0 && text[length - 1] == '\n'));
    return 1;
}

void facts_push(lua_State *L, const strata_report *report)
{
    lua_newtable(L);
    for (size_t i = 0; i < strata_report_count(report); i++) {
        strata_type type;
        strata_value value;
        const char *key = strata_report_fact(report, i, &type, &value);
        add_fact(L, key, type, value);
    }
    lua_pushstring(L, strata_report_text(report));
    lua_setfield(L, -2, "text");

    lua_createtable(L, 0, 1);
    lua_pushcfunction(L, describe);
    lua_setfield(L, -2, "__tostring");
    lua_setmetatable(L, -2);
}
