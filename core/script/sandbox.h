/* A Lua state in which users' scripts reach only what they are given, and can be stopped.
 *
 * The state is touched only inside sandbox_run(), where every Lua error is caught, so none can
 * reach Lua's panic handler. It may be run any number of times, after failures too, by one thread
 * at a time. What must last between runs goes in the registry.
 */
#ifndef STRATA_SCRIPT_SANDBOX_H
#define STRATA_SCRIPT_SANDBOX_H

#include <lauxlib.h>
#include <lua.h>
#include <stdatomic.h>
#include <stdbool.h>

#include "base/error.h"

struct sandbox;

struct sandbox_limits {
    int64_t time_ms; /* of the calling thread's processor time, so a busy machine stops nothing */
    size_t memory_bytes;       /* live in the whole state; with garbage it may reach twice this */
    const atomic_bool *cancel; /* may be NULL; once true, the run ends with STRATA_CANCELLED */
};

/* Errors: STRATA_NO_MEMORY. */
strata_status sandbox_new(struct sandbox **out, strata_error *err);
void sandbox_free(struct sandbox *sandbox);

/* Lua errors unwind through the body, so what it allocates must belong to `context`. */
typedef strata_status (*sandbox_body)(lua_State *L, void *context, strata_error *err);

/* Run `body` on an empty stack, and return its status. It must not run the same sandbox again.
 * Errors, as "file:line: cause", or "`what`: cause" if no script was running: STRATA_SCHEMA for a
 * Lua error, STRATA_LIMIT at a limit, STRATA_NO_MEMORY. A script cannot catch the last two. */
strata_status sandbox_run(struct sandbox *sandbox, struct sandbox_limits limits, const char *what,
                          sandbox_body body, void *context, strata_error *err);

/* ---- Within a run ---- */

/* Push the table of the standard globals that scripts may have. */
void sandbox_push_library(lua_State *L);

/* Push the chunk of an embedded module. It is trusted, and sees all of Lua's base library. */
void sandbox_load_module(lua_State *L, const char *module);

/* Push the chunk of a user's UTF-8 text, whose globals are the table at the absolute index
 * `globals`. Raises an error for bad syntax and for bytecode. */
void sandbox_load_script(lua_State *L, const char *name, const char *text, size_t size,
                         int globals);

/* lua_pcall() that keeps all results. On failure it leaves a message with its file and line, which
 * lua_error() can pass on. */
bool sandbox_call(lua_State *L, int argument_count);

/* Raise the string on top of the stack as it is: it already says where. */
int sandbox_raise(lua_State *L);

/* Whether the value at `index` is such a message. */
bool sandbox_is_placed(lua_State *L, int index);

/* The innermost line of a user's script that is running. False if tail calls have left none. */
bool sandbox_where(lua_State *L, const char **name, int *line);

/* Stop the script if it is past a limit. For C functions that may work long. */
void sandbox_check(lua_State *L);
bool sandbox_is_stopped(const struct sandbox *sandbox);

/* A strata_progress_fn for work done for a script, with sandbox_of() as its context. It cancels
 * the work and stops the script once the run is out of time or cancelled. */
int sandbox_progress(void *context, const char *phase, uint64_t done, uint64_t total);
struct sandbox *sandbox_of(lua_State *L);

#endif
