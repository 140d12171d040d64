#include "binding/rows.h"

#include <stdbool.h>

#include "base/buffer.h"
#include "binding/values.h"

/* The NaN by which Prometheus marks a series stale. Lua cannot tell one NaN from another. */
#define STALE_BITS INT64_C(0x7ff0000000000002)

void rows_push_series(lua_State *L, const strata_rows *rows)
{
    static const char *const types[] = {"float", "integer", "boolean", "text", "event"};
    lua_createtable(L, 0, 6);
    lua_pushstring(L, rows->series);
    lua_setfield(L, -2, "series");
    lua_pushstring(L, rows->name);
    lua_setfield(L, -2, "name");
    lua_pushstring(L, (size_t)rows->type < ARRAY_LENGTH(types) ? types[rows->type] : "unknown");
    lua_setfield(L, -2, "type");

    lua_createtable(L, 0, (int)rows->label_count);
    for (size_t i = 0; i < rows->label_count; i++) {
        lua_pushstring(L, rows->labels[i].value);
        lua_setfield(L, -2, rows->labels[i].name);
    }
    lua_setfield(L, -2, "labels");
}

/* Keys are made once for a block and kept on the stack, in this order, then the columns' names. */
enum key {
    KEY_TIME,
    KEY_WIDTH,
    KEY_APPROXIMATE,
    KEY_RESIZED,
    KEY_STALE,
    KEY_COLUMNS
};

static void set_field(lua_State *L, int key, strata_type type, strata_value value)
{
    lua_pushvalue(L, key);
    value_push(L, type, value);
    lua_rawset(L, -3);
}

static void set_flag(lua_State *L, int key, bool flag)
{
    set_field(L, key, STRATA_BOOLEAN, (strata_value){.integer = flag});
}

static void push_row(lua_State *L, const strata_rows *rows, size_t row, int keys)
{
    bool bucket = rows->widths_ms[row] != 0;
    lua_createtable(L, 0, (int)rows->column_count + 3 + bucket);
    set_field(L, keys + KEY_TIME, STRATA_INTEGER, (strata_value){.integer = rows->times_ms[row]});
    set_field(L, keys + KEY_WIDTH, STRATA_INTEGER, (strata_value){.integer = rows->widths_ms[row]});
    set_flag(L, keys + KEY_APPROXIMATE, rows->flags[row] & STRATA_ROW_APPROXIMATE);
    if (bucket)
        set_flag(L, keys + KEY_RESIZED, rows->flags[row] & STRATA_ROW_RESIZED);

    for (size_t i = 0; i < rows->column_count; i++) {
        strata_type type = rows->columns[i].types[row];
        if (type == STRATA_UNKNOWN)
            continue;
        strata_value value = rows->columns[i].values[row];
        set_field(L, keys + KEY_COLUMNS + (int)i, type, value);
        if (type == STRATA_FLOAT && value.integer == STALE_BITS)
            set_flag(L, keys + KEY_STALE, true);
    }
}

void rows_append(lua_State *L, const strata_rows *rows)
{
    static const char *const names[KEY_COLUMNS] = {"time", "width", "approximate", "resized",
                                                   "stale"};
    int series = lua_gettop(L);
    int list = series + 1;
    luaL_checkstack(L, (int)rows->column_count + LUA_MINSTACK, "too many columns");
    lua_getfield(L, series, "rows");
    if (lua_isnil(L, list)) {
        lua_createtable(L, (int)rows->count, 0);
        lua_replace(L, list);
        lua_pushvalue(L, list);
        lua_setfield(L, series, "rows");
    }
    for (size_t i = 0; i < KEY_COLUMNS; i++)
        lua_pushstring(L, names[i]);
    for (size_t i = 0; i < rows->column_count; i++)
        lua_pushstring(L, rows->columns[i].name);

    int length = (int)lua_objlen(L, list);
    for (size_t row = 0; row < rows->count; row++) {
        push_row(L, rows, row, list + 1);
        lua_rawseti(L, list, ++length);
    }
    lua_settop(L, series);
}
