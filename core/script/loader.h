/* Running a schema's files against lua/strata/dsl, which records each statement. It is done once to
 * build the schema, and again in each Lua state that is to call the schema's functions. */
#ifndef STRATA_SCRIPT_LOADER_H
#define STRATA_SCRIPT_LOADER_H

#include "script/files.h"
#include "script/host.h"
#include "script/sandbox.h"

#define LOADER_GLOBALS "strata.globals" /* in the registry: the table that all the files share */
#define LOADER_ANSWERS "(host answers)" /* the name of the source that holds them */

/* It must stay where it is for as long as its Lua state runs. */
struct loader {
    struct files files; /* the first is the main one */
    const struct script_host *host;
    /* In place of sandbox_load_script(), unless NULL. */
    void (*load_file)(lua_State *L, const struct file *file, int globals);
    struct file *running; /* the innermost of the files being run */
    bool out_of_memory;   /* kept here, since a script may catch the error */
    strata_error cause;
};

/* For a schema's first load, and for one that has passed that. A store's schema must load again on
 * a slower machine, and under another LuaJIT, or the store would not open. */
extern const struct sandbox_limits loader_limits, loader_limits_again;

/* Get ready to run the sources of `schema` again. Even after a failure, free `loader->files`. */
strata_status loader_reopen(struct loader *loader, const struct schema *schema, strata_error *err);

/* ---- Within a run ---- */

void loader_start(lua_State *L, struct loader *loader);

/* Run the files. Push the lists of records by word, then the text of the host's answers or nil. */
void loader_run(lua_State *L, struct loader *loader);

/* A field that is a string, which the table keeps alive; otherwise NULL. */
const char *loader_field(lua_State *L, int table, const char *key);

/* Raise "file:line: statement: message" for the record at `record`, on the line of a key of its. */
int loader_raise(lua_State *L, const struct loader *loader, int record, const char *key,
                 const char *inner, const char *message);

#endif
