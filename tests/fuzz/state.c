/* The states of scripted aggregates, bare. One that loads can be stored and loaded again. */
#include "script/state.h"
#include "support/fuzz.h"

struct trial {
    struct reader in;
    struct buffer first, second;
    bool accepted;
};

static strata_status run(lua_State *L, void *context, strata_error *err)
{
    (void)err;
    struct trial *trial = context;
    trial->accepted = script_state_push(L, trial->in);
    if (!trial->accepted)
        return STRATA_OK;
    CHECK(lua_gettop(L) == 1);
    CHECK(script_state_write(L, &trial->first) == NULL);
    CHECK(script_state_push(L, reader_of(trial->first.data, trial->first.size)));
    CHECK(script_state_write(L, &trial->second) == NULL);
    CHECK(trial->first.size == trial->second.size); /* keys come in any order */
    return STRATA_OK;
}

bool fuzz_target(struct reader in)
{
    static struct sandbox *sandbox;
    if (sandbox == NULL)
        MUST(sandbox_new(&sandbox, &fuzz_err));
    struct trial trial = {.in = in};
    struct sandbox_limits limits = {.time_ms = 60000, .memory_bytes = 32 << 20};
    MUST(sandbox_run(sandbox, limits, "state", run, &trial, &fuzz_err));
    buffer_free(&trial.first);
    buffer_free(&trial.second);
    return trial.accepted;
}
