/* Rows that Lua holds, read back one at a time, so that they print as any others do. The user may
 * have changed them, so nothing is assumed of a row, and no metamethod runs. */
#include <lauxlib.h>
#include <math.h>

#include "base/name.h"
#include "binding/values.h"
#include "cli/terminal.h"
#include "console/console.h"

enum {
    COLUMNS = 1, /* on the stack */
    SERIES_LIST = 2,
};

enum series_part {
    PART_SERIES = 1,
    PART_NAME,
    PART_LABELS,
    PART_ROWS,
};

struct cell {
    double number;
    strata_value value;
    uint8_t type;
};

struct reading {
    lua_State *lua;
    int series, row; /* the last that was read, from 1 */
    strata_rows rows;
    strata_column *columns;
    struct cell *cells;
    strata_label labels[NAME_MAX_LABELS];
    int64_t time_ms, width_ms;
    uint8_t flags;
};

/* A string that the table keeps alive. */
static const char *text_at(lua_State *L, int table, int index)
{
    lua_rawgeti(L, table, index);
    const char *text = lua_type(L, -1) == LUA_TSTRING ? lua_tostring(L, -1) : "";
    lua_pop(L, 1);
    return text;
}

static int push_field(lua_State *L, int table, const char *name)
{
    lua_pushstring(L, name);
    lua_rawget(L, table);
    return lua_gettop(L);
}

static void read_series(struct reading *reading, int series)
{
    lua_State *L = reading->lua;
    strata_rows *rows = &reading->rows;
    rows->series = text_at(L, series, PART_SERIES);
    rows->name = text_at(L, series, PART_NAME);
    lua_rawgeti(L, series, PART_LABELS);
    size_t count = lua_objlen(L, -1) / 2;
    rows->label_count = count < NAME_MAX_LABELS ? count : NAME_MAX_LABELS;
    for (int i = 0; (size_t)i < rows->label_count; i++)
        reading->labels[i] = (strata_label){text_at(L, -1, 2 * i + 1), text_at(L, -1, 2 * i + 2)};
    lua_pop(L, 1);
}

static strata_status read_row(struct reading *reading, int row, strata_error *err)
{
    lua_State *L = reading->lua;
    if (!lua_istable(L, row))
        return value_mismatch(L, row, "a row", "a table", err);
    TRY(value_read_integer(L, push_field(L, row, "time"), "a row's time", &reading->time_ms, err));
    int width = push_field(L, row, "width");
    reading->width_ms = 0;
    if (!lua_isnil(L, width))
        TRY(value_read_integer(L, width, "a row's width", &reading->width_ms, err));
    reading->flags = lua_toboolean(L, push_field(L, row, "resized")) ? STRATA_ROW_RESIZED : 0;
    if (lua_toboolean(L, push_field(L, row, "approximate")))
        reading->flags |= STRATA_ROW_APPROXIMATE;

    for (size_t i = 0; i < reading->rows.column_count; i++) {
        strata_point point = {.type = STRATA_UNKNOWN};
        int field = push_field(L, row, reading->columns[i].name);
        if (!lua_isnil(L, field))
            TRY(value_read_point(L, field, &point, err));
        bool whole = point.type == STRATA_INTEGER || point.type == STRATA_BOOLEAN;
        double number = point.type == STRATA_FLOAT ? point.value.number : NAN;
        reading->cells[i] = (struct cell){whole ? (double)point.value.integer : number, point.value,
                                          (uint8_t)point.type};
        lua_settop(L, field - 1);
    }
    return STRATA_OK;
}

static strata_status next_row(void *context, const strata_rows **out, strata_error *err)
{
    struct reading *reading = context;
    lua_State *L = reading->lua;
    if (progress_cancelled)
        return error_set(err, STRATA_CANCELLED, "interrupted");
    int series = lua_gettop(L) + 1;
    for (;; reading->series++, reading->row = 0) {
        if ((size_t)reading->series > lua_objlen(L, SERIES_LIST))
            return STRATA_DONE;
        lua_rawgeti(L, SERIES_LIST, reading->series);
        lua_rawgeti(L, series, PART_ROWS);
        lua_rawgeti(L, -1, ++reading->row);
        if (!lua_isnil(L, -1))
            break;
        lua_settop(L, series - 1);
    }
    reading->rows.first = reading->row == 1;
    if (reading->rows.first)
        read_series(reading, series);
    strata_status status = read_row(reading, lua_gettop(L), err);
    lua_settop(L, series - 1);
    *out = &reading->rows;
    return status;
}

enum exit_status lua_rows_print(lua_State *L, struct view view)
{
    size_t count = lua_objlen(L, COLUMNS);
    const char **names = lua_newuserdata(L, count * sizeof *names);
    struct reading reading = {.lua = L, .series = 1};
    reading.columns = lua_newuserdata(L, count * sizeof *reading.columns);
    reading.cells = lua_newuserdata(L, count * sizeof *reading.cells);
    for (size_t i = 0; i < count; i++) {
        struct cell *cell = &reading.cells[i];
        names[i] = text_at(L, COLUMNS, (int)i + 1);
        reading.columns[i] = (strata_column){names[i], &cell->number, &cell->value, &cell->type};
    }
    reading.rows = (strata_rows){
        .labels = reading.labels,
        .count = 1,
        .times_ms = &reading.time_ms,
        .widths_ms = &reading.width_ms,
        .flags = &reading.flags,
        .columns = reading.columns,
        .column_count = count,
    };
    return query_print(&(struct result){.source = {next_row, &reading, names, count}}, view);
}
