/* A store's object keeps one object for each of its instruments, so that collection never resets a
 * counter: an instrument lasts until :release(), or until the store is closed. */
#include "binding/instruments.h"

#include <math.h>

#include "api/instrument.h"
#include "base/duration.h"
#include "binding/options.h"
#include "binding/values.h"

struct meter {
    struct handle *handle;
    void *instrument; /* NULL once released */
    enum instrument_kind kind;
};

static const struct class_spec classes[INSTRUMENT_HISTOGRAM + 1];

static void let_go(struct meter *meter)
{
    strata_db *db = meter->handle->db;
    if (meter->kind == INSTRUMENT_COUNTER)
        strata_counter_release(db, meter->instrument);
    else if (meter->kind == INSTRUMENT_GAUGE)
        strata_gauge_release(db, meter->instrument);
    else
        strata_histogram_release(db, meter->instrument);
    meter->instrument = NULL;
}

static strata_status acquire(struct meter *meter, strata_db *db, const char *name,
                             const double *bounds, size_t count, strata_error *err)
{
    if (meter->kind == INSTRUMENT_COUNTER) {
        strata_counter *counter;
        TRY(strata_counter_get(db, name, &counter, err));
        meter->instrument = counter;
    } else if (meter->kind == INSTRUMENT_GAUGE) {
        strata_gauge *gauge;
        TRY(strata_gauge_get(db, name, &gauge, err));
        meter->instrument = gauge;
    } else {
        strata_histogram *histogram;
        TRY(strata_histogram_get(db, name, bounds, count, &histogram, err));
        meter->instrument = histogram;
    }
    return STRATA_OK;
}

static strata_status push_meter(lua_State *L, enum instrument_kind kind, const double *bounds,
                                size_t count, strata_error *err)
{
    struct handle *handle = handle_self(L);
    const char *name;
    TRY(value_read_text(L, 2, "the series", &name, err));
    if (kind != INSTRUMENT_HISTOGRAM && !lua_isnil(L, 3))
        return error_set(err, STRATA_INVALID, "labels go in the name, as in 'jobs{queue=\"a\"}'");
    lua_getfenv(L, 1);
    int kept = lua_gettop(L);
    struct meter *meter = class_new(L, &classes[kind], sizeof *meter);
    *meter = (struct meter){handle, NULL, kind};
    handle_adopt(L);
    TRY(acquire(meter, handle_db(L, handle), name, bounds, count, err));

    lua_pushlightuserdata(L, meter->instrument);
    lua_rawget(L, kept);
    if (!lua_isnil(L, -1)) {
        let_go(meter);
        return STRATA_OK;
    }
    lua_pop(L, 1);
    lua_pushlightuserdata(L, meter->instrument);
    lua_pushvalue(L, -2);
    lua_rawset(L, kept);
    return STRATA_OK;
}

static strata_status db_counter(lua_State *L, strata_error *err)
{
    return push_meter(L, INSTRUMENT_COUNTER, NULL, 0, err);
}

static strata_status db_gauge(lua_State *L, strata_error *err)
{
    return push_meter(L, INSTRUMENT_GAUGE, NULL, 0, err);
}

static strata_status db_histogram(lua_State *L, strata_error *err)
{
    double bounds[HISTOGRAM_MAX_BOUNDS + 1];
    size_t count = 0;
    if (lua_isnil(L, 3))
        return push_meter(L, INSTRUMENT_HISTOGRAM, NULL, 0, err);
    if (!lua_istable(L, 3))
        return value_mismatch(L, 3, "the bounds", "a list of numbers", err);
    for (lua_pushnil(L); lua_next(L, 3); lua_pop(L, 2)) {
        if (count == ARRAY_LENGTH(bounds))
            return error_set(err, STRATA_INVALID, "a histogram takes from 1 to %d bounds",
                             HISTOGRAM_MAX_BOUNDS);
        lua_rawgeti(L, 3, (int)count + 1);
        if (lua_type(L, -1) != LUA_TNUMBER)
            return error_set(err, STRATA_INVALID, "the bounds must be a list of numbers");
        bounds[count++] = lua_tonumber(L, -1);
    }
    return push_meter(L, INSTRUMENT_HISTOGRAM, bounds, count, err);
}

static strata_status db_sample(lua_State *L, strata_error *err)
{
    strata_status status = strata_instruments_sample(handle_self(L)->db, err);
    return status == STRATA_OK ? class_done(L) : status;
}

static strata_status db_sample_every(lua_State *L, strata_error *err)
{
    const struct handle *handle = handle_self(L);
    struct duration interval = {0};
    if (!lua_isboolean(L, 2) || lua_toboolean(L, 2)) {
        const char *text;
        if (lua_type(L, 2) != LUA_TSTRING)
            return value_mismatch(L, 2, "the interval", "a duration such as \"10s\", or false",
                                  err);
        TRY(value_read_text(L, 2, "the interval", &text, err));
        TRY(duration_parse(text, &interval, err));
    }
    TRY(strata_instruments_interval(handle_db(L, handle), duration_nominal_ms(interval), err));
    return class_done(L);
}

static strata_status db_record_health(lua_State *L, strata_error *err)
{
    strata_db *db = handle_self(L)->db;
    if (!lua_isnil(L, 2) && !lua_isboolean(L, 2))
        return value_mismatch(L, 2, "the argument", "true or false", err);
    TRY(strata_instruments_health(db, lua_isnil(L, 2) || lua_toboolean(L, 2), err));
    return class_done(L);
}

const struct method instrument_methods[] = {
    {"counter", db_counter, 2},
    {"gauge", db_gauge, 2},
    {"histogram", db_histogram, 2},
    {"sample", db_sample, 0},
    {"sample_every", db_sample_every, 1},
    {"record_health", db_record_health, 1},
    {0},
};

static void *instrument_self(lua_State *L, enum instrument_kind kind)
{
    const struct meter *meter = class_self(L, &classes[kind]);
    handle_db(L, meter->handle);
    if (meter->instrument == NULL)
        luaL_error(L, "the instrument is released");
    return meter->instrument;
}

static strata_status read_amount(lua_State *L, const char *what, double *out, strata_error *err)
{
    if (lua_type(L, 2) != LUA_TNUMBER)
        return value_mismatch(L, 2, what, "a number", err);
    *out = lua_tonumber(L, 2);
    return isfinite(*out) ? STRATA_OK : error_set(err, STRATA_INVALID, "%s must be finite", what);
}

static strata_status counter_add(lua_State *L, strata_error *err)
{
    strata_counter *counter = instrument_self(L, INSTRUMENT_COUNTER);
    double amount = 1;
    if (!lua_isnil(L, 2))
        TRY(read_amount(L, "the amount", &amount, err));
    if (amount < 0)
        return error_set(err, STRATA_INVALID, "a counter cannot fall: use a gauge");
    strata_counter_add(counter, amount);
    return class_done(L);
}

static strata_status gauge_add(lua_State *L, strata_error *err)
{
    strata_gauge *gauge = instrument_self(L, INSTRUMENT_GAUGE);
    double amount = 1;
    if (!lua_isnil(L, 2))
        TRY(read_amount(L, "the amount", &amount, err));
    strata_gauge_add(gauge, amount);
    return class_done(L);
}

static strata_status gauge_set(lua_State *L, strata_error *err)
{
    strata_gauge *gauge = instrument_self(L, INSTRUMENT_GAUGE);
    if (lua_type(L, 2) != LUA_TNUMBER)
        return value_mismatch(L, 2, "the value", "a number", err);
    strata_gauge_set(gauge, lua_tonumber(L, 2));
    return class_done(L);
}

static strata_status histogram_observe(lua_State *L, strata_error *err)
{
    strata_histogram *histogram = instrument_self(L, INSTRUMENT_HISTOGRAM);
    double value = 0;
    TRY(read_amount(L, "an observation", &value, err));
    strata_histogram_observe(histogram, value);
    return class_done(L);
}

static strata_status release(lua_State *L, strata_error *err)
{
    (void)err;
    struct meter *meter = class_test(L, 1, &classes[INSTRUMENT_HISTOGRAM]);
    if (meter == NULL)
        meter = class_test(L, 1, &classes[INSTRUMENT_GAUGE]);
    if (meter == NULL)
        meter = class_self(L, &classes[INSTRUMENT_COUNTER]);
    void *instrument = meter->instrument;
    let_go(meter);
    lua_getfenv(L, 1);
    lua_pushlightuserdata(L, instrument);
    lua_pushnil(L);
    lua_rawset(L, -3);
    return class_done(L);
}

/* This runs only along with the store's object, which may be a host's to close. */
static int collect(lua_State *L)
{
    (void)L;
    return 0;
}

static const struct method counter_methods[] = {
    {"add", counter_add, 1}, {"release", release, 0}, {0}};
static const struct method gauge_methods[] = {
    {"add", gauge_add, 1}, {"set", gauge_set, 1}, {"release", release, 0}, {0}};
static const struct method histogram_methods[] = {
    {"observe", histogram_observe, 1}, {"release", release, 0}, {0}};
static const struct method *const method_lists[][2] = {
    {counter_methods, NULL}, {gauge_methods, NULL}, {histogram_methods, NULL}};
static const struct class_spec classes[INSTRUMENT_HISTOGRAM + 1] = {
    [INSTRUMENT_COUNTER] = {"strata.counter", method_lists[0], collect, NULL},
    [INSTRUMENT_GAUGE] = {"strata.gauge", method_lists[1], collect, NULL},
    [INSTRUMENT_HISTOGRAM] = {"strata.histogram", method_lists[2], collect, NULL},
};
