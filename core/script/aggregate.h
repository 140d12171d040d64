/* Calling the functions of an aggregate that is written in Lua. */
#ifndef STRATA_SCRIPT_AGGREGATE_H
#define STRATA_SCRIPT_AGGREGATE_H

#include "script/instance.h"

/* The aggregate whose functions are in `instance`, which becomes its `context`. */
struct schema_aggregate script_aggregate(const char *name, struct instance *instance);

#endif
