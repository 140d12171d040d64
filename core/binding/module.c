/* The table that require("strata") gives. */
#include "binding/codec.h"
#include "binding/handle.h"
#include "binding/stream_blocks.h"
#include "binding/values.h"
#include "strata_lua.h"

static strata_status parse_time(lua_State *L, strata_error *err)
{
    int64_t time_ms = 0;
    TRY(value_read_time(L, 1, "the time", NULL, &time_ms, err));
    value_push_integer(L, time_ms);
    return STRATA_OK;
}

static strata_status format_time(lua_State *L, strata_error *err)
{
    int64_t time_ms = 0;
    char text[STRATA_FORMAT_SIZE];
    TRY(value_read_integer(L, 1, "the time", &time_ms, err));
    lua_pushlstring(L, text, strata_time_format(time_ms, text));
    return STRATA_OK;
}

static strata_status format_number(lua_State *L, strata_error *err)
{
    if (lua_type(L, 1) != LUA_TNUMBER)
        return value_mismatch(L, 1, "the value", "a number", err);
    char text[STRATA_FORMAT_SIZE];
    lua_pushlstring(L, text, strata_number_format(lua_tonumber(L, 1), text));
    return STRATA_OK;
}

int luaopen_strata(lua_State *L)
{
    static const struct method functions[] = {
        {"open", handle_open, 2},
        {"check", admin_check, 2},
        {"repair", admin_repair, 2},
        {"parse_time", parse_time, 1},
        {"format_time", format_time, 1},
        {"format_number", format_number, 1},
        {0},
    };
    lua_newtable(L);
    class_add_functions(L, functions);
    class_add_functions(L, stream_block_functions);
    codec_add_modules(L);
    lua_pushstring(L, strata_version());
    lua_setfield(L, -2, "version");
    return 1;
}
