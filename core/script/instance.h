/* The Lua state of one scripted statement. Each has its own, so that one which loops or eats memory
 * holds up no other. It is loaded from the schema's sources when first needed, and again after it
 * was stopped at a limit. */
#ifndef STRATA_SCRIPT_INSTANCE_H
#define STRATA_SCRIPT_INSTANCE_H

#include "schema/schema.h"
#include "script/sandbox.h"

struct instance;

/* It borrows all three. `name` is NULL for statements that have none. NULL when memory runs out. */
struct instance *instance_new(const struct schema *schema, const char *word, const char *name);
void instance_free(struct instance *instance);

/* As sandbox_run(), for one thread at a time. The body finds the statement's table of values at
 * index 1; without a name, the list of the records of all such statements. `cancel` may be NULL. */
strata_status instance_run(struct instance *instance, int64_t time_limit_ms,
                           const atomic_bool *cancel, sandbox_body body, void *context,
                           strata_error *err);

/* The same from any thread, for a script that is called for many series. A failure is told to the
 * schema's host. For a minute after one at a limit, calls fail in the same way without running. */
strata_status instance_run_shared(struct instance *instance, int64_t time_limit_ms,
                                  sandbox_body body, void *context, strata_error *err);

/* Within a run: "file:line: message" as STRATA_SCHEMA, where the line is that on which the function
 * at `function` starts. For a function that returned what it must not. */
strata_status instance_blame(lua_State *L, int function, strata_error *err, const char *format, ...)
    PRINTF_LIKE(4, 5);

#endif
