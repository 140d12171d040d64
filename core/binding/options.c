#include "binding/options.h"

#include <stdio.h>
#include <string.h>

#include "base/text.h"
#include "binding/values.h"

static strata_status check_name(const char *name, size_t length, const struct option *options,
                                strata_error *err)
{
    const char *nearest = NULL;
    size_t least = SIZE_MAX;
    for (const struct option *option = options; option->name != NULL; option++)
        if (strlen(option->name) == length && strcmp(name, option->name) == 0)
            return STRATA_OK;

    char known[256] = "";
    for (const struct option *option = options; option->name != NULL; option++) {
        size_t used = strlen(known);
        snprintf(known + used, sizeof known - used, "%s%s", used > 0 ? ", " : "", option->name);
        size_t distance = text_distance(name, option->name);
        if (distance < least) {
            least = distance;
            nearest = option->name;
        }
    }
    if (nearest != NULL)
        return error_set(err, STRATA_INVALID, "unknown option \"%.200s\": did you mean \"%s\"?",
                         name, nearest);
    return error_set(err, STRATA_INVALID, "unknown option \"%.200s\": use %s", name, known);
}

static strata_status check_names(lua_State *L, int index, const struct option *options,
                                 bool has_subject, strata_error *err)
{
    for (lua_pushnil(L); lua_next(L, index); lua_pop(L, 1)) {
        if (lua_type(L, -2) == LUA_TSTRING) {
            size_t length;
            const char *name = lua_tolstring(L, -2, &length);
            TRY(check_name(name, length, options, err));
        } else if (!has_subject || lua_type(L, -2) != LUA_TNUMBER || lua_tonumber(L, -2) != 1) {
            return error_set(err, STRATA_INVALID, "an option has no name: write it as in %s = ...",
                             options->name);
        }
    }
    return STRATA_OK;
}

/* Replace the list at `index` with its items, joined by commas. */
static strata_status join_words(lua_State *L, int index, const char *what, strata_error *err)
{
    int count = 0;
    for (lua_pushnil(L); lua_next(L, index); lua_pop(L, 1))
        count++;

    luaL_Buffer joined;
    luaL_buffinit(L, &joined);
    for (int i = 1; i <= count; i++) {
        if (i > 1)
            luaL_addchar(&joined, ',');
        lua_rawgeti(L, index, i);
        if (lua_type(L, -1) != LUA_TSTRING)
            return error_set(err, STRATA_INVALID, "%s must be a list of strings", what);
        if (strchr(lua_tostring(L, -1), ',') != NULL)
            return error_set(err, STRATA_INVALID, "%s takes one name in each item, not \"%.200s\"",
                             what, lua_tostring(L, -1));
        luaL_addvalue(&joined);
    }
    luaL_pushresult(&joined);
    lua_replace(L, index);
    return STRATA_OK;
}

static strata_status read_size(lua_State *L, int index, const char *what, uint64_t *out,
                               strata_error *err)
{
    int64_t size = 0;
    TRY(value_read_integer(L, index, what, &size, err));
    if (size < 0)
        return error_set(err, STRATA_INVALID, "%s must not be negative", what);
    *out = (uint64_t)size;
    return STRATA_OK;
}

static strata_status read_option(lua_State *L, int index, const struct option *option,
                                 const struct handle *handle, strata_error *err)
{
    char what[48];
    snprintf(what, sizeof what, "option \"%s\"", option->name);
    if (option->kind == OPTION_WORDS && lua_istable(L, index))
        TRY(join_words(L, index, what, err));

    switch (option->kind) {
    case OPTION_TEXT:
    case OPTION_WORDS:
        return value_read_text(L, index, what, option->out, err);
    case OPTION_TIME:
        return value_read_time(L, index, what, handle ? handle_db(L, handle) : NULL, option->out,
                               err);
    case OPTION_SIZE:
        return read_size(L, index, what, option->out, err);
    default:
        if (!lua_isboolean(L, index))
            return value_mismatch(L, index, what, "true or false", err);
        if (lua_toboolean(L, index) == (option->kind == OPTION_FLAG))
            *(uint64_t *)option->out |= option->flag;
        return STRATA_OK;
    }
}

static strata_status read_table(lua_State *L, int index, const struct option *options,
                                const struct handle *handle, bool has_subject, strata_error *err)
{
    if (lua_isnil(L, index))
        return STRATA_OK;
    if (!lua_istable(L, index))
        return value_mismatch(L, index, "the options", "a table", err);
    TRY(check_names(L, index, options, has_subject, err));

    for (; options->name != NULL; options++) {
        luaL_checkstack(L, LUA_MINSTACK, "options");
        lua_pushstring(L, options->name);
        lua_rawget(L, index); /* stays on the stack, which keeps its text alive */
        if (!lua_isnil(L, -1))
            TRY(read_option(L, lua_gettop(L), options, handle, err));
    }
    return STRATA_OK;
}

strata_status options_read(lua_State *L, int index, const struct option *options,
                           const struct handle *handle, strata_error *err)
{
    return read_table(L, index, options, handle, false, err);
}

strata_status options_read_with_subject(lua_State *L, int index, const struct option *options,
                                        const struct handle *handle, strata_error *err)
{
    if (!lua_istable(L, index))
        return read_table(L, index + 1, options, handle, false, err);
    if (!lua_isnil(L, index + 1))
        return error_set(err, STRATA_INVALID, "give the options in one table, not two");
    lua_pushvalue(L, index);
    lua_replace(L, index + 1);
    lua_rawgeti(L, index, 1);
    lua_replace(L, index);
    return read_table(L, index + 1, options, handle, true, err);
}
