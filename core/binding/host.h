/* Running a user's script against an open store, in a full LuaJIT state: not a sandbox. */
#ifndef STRATA_BINDING_HOST_H
#define STRATA_BINDING_HOST_H

#include <lua.h>
#include <stdbool.h>

#include "base/buffer.h"

/* Append the file `path` ("-": standard input) as UTF-8, however an editor saved it. */
strata_status script_host_read(const char *path, struct buffer *source, strata_error *err);

/* Give a new state the standard libraries, and the globals `strata` and `db`. May raise. */
void script_host_prepare(lua_State *L, strata_db *db);

/* Push the object for `db`, as strata_lua_push() does. `progress` may cancel its queries and its
 * maintenance. If `attached`, it refreshes the store before each read, so no other thread may use
 * that. */
void script_host_push(lua_State *L, strata_db *db, strata_progress_fn progress, bool attached);

/* Run the file `path` ("-": standard input) with the globals `db`, `strata` and `arg`. `argv` holds
 * the script's own arguments: they become arg[1] to arg[argc] and `...`, and arg[0] is `path`.
 * The store stays open and the caller's, even if the script calls db:close().
 *
 * Errors: STRATA_NOT_FOUND or STRATA_IO if the file cannot be read; STRATA_INVALID, with file, line
 *         and traceback, if the script does not compile or raises an error; STRATA_NO_MEMORY.
 */
strata_status script_host_run(strata_db *db, const char *path, int argc, char **argv,
                              strata_error *err);

#endif
