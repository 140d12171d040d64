#include "script/series_hook.h"

#include <string.h>

#include "base/number.h"
#include "script/instance.h"

enum {
    TIME_LIMIT_MS = 1000
};

enum slot {
    SLOT_RECORDS = 1,
    SLOT_FUNCTION,
    SLOT_LABELS,
    SLOT_NEW_NAME,
    SLOT_NEW_LABELS
};

struct call {
    struct name name;
    struct arena arena;
    bool dropped;
};

/* NULL unless it is a string with no NUL. */
static const char *text_at(lua_State *L, int index)
{
    const char *text = lua_type(L, index) == LUA_TSTRING ? lua_tostring(L, index) : NULL;
    return text != NULL && strlen(text) == lua_objlen(L, index) ? text : NULL;
}

static const char *label_value(lua_State *L, struct arena *arena)
{
    char number[STRATA_FORMAT_SIZE];
    if (lua_isboolean(L, -1))
        return lua_toboolean(L, -1) ? "true" : "false";
    if (lua_type(L, -1) != LUA_TNUMBER)
        return text_at(L, -1);
    number_format(lua_tonumber(L, -1), number);
    return arena_strdup(arena, number);
}

static strata_status read_name(lua_State *L, const char *metric, int table, struct call *call,
                               strata_error *err)
{
    strata_label labels[NAME_MAX_LABELS];
    size_t count = 0;
    for (lua_pushnil(L); lua_next(L, table); lua_pop(L, 1)) {
        strata_label label = {text_at(L, -2), label_value(L, &call->arena)};
        if (label.name == NULL || label.value == NULL)
            return error_set(err, STRATA_INVALID,
                             "a label's name must be text, and its value text or a number");
        TRY(name_add_label(labels, &count, label, err));
    }
    return name_build(metric, labels, count, &call->arena, &call->name, err);
}

static strata_status take_results(lua_State *L, struct call *call, strata_error *err)
{
    bool renames = !lua_isnil(L, SLOT_NEW_NAME) && !lua_isboolean(L, SLOT_NEW_NAME);
    bool relabels = lua_istable(L, SLOT_NEW_LABELS);
    const char *metric = renames ? text_at(L, SLOT_NEW_NAME) : call->name.metric;
    call->dropped = lua_isboolean(L, SLOT_NEW_NAME) && !lua_toboolean(L, SLOT_NEW_NAME);
    if (call->dropped)
        return STRATA_OK;
    /* A number is let pass, since `return name:gsub(...)` gives one. */
    if (metric == NULL ||
        !(relabels || lua_isnil(L, SLOT_NEW_LABELS) || lua_type(L, SLOT_NEW_LABELS) == LUA_TNUMBER))
        return instance_blame(L, SLOT_FUNCTION, err,
                              "return a name and labels, false to drop the series, or nothing");
    strata_error cause;
    strata_status status =
        read_name(L, metric, relabels ? SLOT_NEW_LABELS : SLOT_LABELS, call, &cause);
    if (status == STRATA_NO_MEMORY)
        return error_memory(err);
    return status == STRATA_OK ? STRATA_OK
                               : instance_blame(L, SLOT_FUNCTION, err,
                                                "it gave no valid series: %s", cause.message);
}

static strata_status run_all(lua_State *L, void *context, strata_error *err)
{
    struct call *call = context;
    for (int i = 1; i <= (int)lua_objlen(L, SLOT_RECORDS) && !call->dropped; i++) {
        lua_settop(L, SLOT_RECORDS);
        lua_rawgeti(L, SLOT_RECORDS, i);
        lua_getfield(L, -1, "values");
        lua_getfield(L, -1, "run");
        lua_replace(L, SLOT_FUNCTION);
        lua_settop(L, SLOT_FUNCTION);
        lua_createtable(L, 0, (int)call->name.label_count);
        for (size_t j = 0; j < call->name.label_count; j++) {
            lua_pushstring(L, call->name.labels[j].value);
            lua_setfield(L, SLOT_LABELS, call->name.labels[j].name);
        }
        lua_pushvalue(L, SLOT_FUNCTION);
        lua_pushstring(L, call->name.metric);
        lua_pushvalue(L, SLOT_LABELS);
        lua_call(L, 2, 2);
        TRY(take_results(L, call, err));
    }
    return STRATA_OK;
}

strata_status series_hook_run(const struct schema *schema, const struct name *name,
                              struct buffer *out, strata_error *err)
{
    struct call call = {.name = *name};
    strata_status status =
        instance_run_shared(schema->series_hook, TIME_LIMIT_MS, run_all, &call, err);
    if (status == STRATA_OK && !call.dropped)
        name_format(&call.name, out);
    arena_free(&call.arena);
    return status == STRATA_OK ? buffer_status(out, err) : status;
}
