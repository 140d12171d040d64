#include "binding/class.h"

#include <stdbool.h>
#include <string.h>

/* Lua would drop a further argument, and with it the labels or the option that someone meant. */
static strata_status check_count(lua_State *L, const struct method *method, bool has_object,
                                 strata_error *err)
{
    for (int i = lua_gettop(L); i > method->arguments + has_object; i--) {
        if (lua_isnil(L, i))
            continue;
        if (method->arguments == 0)
            return error_set(err, STRATA_INVALID, "%s takes no arguments", method->name);
        return error_set(err, STRATA_INVALID, "%s takes at most %d argument%s, not %d",
                         method->name, method->arguments, method->arguments == 1 ? "" : "s",
                         i - has_object);
    }
    return STRATA_OK;
}

static int call_method(lua_State *L)
{
    const struct method *method = lua_touserdata(L, lua_upvalueindex(1));
    strata_error err;
    err.message[0] = '\0';

    strata_status status = check_count(L, method, lua_toboolean(L, lua_upvalueindex(2)), &err);
    lua_settop(L, METHOD_SLOTS);
    if (status == STRATA_OK)
        status = method->run(L, &err);
    if (status == STRATA_OK)
        return 1;
    lua_pushnil(L);
    lua_pushstring(L, err.message);
    lua_pushstring(L, strata_status_name(status));
    if (status != STRATA_REFUSED)
        return 3;
    lua_pushvalue(L, -4);
    return 4;
}

static void add_methods(lua_State *L, const struct method *methods, bool have_object)
{
    for (; methods->name != NULL; methods++) {
        lua_pushlightuserdata(L, (void *)methods);
        lua_pushboolean(L, have_object);
        lua_pushcclosure(L, call_method, 2);
        lua_setfield(L, -2, methods->name);
    }
}

void class_add_functions(lua_State *L, const struct method *functions)
{
    add_methods(L, functions, false);
}

/* The registry's key is the spec's address, so that two copies of the library in one process never
 * take each other's objects for their own. */
static void push_registered(lua_State *L, const struct class_spec *spec)
{
    lua_pushlightuserdata(L, (void *)spec);
    lua_rawget(L, LUA_REGISTRYINDEX);
}

/* It is registered last: an error on the way must not leave one without its finalizer. */
static void push_new_metatable(lua_State *L, const struct class_spec *spec)
{
    lua_newtable(L);
    lua_pushstring(L, spec->name);
    lua_setfield(L, -2, "__metatable");
    lua_pushcfunction(L, spec->collect);
    lua_setfield(L, -2, "__gc");
    if (spec->describe != NULL) {
        lua_pushcfunction(L, spec->describe);
        lua_setfield(L, -2, "__tostring");
    }
    lua_newtable(L);
    for (const struct method *const *list = spec->methods; list && *list; list++)
        add_methods(L, *list, true);
    lua_setfield(L, -2, "__index");

    lua_pushlightuserdata(L, (void *)spec);
    lua_pushvalue(L, -2);
    lua_rawset(L, LUA_REGISTRYINDEX);
}

void *class_new(lua_State *L, const struct class_spec *spec, size_t size)
{
    void *object = memset(lua_newuserdata(L, size), 0, size);
    push_registered(L, spec);
    if (lua_isnil(L, -1)) {
        lua_pop(L, 1);
        push_new_metatable(L, spec);
    }
    lua_setmetatable(L, -2);
    return object;
}

void *class_test(lua_State *L, int index, const struct class_spec *spec)
{
    void *object = lua_touserdata(L, index);
    if (object == NULL || !lua_getmetatable(L, index))
        return NULL;
    push_registered(L, spec);
    int same = lua_rawequal(L, -1, -2);
    lua_pop(L, 2);
    return same ? object : NULL;
}

void *class_self(lua_State *L, const struct class_spec *spec)
{
    void *object = class_test(L, 1, spec);
    if (object == NULL) {
        luaL_error(L, "expected a %s, got %s: call a method with a colon, as in db:info()",
                   spec->name, luaL_typename(L, 1));
        __builtin_unreachable();
    }
    return object;
}

strata_status class_done(lua_State *L)
{
    lua_pushboolean(L, 1);
    return STRATA_OK;
}

void owner_release(struct owner *owner)
{
    if (owner->pointer != NULL)
        owner->release(owner->pointer);
    owner->pointer = NULL;
}

static int owner_collect(lua_State *L)
{
    owner_release(lua_touserdata(L, 1));
    return 0;
}

struct owner *owner_new(lua_State *L, void (*release)(void *pointer))
{
    static const struct class_spec spec = {"strata.owner", NULL, owner_collect, NULL};
    struct owner *owner = class_new(L, &spec, sizeof *owner);
    owner->release = release;
    return owner;
}
