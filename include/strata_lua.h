/* Strata's Lua module, for a host that has its own LuaJIT state.
 *
 * These calls follow the rules of Lua's C API: they serve the thread that runs the state, and raise
 * a Lua error when memory runs out. They set no global.
 */
#ifndef STRATA_LUA_H
#define STRATA_LUA_H

#include "strata.h"

#ifdef __cplusplus
extern "C" {
#endif

struct lua_State;

/* Push the module's table. Put this in package.preload.strata for require("strata") to find. */
STRATA_API int luaopen_strata(struct lua_State *L);

/* Push `db` as the object that strata.open() gives. The store stays the host's: neither db:close()
 * in Lua nor the collector closes it. Pushing it again gives the same object, until a script closes
 * that. Before strata_close(db), call either lua_close() or strata_lua_revoke(). */
STRATA_API void strata_lua_push(struct lua_State *L, strata_db *db);

/* Make the object pushed for `db`, with its series and cursors, behave as closed. Raises no error.
 * Does nothing if `db` was never pushed. */
STRATA_API void strata_lua_revoke(struct lua_State *L, strata_db *db);

#ifdef __cplusplus
}
#endif

#endif
