/* Decoding gives the tables that encoding takes. */
#include "binding/stream_blocks.h"

#include <string.h>

#include "api/stream_block.h"
#include "base/text.h"
#include "binding/options.h"
#include "binding/rows.h"
#include "binding/values.h"

/* ---- Decoding ---- */

static void set_text(lua_State *L, const char *field, const char *text)
{
    lua_pushstring(L, text);
    lua_setfield(L, -2, field);
}

static void set_names(lua_State *L, const char *field, const char *const *names, size_t count)
{
    lua_createtable(L, (int)count, 0);
    for (size_t i = 0; i < count; i++) {
        lua_pushstring(L, names[i]);
        lua_rawseti(L, -2, (int)i + 1);
    }
    lua_setfield(L, -2, field);
}

static strata_status push_stream(lua_State *L, strata_stream_block *block, size_t index,
                                 strata_error *err)
{
    const strata_stream_head *head = strata_stream_block_head(block, index);
    lua_newtable(L);
    set_text(L, "name", head->name);
    set_text(L, "query", head->query);
    set_text(L, "step", head->step);
    set_text(L, "timezone", head->timezone);
    set_names(L, "by", head->by, head->by_count);
    set_names(L, "columns", head->columns, head->column_count);
    lua_newtable(L);
    for (size_t group = 0; group < strata_stream_block_group_count(block, index); group++) {
        const strata_scalar *keys;
        const strata_rows *rows;
        TRY(strata_stream_block_group(block, index, group, &keys, &rows, err));
        lua_newtable(L);
        set_text(L, "series", rows->series);
        lua_newtable(L);
        for (size_t i = 0; i < head->by_count; i++) {
            value_push(L, keys[i].type, keys[i].value);
            lua_setfield(L, -2, head->by[i]);
        }
        lua_setfield(L, -2, "keys");
        rows_append(L, rows);
        lua_rawseti(L, -2, (int)group + 1);
    }
    lua_setfield(L, -2, "groups");
    return STRATA_OK;
}

static void free_block(void *block)
{
    strata_stream_block_free(block);
}

static strata_status decode(lua_State *L, strata_error *err)
{
    if (lua_type(L, 1) != LUA_TSTRING)
        return value_mismatch(L, 1, "the block", "a string", err);
    struct owner *owner = owner_new(L, free_block);
    strata_stream_block *block;
    TRY(strata_stream_block_decode(lua_tostring(L, 1), lua_objlen(L, 1), &block, err));
    owner->pointer = block;
    lua_newtable(L);
    for (size_t i = 0; strata_stream_block_head(block, i) != NULL; i++) {
        TRY(push_stream(L, block, i, err));
        lua_rawseti(L, -2, (int)i + 1);
    }
    owner_release(owner);
    return STRATA_OK;
}

/* ---- Encoding. Text stays alive on the stack, or in the caller's tables. ---- */

struct names {
    const char *items[BLOCK_MAX_NAMES + 4];
    size_t count;
};

struct encoding {
    strata_stream_builder *builder;
    struct names by, fields; /* a row's fields are its columns, and then ROW_FIELDS */
    size_t column_count;
    strata_scalar keys[BLOCK_MAX_NAMES];
};

static const char *const ROW_FIELDS[] = {"time", "width", "approximate", "resized"};

typedef strata_status (*item_reader)(lua_State *L, int item, void *context, strata_error *err);

static int push_field(lua_State *L, int table, const char *name)
{
    lua_pushstring(L, name);
    lua_rawget(L, table);
    return lua_gettop(L);
}

/* Entries are counted, so that a hole or a named key is never skipped. */
static strata_status each_item(lua_State *L, int list, const char *what, const char *item_name,
                               item_reader read, void *context, strata_error *err)
{
    if (!lua_istable(L, list))
        return value_mismatch(L, list, what, "a list", err);
    luaL_checkstack(L, LUA_MINSTACK, what);
    int top = lua_gettop(L);
    int count = 0;
    for (lua_pushnil(L); lua_next(L, list); lua_pop(L, 1))
        count++;
    for (int i = 1; i <= count; i++) {
        lua_rawgeti(L, list, i);
        if (lua_isnil(L, -1))
            return error_set(err, STRATA_INVALID, "%s must be a list, with no holes or names",
                             what);
        strata_status status = read(L, top + 1, context, err);
        if (status != STRATA_OK) {
            error_prefix(err, "%s %d", item_name, i);
            return status;
        }
        lua_settop(L, top);
    }
    return STRATA_OK;
}

static strata_status check_fields(lua_State *L, int table, const char *what,
                                  const char *const *known, size_t count, strata_error *err)
{
    if (!lua_istable(L, table))
        return value_mismatch(L, table, what, "a table", err);
    for (lua_pushnil(L); lua_next(L, table); lua_pop(L, 1)) {
        const char *name;
        TRY(value_read_text(L, lua_gettop(L) - 1, "a field's name", &name, err));
        size_t i = 0;
        while (i < count && strcmp(name, known[i]) != 0)
            i++;
        if (i < count)
            continue;
        for (i = 0; i < count; i++)
            if (text_distance(name, known[i]) != SIZE_MAX)
                return error_set(err, STRATA_INVALID,
                                 "unknown field \"%.200s\": did you mean \"%.200s\"?", name,
                                 known[i]);
        return error_set(err, STRATA_INVALID, "unknown field \"%.200s\"", name);
    }
    return STRATA_OK;
}

static strata_status read_name(lua_State *L, int item, void *context, strata_error *err)
{
    struct names *names = context;
    if (names->count == BLOCK_MAX_NAMES)
        return error_set(err, STRATA_LIMIT, "at most %d are allowed", BLOCK_MAX_NAMES);
    return value_read_text(L, item, "its name", &names->items[names->count++], err);
}

/* With `whole`, a number with no fraction is an integer. */
static strata_status read_cell(lua_State *L, int table, const char *name, bool whole,
                               strata_scalar *out, strata_error *err)
{
    int index = push_field(L, table, name);
    strata_point point = {.type = STRATA_UNKNOWN};
    if (!lua_isnil(L, index) && value_read_point(L, index, &point, err) != STRATA_OK) {
        error_prefix(err, "\"%.200s\"", name);
        return STRATA_INVALID;
    }
    *out = (strata_scalar){point.type, point.value};
    double number = point.value.number;
    if (whole && point.type == STRATA_FLOAT && number >= -0x1p53 && number <= 0x1p53 &&
        number == (double)(int64_t)number && point.value.integer != INT64_MIN /* -0 */)
        *out = (strata_scalar){STRATA_INTEGER, {.integer = (int64_t)number}};
    lua_pop(L, 1);
    return STRATA_OK;
}

static strata_status read_row(lua_State *L, int row, void *context, strata_error *err)
{
    struct encoding *encoding = context;
    const char *const *names = encoding->fields.items;
    TRY(check_fields(L, row, "it", names, encoding->fields.count, err));
    int64_t time_ms = 0;
    int64_t width_ms = 0;
    TRY(value_read_time(L, push_field(L, row, "time"), "its time", NULL, &time_ms, err));
    if (!lua_isnil(L, push_field(L, row, "width")))
        TRY(value_read_integer(L, lua_gettop(L), "its width", &width_ms, err));
    unsigned flags = lua_toboolean(L, push_field(L, row, "resized")) ? STRATA_ROW_RESIZED : 0;
    flags |= lua_toboolean(L, push_field(L, row, "approximate")) ? STRATA_ROW_APPROXIMATE : 0;

    strata_scalar cells[BLOCK_MAX_NAMES];
    for (size_t i = 0; i < encoding->column_count; i++)
        TRY(read_cell(L, row, names[i], strcmp(names[i], "count") == 0, &cells[i], err));
    return strata_stream_builder_add_row(encoding->builder, encoding->keys, time_ms, width_ms,
                                         flags, cells, err);
}

static strata_status read_group(lua_State *L, int group, void *context, strata_error *err)
{
    static const char *const fields[] = {"keys", "rows", "series"};
    struct encoding *encoding = context;
    TRY(check_fields(L, group, "it", fields, ARRAY_LENGTH(fields), err));
    if (lua_isnil(L, push_field(L, group, "keys")))
        lua_newtable(L);
    int keys = lua_gettop(L);
    TRY(check_fields(L, keys, "its keys", encoding->by.items, encoding->by.count, err));
    for (size_t i = 0; i < encoding->by.count; i++)
        TRY(read_cell(L, keys, encoding->by.items[i], true, &encoding->keys[i], err));
    return each_item(L, push_field(L, group, "rows"), "its rows", "row", read_row, encoding, err);
}

static strata_status read_stream(lua_State *L, int stream, void *builder, strata_error *err)
{
    static const char *const fields[] = {"name", "query",   "step",  "timezone",
                                         "by",   "columns", "groups"};
    struct encoding encoding = {.builder = builder};
    strata_stream_head head = STRATA_STREAM_HEAD_INIT;
    const char **texts[] = {&head.name, &head.query, &head.step, &head.timezone};
    TRY(check_fields(L, stream, "it", fields, ARRAY_LENGTH(fields), err));
    for (size_t i = 0; i < ARRAY_LENGTH(texts); i++)
        TRY(value_read_optional_text(L, push_field(L, stream, fields[i]), fields[i], texts[i],
                                     err));
    if (!lua_isnil(L, push_field(L, stream, "by")))
        TRY(each_item(L, lua_gettop(L), "by", "key", read_name, &encoding.by, err));
    TRY(each_item(L, push_field(L, stream, "columns"), "columns", "column", read_name,
                  &encoding.fields, err));

    head.by = encoding.by.items;
    head.by_count = encoding.by.count;
    head.columns = encoding.fields.items;
    head.column_count = encoding.column_count = encoding.fields.count;
    TRY(strata_stream_builder_add_stream(builder, &head, err));
    for (size_t i = 0; i < ARRAY_LENGTH(ROW_FIELDS); i++)
        encoding.fields.items[encoding.fields.count++] = ROW_FIELDS[i];
    return each_item(L, push_field(L, stream, "groups"), "groups", "group", read_group, &encoding,
                     err);
}

static void free_builder(void *builder)
{
    strata_stream_builder_free(builder);
}

static strata_status push_builder(lua_State *L, struct owner **out, strata_error *err)
{
    *out = owner_new(L, free_builder);
    strata_stream_builder *builder;
    TRY(strata_stream_builder_new(&builder, err));
    (*out)->pointer = builder;
    return STRATA_OK;
}

static strata_status push_bytes(lua_State *L, struct owner *owner, strata_error *err)
{
    const void *bytes;
    size_t size;
    TRY(strata_stream_builder_encode(owner->pointer, &bytes, &size, err));
    lua_pushlstring(L, bytes, size);
    owner_release(owner);
    return STRATA_OK;
}

static strata_status encode(lua_State *L, strata_error *err)
{
    struct owner *owner;
    TRY(push_builder(L, &owner, err));
    TRY(each_item(L, 1, "the streams", "stream", read_stream, owner->pointer, err));
    return push_bytes(L, owner, err);
}

static strata_status db_export_streams(lua_State *L, strata_error *err)
{
    const struct handle *handle = handle_self(L);
    int64_t from_ms = STRATA_TIME_MIN;
    int64_t to_ms = STRATA_TIME_MAX;
    const struct option options[] = {
        {"from", OPTION_TIME, &from_ms, 0},
        {"to", OPTION_TIME, &to_ms, 0},
        {0},
    };
    struct names names = {.count = 0};
    if (lua_istable(L, 2))
        TRY(each_item(L, 2, "the streams", "stream", read_name, &names, err));
    else
        TRY(value_read_text(L, 2, "the stream", &names.items[names.count++], err));
    TRY(options_read(L, 3, options, handle, err));
    TRY(handle_refresh(handle, err));

    struct owner *owner;
    TRY(push_builder(L, &owner, err));
    for (size_t i = 0; i < names.count; i++)
        TRY(strata_stream_builder_add_from_store(owner->pointer, handle_db(L, handle),
                                                 names.items[i], from_ms, to_ms, err));
    return push_bytes(L, owner, err);
}

const struct method stream_block_functions[] = {
    {"encode_streams", encode, 1},
    {"decode_streams", decode, 1},
    {0},
};

const struct method stream_block_methods[] = {{"export_streams", db_export_streams, 2}, {0}};
