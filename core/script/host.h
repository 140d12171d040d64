/* What a schema's scripts have of the program that they run in. */
#ifndef STRATA_SCRIPT_HOST_H
#define STRATA_SCRIPT_HOST_H

#include <stdbool.h>

#include "base/arena.h"
#include "base/error.h"

struct script_host {
    struct arena arena;
    strata_function *functions;
    size_t function_count;
    void *context;
    /* Told of each failure of an aggregate or of on_series, whose name is NULL. After the first
     * few, at most one a minute is `loud`. */
    void (*failed)(void *owner, const char *word, const char *name, const char *message, bool loud);
    void *owner;
    /* promql_check(), which stands above this part. NULL takes any expression. */
    strata_status (*check_promql)(const char *expression, bool may_be_scalar, strata_error *err);
};

/* Copy the functions into a zeroed host. Errors: STRATA_INVALID for one that is incomplete or
 * repeated. Even after a failure, free `host->arena`. */
strata_status host_take_functions(struct script_host *host, const strata_function *functions,
                                  size_t count, strata_error *err);

/* As a Lua function of a name and arguments: gives true and the result, or false and the cause.
 * `host` may be NULL. */
struct lua_State;
int host_call_function(struct lua_State *L, const struct script_host *host);

#endif
