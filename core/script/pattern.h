/* Lua's string patterns, matched under the sandbox's limits. LuaJIT's own matcher cannot be
 * interrupted, and a short pattern can keep it busy for years. */
#ifndef STRATA_SCRIPT_PATTERN_H
#define STRATA_SCRIPT_PATTERN_H

#include <lua.h>

/* Replace find, match, gmatch and gsub in the `string` table, and so in every string's methods. */
int pattern_install(lua_State *L);

#endif
