#include "script/aggregate.h"

#include "script/state.h"

enum {
    TIME_LIMIT_MS = 1000,
    POINTS_PER_EXTRA_MS = 100
};

enum slot {
    SLOT_VALUES = 1,
    SLOT_FUNCTION,
    SLOT_STATE
};

struct call {
    const int64_t *times_ms;
    const double *values;
    size_t count;
    struct reader a, b;
    struct buffer *out;
    double result;
    bool known;
};

/* Take the result of step or merge, at the top of the stack, for the state. */
static strata_status take_result(lua_State *L, const char *function, strata_error *err)
{
    if (!lua_isnil(L, -1))
        lua_replace(L, SLOT_STATE);
    else if (!lua_istable(L, SLOT_STATE))
        return instance_blame(L, SLOT_FUNCTION, err, "%s must return the new state", function);
    lua_settop(L, SLOT_STATE);
    return STRATA_OK;
}

static strata_status write_state(lua_State *L, struct buffer *out, strata_error *err)
{
    const char *problem = script_state_write(L, out);
    TRY(buffer_status(out, err));
    return problem != NULL ? instance_blame(L, SLOT_FUNCTION, err, "the state %s", problem)
                           : STRATA_OK;
}

static strata_status push_state(lua_State *L, struct reader state, strata_error *err)
{
    return script_state_push(L, state)
               ? STRATA_OK
               : error_set(err, STRATA_CORRUPT, "a stored state is damaged");
}

static strata_status run_summarise(lua_State *L, void *context, strata_error *err)
{
    const struct call *call = context;
    lua_getfield(L, SLOT_VALUES, "init");
    lua_pushvalue(L, SLOT_FUNCTION);
    lua_call(L, 0, 1);
    if (lua_isnil(L, SLOT_STATE))
        return instance_blame(L, SLOT_FUNCTION, err, "init must return a state");
    if (lua_istable(L, SLOT_STATE)) {
        /* A copy, or `init = function() return EMPTY end` would carry one bucket into the next. */
        size_t before = call->out->size;
        TRY(write_state(L, call->out, err));
        struct reader bytes = reader_of(call->out->data + before, call->out->size - before);
        call->out->size = before;
        lua_pop(L, 1);
        TRY(push_state(L, bytes, err));
    }
    lua_getfield(L, SLOT_VALUES, "step");
    lua_replace(L, SLOT_FUNCTION);
    for (size_t i = 0; i < call->count; i++) {
        lua_pushvalue(L, SLOT_FUNCTION);
        lua_pushvalue(L, SLOT_STATE);
        lua_pushnumber(L, call->values[i]);
        lua_pushnumber(L, (double)call->times_ms[i]);
        lua_call(L, 3, 1);
        TRY(take_result(L, "step", err));
    }
    return write_state(L, call->out, err);
}

static strata_status run_merge(lua_State *L, void *context, strata_error *err)
{
    const struct call *call = context;
    lua_getfield(L, SLOT_VALUES, "merge");
    TRY(push_state(L, call->a, err));
    lua_pushvalue(L, SLOT_FUNCTION);
    lua_pushvalue(L, SLOT_STATE);
    TRY(push_state(L, call->b, err));
    lua_call(L, 2, 1);
    TRY(take_result(L, "merge", err));
    return write_state(L, call->out, err);
}

static strata_status run_finish(lua_State *L, void *context, strata_error *err)
{
    struct call *call = context;
    lua_getfield(L, SLOT_VALUES, "finish");
    bool finishes = !lua_isnil(L, SLOT_FUNCTION);
    lua_pushvalue(L, SLOT_FUNCTION);
    TRY(push_state(L, call->a, err));
    if (finishes)
        lua_call(L, 1, 1);
    int type = lua_type(L, -1);
    call->known = type != LUA_TNIL;
    call->result = type == LUA_TBOOLEAN ? lua_toboolean(L, -1) : lua_tonumber(L, -1);
    if (type == LUA_TNIL || type == LUA_TBOOLEAN || type == LUA_TNUMBER)
        return STRATA_OK;
    if (finishes)
        return instance_blame(L, SLOT_FUNCTION, err, "finish must return a number or nil, not a %s",
                              lua_typename(L, type));
    lua_getfield(L, SLOT_VALUES, "init");
    return instance_blame(L, -1, err, "the state is a %s: add a finish that makes a number of it",
                          lua_typename(L, type));
}

static strata_status run(const struct schema_aggregate *self, sandbox_body body, struct call *call,
                         strata_error *err)
{
    int64_t limit_ms = TIME_LIMIT_MS + (int64_t)(call->count / POINTS_PER_EXTRA_MS);
    strata_status status = instance_run_shared(self->context, limit_ms, body, call, err);
    if (status != STRATA_OK)
        error_prefix(err, "aggregate \"%s\"", self->name);
    return status;
}

static strata_status summarise(const struct schema_aggregate *self, const int64_t *times_ms,
                               const double *values, size_t count, struct buffer *out,
                               strata_error *err)
{
    struct call call = {.times_ms = times_ms, .values = values, .count = count, .out = out};
    return run(self, run_summarise, &call, err);
}

static strata_status merge(const struct schema_aggregate *self, struct reader a, struct reader b,
                           struct buffer *out, strata_error *err)
{
    return run(self, run_merge, &(struct call){.a = a, .b = b, .out = out}, err);
}

static strata_status finish(const struct schema_aggregate *self, struct reader state, double *out,
                            bool *known, strata_error *err)
{
    struct call call = {.a = state};
    strata_status status = run(self, run_finish, &call, err);
    *out = call.result;
    *known = status == STRATA_OK && call.known;
    return status;
}

struct schema_aggregate script_aggregate(const char *name, struct instance *instance)
{
    return (struct schema_aggregate){name, 0, summarise, merge, finish, instance};
}
