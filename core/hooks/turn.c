#include "hooks/turn.h"

#include "binding/handle.h"

strata_status turn_run(const struct turn *turn, sandbox_body body, void *context, strata_error *err)
{
    return instance_run(turn->instance, turn->routine->time_limit_ms, &turn->db->jobs.stopping,
                        body, context, err);
}

/* The collection closes any cursor left open, which would keep deleted data on the disk. */
void turn_call_with_db(lua_State *L, const struct turn *turn, int argument_count)
{
    handle_push_confined(L, turn->db);
    struct handle *handle = lua_touserdata(L, -1);
    handle->progress = sandbox_progress;
    handle->progress_context = sandbox_of(L);
    bool finished = sandbox_call(L, argument_count + 1);
    sandbox_check(L);
    lua_gc(L, LUA_GCCOLLECT, 0);
    if (!finished)
        lua_error(L);
}

static strata_status call_job(lua_State *L, void *turn, strata_error *err)
{
    (void)err;
    lua_getfield(L, 1, "run");
    turn_call_with_db(L, turn, 0);
    return STRATA_OK;
}

strata_status job_run(const struct turn *turn, strata_error *err)
{
    struct turn own = *turn;
    return turn_run(turn, call_job, &own, err);
}
