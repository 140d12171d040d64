#include "script/declaration.h"

#include <inttypes.h>
#include <math.h>
#include <string.h>

#include "base/buffer.h"
#include "base/number.h"
#include "base/text.h"

/* A smaller bare number was likely meant in a larger unit, and as a size cap would erase data. */
#define MIN_BARE_BYTES 65536.0
#define MAX_BYTES 0x1p62

static int push_value(struct declaration *d, const char *key)
{
    d->key = key;
    d->inner = NULL;
    lua_getfield(d->L, d->values, key);
    return lua_type(d->L, -1);
}

bool declaration_has(struct declaration *d, const char *key)
{
    bool present = push_value(d, key) != LUA_TNIL;
    lua_pop(d->L, 1);
    return present;
}

const char *declaration_text(struct declaration *d, const char *key)
{
    const char *text = push_value(d, key) == LUA_TSTRING ? lua_tostring(d->L, -1) : NULL;
    lua_pop(d->L, 1);
    return text;
}

size_t declaration_length(struct declaration *d, const char *key)
{
    size_t length = push_value(d, key) == LUA_TTABLE ? lua_objlen(d->L, -1) : 0;
    lua_pop(d->L, 1);
    return length;
}

const char *declaration_item(struct declaration *d, const char *key, size_t index)
{
    push_value(d, key);
    lua_pushinteger(d->L, (lua_Integer)index + 1);
    lua_gettable(d->L, -2);
    const char *text = lua_type(d->L, -1) == LUA_TSTRING ? lua_tostring(d->L, -1) : "";
    lua_pop(d->L, 2);
    return text;
}

void declaration_flag(struct declaration *d, const char *key, bool *out)
{
    if (push_value(d, key) != LUA_TNIL)
        *out = lua_toboolean(d->L, -1);
    lua_pop(d->L, 1);
}

double declaration_number(struct declaration *d, const char *key)
{
    bool is_flag = push_value(d, key) == LUA_TBOOLEAN;
    double number = is_flag ? lua_toboolean(d->L, -1) : lua_tonumber(d->L, -1);
    lua_pop(d->L, 1);
    return number;
}

strata_status declaration_count(struct declaration *d, const char *key, uint32_t most,
                                uint32_t *out)
{
    if (!declaration_has(d, key))
        return STRATA_OK;
    double number = declaration_number(d, key);
    if (number >= 1 && number <= most && number == floor(number)) {
        *out = (uint32_t)number;
        return STRATA_OK;
    }
    char text[STRATA_FORMAT_SIZE];
    number_format(number, text);
    return error_set(d->err, STRATA_INVALID,
                     "expected a whole number from 1 to %" PRIu32 ", got %s", most, text);
}

/* "1.5 GiB" in bytes; NaN if it is no size. */
static double parse_size(const char *text)
{
    static const struct {
        const char *name;
        double bytes;
    } units[] = {{"B", 1},        {"kB", 1e3},     {"MB", 1e6},     {"GB", 1e9},    {"TB", 1e12},
                 {"KiB", 0x1p10}, {"MiB", 0x1p20}, {"GiB", 0x1p30}, {"TiB", 0x1p40}};
    size_t digits = strspn(text, "0123456789.");
    const char *unit = text + digits + strspn(text + digits, " ");
    double count;
    if (!number_parse(text, digits, &count))
        return NAN;
    for (size_t i = 0; i < ARRAY_LENGTH(units); i++) {
        if (text_distance(unit, units[i].name) == 0)
            return count * units[i].bytes;
    }
    return NAN;
}

strata_status declaration_size(struct declaration *d, const char *key, uint64_t *out_bytes)
{
    if (!declaration_has(d, key))
        return STRATA_OK;
    const char *text = declaration_text(d, key);
    double bytes = text != NULL ? parse_size(text) : declaration_number(d, key);
    if (bytes >= (text != NULL ? 1 : MIN_BARE_BYTES) && bytes <= MAX_BYTES) {
        *out_bytes = (uint64_t)round(bytes);
        return STRATA_OK;
    }
    char number[STRATA_FORMAT_SIZE];
    number_format(bytes, number);
    return error_set(d->err, STRATA_INVALID,
                     "invalid size \"%s\": use a number above zero and B, KiB, MiB, GiB, TiB, kB, "
                     "MB, GB or TB, as in \"512MiB\"",
                     text != NULL ? text : number);
}

strata_status declaration_duration(struct declaration *d, const char *text, unsigned allowed,
                                   struct duration *out)
{
    if (text == NULL)
        return STRATA_OK;
    TRY(duration_parse(text, out, d->err));
    if (out->forever && (allowed & ALLOW_FOREVER) == 0)
        return error_set(d->err, STRATA_INVALID, "cannot be \"%s\": use a length such as \"1h\"",
                         text);
    if (duration_nominal_ms(*out) == 0 && (allowed & ALLOW_ZERO) == 0)
        return error_set(d->err, STRATA_INVALID, "cannot be zero: use a length such as \"1h\"%s",
                         (allowed & ALLOW_FOREVER) != 0 ? ", or \"forever\"" : "");
    return STRATA_OK;
}
