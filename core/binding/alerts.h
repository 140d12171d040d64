/* Alerts as Lua tables. */
#ifndef STRATA_BINDING_ALERTS_H
#define STRATA_BINDING_ALERTS_H

#include "binding/class.h"

/* Push { series = , labels = }. */
void alert_push_series(lua_State *L, const strata_alert *alert);

/* The same, with name, state, since and value. */
void alert_push(lua_State *L, const strata_alert *alert);

/* db:alerts() */
strata_status alerts_list(lua_State *L, strata_error *err);

#endif
