#include "script/instance.h"

#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "script/loader.h"

#define SUBJECT_KEY "strata.subject" /* in the registry: what a body finds at index 1 */

enum {
    MEMORY_BYTES = 64 << 20,
    REST_SECONDS = 60,
    LOUD_FAILURES = 3
};

struct instance {
    const struct schema *schema;
    const char *word, *name;
    struct sandbox *sandbox; /* NULL until it is loaded */
    struct loader loader;
    sandbox_body body;
    void *context;

    pthread_mutex_t mutex; /* for shared runs */
    strata_error failure;
    uint64_t failures;
    time_t rest_until, quiet_until;
};

struct instance *instance_new(const struct schema *schema, const char *word, const char *name)
{
    struct instance *instance = malloc(sizeof *instance);
    if (instance != NULL)
        *instance = (struct instance){
            .schema = schema, .word = word, .name = name, .mutex = PTHREAD_MUTEX_INITIALIZER};
    return instance;
}

static void unload(struct instance *instance)
{
    sandbox_free(instance->sandbox);
    instance->sandbox = NULL;
    files_free(&instance->loader.files);
    instance->loader = (struct loader){0};
}

void instance_free(struct instance *instance)
{
    if (instance == NULL)
        return;
    unload(instance);
    pthread_mutex_destroy(&instance->mutex);
    free(instance);
}

static strata_status find_subject(lua_State *L, void *context, strata_error *err)
{
    struct instance *instance = context;
    loader_start(L, &instance->loader);
    loader_run(L, &instance->loader);
    lua_getfield(L, 1, instance->word);
    int list = lua_gettop(L);
    for (int i = 1; instance->name != NULL; i++) {
        lua_settop(L, list);
        lua_rawgeti(L, list, i);
        if (lua_isnil(L, -1))
            return error_set(err, STRATA_SCHEMA, "the schema left it out when it ran again");
        if (strcmp(loader_field(L, list + 1, "name"), instance->name) == 0) {
            lua_getfield(L, list + 1, "values");
            break;
        }
    }
    lua_setfield(L, LUA_REGISTRYINDEX, SUBJECT_KEY);
    return STRATA_OK;
}

static strata_status load(struct instance *instance, struct sandbox_limits limits,
                          strata_error *err)
{
    limits.time_ms = loader_limits_again.time_ms;
    TRY(loader_reopen(&instance->loader, instance->schema, err));
    TRY(sandbox_new(&instance->sandbox, err));
    return sandbox_run(instance->sandbox, limits, instance->schema->sources[0].name, find_subject,
                       instance, err);
}

static strata_status run_body(lua_State *L, void *context, strata_error *err)
{
    const struct instance *instance = context;
    lua_getfield(L, LUA_REGISTRYINDEX, SUBJECT_KEY);
    return instance->body(L, instance->context, err);
}

strata_status instance_run(struct instance *instance, int64_t time_limit_ms,
                           const atomic_bool *cancel, sandbox_body body, void *context,
                           strata_error *err)
{
    struct sandbox_limits limits = {time_limit_ms, MEMORY_BYTES, cancel};
    strata_status status = instance->sandbox == NULL ? load(instance, limits, err) : STRATA_OK;
    bool loaded = status == STRATA_OK;
    instance->body = body;
    instance->context = context;
    if (loaded)
        status = sandbox_run(instance->sandbox, limits, instance->schema->sources[0].name, run_body,
                             instance, err);
    if (!loaded || status == STRATA_LIMIT || status == STRATA_NO_MEMORY)
        unload(instance);
    return status;
}

static time_t steady_seconds(void)
{
    struct timespec now = {0};
    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec;
}

static void note_failure(struct instance *instance, strata_status status)
{
    const struct script_host *host = instance->schema->host;
    time_t now = steady_seconds();
    bool loud = ++instance->failures <= LOUD_FAILURES || now >= instance->quiet_until;
    if (loud)
        instance->quiet_until = now + REST_SECONDS;
    if (status == STRATA_LIMIT)
        instance->rest_until = now + REST_SECONDS;
    if (host != NULL && host->failed != NULL)
        host->failed(host->owner, instance->word, instance->name, instance->failure.message, loud);
}

strata_status instance_run_shared(struct instance *instance, int64_t time_limit_ms,
                                  sandbox_body body, void *context, strata_error *err)
{
    pthread_mutex_lock(&instance->mutex);
    strata_status status = STRATA_LIMIT;
    if (steady_seconds() >= instance->rest_until) {
        status = instance_run(instance, time_limit_ms, NULL, body, context, &instance->failure);
        if (status != STRATA_OK)
            note_failure(instance, status);
    }
    if (status != STRATA_OK)
        error_write(err, status, "%s", instance->failure.message);
    pthread_mutex_unlock(&instance->mutex);
    return status;
}

strata_status instance_blame(lua_State *L, int function, strata_error *err, const char *format, ...)
{
    char message[sizeof err->message];
    va_list args;
    va_start(args, format);
    (void)vsnprintf(message, sizeof message, format, args);
    va_end(args);
    lua_Debug about;
    lua_pushvalue(L, function);
    if (!lua_isfunction(L, -1) || !lua_getinfo(L, ">S", &about) || about.source[0] != '@')
        return error_set(err, STRATA_SCHEMA, "%s", message);
    return error_set(err, STRATA_SCHEMA, "%s:%d: %s", about.source + 1, about.linedefined, message);
}
