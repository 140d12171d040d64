/* Queries from Lua: whole results, cursors and the newest points. All three read a cursor object,
 * which a finalizer releases if an error gets in the way. */
#include "binding/options.h"
#include "binding/rows.h"
#include "binding/values.h"
#include "promql/check.h"

enum {
    DEFAULT_MAX_VALUES = 2000000 /* a row is a table, of nearly 200 bytes */
};

struct cursor {
    struct handle *handle;
    strata_cursor *cursor; /* NULL once released */
    uint64_t max_values;   /* of a result that is read whole */
    bool closed, explained;
    bool pinned; /* its memory is being copied into Lua */
};

static const struct class_spec cursor_class;

/* Pushes one result. */
typedef strata_status (*cursor_reader)(lua_State *L, struct cursor *cursor, strata_error *err);

struct reading {
    cursor_reader read;
    struct cursor *cursor;
    strata_error *err;
    strata_status status;
};

static void close_cursor(struct cursor *cursor)
{
    cursor->closed = true;
    if (cursor->pinned)
        return;
    strata_cursor_close(cursor->cursor);
    cursor->cursor = NULL;
}

static int run_reading(lua_State *L)
{
    struct reading *reading = lua_touserdata(L, 1);
    reading->status = reading->read(L, reading->cursor, reading->err);
    return 1;
}

/* Run `read` with the cursor and its store pinned, in a protected call so that they are unpinned
 * whatever happens. With `last`, the cursor is closed afterwards. */
static strata_status read_cursor(lua_State *L, struct cursor *cursor, cursor_reader read, bool last,
                                 strata_error *err)
{
    struct reading reading = {read, cursor, err, STRATA_OK};
    lua_pushcfunction(L, run_reading);
    lua_pushlightuserdata(L, &reading);
    handle_db(L, cursor->handle);
    if (cursor->closed || cursor->pinned)
        luaL_error(L, "the cursor is %s", cursor->closed ? "closed" : "already being read");

    cursor->pinned = true;
    handle_pin(cursor->handle);
    int raised = lua_pcall(L, 1, 1, 0);
    cursor->pinned = false;
    if (last || cursor->closed)
        close_cursor(cursor);
    handle_unpin(cursor->handle);
    if (raised)
        lua_error(L);
    return reading.status;
}

static void push_texts(lua_State *L, strata_cursor *cursor,
                       const char *(*text_at)(strata_cursor *, size_t))
{
    const char *text;
    lua_newtable(L);
    for (int i = 0; (text = text_at(cursor, (size_t)i)) != NULL; i++) {
        lua_pushstring(L, text);
        lua_rawseti(L, -2, i + 1);
    }
}

static const char *column_at(strata_cursor *cursor, size_t index)
{
    return strata_cursor_column(cursor, index);
}

static strata_status read_columns(lua_State *L, struct cursor *cursor, strata_error *err)
{
    (void)err;
    push_texts(L, cursor->cursor, column_at);
    return STRATA_OK;
}

static strata_status read_warnings(lua_State *L, struct cursor *cursor, strata_error *err)
{
    (void)err;
    push_texts(L, cursor->cursor, strata_cursor_warning);
    return STRATA_OK;
}

static strata_status read_explain(lua_State *L, struct cursor *cursor, strata_error *err)
{
    if (!cursor->explained)
        return error_set(err, STRATA_INVALID, "open the cursor with explain = true");
    lua_pushstring(L, strata_cursor_explain(cursor->cursor));
    return STRATA_OK;
}

static strata_status read_block(lua_State *L, struct cursor *cursor, strata_error *err)
{
    const strata_rows *rows;
    TRY(strata_cursor_next(cursor->cursor, &rows, err));
    rows_push_series(L, rows);
    rows_append(L, rows);
    lua_pushboolean(L, rows->first);
    lua_setfield(L, -2, "first");
    return STRATA_OK;
}

/* Push the list of all series, with the warnings. `add` puts each block in its series' table. */
static strata_status read_all(lua_State *L, struct cursor *cursor,
                              void (*add)(lua_State *, const strata_rows *), strata_error *err)
{
    const strata_rows *rows;
    strata_status status;
    int count = 0;
    uint64_t values = 0;
    lua_newtable(L);
    while ((status = strata_cursor_next(cursor->cursor, &rows, err)) == STRATA_OK) {
        values += rows->count * rows->column_count;
        if (values > cursor->max_values)
            return error_set(err, STRATA_LIMIT,
                             "the result has more than %llu values: use a larger step or a "
                             "shorter range, raise max_values, or read it with db:cursor()",
                             (unsigned long long)cursor->max_values);
        if (rows->first || count == 0) {
            rows_push_series(L, rows);
            lua_rawseti(L, -2, ++count);
        }
        lua_rawgeti(L, -1, count);
        add(L, rows);
        lua_pop(L, 1);
    }
    if (status != STRATA_DONE)
        return status;
    push_texts(L, cursor->cursor, strata_cursor_warning);
    lua_setfield(L, -2, "warnings");
    return STRATA_OK;
}

static strata_status read_result(lua_State *L, struct cursor *cursor, strata_error *err)
{
    TRY(read_all(L, cursor, rows_append, err));
    push_texts(L, cursor->cursor, column_at);
    lua_setfield(L, -2, "columns");
    if (cursor->explained) {
        lua_pushstring(L, strata_cursor_explain(cursor->cursor));
        lua_setfield(L, -2, "explain");
    }
    return STRATA_OK;
}

static void add_newest(lua_State *L, const strata_rows *rows)
{
    size_t row = rows->count - 1;
    value_push_integer(L, rows->times_ms[row]);
    lua_setfield(L, -2, "time");
    value_push(L, rows->columns[0].types[row], rows->columns[0].values[row]);
    lua_setfield(L, -2, "value");
}

static strata_status read_latest(lua_State *L, struct cursor *cursor, strata_error *err)
{
    return read_all(L, cursor, add_newest, err);
}

static struct cursor *push_cursor(lua_State *L, struct handle *handle, uint64_t max_values)
{
    struct cursor *cursor = class_new(L, &cursor_class, sizeof *cursor);
    cursor->handle = handle;
    cursor->max_values = max_values > 0 ? max_values : DEFAULT_MAX_VALUES;
    handle_adopt(L);
    return cursor;
}

static strata_status db_cursor(lua_State *L, strata_error *err)
{
    struct handle *handle = handle_self(L);
    strata_query query = STRATA_QUERY_INIT;
    uint64_t max_values = 0;
    const struct option options[] = {
        {"from", OPTION_TIME, &query.from_ms, 0},
        {"to", OPTION_TIME, &query.to_ms, 0},
        {"step", OPTION_TEXT, &query.step, 0},
        {"agg", OPTION_WORDS, &query.aggregates, 0},
        {"by", OPTION_WORDS, &query.by, 0},
        {"source", OPTION_TEXT, &query.source, 0},
        {"explain", OPTION_FLAG, &query.flags, STRATA_QUERY_EXPLAIN},
        {"stale", OPTION_FLAG, &query.flags, STRATA_QUERY_STALE},
        {"max_values", OPTION_SIZE, &max_values, 0},
        {0},
    };
    TRY(options_read_with_subject(L, 2, options, handle, err));
    TRY(value_read_text(L, 2, "the selector", &query.selector, err));

    query.progress = handle->progress;
    query.context = handle->progress_context;
    TRY(handle_refresh(handle, err));
    struct cursor *cursor = push_cursor(L, handle, max_values);
    cursor->explained = query.flags & STRATA_QUERY_EXPLAIN;
    return strata_cursor_open(handle_db(L, handle), &query, &cursor->cursor, err);
}

static strata_status db_query(lua_State *L, strata_error *err)
{
    TRY(db_cursor(L, err));
    return read_cursor(L, lua_touserdata(L, -1), read_result, true, err);
}

static strata_status db_latest(lua_State *L, strata_error *err)
{
    struct handle *handle = handle_self(L);
    const char *selector;
    TRY(value_read_text(L, 2, "the selector", &selector, err));
    TRY(handle_refresh(handle, err));
    struct cursor *cursor = push_cursor(L, handle, UINT64_MAX); /* a value for each series */
    TRY(strata_cursor_open_latest(handle_db(L, handle), selector, &cursor->cursor, err));
    return read_cursor(L, cursor, read_latest, true, err);
}

static strata_status read_duration(const char *name, const char *text, int64_t *out_ms,
                                   strata_error *err)
{
    strata_status status = text != NULL ? promql_duration(text, out_ms, err) : STRATA_OK;
    if (status != STRATA_OK)
        error_prefix(err, "option \"%s\"", name);
    return status;
}

static strata_status read_promql_options(lua_State *L, struct handle *handle, strata_promql *promql,
                                         uint64_t *max_values, strata_error *err)
{
    int64_t at_ms = STRATA_TIME_MAX;
    const char *step = NULL, *lookback = NULL, *timeout = NULL;
    const struct option options[] = {
        {"at", OPTION_TIME, &at_ms, 0},
        {"from", OPTION_TIME, &promql->from_ms, 0},
        {"to", OPTION_TIME, &promql->to_ms, 0},
        {"step", OPTION_TEXT, &step, 0},
        {"lookback", OPTION_TEXT, &lookback, 0},
        {"timeout", OPTION_TEXT, &timeout, 0},
        {"max_samples", OPTION_SIZE, &promql->max_samples, 0},
        {"max_values", OPTION_SIZE, max_values, 0},
        {"explain", OPTION_FLAG, &promql->flags, STRATA_QUERY_EXPLAIN},
        {0},
    };
    promql->from_ms = STRATA_TIME_MIN;
    TRY(options_read_with_subject(L, 2, options, handle, err));
    TRY(value_read_text(L, 2, "the expression", &promql->expression, err));
    bool has_from = promql->from_ms != STRATA_TIME_MIN;
    if (step == NULL && !has_from && promql->to_ms == STRATA_TIME_MAX)
        promql->to_ms = at_ms;
    else if (step == NULL || !has_from || at_ms != STRATA_TIME_MAX)
        return error_set(err, STRATA_INVALID,
                         "give at for an instant, or from and step for a range");
    TRY(read_duration("step", step, &promql->step_ms, err));
    TRY(read_duration("lookback", lookback, &promql->lookback_ms, err));
    return read_duration("timeout", timeout, &promql->timeout_ms, err);
}

static strata_status read_promql(lua_State *L, struct cursor *cursor, strata_error *err)
{
    static const char *const types[] = {"rows", "scalar", "string", "vector", "matrix"};
    TRY(read_result(L, cursor, err));
    lua_pushstring(L, types[strata_cursor_result(cursor->cursor)]);
    lua_setfield(L, -2, "type");
    return STRATA_OK;
}

static strata_status db_promql(lua_State *L, strata_error *err)
{
    struct handle *handle = handle_self(L);
    strata_promql promql = STRATA_PROMQL_INIT;
    promql.flags = STRATA_QUERY_HINT;
    promql.progress = handle->progress;
    promql.context = handle->progress_context;
    uint64_t max_values = 0;
    TRY(read_promql_options(L, handle, &promql, &max_values, err));
    TRY(handle_refresh(handle, err));
    struct cursor *cursor = push_cursor(L, handle, max_values);
    cursor->explained = promql.flags & STRATA_QUERY_EXPLAIN;
    TRY(strata_cursor_open_promql(handle_db(L, handle), &promql, &cursor->cursor, err));
    return read_cursor(L, cursor, read_promql, true, err);
}

const struct method query_methods[] = {
    {"query", db_query, 2},
    {"cursor", db_cursor, 2},
    {"latest", db_latest, 1},
    {"promql", db_promql, 2},
    {0},
};

/* A loop would take nil for the end of the rows, so a failure is raised, as by io.lines(). */
static int next_block(lua_State *L)
{
    strata_error err;
    strata_status status =
        read_cursor(L, lua_touserdata(L, lua_upvalueindex(1)), read_block, false, &err);
    if (status != STRATA_OK && status != STRATA_DONE)
        return luaL_error(L, "%s", err.message);
    return status == STRATA_OK;
}

static strata_status cursor_blocks(lua_State *L, strata_error *err)
{
    (void)err;
    class_self(L, &cursor_class);
    lua_pushvalue(L, 1);
    lua_pushcclosure(L, next_block, 1);
    return STRATA_OK;
}

static strata_status cursor_columns(lua_State *L, strata_error *err)
{
    return read_cursor(L, class_self(L, &cursor_class), read_columns, false, err);
}

static strata_status cursor_warnings(lua_State *L, strata_error *err)
{
    return read_cursor(L, class_self(L, &cursor_class), read_warnings, false, err);
}

static strata_status cursor_explain(lua_State *L, strata_error *err)
{
    return read_cursor(L, class_self(L, &cursor_class), read_explain, false, err);
}

static strata_status cursor_close(lua_State *L, strata_error *err)
{
    (void)err;
    close_cursor(class_self(L, &cursor_class));
    return class_done(L);
}

static int cursor_collect(lua_State *L)
{
    close_cursor(lua_touserdata(L, 1));
    return 0;
}

static int cursor_describe(lua_State *L)
{
    const struct cursor *cursor = lua_touserdata(L, 1);
    lua_pushfstring(L, cursor->closed ? "strata.cursor (closed)" : "strata.cursor (%p)", cursor);
    return 1;
}

static const struct method cursor_methods[] = {
    {"blocks", cursor_blocks, 0},     {"columns", cursor_columns, 0},
    {"warnings", cursor_warnings, 0}, {"explain", cursor_explain, 0},
    {"close", cursor_close, 0},       {0},
};
static const struct method *const cursor_method_lists[] = {cursor_methods, NULL};
static const struct class_spec cursor_class = {"strata.cursor", cursor_method_lists, cursor_collect,
                                               cursor_describe};
