/* One run of a job or an alert. */
#ifndef STRATA_HOOKS_TURN_H
#define STRATA_HOOKS_TURN_H

#include "api/db.h"
#include "script/instance.h"

struct turn {
    strata_db *db;
    const struct schema *schema;
    const struct schema_routine *routine;
    struct instance *instance;
    int64_t now_ms;
};

/* Run `body` in the routine's Lua state, within its limits, until the store closes. */
strata_status turn_run(const struct turn *turn, sandbox_body body, void *context,
                       strata_error *err);

/* Within a run: call the function below `argument_count` arguments, with `db` as one more. */
void turn_call_with_db(lua_State *L, const struct turn *turn, int argument_count);

strata_status job_run(const struct turn *turn, strata_error *err);

/* Bring an alert's states up to date, and deliver the changes. */
strata_status alert_run(const struct turn *turn, const struct schema_alert *alert,
                        strata_error *err);

/* For an alert that has left the schema: tell the host that it is resolved, and forget it. */
strata_status alert_retire(strata_db *db, const char *name, int64_t now_ms, strata_error *err);

#endif
