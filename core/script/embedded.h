/* The Lua modules under lua/strata, compiled into the library. */
#ifndef STRATA_SCRIPT_EMBEDDED_H
#define STRATA_SCRIPT_EMBEDDED_H

#include <stddef.h>

/* The source of a module, named as for require(): "strata.dsl" is lua/strata/dsl.lua or
 * lua/strata/dsl/init.lua. A NUL follows its *size bytes. NULL if there is no such module. */
const char *embedded_lua(const char *module, size_t *size);

#endif
