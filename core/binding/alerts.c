#include "binding/alerts.h"

#include <math.h>

#include "binding/handle.h"
#include "binding/values.h"
#include "jobs/alerts.h"

void alert_push_series(lua_State *L, const strata_alert *alert)
{
    lua_createtable(L, 0, 6);
    lua_pushstring(L, alert->series);
    lua_setfield(L, -2, "series");
    lua_createtable(L, 0, (int)alert->label_count);
    for (size_t i = 0; i < alert->label_count; i++) {
        lua_pushstring(L, alert->labels[i].value);
        lua_setfield(L, -2, alert->labels[i].name);
    }
    lua_setfield(L, -2, "labels");
}

void alert_push(lua_State *L, const strata_alert *alert)
{
    alert_push_series(L, alert);
    lua_pushstring(L, alert->name);
    lua_setfield(L, -2, "name");
    lua_pushstring(L, alert_state_word(alert->state));
    lua_setfield(L, -2, "state");
    value_push_integer(L, alert->since_ms);
    lua_setfield(L, -2, "since");
    if (!isnan(alert->value)) {
        lua_pushnumber(L, alert->value);
        lua_setfield(L, -2, "value");
    }
}

static void free_alerts(void *alerts)
{
    strata_alerts_free(alerts);
}

strata_status alerts_list(lua_State *L, strata_error *err)
{
    struct owner *owner = owner_new(L, free_alerts);
    strata_alerts *alerts;
    TRY(handle_refresh(handle_self(L), err));
    TRY(strata_alerts_list(handle_self(L)->db, &alerts, err));
    owner->pointer = alerts;
    lua_newtable(L);
    for (size_t i = 0; i < strata_alerts_count(alerts); i++) {
        alert_push(L, strata_alerts_item(alerts, i));
        lua_rawseti(L, -2, (int)i + 1);
    }
    owner_release(owner);
    return STRATA_OK;
}
