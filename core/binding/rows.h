/* A cursor's columns as Lua tables. */
#ifndef STRATA_BINDING_ROWS_H
#define STRATA_BINDING_ROWS_H

#include "binding/class.h"

/* Push { series = , name = , labels = , type = }. */
void rows_push_series(lua_State *L, const strata_rows *rows);

/* Add a table for each row to the `rows` list of the table at the top of the stack. */
void rows_append(lua_State *L, const strata_rows *rows);

#endif
