/* Writing from Lua: single points, batches and series handles.
 *
 * Every write first reads all its arguments, and then resolves, stores and releases with no Lua
 * call in between. So bad input stores nothing, and no Lua error can strand a series.
 */
#include <stdlib.h>
#include <string.h>

#include "base/name.h"
#include "binding/options.h"
#include "binding/values.h"

struct series {
    struct handle *handle;
    strata_series *series; /* released by the engine when the store closes */
};

static const struct class_spec series_class;

/* Point i goes to the series that names[i] spells, or if that is NULL, to its own `series`. */
struct batch {
    struct handle *handle;
    size_t count;
    strata_point *points;
    const char **names;
    uint8_t *outcomes;
};

static strata_status read_target(lua_State *L, int index, struct batch *batch, size_t i,
                                 strata_error *err)
{
    batch->names[i] = NULL;
    if (lua_type(L, index) == LUA_TSTRING)
        return value_read_text(L, index, "the series", &batch->names[i], err);
    const struct series *series = class_test(L, index, &series_class);
    if (series == NULL || series->series == NULL)
        return value_mismatch(L, index, "the series", "a string or a handle from db:resolve()",
                              err);
    if (series->handle != batch->handle)
        return error_set(err, STRATA_INVALID, "the series handle belongs to another store");
    batch->points[i].series = series->series;
    return STRATA_OK;
}

static strata_status make_event(lua_State *L, int index, strata_point *point, strata_error *err)
{
    if (point->type != STRATA_FLOAT)
        return value_mismatch(L, index, "an observation", "a number", err);
    point->type = STRATA_EVENT;
    return STRATA_OK;
}

/* From the series, value and time at `index` and the two slots after it. */
static strata_status read_point(lua_State *L, int index, struct batch *batch, size_t i,
                                int64_t default_ms, bool event, strata_error *err)
{
    strata_point *point = &batch->points[i];
    *point = (strata_point){.time_ms = default_ms};
    TRY(read_target(L, index, batch, i, err));
    TRY(value_read_point(L, index + 1, point, err));
    if (event)
        TRY(make_event(L, index + 1, point, err));
    if (lua_isnil(L, index + 2))
        return STRATA_OK;
    return value_read_time(L, index + 2, "the time", handle_db(L, batch->handle), &point->time_ms,
                           err);
}

static strata_status store_batch(strata_db *db, struct batch *batch, strata_error *err)
{
    strata_status status = STRATA_OK;
    size_t resolved = 0;
    for (; resolved < batch->count; resolved++) {
        if (batch->names[resolved] == NULL)
            continue;
        status =
            strata_series_resolve(db, batch->names[resolved], &batch->points[resolved].series, err);
        if (status != STRATA_OK)
            break;
    }
    if (status == STRATA_OK)
        status = strata_write_batch(db, batch->points, batch->count, batch->outcomes, err);
    else if (batch->count > 1)
        error_prefix(err, "point %zu", resolved + 1);

    for (size_t i = 0; i < resolved; i++)
        if (batch->names[i] != NULL)
            strata_series_release(db, batch->points[i].series);
    return status;
}

static const char *outcome_code(strata_outcome outcome)
{
    static const char *const codes[] = {"future", "expired",    "resend",
                                        "type",   "max_series", "value"};
    size_t index = (size_t)outcome - STRATA_REFUSED_FUTURE;
    return index < ARRAY_LENGTH(codes) ? codes[index] : "refused";
}

static void push_refusal(lua_State *L, const struct batch *batch, size_t i)
{
    strata_db *db = handle_db(L, batch->handle);
    strata_point point = batch->points[i];
    const char *name = batch->names[i];
    char message[512] = "";
    if (name == NULL || strata_series_resolve(db, name, &point.series, NULL) == STRATA_OK) {
        strata_outcome_describe(db, &point, batch->outcomes[i], message, sizeof message);
        if (name != NULL)
            strata_series_release(db, point.series);
    }
    lua_createtable(L, 0, 3);
    lua_pushnumber(L, (double)(i + 1));
    lua_setfield(L, -2, "index");
    lua_pushstring(L, outcome_code(batch->outcomes[i]));
    lua_setfield(L, -2, "reason");
    lua_pushstring(L, message);
    lua_setfield(L, -2, "message");
}

/* On STRATA_REFUSED, pushes the list of refusals. */
static strata_status write_batch(lua_State *L, struct batch *batch, strata_error *err)
{
    strata_status status = store_batch(handle_db(L, batch->handle), batch, err);
    if (status != STRATA_REFUSED)
        return status;
    lua_newtable(L);
    int refused = 0;
    for (size_t i = 0; i < batch->count; i++) {
        if (batch->outcomes[i] >= STRATA_REFUSED_FUTURE) {
            push_refusal(L, batch, i);
            lua_rawseti(L, -2, ++refused);
        }
    }
    return status;
}

static strata_status write_one(lua_State *L, struct handle *handle, int index, bool event,
                               strata_error *err)
{
    strata_point point;
    const char *name = NULL;
    uint8_t outcome = STRATA_STORED;
    struct batch batch = {handle, 1, &point, &name, &outcome};
    strata_db *db = handle_db(L, handle);
    int64_t now_ms = lua_isnil(L, index + 2) ? strata_now(db) : 0;
    TRY(read_point(L, index, &batch, 0, now_ms, event, err));
    TRY(write_batch(L, &batch, err));
    return class_done(L);
}

static strata_status db_write(lua_State *L, strata_error *err)
{
    return write_one(L, handle_self(L), 2, false, err);
}

static strata_status db_observe(lua_State *L, strata_error *err)
{
    return write_one(L, handle_self(L), 2, true, err);
}

/* Entries are counted, not measured with #, so that a hole or a named key is never skipped. */
static size_t count_entries(lua_State *L, int index)
{
    size_t count = 0;
    for (lua_pushnil(L); lua_next(L, index); lua_pop(L, 1))
        count++;
    return count;
}

/* The entry at the top of the stack. Pushes its three parts. */
static strata_status read_entry(lua_State *L, struct batch *batch, size_t i, int64_t default_ms,
                                bool event, strata_error *err)
{
    int entry = lua_gettop(L);
    if (!lua_istable(L, entry))
        return value_mismatch(L, entry, "it", "{ series, value, time }", err);
    size_t parts = 0;
    for (int part = 1; part <= 3; part++) {
        lua_rawgeti(L, entry, part);
        parts += !lua_isnil(L, -1);
    }
    if (count_entries(L, entry) != parts)
        return error_set(err, STRATA_INVALID, "write it as { series, value, time }, with no names");
    return read_point(L, entry + 1, batch, i, default_ms, event, err);
}

static strata_status db_write_batch(lua_State *L, strata_error *err)
{
    struct batch batch = {.handle = handle_self(L)};
    int64_t time_ms = strata_now(batch.handle->db);
    uint64_t events = 0;
    const struct option options[] = {
        {"time", OPTION_TIME, &time_ms, 0},
        {"events", OPTION_FLAG, &events, 1},
        {0},
    };
    if (!lua_istable(L, 2))
        return value_mismatch(L, 2, "the points", "a list", err);
    TRY(options_read(L, 3, options, batch.handle, err));

    batch.count = count_entries(L, 2);
    if (batch.count > STRATA_MAX_BATCH_POINTS)
        return error_set(err, STRATA_LIMIT, "the batch has %zu points; the limit is %d",
                         batch.count, STRATA_MAX_BATCH_POINTS);
    batch.points = lua_newuserdata(
        L, batch.count * (sizeof *batch.points + sizeof *batch.names + sizeof *batch.outcomes));
    batch.names = (const char **)(batch.points + batch.count);
    batch.outcomes = (uint8_t *)(batch.names + batch.count);

    int top = lua_gettop(L);
    for (size_t i = 0; i < batch.count; i++) {
        lua_rawgeti(L, 2, (int)i + 1);
        strata_status status = read_entry(L, &batch, i, time_ms, events != 0, err);
        if (status != STRATA_OK) {
            error_prefix(err, "point %zu", i + 1);
            return status;
        }
        lua_settop(L, top);
    }
    TRY(write_batch(L, &batch, err));
    lua_pushnumber(L, (double)batch.count);
    return STRATA_OK;
}

static strata_status db_flush(lua_State *L, strata_error *err)
{
    TRY(strata_flush(handle_self(L)->db, err));
    return class_done(L);
}

struct labels {
    size_t count;
    strata_label items[NAME_MAX_LABELS];
    char numbers[NAME_MAX_LABELS + 1][STRATA_FORMAT_SIZE];
};

static strata_status read_labels(lua_State *L, int index, struct labels *labels, strata_error *err)
{
    if (!lua_istable(L, index))
        return value_mismatch(L, index, "the labels", "a table", err);
    for (lua_pushnil(L); lua_next(L, index); lua_pop(L, 1)) {
        strata_label label;
        int value = lua_gettop(L);
        TRY(value_read_text(L, value - 1, "a label's name", &label.name, err));
        if (lua_type(L, value) == LUA_TNUMBER) {
            strata_number_format(lua_tonumber(L, value), labels->numbers[labels->count]);
            label.value = labels->numbers[labels->count];
        } else if (value_read_text(L, value, "its value", &label.value, err) != STRATA_OK) {
            error_prefix(err, "label \"%s\"", label.name);
            return STRATA_INVALID;
        }
        TRY(name_add_label(labels->items, &labels->count, label, err));
    }
    return STRATA_OK;
}

static strata_status db_resolve(lua_State *L, strata_error *err)
{
    struct handle *handle = handle_self(L);
    const char *name;
    TRY(value_read_text(L, 2, "the series", &name, err));
    struct series *series = class_new(L, &series_class, sizeof *series);
    series->handle = handle;
    handle_adopt(L);
    if (lua_isnil(L, 3))
        return strata_series_resolve(handle_db(L, handle), name, &series->series, err);

    struct labels labels;
    labels.count = 0;
    TRY(read_labels(L, 3, &labels, err));
    return strata_series_resolve_labels(handle_db(L, handle), name, labels.items, labels.count,
                                        &series->series, err);
}

const struct method write_methods[] = {
    {"write", db_write, 3}, {"observe", db_observe, 3}, {"write_batch", db_write_batch, 2},
    {"flush", db_flush, 0}, {"resolve", db_resolve, 2}, {0},
};

static struct handle *series_handle(lua_State *L)
{
    const struct series *series = class_self(L, &series_class);
    return series->handle;
}

static strata_status series_write(lua_State *L, strata_error *err)
{
    return write_one(L, series_handle(L), 1, false, err);
}

static strata_status series_observe(lua_State *L, strata_error *err)
{
    return write_one(L, series_handle(L), 1, true, err);
}

static int series_collect(lua_State *L)
{
    struct series *series = lua_touserdata(L, 1);
    if (series->series != NULL && series->handle->db != NULL)
        strata_series_release(series->handle->db, series->series);
    series->series = NULL;
    return 0;
}

static int series_describe(lua_State *L)
{
    const struct series *series = lua_touserdata(L, 1);
    struct owner *copy = owner_new(L, free); /* pushing may collect, and so close the store */
    bool open = series->series != NULL && series->handle->db != NULL;
    copy->pointer = strdup(open ? strata_series_text(series->series) : "strata.series (closed)");
    if (copy->pointer == NULL)
        return luaL_error(L, "out of memory");
    lua_pushstring(L, copy->pointer);
    owner_release(copy);
    return 1;
}

static const struct method series_methods[] = {
    {"write", series_write, 2},
    {"observe", series_observe, 2},
    {0},
};
static const struct method *const series_method_lists[] = {series_methods, NULL};
static const struct class_spec series_class = {"strata.series", series_method_lists, series_collect,
                                               series_describe};
