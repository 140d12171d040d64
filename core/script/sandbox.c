/* Limits are checked by a count hook, which needs the JIT off, and by the allocator. Once a run is
 * stopped the hook raises at every instruction, so a script that catches the error cannot go on. */
#include "script/sandbox.h"

#include <luajit.h>
#include <lualib.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "base/buffer.h"
#include "base/text.h"
#include "script/pattern.h"

enum {
    HOOK_INSTRUCTIONS = 100, /* few, since one may be a built-in working on megabytes */
    MAX_C_STACK_BYTES = 256 * 1024,
    DEEP_FRAMES = 200
};

#define LIBRARY_KEY "strata.library" /* in the registry */

enum stop {
    RUNNING,
    STOP_TIME,
    STOP_MEMORY,
    STOP_DEPTH,
    STOP_CANCELLED,
    STOP_SYSTEM_MEMORY
};

struct sandbox {
    lua_State *state;
    size_t used_bytes;

    /* Of the current or last run. */
    struct sandbox_limits limits;
    enum stop stop;
    bool tidying; /* on the way to freeing memory, which itself takes a little */
    int64_t cpu_deadline_ms;
    int64_t next_look_ms; /* the CPU clock costs a system call, and cannot run out before this */
    uintptr_t stack_base;
    char place[512];
    const char *what;
    sandbox_body body;
    void *context;
    strata_error *err;
    strata_status status;
};

struct sandbox *sandbox_of(lua_State *L)
{
    void *sandbox;
    lua_getallocf(L, &sandbox);
    return sandbox;
}

/* ---- Limits ---------------------------------------------------------------------------------- */

static int64_t clock_ms(clockid_t clock)
{
    struct timespec now = {0};
    clock_gettime(clock, &now);
    return (int64_t)now.tv_sec * 1000 + now.tv_nsec / 1000000;
}

static void on_count(lua_State *L, lua_Debug *event)
{
    (void)event;
    sandbox_check(L);
}

static void check_every(struct sandbox *sandbox, int instructions)
{
    if (sandbox->state != NULL)
        lua_sethook(sandbox->state, on_count, LUA_MASKCOUNT, instructions);
}

static void stop(struct sandbox *sandbox, enum stop reason)
{
    if (sandbox->stop == RUNNING)
        sandbox->stop = reason;
    check_every(sandbox, 1);
}

/* Garbage cannot be collected from here. So the limit only calls for a check at the next
 * instruction, and memory is refused at twice the limit. */
static void *allocate(void *context, void *block, size_t old_size, size_t size)
{
    struct sandbox *sandbox = context;
    size_t used = sandbox->used_bytes - old_size + size;
    if (size == 0) {
        free(block);
        sandbox->used_bytes = used;
        return NULL;
    }
    if (size > old_size && used / 2 > sandbox->limits.memory_bytes && !sandbox->tidying) {
        stop(sandbox, STOP_MEMORY);
        return NULL;
    }
    void *moved = realloc(block, size);
    if (moved == NULL && size > old_size) {
        stop(sandbox, STOP_SYSTEM_MEMORY);
        return NULL;
    }
    sandbox->used_bytes = used;
    if (size > old_size && used > sandbox->limits.memory_bytes)
        check_every(sandbox, 1);
    return moved != NULL ? moved : block;
}

static void note_place(lua_State *L, struct sandbox *sandbox)
{
    const char *name;
    int line;
    if (sandbox_where(L, &name, &line))
        (void)snprintf(sandbox->place, sizeof sandbox->place, "%s:%d", name, line);
}

/* One cycle only halves LuaJIT's oversized stack and buffers. */
static void collect_garbage(lua_State *L, struct sandbox *sandbox)
{
    size_t before;
    sandbox->tidying = true;
    do {
        before = sandbox->used_bytes;
        lua_gc(L, LUA_GCCOLLECT, 0);
    } while (sandbox->used_bytes < before && sandbox->used_bytes > sandbox->limits.memory_bytes);
    sandbox->tidying = false;
}

static enum stop limit_passed(lua_State *L, struct sandbox *sandbox)
{
    /* LuaJIT does not count calls that nest through C, such as a gsub within its own callback. */
    if (sandbox->stack_base - (uintptr_t)__builtin_frame_address(0) > MAX_C_STACK_BYTES)
        return STOP_DEPTH;
    if (sandbox->limits.cancel != NULL && atomic_load(sandbox->limits.cancel))
        return STOP_CANCELLED;
    if (sandbox->used_bytes > sandbox->limits.memory_bytes) {
        note_place(L, sandbox); /* a refused allocation unwinds before it can be placed */
        collect_garbage(L, sandbox);
        if (sandbox->used_bytes > sandbox->limits.memory_bytes)
            return STOP_MEMORY;
    }
    lua_Debug frame;
    if (lua_getstack(L, DEEP_FRAMES, &frame))
        note_place(L, sandbox); /* a stack overflow leaves no room to place it */
    int64_t now_ms = clock_ms(CLOCK_MONOTONIC);
    if (now_ms >= sandbox->next_look_ms) {
        int64_t left_ms = sandbox->cpu_deadline_ms - clock_ms(CLOCK_THREAD_CPUTIME_ID);
        if (left_ms < 0)
            return STOP_TIME;
        sandbox->next_look_ms = now_ms + left_ms + 1;
    }
    return RUNNING;
}

static int raise_stop(lua_State *L, enum stop reason)
{
    struct sandbox *sandbox = sandbox_of(L);
    if (sandbox->stop == RUNNING || sandbox->place[0] == '\0')
        note_place(L, sandbox);
    stop(sandbox, reason);
    lua_pushnil(L);
    return lua_error(L);
}

void sandbox_check(lua_State *L)
{
    struct sandbox *sandbox = sandbox_of(L);
    enum stop reason = sandbox->stop != RUNNING ? sandbox->stop : limit_passed(L, sandbox);
    if (reason != RUNNING)
        raise_stop(L, reason);
    if (lua_gethookcount(L) != HOOK_INSTRUCTIONS)
        check_every(sandbox, HOOK_INSTRUCTIONS);
}

int sandbox_progress(void *context, const char *phase, uint64_t done, uint64_t total)
{
    (void)phase, (void)done, (void)total;
    struct sandbox *sandbox = context;
    if (sandbox->limits.cancel != NULL && atomic_load(sandbox->limits.cancel))
        stop(sandbox, STOP_CANCELLED);
    else if (clock_ms(CLOCK_MONOTONIC) >= sandbox->next_look_ms &&
             clock_ms(CLOCK_THREAD_CPUTIME_ID) > sandbox->cpu_deadline_ms)
        stop(sandbox, STOP_TIME);
    return sandbox->stop != RUNNING;
}

bool sandbox_is_stopped(const struct sandbox *sandbox)
{
    return sandbox->stop != RUNNING;
}

/* reserve(bytes): stop at the script's line, before asking for what could never be given. */
static int reserve(lua_State *L)
{
    if (luaL_checknumber(L, 1) > (double)sandbox_of(L)->limits.memory_bytes)
        return raise_stop(L, STOP_MEMORY);
    return 0;
}

/* checked(...): check the limits, and return the arguments. */
static int checked(lua_State *L)
{
    sandbox_check(L);
    return lua_gettop(L);
}

/* ---- Running --------------------------------------------------------------------------------- */

static const char *last_place(const struct sandbox *sandbox)
{
    return sandbox->place[0] != '\0' ? sandbox->place : sandbox->what;
}

static int run_body(lua_State *L)
{
    struct sandbox *sandbox = sandbox_of(L);
    sandbox->status = sandbox->body(L, sandbox->context, sandbox->err);
    return 0;
}

static int run_protected(lua_State *L)
{
    struct sandbox *sandbox = sandbox_of(L);
    sandbox_check(L); /* collects what an earlier run left behind */
    sandbox->tidying = false;
    lua_pushcfunction(L, run_body);
    if (sandbox_call(L, 0))
        return 0;
    const char *message = lua_isstring(L, -1) ? lua_tostring(L, -1) : "the script failed";
    if (sandbox_is_placed(L, lua_gettop(L)))
        sandbox->status = error_set(sandbox->err, STRATA_SCHEMA, "%s", message);
    else
        sandbox->status =
            error_set(sandbox->err, STRATA_SCHEMA, "%s: %s", last_place(sandbox), message);
    return 0;
}

static strata_status explain_stop(const struct sandbox *sandbox, strata_error *err)
{
    const char *place = last_place(sandbox);
    switch (sandbox->stop) {
    case STOP_TIME:
        return error_set(err, STRATA_LIMIT,
                         "%s: stopped at the time limit of %lld ms: look for a loop or a string "
                         "pattern that does not end",
                         place, (long long)sandbox->limits.time_ms);
    case STOP_MEMORY:
        return error_set(err, STRATA_LIMIT,
                         "%s: stopped at the memory limit of %s: look for a table or a string "
                         "that grows without end",
                         place, text_bytes(sandbox->limits.memory_bytes).text);
    case STOP_DEPTH:
        return error_set(err, STRATA_LIMIT,
                         "%s: calls nest too deeply: look for a function that calls itself", place);
    case STOP_CANCELLED:
        return error_set(err, STRATA_CANCELLED, "%s: stopped because the store is closing", place);
    default:
        return error_memory(err);
    }
}

/* Scripts can put any bytes in a message. */
static void make_utf8(char *message)
{
    if (text_is_utf8(message, strlen(message)))
        return;
    for (char *at = message; *at != '\0'; at++) {
        if ((unsigned char)*at >= 0x80)
            *at = '?';
    }
}

strata_status sandbox_run(struct sandbox *sandbox, struct sandbox_limits limits, const char *what,
                          sandbox_body body, void *context, strata_error *err)
{
    *sandbox = (struct sandbox){
        .state = sandbox->state,
        .used_bytes = sandbox->used_bytes,
        .limits = limits,
        .tidying = true,
        .cpu_deadline_ms = clock_ms(CLOCK_THREAD_CPUTIME_ID) + limits.time_ms,
        .next_look_ms = clock_ms(CLOCK_MONOTONIC) + limits.time_ms,
        .stack_base = (uintptr_t)__builtin_frame_address(0),
        .what = what,
        .body = body,
        .context = context,
        .err = err,
    };
    check_every(sandbox, HOOK_INSTRUCTIONS);
    bool failed = lua_cpcall(sandbox->state, run_protected, NULL) != 0;
    lua_settop(sandbox->state, 0);
    strata_status status = sandbox->status;
    if (failed || sandbox->stop != RUNNING)
        status = explain_stop(sandbox, err);
    if (status != STRATA_OK && err != NULL)
        make_utf8(err->message);
    return status;
}

static strata_status open_library(lua_State *L, void *context, strata_error *err)
{
    (void)context;
    (void)err;
    static const lua_CFunction libraries[] = {luaopen_base, luaopen_string, luaopen_table,
                                              luaopen_math, luaopen_bit,    pattern_install};
    for (size_t i = 0; i < ARRAY_LENGTH(libraries); i++) {
        lua_pushcfunction(L, libraries[i]);
        lua_call(L, 0, 0);
    }
    luaJIT_setmode(L, 0, LUAJIT_MODE_ENGINE | LUAJIT_MODE_OFF);
    sandbox_load_module(L, "strata.dsl.library");
    lua_pushcfunction(L, reserve);
    lua_pushcfunction(L, checked);
    lua_call(L, 2, 1);
    lua_setfield(L, LUA_REGISTRYINDEX, LIBRARY_KEY);
    return STRATA_OK;
}

void sandbox_push_library(lua_State *L)
{
    lua_getfield(L, LUA_REGISTRYINDEX, LIBRARY_KEY);
}

struct birth {
    struct sandbox *sandbox;
    void *spare;
};

static void *allocate_or_use_spare(void *context, void *block, size_t old_size, size_t size)
{
    struct birth *birth = context;
    void *result = allocate(birth->sandbox, block, old_size, size);
    if (result != NULL || size == 0)
        return result;
    free(birth->spare);
    birth->spare = NULL;
    return allocate(birth->sandbox, block, old_size, size);
}

/* LuaJIT crashes if one of a state's first allocations fails, so room is set aside for them. */
static lua_State *new_state(struct sandbox *sandbox)
{
    struct birth birth = {sandbox, malloc(1 << 16)};
    lua_State *state = birth.spare != NULL ? lua_newstate(allocate_or_use_spare, &birth) : NULL;
    if (state != NULL)
        lua_setallocf(state, allocate, sandbox);
    free(birth.spare);
    return state;
}

strata_status sandbox_new(struct sandbox **out, strata_error *err)
{
    const struct sandbox_limits ample = {.time_ms = 60000, .memory_bytes = (size_t)1 << 24};
    *out = NULL;
    struct sandbox *sandbox = calloc(1, sizeof *sandbox);
    if (sandbox == NULL)
        return error_memory(err);
    sandbox->limits = ample;
    sandbox->state = new_state(sandbox);
    strata_status status;
    if (sandbox->state == NULL)
        status = error_memory(err);
    else
        status = sandbox_run(sandbox, ample, "sandbox", open_library, NULL, err);
    if (status == STRATA_OK)
        *out = sandbox;
    else
        sandbox_free(sandbox);
    return status;
}

void sandbox_free(struct sandbox *sandbox)
{
    if (sandbox == NULL)
        return;
    lua_State *state = sandbox->state;
    sandbox->state = NULL; /* the allocator must not set a hook on a closing state */
    sandbox->limits.memory_bytes = SIZE_MAX;
    if (state != NULL)
        lua_close(state);
    free(sandbox);
}
