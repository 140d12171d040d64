/* A load has two steps. The files run against lua/strata/dsl, which records each statement and
 * checks its shape; then statements.c turns the records into a schema. */
#include "script/load.h"

#include <string.h>

#include "schema/defaults.h"
#include "script/fingerprint.h"
#include "script/loader.h"
#include "script/statements.h"

static const char builtin_text[] =
    "tier \"hourly\" { resolution = \"1h\" }\n"
    "tier \"daily\" { resolution = \"1d\" }\n"
    "tier \"monthly\" { resolution = \"1mo\" }\n"
    "policy \"counters\" {\n"
    "  match = { \"*_total\", \"*_count\", \"*_sum\", \"*_bucket\" },\n"
    "  aggregates = { \"increase\" },\n"
    "}\n";

struct building {
    struct loader loader;
    struct schema *schema;
};

/* From the record on top of the stack, the `number`th of its kind. */
static strata_status build_one(lua_State *L, struct building *building,
                               const struct statement_kind *kind, size_t number, strata_error *err)
{
    int record = lua_gettop(L);
    lua_getfield(L, record, "values");
    struct declaration d = {L,   record + 1,           loader_field(L, record, "name"), NULL, NULL,
                            err, building->loader.host};
    strata_status status = STRATA_LIMIT;
    if (number <= kind->most)
        status = kind->build(building->schema, &d);
    else
        error_write(err, status, "too many: a schema may have at most %zu %s statements",
                    kind->most, kind->word);
    if (status == STRATA_OK || status == STRATA_NO_MEMORY)
        return status;
    if (d.inner != NULL)
        error_prefix(err, "%s.%s", d.key, d.inner);
    else if (d.key != NULL)
        error_prefix(err, "%s", d.key);
    loader_raise(L, &building->loader, record, d.key, d.inner, err->message);
    return status;
}

static strata_status run_and_build(lua_State *L, void *context, strata_error *err)
{
    struct building *building = context;
    struct loader *loader = &building->loader;
    loader_start(L, loader);
    loader_run(L, loader);
    if (!lua_isnil(L, 2)) {
        struct schema_source answers = {LOADER_ANSWERS, "", lua_tostring(L, 2), lua_objlen(L, 2)};
        struct file *file;
        TRY(files_add(&loader->files, answers, &file, err));
    }
    for (const struct statement_kind *kind = statement_kinds; kind->word != NULL; kind++) {
        lua_settop(L, 1);
        lua_getfield(L, 1, kind->word);
        size_t count = lua_objlen(L, 2);
        if (kind->prepare != NULL)
            TRY(kind->prepare(building->schema, count < kind->most ? count : kind->most, err));
        for (size_t number = 1; number <= count; number++) {
            lua_settop(L, 2);
            lua_rawgeti(L, 2, (int)number);
            TRY(build_one(L, building, kind, number, err));
        }
    }
    return files_record(&loader->files, building->schema, err);
}

static strata_status run_sandboxed(struct building *building, strata_error *err)
{
    const struct loader *loader = &building->loader;
    struct sandbox_limits limits =
        loader->files.stored != NULL ? loader_limits_again : loader_limits;
    struct sandbox *sandbox;
    TRY(sandbox_new(&sandbox, err));
    strata_status status = sandbox_run(sandbox, limits, loader->files.first->source.name,
                                       run_and_build, building, err);
    sandbox_free(sandbox);
    if (loader->out_of_memory)
        return error_memory(err);
    if (status == STRATA_OK)
        status = fingerprint_schema(building->schema, limits, err);
    return status == STRATA_LIMIT ? STRATA_SCHEMA : status;
}

/* `top` is read from disk if it has no text. With `stored`, includes are looked for there. */
static strata_status load(struct schema_source top, const struct schema_source *stored,
                          size_t stored_count, const struct script_host *host, struct schema **out,
                          strata_error *err)
{
    *out = NULL;
    struct schema *schema = schema_new();
    if (schema == NULL)
        return error_memory(err);
    struct building building = {
        .schema = schema,
        .loader.host = host,
        .loader.files = {.kept = &schema->arena, .stored = stored, .stored_count = stored_count}};
    struct files *files = &building.loader.files;
    struct file *file;
    strata_error failure = {0};
    strata_status status = top.text != NULL ? files_add(files, top, &file, &failure)
                                            : files_open(files, NULL, top.name, &file, &failure);
    if (status == STRATA_OK)
        status = run_sandboxed(&building, &failure);
    files_free(files);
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
    return script_load_hosted(path, text, NULL, out, err);
}

strata_status script_load_hosted(const char *path, const char *text, const struct script_host *host,
                                 struct schema **out, strata_error *err)
{
    *out = NULL;
    if (path == NULL && text == NULL)
        return error_set(err, STRATA_INVALID, "no schema was given: pass a file's path, or text");
    struct schema_source top = {path != NULL ? path : "schema", "", text,
                                text != NULL ? strlen(text) : 0};
    return load(top, NULL, 0, host, out, err);
}

strata_status script_load_sources(const struct schema_source *sources, size_t count,
                                  struct schema **out, strata_error *err)
{
    *out = NULL;
    if (count == 0)
        return error_set(err, STRATA_SCHEMA, "the stored schema has no files");
    return load(sources[0], sources, count, NULL, out, err);
}

strata_status script_load_builtin(struct schema **out, strata_error *err)
{
    return script_load_schema("built-in schema", builtin_text, out, err);
}
