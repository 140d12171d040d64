/* Lua's C API knows nothing of cdata, and a sandbox has no ffi module. So a 64-bit integer is made
 * by arithmetic on a literal, and read from the way that it prints. */
#include "binding/values.h"

#include <errno.h>
#include <math.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>

enum {
    TYPE_CDATA = 10
};

#define EXACT_LIMIT (INT64_C(1) << 53)
#define HALF_WORD (INT64_C(1) << 32)

static void push_int64_maker(lua_State *L)
{
    static const char source[] = "local high, low = ... return high * 0x100000000LL + low";
    lua_pushlightuserdata(L, (void *)source);
    lua_rawget(L, LUA_REGISTRYINDEX);
    if (!lua_isnil(L, -1))
        return;
    lua_pop(L, 1);
    if (luaL_loadbuffer(L, source, sizeof source - 1, "=strata") != 0)
        lua_error(L);
    lua_pushlightuserdata(L, (void *)source);
    lua_pushvalue(L, -2);
    lua_rawset(L, LUA_REGISTRYINDEX);
}

void value_push_integer(lua_State *L, int64_t integer)
{
    if (integer >= -EXACT_LIMIT && integer <= EXACT_LIMIT) {
        lua_pushnumber(L, (double)integer);
        return;
    }
    int64_t high = integer / HALF_WORD;
    push_int64_maker(L);
    lua_pushnumber(L, (double)high);
    lua_pushnumber(L, (double)(integer % HALF_WORD));
    lua_call(L, 2, 1);
}

void value_push(lua_State *L, strata_type type, strata_value value)
{
    switch (type) {
    case STRATA_FLOAT:
    case STRATA_EVENT:
        lua_pushnumber(L, value.number);
        break;
    case STRATA_INTEGER:
        value_push_integer(L, value.integer);
        break;
    case STRATA_BOOLEAN:
        lua_pushboolean(L, value.integer != 0);
        break;
    case STRATA_TEXT:
        lua_pushstring(L, value.text);
        break;
    default:
        lua_pushnil(L);
    }
}

strata_status value_mismatch(lua_State *L, int index, const char *what, const char *expected,
                             strata_error *err)
{
    const char *article = lua_isnil(L, index) ? "" : "a ";
    return error_set(err, STRATA_INVALID, "%s must be %s, not %s%s", what, expected, article,
                     luaL_typename(L, index));
}

strata_status value_read_text(lua_State *L, int index, const char *what, const char **out,
                              strata_error *err)
{
    *out = "";
    if (lua_type(L, index) != LUA_TSTRING)
        return value_mismatch(L, index, what, "a string", err);
    size_t length;
    *out = lua_tolstring(L, index, &length);
    if (strlen(*out) != length)
        return error_set(err, STRATA_INVALID, "%s must not contain a NUL byte", what);
    return STRATA_OK;
}

strata_status value_read_optional_text(lua_State *L, int index, const char *what, const char **out,
                                       strata_error *err)
{
    *out = NULL;
    return lua_isnil(L, index) ? STRATA_OK : value_read_text(L, index, what, out, err);
}

static strata_status read_cdata(lua_State *L, int index, const char *what, int64_t *out,
                                strata_error *err)
{
    int top = lua_gettop(L);
    bool printed = luaL_callmeta(L, index, "__tostring") && lua_type(L, -1) == LUA_TSTRING;
    const char *text = printed ? lua_tostring(L, -1) : "other cdata";
    char *suffix;
    errno = 0;
    *out = strtoll(text, &suffix, 10);

    strata_status status = STRATA_OK;
    if (suffix == text || (strcmp(suffix, "LL") != 0 && strcmp(suffix, "ULL") != 0))
        status = error_set(err, STRATA_INVALID, "%s must be a 64-bit integer, not %s", what, text);
    else if (errno == ERANGE)
        status = error_set(err, STRATA_INVALID, "%s is past 64 signed bits: %s", what, text);
    lua_settop(L, top);
    return status;
}

strata_status value_read_integer(lua_State *L, int index, const char *what, int64_t *out,
                                 strata_error *err)
{
    if (lua_type(L, index) == TYPE_CDATA)
        return read_cdata(L, index, what, out, err);
    if (lua_type(L, index) != LUA_TNUMBER)
        return value_mismatch(L, index, what, "a whole number", err);

    double number = lua_tonumber(L, index);
    bool whole = number == floor(number);
    if (whole && number >= -0x1p63 && number < 0x1p63) {
        *out = (int64_t)number;
        return STRATA_OK;
    }
    char text[STRATA_FORMAT_SIZE];
    strata_number_format(number, text);
    return error_set(err, STRATA_INVALID, "%s must be a whole number%s, not %s", what,
                     whole ? " within 64 signed bits" : "", text);
}

strata_status value_read_point(lua_State *L, int index, strata_point *point, strata_error *err)
{
    switch (lua_type(L, index)) {
    case LUA_TNUMBER:
        point->type = STRATA_FLOAT;
        point->value.number = lua_tonumber(L, index);
        return STRATA_OK;
    case LUA_TBOOLEAN:
        point->type = STRATA_BOOLEAN;
        point->value.integer = lua_toboolean(L, index);
        return STRATA_OK;
    case LUA_TSTRING:
        point->type = STRATA_TEXT;
        return value_read_text(L, index, "the value", &point->value.text, err);
    case TYPE_CDATA:
        point->type = STRATA_INTEGER;
        return read_cdata(L, index, "the value", &point->value.integer, err);
    default:
        return value_mismatch(L, index, "the value", "a number, boolean, string or int64", err);
    }
}

strata_status value_read_time(lua_State *L, int index, const char *what, strata_db *db,
                              int64_t *out, strata_error *err)
{
    int type = lua_type(L, index);
    if (type == LUA_TSTRING) {
        const char *text;
        TRY(value_read_text(L, index, what, &text, err));
        return strata_time_parse(db, text, out, err);
    }
    if (type != LUA_TNUMBER && type != TYPE_CDATA)
        return value_mismatch(L, index, what, "milliseconds or text such as \"-6h\"", err);
    if (type == LUA_TNUMBER && isinf(lua_tonumber(L, index))) {
        *out = lua_tonumber(L, index) < 0 ? STRATA_TIME_MIN : STRATA_TIME_MAX;
        return STRATA_OK;
    }
    return value_read_integer(L, index, what, out, err);
}
