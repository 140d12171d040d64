#include "script/state.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

/* Stored: the numbers never change. */
enum tag {
    TAG_FALSE = 0,
    TAG_TRUE = 1,
    TAG_INTEGER = 2,
    TAG_FLOAT = 3,
    TAG_STRING = 4,
    TAG_TABLE = 5,
    TAG_END = 6
};

static const char too_large[] = "is larger than 64 KiB";

struct writing {
    lua_State *L;
    struct buffer *out;
    size_t most; /* the size that `out` may reach */
};

static const char *write_value(const struct writing *writing, int index, int depth);

static void write_number(struct buffer *out, double number)
{
    if (fabs(number) <= 0x1p53 && number == floor(number) && !(number == 0 && signbit(number))) {
        buffer_byte(out, TAG_INTEGER);
        buffer_signed(out, (int64_t)number);
        return;
    }
    uint64_t bits;
    memcpy(&bits, &number, sizeof bits);
    buffer_byte(out, TAG_FLOAT);
    buffer_u64(out, bits);
}

static bool is_in_list(lua_State *L, int key, int length)
{
    double number = lua_type(L, key) == LUA_TNUMBER ? lua_tonumber(L, key) : 0;
    return number >= 1 && number <= length && number == floor(number);
}

/* The items from 1 on, then the other keys and values in turn. */
// NOLINTNEXTLINE(misc-no-recursion): SCRIPT_STATE_MAX_DEPTH bounds it
static const char *write_table(const struct writing *writing, int table, int depth)
{
    lua_State *L = writing->L;
    if (depth >= SCRIPT_STATE_MAX_DEPTH)
        return "nests more than 16 tables deep, or holds itself";
    luaL_checkstack(L, 4, "state");
    if (lua_getmetatable(L, table))
        return "holds a table with a metatable, which cannot be stored";
    const char *problem = NULL;
    int top = lua_gettop(L);
    int length = 0;
    buffer_byte(writing->out, TAG_TABLE);
    for (; problem == NULL && (lua_rawgeti(L, table, length + 1), !lua_isnil(L, -1)); length++) {
        problem = write_value(writing, top + 1, depth + 1);
        lua_settop(L, top);
    }
    buffer_byte(writing->out, TAG_END);
    for (; problem == NULL && lua_next(L, table); lua_settop(L, top + 1)) {
        if (lua_istable(L, top + 1))
            return "has a table for a key";
        if (is_in_list(L, top + 1, length))
            continue;
        problem = write_value(writing, top + 1, depth + 1);
        if (problem == NULL)
            problem = write_value(writing, top + 2, depth + 1);
    }
    buffer_byte(writing->out, TAG_END);
    return problem;
}

// NOLINTNEXTLINE(misc-no-recursion)
static const char *write_value(const struct writing *writing, int index, int depth)
{
    lua_State *L = writing->L;
    struct buffer *out = writing->out;
    const char *problem = NULL;
    switch (lua_type(L, index)) {
    case LUA_TBOOLEAN:
        buffer_byte(out, lua_toboolean(L, index) ? TAG_TRUE : TAG_FALSE);
        break;
    case LUA_TNUMBER:
        write_number(out, lua_tonumber(L, index));
        break;
    case LUA_TSTRING:
        buffer_byte(out, TAG_STRING);
        buffer_varint(out, lua_objlen(L, index));
        buffer_append(out, lua_tostring(L, index), lua_objlen(L, index));
        break;
    case LUA_TTABLE:
        problem = write_table(writing, index, depth);
        break;
    default:
        return "may hold only numbers, strings, booleans and tables";
    }
    return problem == NULL && (out->size > writing->most || out->failed) ? too_large : problem;
}

const char *script_state_write(lua_State *L, struct buffer *out)
{
    int top = lua_gettop(L);
    size_t before = out->size;
    const char *problem =
        write_value(&(struct writing){L, out, before + SCRIPT_STATE_MAX_BYTES}, top, 0);
    lua_settop(L, top);
    if (problem != NULL)
        out->size = before;
    return problem;
}

static bool push_value(lua_State *L, struct reader *in, uint8_t tag, int depth);

// NOLINTNEXTLINE(misc-no-recursion)
static bool push_table(lua_State *L, struct reader *in, int depth)
{
    uint8_t tag;
    luaL_checkstack(L, 4, "state");
    lua_newtable(L);
    for (int i = 1; (tag = reader_byte(in)) != TAG_END; i++) {
        if (!push_value(L, in, tag, depth + 1))
            return false;
        lua_rawseti(L, -2, i);
    }
    while ((tag = reader_byte(in)) != TAG_END) {
        if (tag == TAG_TABLE || !push_value(L, in, tag, depth + 1) ||
            !lua_rawequal(L, -1, -1) /* NaN */ || !push_value(L, in, reader_byte(in), depth + 1))
            return false;
        lua_rawset(L, -3);
    }
    return true;
}

// NOLINTNEXTLINE(misc-no-recursion)
static bool push_value(lua_State *L, struct reader *in, uint8_t tag, int depth)
{
    if (tag == TAG_FALSE || tag == TAG_TRUE) {
        lua_pushboolean(L, tag == TAG_TRUE);
    } else if (tag == TAG_INTEGER) {
        lua_pushnumber(L, (double)reader_signed(in));
    } else if (tag == TAG_FLOAT) {
        uint64_t bits = reader_u64(in);
        double number;
        memcpy(&number, &bits, sizeof number);
        lua_pushnumber(L, number);
    } else if (tag == TAG_STRING) {
        size_t size = reader_varint(in);
        const uint8_t *bytes = reader_bytes(in, size);
        lua_pushlstring(L, bytes != NULL ? (const char *)bytes : "", bytes != NULL ? size : 0);
    } else {
        return tag == TAG_TABLE && depth < SCRIPT_STATE_MAX_DEPTH && push_table(L, in, depth);
    }
    return !in->failed;
}

bool script_state_push(lua_State *L, struct reader in)
{
    return push_value(L, &in, reader_byte(&in), 0) && reader_left(&in) == 0;
}
