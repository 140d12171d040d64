/* A report as nested Lua tables. */
#ifndef STRATA_BINDING_FACTS_H
#define STRATA_BINDING_FACTS_H

#include "binding/class.h"

/* Push a table in which the fact "levels.raw.chunks" is t.levels.raw.chunks. It also has `text`,
 * and prints as that. */
void facts_push(lua_State *L, const strata_report *report);

#endif
