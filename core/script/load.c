/* A load has two steps. The files run against lua/strata/dsl, which records each statement and
 * checks its shape; then statements.c turns the records into a schema. */
#include "script/load.h"

#include <string.h>

#include "base/text.h"
#include "schema/defaults.h"
#include "script/files.h"
#include "script/keys.h"
#include "script/statements.h"

enum {
    MAX_INCLUDE_DEPTH = 32
};

static const struct sandbox_limits load_limits = {.time_ms = 2000,
                                                  .memory_bytes = (size_t)32 << 20};

static const char builtin_text[] =
    "tier \"hourly\" { resolution = \"1h\" }\n"
    "tier \"daily\" { resolution = \"1d\" }\n"
    "tier \"monthly\" { resolution = \"1mo\" }\n"
    "policy \"counters\" {\n"
    "  match = { \"*_total\", \"*_count\", \"*_sum\", \"*_bucket\" },\n"
    "  aggregates = { \"increase\" },\n"
    "}\n";

#define GLOBALS_KEY "strata.globals" /* in the registry: the table that all the files share */

struct loader {
    struct schema *schema;
    struct files files;
    struct file *running; /* the innermost of the files being run */
    bool out_of_memory;   /* kept here, since a script may catch the error */
    strata_error cause;
};

static struct loader *loader_of(lua_State *L)
{
    return lua_touserdata(L, lua_upvalueindex(1));
}

/* For a string, which the table keeps alive; otherwise NULL. */
static const char *field_text(lua_State *L, int table, const char *key)
{
    lua_getfield(L, table, key);
    const char *text = lua_type(L, -1) == LUA_TSTRING ? lua_tostring(L, -1) : NULL;
    lua_pop(L, 1);
    return text;
}

/* Raise "file:line: statement: message" for the record at `record`, on the line of a key of its. */
static int raise_in(lua_State *L, const struct loader *loader, int record, const char *key,
                    const char *inner, const char *message)
{
    const char *name = field_text(L, record, "file");
    const char *word = field_text(L, record, "word");
    const char *label = field_text(L, record, "label");
    lua_getfield(L, record, "line");
    int line = (int)lua_tointeger(L, -1);
    const struct file *file = name != NULL ? files_named(&loader->files, name) : NULL;
    if (file != NULL && word != NULL)
        line = keys_line(file->code, line, word, key, inner);
    lua_pushfstring(L, "%s:%d: %s: %s", name, line, label, message);
    return sandbox_raise(L);
}

/* Leaves what the file returns on the stack, and says how many values that is. */
static int run_file(lua_State *L, struct loader *loader, struct file *file)
{
    lua_getfield(L, LUA_REGISTRYINDEX, GLOBALS_KEY);
    int globals = lua_gettop(L);
    sandbox_load_script(L, file->source.name, file->code, file->code_size, globals);
    strata_status status = keys_check_unique(file->source.name, file->code, &loader->cause);
    if (status != STRATA_OK) {
        loader->out_of_memory |= status == STRATA_NO_MEMORY;
        lua_pushstring(L, loader->cause.message);
        return sandbox_raise(L);
    }
    file->includer = loader->running;
    loader->running = file;
    bool finished = sandbox_call(L, 0);
    loader->running = file->includer;
    return finished ? lua_gettop(L) - globals : lua_error(L);
}

/* ---- What the DSL may call; lua/strata/dsl/init.lua describes each ----------------------------
 */

static strata_status check_nesting(struct loader *loader, const struct file *file)
{
    int depth = 0;
    for (const struct file *at = loader->running; at != NULL; at = at->includer, depth++) {
        if (at == file ||
            (at->inode != 0 && at->inode == file->inode && at->device == file->device))
            return error_set(&loader->cause, STRATA_SCHEMA,
                             "the includes form a cycle, since %s is still being read: remove one",
                             at->source.name);
    }
    if (depth > MAX_INCLUDE_DEPTH)
        return error_set(&loader->cause, STRATA_SCHEMA, "includes may nest at most %d deep",
                         MAX_INCLUDE_DEPTH);
    return STRATA_OK;
}

static int host_include(lua_State *L)
{
    struct loader *loader = loader_of(L);
    struct file *file = NULL;
    strata_status status =
        files_open(&loader->files, loader->running, luaL_checkstring(L, 2), &file, &loader->cause);
    if (status == STRATA_OK)
        status = check_nesting(loader, file);
    if (status == STRATA_OK)
        return run_file(L, loader, file);
    loader->out_of_memory |= status == STRATA_NO_MEMORY;
    return raise_in(L, loader, 1, NULL, NULL, loader->cause.message);
}

static int host_fail(lua_State *L)
{
    return raise_in(L, loader_of(L), 1, lua_tostring(L, 3), lua_tostring(L, 4),
                    luaL_checkstring(L, 2));
}

static int host_where(lua_State *L)
{
    const struct loader *loader = loader_of(L);
    const char *name =
        (loader->running != NULL ? loader->running : loader->files.first)->source.name;
    int line = 1;
    sandbox_where(L, &name, &line);
    lua_pushstring(L, name);
    lua_pushinteger(L, line);
    return 2;
}

static int host_distance(lua_State *L)
{
    size_t distance = text_distance(luaL_checkstring(L, 1), luaL_checkstring(L, 2));
    if (distance == SIZE_MAX)
        return 0;
    lua_pushinteger(L, (lua_Integer)distance);
    return 1;
}

static int host_is_text(lua_State *L)
{
    size_t size;
    const char *text = luaL_checklstring(L, 1, &size);
    lua_pushboolean(L, text_is_utf8(text, size));
    return 1;
}

/* Push the DSL's `finish` function. */
static void start_dsl(lua_State *L, struct loader *loader)
{
    static const luaL_Reg host[] = {{"include", host_include}, {"fail", host_fail},
                                    {"where", host_where},     {"distance", host_distance},
                                    {"is_text", host_is_text}, {NULL, NULL}};
    sandbox_load_module(L, "strata.dsl");
    lua_newtable(L);
    lua_pushlightuserdata(L, loader);
    luaL_setfuncs(L, host, 1);
    sandbox_push_library(L);
    sandbox_load_module(L, "strata.dsl.statements");
    lua_call(L, 0, 1);
    lua_call(L, 3, 2);
    lua_setfield(L, LUA_REGISTRYINDEX, GLOBALS_KEY);
}

/* ---- Building -------------------------------------------------------------------------------- */

/* From the record on top of the stack, the `number`th of its kind. */
static strata_status build_one(lua_State *L, struct loader *loader,
                               const struct statement_kind *kind, size_t number, strata_error *err)
{
    int record = lua_gettop(L);
    lua_getfield(L, record, "values");
    struct declaration d = {L, record + 1, field_text(L, record, "name"), NULL, NULL, err};
    strata_status status = STRATA_LIMIT;
    if (number <= kind->most)
        status = kind->build(loader->schema, &d);
    else
        error_write(err, status, "too many: a schema may have at most %zu %s statements",
                    kind->most, kind->word);
    if (status == STRATA_OK || status == STRATA_NO_MEMORY)
        return status;
    if (d.inner != NULL)
        error_prefix(err, "%s.%s", d.key, d.inner);
    else if (d.key != NULL)
        error_prefix(err, "%s", d.key);
    raise_in(L, loader, record, d.key, d.inner, err->message);
    return status;
}

static strata_status run_and_build(lua_State *L, void *context, strata_error *err)
{
    struct loader *loader = context;
    start_dsl(L, loader);
    run_file(L, loader, loader->files.first);
    lua_settop(L, 1);
    lua_call(L, 0, 1);
    for (const struct statement_kind *kind = statement_kinds; kind->word != NULL; kind++) {
        lua_settop(L, 1);
        lua_getfield(L, 1, kind->word);
        size_t count = lua_objlen(L, 2);
        if (kind->prepare != NULL)
            TRY(kind->prepare(loader->schema, count < kind->most ? count : kind->most, err));
        for (size_t number = 1; number <= count; number++) {
            lua_settop(L, 2);
            lua_rawgeti(L, 2, (int)number);
            TRY(build_one(L, loader, kind, number, err));
        }
    }
    return files_record(&loader->files, loader->schema, err);
}

static strata_status run_sandboxed(struct loader *loader, strata_error *err)
{
    struct sandbox *sandbox;
    TRY(sandbox_new(&sandbox, err));
    strata_status status = sandbox_run(sandbox, load_limits, loader->files.first->source.name,
                                       run_and_build, loader, err);
    sandbox_free(sandbox);
    if (loader->out_of_memory)
        return error_memory(err);
    return status == STRATA_LIMIT ? STRATA_SCHEMA : status;
}

/* `top` is read from disk if it has no text. With `stored`, includes are looked for there. */
static strata_status load(struct schema_source top, const struct schema_source *stored,
                          size_t stored_count, struct schema **out, strata_error *err)
{
    *out = NULL;
    struct schema *schema = schema_new();
    if (schema == NULL)
        return error_memory(err);
    struct loader loader = {
        .schema = schema,
        .files = {.kept = &schema->arena, .stored = stored, .stored_count = stored_count}};
    struct file *file;
    strata_error failure = {0};
    strata_status status = top.text != NULL
                               ? files_add(&loader.files, top, &file, &failure)
                               : files_open(&loader.files, NULL, top.name, &file, &failure);
    if (status == STRATA_OK)
        status = run_sandboxed(&loader, &failure);
    files_free(&loader.files);
    if (status != STRATA_OK) {
        schema_release(schema);
        return error_set(err, status, "%s", failure.message);
    }
    *out = schema;
    return STRATA_OK;
}

strata_status script_load_schema(const char *path, const char *text, struct schema **out,
                                 strata_error *err)
{
    *out = NULL;
    if (path == NULL && text == NULL)
        return error_set(err, STRATA_INVALID, "no schema was given: pass a file's path, or text");
    struct schema_source top = {path != NULL ? path : "schema", "", text,
                                text != NULL ? strlen(text) : 0};
    return load(top, NULL, 0, out, err);
}

strata_status script_load_sources(const struct schema_source *sources, size_t count,
                                  struct schema **out, strata_error *err)
{
    *out = NULL;
    if (count == 0)
        return error_set(err, STRATA_SCHEMA, "the stored schema has no files");
    return load(sources[0], sources, count, out, err);
}

strata_status script_load_builtin(struct schema **out, strata_error *err)
{
    return script_load_schema("built-in schema", builtin_text, out, err);
}
