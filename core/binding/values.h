/* The engine's values in Lua, and Lua's in the engine. A reader takes a positive stack index, and
 * `what` to name the argument in its error. Text points into the Lua string. */
#ifndef STRATA_BINDING_VALUES_H
#define STRATA_BINDING_VALUES_H

#include "binding/class.h"

/* A number if that is exact, and int64 cdata past 2^53. */
void value_push_integer(lua_State *L, int64_t integer);

/* Pushes nil for STRATA_UNKNOWN. */
void value_push(lua_State *L, strata_type type, strata_value value);

/* "WHAT must be EXPECTED, not a table" */
strata_status value_mismatch(lua_State *L, int index, const char *what, const char *expected,
                             strata_error *err);

/* A string with no NUL. The second form gives NULL for nil. */
strata_status value_read_text(lua_State *L, int index, const char *what, const char **out,
                              strata_error *err);
strata_status value_read_optional_text(lua_State *L, int index, const char *what, const char **out,
                                       strata_error *err);

/* A whole number, or 64-bit integer cdata. */
strata_status value_read_integer(lua_State *L, int index, const char *what, int64_t *out,
                                 strata_error *err);

/* A number, boolean, string or 64-bit integer cdata, into the point's `type` and `value`. */
strata_status value_read_point(lua_State *L, int index, strata_point *point, strata_error *err);

/* Milliseconds, or text as for strata_time_parse(). Infinities are the open ends of a range. */
strata_status value_read_time(lua_State *L, int index, const char *what, strata_db *db,
                              int64_t *out, strata_error *err);

#endif
