#include "binding/handle.h"

#include "binding/instruments.h"
#include "binding/log_queue.h"
#include "binding/options.h"
#include "binding/stream_blocks.h"
#include "binding/values.h"
#include "strata_lua.h"

static const struct class_spec handle_class, confined_class;

strata_db *handle_db(lua_State *L, const struct handle *handle)
{
    if (handle->db == NULL)
        luaL_error(L, "the store is closed");
    return handle->db;
}

struct handle *handle_self(lua_State *L)
{
    struct handle *handle = class_test(L, 1, &confined_class);
    if (handle == NULL)
        handle = class_self(L, &handle_class);
    handle_db(L, handle);
    return handle;
}

strata_status handle_refresh(const struct handle *handle, strata_error *err)
{
    if (!handle->attached || handle->db == NULL || handle->pins > 0)
        return STRATA_OK;
    return strata_refresh(handle->db, err);
}

/* Its environment is a table that holds it, for its series and cursors to share. */
static struct handle *push_handle(lua_State *L, const struct class_spec *spec)
{
    struct handle *handle = class_new(L, spec, sizeof *handle);
    lua_createtable(L, 1, 0);
    lua_pushvalue(L, -2);
    lua_rawseti(L, -2, 1);
    lua_setfenv(L, -2);
    return handle;
}

void handle_adopt(lua_State *L)
{
    lua_getfenv(L, 1);
    lua_setfenv(L, -2);
}

static strata_status close_handle(struct handle *handle, strata_error *err)
{
    handle->db = NULL;
    if (handle->pins > 0)
        return STRATA_OK;
    strata_status status = handle->owned ? strata_close(handle->owned, err) : STRATA_OK;
    handle->owned = NULL;
    log_queue_free(handle->log);
    handle->log = NULL;
    return status;
}

void handle_pin(struct handle *handle)
{
    handle->pins++;
}

void handle_unpin(struct handle *handle)
{
    if (--handle->pins == 0 && handle->db == NULL)
        close_handle(handle, NULL);
}

/* These two run on the engine's threads, so they touch nothing of Lua's. */
static void queue_log(void *context, strata_log_level level, const char *message)
{
    const struct handle *handle = context;
    log_queue_put(handle->log, level, message);
}

static int64_t read_clock(void *context)
{
    struct handle *handle = context;
    return atomic_load(&handle->now_ms);
}

static strata_status check_clock(int64_t now_ms, strata_error *err)
{
    if (now_ms <= -STRATA_TIME_LIMIT || now_ms >= STRATA_TIME_LIMIT)
        return error_set(err, STRATA_INVALID, "the clock must be within 2^61 ms of 1970");
    return STRATA_OK;
}

strata_status handle_open(lua_State *L, strata_error *err)
{
    const int64_t unset = STRATA_TIME_MAX - 1;
    int64_t now_ms = unset;
    strata_options open = STRATA_OPTIONS_INIT;
    const struct option options[] = {
        {"schema", OPTION_TEXT, &open.schema_path, 0},
        {"schema_text", OPTION_TEXT, &open.schema_text, 0},
        {"read_only", OPTION_FLAG, &open.flags, STRATA_OPEN_READ_ONLY},
        {"existing", OPTION_FLAG, &open.flags, STRATA_OPEN_EXISTING},
        {"sync", OPTION_FLAG, &open.flags, STRATA_OPEN_SYNC},
        {"manual", OPTION_FLAG, &open.flags, STRATA_OPEN_MANUAL},
        {"jobs", OPTION_FLAG, &open.flags, STRATA_OPEN_JOBS},
        {"watch", OPTION_FLAG, &open.flags, STRATA_OPEN_WATCH},
        {"control", OPTION_UNFLAG, &open.flags, STRATA_OPEN_NO_CONTROL},
        {"attach", OPTION_FLAG, &open.flags, STRATA_OPEN_ATTACH | STRATA_OPEN_READ_ONLY},
        {"head_bytes", OPTION_SIZE, &open.head_bytes, 0},
        {"now", OPTION_TIME, &now_ms, 0},
        {0},
    };
    const char *path;
    TRY(options_read_with_subject(L, 1, options, NULL, err));
    TRY(value_read_optional_text(L, 1, "the path", &path, err));

    struct handle *handle = push_handle(L, &handle_class);
    if (now_ms != unset) {
        TRY(check_clock(now_ms, err));
        atomic_init(&handle->now_ms, now_ms);
        handle->fixed_clock = true;
        open.clock = read_clock;
    }
    handle->log = log_queue_new();
    if (handle->log == NULL)
        return error_memory(err);
    open.log = queue_log;
    open.context = handle;
    TRY(strata_open(path, &open, &handle->owned, err));
    handle->db = handle->owned;
    handle->attached = (open.flags & STRATA_OPEN_ATTACH) != 0;
    return STRATA_OK;
}

static strata_status db_close(lua_State *L, strata_error *err)
{
    TRY(close_handle(class_self(L, &handle_class), err));
    return class_done(L);
}

static strata_status db_now(lua_State *L, strata_error *err)
{
    (void)err;
    value_push_integer(L, strata_now(handle_self(L)->db));
    return STRATA_OK;
}

static strata_status db_set_now(lua_State *L, strata_error *err)
{
    struct handle *handle = handle_self(L);
    if (!handle->fixed_clock)
        return error_set(err, STRATA_INVALID,
                         "this clock cannot be set: open the store with the option \"now\"");
    int64_t now_ms = 0;
    TRY(value_read_time(L, 2, "the time", handle->db, &now_ms, err));
    TRY(check_clock(now_ms, err));
    atomic_store(&handle->now_ms, now_ms);
    value_push_integer(L, now_ms);
    return STRATA_OK;
}

static strata_status db_parse_time(lua_State *L, strata_error *err)
{
    int64_t time_ms = 0;
    TRY(value_read_time(L, 2, "the time", handle_self(L)->db, &time_ms, err));
    value_push_integer(L, time_ms);
    return STRATA_OK;
}

static strata_status db_logs(lua_State *L, strata_error *err)
{
    static const char *const levels[] = {"error", "warning", "info"};
    (void)err;
    const struct handle *handle = handle_self(L);
    struct log_entry entry;
    lua_newtable(L);
    for (int i = 1; handle->log != NULL && log_queue_take(handle->log, &entry); i++) {
        lua_createtable(L, 0, 2);
        lua_pushstring(L, levels[entry.level < STRATA_LOG_INFO ? entry.level : STRATA_LOG_INFO]);
        lua_setfield(L, -2, "level");
        lua_pushstring(L, entry.message);
        lua_setfield(L, -2, "message");
        lua_rawseti(L, -2, i);
    }
    return STRATA_OK;
}

static int collect(lua_State *L)
{
    close_handle(lua_touserdata(L, 1), NULL);
    return 0;
}

static int describe(lua_State *L)
{
    const struct handle *handle = lua_touserdata(L, 1);
    lua_pushfstring(L, handle->db ? "strata.db (%p)" : "strata.db (closed)", handle);
    return 1;
}

static const struct method handle_methods[] = {
    {"close", db_close, 0},           {"now", db_now, 0},   {"set_now", db_set_now, 1},
    {"parse_time", db_parse_time, 1}, {"logs", db_logs, 0}, {0},
};
static const struct method *const all_methods[] = {
    listing_methods, handle_methods,     write_methods,        query_methods,
    admin_methods,   instrument_methods, stream_block_methods, NULL};
static const struct class_spec handle_class = {"strata.db", all_methods, collect, describe};

static strata_status withheld(lua_State *L, strata_error *err)
{
    (void)err;
    luaL_error(L,
               "a schema's script may query and write, but not close, reload, delete or maintain");
    return STRATA_INVALID;
}

/* A list of what is allowed, so that a method added to `db` does not reach the sandbox unasked. */
static const struct method confined_methods[] = {
    {"now", db_now, 0},
    {"parse_time", db_parse_time, 1},
    {"close", withheld, 3},
    {"reload", withheld, 3},
    {"delete", withheld, 3},
    {"maintain", withheld, 3},
    {0},
};
static const struct method *const confined_lists[] = {confined_methods, write_methods,
                                                      query_methods, listing_methods, NULL};
static const struct class_spec confined_class = {"strata.db", confined_lists, collect, describe};

void handle_push_confined(lua_State *L, strata_db *db)
{
    static const char key[] = "strata.confined";
    lua_getfield(L, LUA_REGISTRYINDEX, key);
    if (!lua_isnil(L, -1))
        return;
    lua_pop(L, 1);
    push_handle(L, &confined_class)->db = db;
    lua_pushvalue(L, -1);
    lua_setfield(L, LUA_REGISTRYINDEX, key);
}

/* The registry holds a borrowed store's object, under the store's address, until it is revoked. */
static struct handle *push_borrowed(lua_State *L, strata_db *db)
{
    lua_pushlightuserdata(L, db);
    lua_rawget(L, LUA_REGISTRYINDEX);
    return class_test(L, -1, &handle_class);
}

void strata_lua_push(lua_State *L, strata_db *db)
{
    luaL_checkstack(L, 8, "strata_lua_push");
    struct handle *handle = push_borrowed(L, db);
    if (handle != NULL && handle->db != NULL)
        return;
    lua_pop(L, 1);
    handle = push_handle(L, &handle_class);
    lua_pushlightuserdata(L, db);
    lua_pushvalue(L, -2);
    lua_rawset(L, LUA_REGISTRYINDEX);
    handle->db = db;
}

void strata_lua_revoke(lua_State *L, strata_db *db)
{
    struct handle *handle = push_borrowed(L, db);
    lua_pop(L, 1);
    if (handle == NULL)
        return;
    handle->db = NULL;
    lua_pushlightuserdata(L, db);
    lua_pushnil(L);
    lua_rawset(L, LUA_REGISTRYINDEX);
}
