#include "binding/codec.h"

#include <stdio.h>
#include <string.h>

#include "base/buffer.h"
#include "binding/options.h"
#include "binding/values.h"

static const char *const TYPES[] = {"float", "integer", "boolean", "text"};

static void free_bytes(void *data)
{
    strata_bytes_free(&(strata_bytes){data, 0});
}

struct owner *codec_bytes_owner(lua_State *L)
{
    return owner_new(L, free_bytes);
}

strata_status codec_push_bytes(lua_State *L, struct owner *owner, strata_bytes bytes)
{
    owner->pointer = bytes.data;
    lua_pushlstring(L, (const char *)bytes.data, bytes.size);
    owner_release(owner);
    return STRATA_OK;
}

strata_status codec_read_bytes(lua_State *L, int index, const char *what, const char **bytes,
                               size_t *size, strata_error *err)
{
    *bytes = NULL;
    *size = 0;
    if (lua_type(L, index) != LUA_TSTRING)
        return value_mismatch(L, index, what, "a string", err);
    *bytes = lua_tolstring(L, index, size);
    return STRATA_OK;
}

static strata_status find_codec(const char *name, strata_codec *out, strata_error *err)
{
    char known[256] = "";
    const char *each;
    for (*out = STRATA_CODEC_AUTO; (each = strata_codec_name(*out)) != NULL; ++*out) {
        if (strcmp(name, each) == 0)
            return STRATA_OK;
        size_t used = strlen(known);
        snprintf(known + used, sizeof known - used, "%s%s", used > 0 ? ", " : "", each);
    }
    return error_set(err, STRATA_INVALID, "unknown codec \"%.200s\": use %s", name, known);
}

static strata_status find_type(const char *name, strata_type *out, strata_error *err)
{
    for (*out = STRATA_FLOAT; (size_t)*out < ARRAY_LENGTH(TYPES); ++*out)
        if (strcmp(name, TYPES[*out]) == 0)
            return STRATA_OK;
    return error_set(err, STRATA_INVALID,
                     "unknown type \"%.200s\": use float, integer, boolean or text", name);
}

/* The rows of the list in slot 1: up to its last value, or its `n` if that is more. */
static strata_status count_rows(lua_State *L, int *count, strata_error *err)
{
    *count = 0;
    for (lua_pushnil(L); lua_next(L, 1); lua_pop(L, 1)) {
        bool named = lua_type(L, -2) == LUA_TSTRING;
        if (named && strcmp(lua_tostring(L, -2), "n") != 0)
            continue;
        int64_t row = 0;
        TRY(value_read_integer(L, lua_gettop(L) - !named, named ? "n" : "a row's key", &row, err));
        if (row < !named || row > STRATA_VECTOR_MAX_ROWS)
            return error_set(err, STRATA_INVALID, "a vector's rows go from 1 to %d, not %lld",
                             STRATA_VECTOR_MAX_ROWS, (long long)row);
        *count = row > *count ? (int)row : *count;
    }
    return STRATA_OK;
}

/* That of the first value. Numbers are integers to a codec that takes no floats, and in a list that
 * also has int64 cdata. */
static strata_type guess_type(lua_State *L, int count, strata_codec codec)
{
    bool integers = codec == STRATA_CODEC_SIMPLE8B || codec == STRATA_CODEC_DELTA_OF_DELTA;
    int first = LUA_TNIL;
    for (int row = 1; row <= count; row++) {
        lua_rawgeti(L, 1, row);
        first = first == LUA_TNIL ? lua_type(L, -1) : first;
        integers = integers || lua_type(L, -1) > LUA_TTHREAD;
        lua_pop(L, 1);
    }
    if (first == LUA_TSTRING || (first == LUA_TNIL && codec == STRATA_CODEC_UUID))
        return STRATA_TEXT;
    if (first == LUA_TBOOLEAN || (first == LUA_TNIL && codec == STRATA_CODEC_BOOLEAN))
        return STRATA_BOOLEAN;
    return integers ? STRATA_INTEGER : STRATA_FLOAT;
}

static strata_status append_top(lua_State *L, strata_compressor *compressor, strata_type type,
                                strata_error *err)
{
    int top = lua_gettop(L);
    strata_point point;
    if (lua_isnil(L, top))
        return strata_compressor_append_null(compressor, err);
    if (type == STRATA_INTEGER) {
        TRY(value_read_integer(L, top, "the value", &point.value.integer, err));
    } else {
        TRY(value_read_point(L, top, &point, err));
        if (point.type != type)
            return error_set(err, STRATA_INVALID, "the value is %s, in a vector of type %s",
                             TYPES[point.type], TYPES[type]);
    }
    return strata_compressor_append(compressor, point.value, err);
}

static void close_compressor(void *compressor)
{
    strata_compressor_close(compressor);
}

static strata_status encode(lua_State *L, strata_error *err)
{
    const char *codec_name = "auto", *type_name = NULL;
    const struct option options[] = {
        {"codec", OPTION_TEXT, &codec_name, 0}, {"type", OPTION_TEXT, &type_name, 0}, {0}};
    strata_codec codec;
    int count;
    if (!lua_istable(L, 1))
        return value_mismatch(L, 1, "the values", "a list", err);
    TRY(options_read(L, 2, options, NULL, err));
    TRY(find_codec(codec_name, &codec, err));
    TRY(count_rows(L, &count, err));
    strata_type type = guess_type(L, count, codec);
    if (type_name != NULL)
        TRY(find_type(type_name, &type, err));

    struct owner *result = codec_bytes_owner(L);
    struct owner *owner = owner_new(L, close_compressor);
    strata_compressor *compressor;
    TRY(strata_compressor_open(codec, type, &compressor, err));
    owner->pointer = compressor;
    for (int row = 1; row <= count; row++) {
        lua_rawgeti(L, 1, row);
        strata_status status = append_top(L, compressor, type, err);
        if (status != STRATA_OK) {
            error_prefix(err, "row %d", row);
            return status;
        }
        lua_pop(L, 1);
    }
    strata_bytes bytes;
    TRY(strata_compressor_finish(compressor, &bytes, err));
    owner_release(owner);
    return codec_push_bytes(L, result, bytes);
}

static void free_vector(void *vector)
{
    strata_vector_free(vector);
}

static strata_status decode(lua_State *L, strata_error *err)
{
    struct owner *owner = owner_new(L, free_vector);
    const char *bytes;
    size_t size;
    strata_vector *vector;
    TRY(codec_read_bytes(L, 1, "the vector", &bytes, &size, err));
    TRY(strata_vector_decode(bytes, size, &vector, err));
    owner->pointer = vector;
    lua_createtable(L, (int)vector->count, 3);
    for (size_t row = 0; row < vector->count; row++) {
        value_push(L, vector->nulls[row] ? STRATA_UNKNOWN : vector->type, vector->values[row]);
        lua_rawseti(L, -2, (int)row + 1);
    }
    value_push_integer(L, (int64_t)vector->count);
    lua_setfield(L, -2, "n");
    lua_pushstring(L, TYPES[vector->type]);
    lua_setfield(L, -2, "type");
    lua_pushstring(L, strata_codec_name(vector->codec));
    lua_setfield(L, -2, "codec");
    owner_release(owner);
    return STRATA_OK;
}

void codec_add_modules(lua_State *L)
{
    static const struct method functions[] = {{"encode", encode, 2}, {"decode", decode, 1}, {0}};
    lua_newtable(L);
    class_add_functions(L, functions);
    lua_setfield(L, -2, "codec");
    lua_newtable(L);
    class_add_functions(L, timeless_functions);
    lua_setfield(L, -2, "timeless");
}
