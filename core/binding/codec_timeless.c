/* strata.timeless: tier chunks as strings, and their buckets as tables. */
#include <limits.h>
#include <string.h>

#include "base/buffer.h"
#include "binding/codec.h"
#include "binding/options.h"
#include "binding/values.h"

/* In the order of their bits. */
static const struct {
    const char *name;
    size_t offset;
} AGGREGATES[] = {
    {"avg", offsetof(strata_timeless_bucket, avg)},
    {"min", offsetof(strata_timeless_bucket, min)},
    {"max", offsetof(strata_timeless_bucket, max)},
    {"count", offsetof(strata_timeless_bucket, count)},
    {"sum", offsetof(strata_timeless_bucket, sum)},
    {"last", offsetof(strata_timeless_bucket, last)},
};

static strata_status read_aggregates(const char *word, unsigned *mask, strata_error *err)
{
    for (;; word++) {
        size_t length = strcspn(word, ",");
        size_t bit = 0;
        while (bit < ARRAY_LENGTH(AGGREGATES) && (strlen(AGGREGATES[bit].name) != length ||
                                                  memcmp(AGGREGATES[bit].name, word, length) != 0))
            bit++;
        if (bit == ARRAY_LENGTH(AGGREGATES))
            return error_set(err, STRATA_INVALID,
                             "unknown aggregate \"%.*s\": use avg, min, max, count, sum or last",
                             (int)length, word);
        *mask |= 1U << bit;
        word += length;
        if (*word == '\0')
            return STRATA_OK;
    }
}

/* Push a field of the table at `table`, and give its index. */
static int push_field(lua_State *L, int table, const char *name)
{
    lua_pushstring(L, name);
    lua_rawget(L, table);
    return lua_gettop(L);
}

/* The aggregates that any bucket of the list has. */
static unsigned find_aggregates(lua_State *L, int list, int count)
{
    unsigned mask = 0;
    int top = lua_gettop(L);
    for (int i = 1; i <= count && mask != STRATA_TIMELESS_ALL; i++) {
        lua_rawgeti(L, list, i);
        for (size_t bit = 0; lua_istable(L, top + 1) && bit < ARRAY_LENGTH(AGGREGATES); bit++)
            mask |= (unsigned)!lua_isnil(L, push_field(L, top + 1, AGGREGATES[bit].name)) << bit;
        lua_settop(L, top);
    }
    return mask;
}

/* Read the bucket at the top of the stack, leaving its fields above it. */
static strata_status read_bucket(lua_State *L, unsigned mask, strata_timeless_bucket *bucket,
                                 strata_error *err)
{
    int table = lua_gettop(L);
    *bucket = (strata_timeless_bucket){0};
    if (!lua_istable(L, table))
        return value_mismatch(L, table, "it", "a table", err);
    TRY(value_read_integer(L, push_field(L, table, "start"), "start", &bucket->start_s, err));
    for (size_t bit = 0; bit < ARRAY_LENGTH(AGGREGATES); bit++) {
        if ((mask >> bit & 1) == 0)
            continue;
        const char *name = AGGREGATES[bit].name;
        int field = push_field(L, table, name);
        double number = lua_tonumber(L, field);
        if (1U << bit == STRATA_TIMELESS_COUNT)
            TRY(value_read_integer(L, field, name, &bucket->count, err));
        else if (lua_type(L, field) == LUA_TNUMBER)
            memcpy((char *)bucket + AGGREGATES[bit].offset, &number, sizeof number);
        else
            return value_mismatch(L, field, name, "a number", err);
    }
    return STRATA_OK;
}

/* The buckets are at `list`, and the options after them. */
static strata_status merge_into(lua_State *L, const char *chunk, size_t size, int list,
                                strata_error *err)
{
    const char *names = NULL;
    uint64_t level = 0;
    const struct option options[] = {
        {"aggregates", OPTION_WORDS, &names, 0}, {"level", OPTION_SIZE, &level, 0}, {0}};
    if (!lua_istable(L, list))
        return value_mismatch(L, list, "the buckets", "a list", err);
    TRY(options_read(L, list + 1, options, NULL, err));
    int count = 0;
    for (lua_pushnil(L); lua_next(L, list); lua_pop(L, 1))
        count += lua_type(L, -2) == LUA_TNUMBER;
    if (count == 0 && !lua_isnil(L, push_field(L, list, "start")))
        return error_set(err, STRATA_INVALID, "give a list of buckets, even for one");
    luaL_checkstack(L, LUA_MINSTACK, "buckets");
    unsigned mask = names == NULL ? find_aggregates(L, list, count) : 0;
    if (names != NULL)
        TRY(read_aggregates(names, &mask, err));

    struct owner *result = codec_bytes_owner(L);
    strata_timeless_bucket *buckets = lua_newuserdata(L, (size_t)count * sizeof *buckets);
    for (int i = 0, top = lua_gettop(L); i < count; i++) {
        lua_rawgeti(L, list, i + 1);
        strata_status status = read_bucket(L, mask, &buckets[i], err);
        if (status != STRATA_OK) {
            error_prefix(err, "bucket %d", i + 1);
            return status;
        }
        lua_settop(L, top);
    }
    strata_bytes bytes;
    TRY(strata_timeless_merge(chunk, size, buckets, (size_t)count, mask,
                              level < INT_MAX ? (int)level : INT_MAX, &bytes, err));
    return codec_push_bytes(L, result, bytes);
}

static strata_status encode(lua_State *L, strata_error *err)
{
    return merge_into(L, NULL, 0, 1, err);
}

static strata_status merge(lua_State *L, strata_error *err)
{
    const char *chunk = NULL;
    size_t size = 0;
    if (!lua_isnil(L, 1))
        TRY(codec_read_bytes(L, 1, "the chunk", &chunk, &size, err));
    return merge_into(L, chunk, size, 2, err);
}

static void push_bucket(lua_State *L, const strata_timeless_bucket *bucket, unsigned mask)
{
    lua_createtable(L, 0, 1 + __builtin_popcount(mask));
    value_push_integer(L, bucket->start_s);
    lua_setfield(L, -2, "start");
    for (size_t bit = 0; bit < ARRAY_LENGTH(AGGREGATES); bit++) {
        if ((mask >> bit & 1) == 0)
            continue;
        strata_value value;
        memcpy(&value, (const char *)bucket + AGGREGATES[bit].offset, sizeof value);
        value_push(L, 1U << bit == STRATA_TIMELESS_COUNT ? STRATA_INTEGER : STRATA_FLOAT, value);
        lua_setfield(L, -2, AGGREGATES[bit].name);
    }
}

static void free_chunk(void *chunk)
{
    strata_timeless_free(chunk);
}

static strata_status decode(lua_State *L, strata_error *err)
{
    struct owner *owner = owner_new(L, free_chunk);
    const char *bytes;
    size_t size;
    strata_timeless_chunk *chunk;
    TRY(codec_read_bytes(L, 1, "the chunk", &bytes, &size, err));
    TRY(strata_timeless_decode(bytes, size, &chunk, err));
    owner->pointer = chunk;
    lua_createtable(L, (int)chunk->count, 1);
    for (size_t i = 0; i < chunk->count; i++) {
        push_bucket(L, &chunk->buckets[i], chunk->aggregates);
        lua_rawseti(L, -2, (int)i + 1);
    }
    lua_newtable(L);
    int listed = 0;
    for (size_t bit = 0; bit < ARRAY_LENGTH(AGGREGATES); bit++) {
        if ((chunk->aggregates >> bit & 1) != 0) {
            lua_pushstring(L, AGGREGATES[bit].name);
            lua_rawseti(L, -2, ++listed);
        }
    }
    lua_setfield(L, -2, "aggregates");
    owner_release(owner);
    return STRATA_OK;
}

static strata_status count_buckets(lua_State *L, strata_error *err)
{
    const char *bytes;
    size_t size, count;
    TRY(codec_read_bytes(L, 1, "the chunk", &bytes, &size, err));
    TRY(strata_timeless_count(bytes, size, &count, err));
    value_push_integer(L, (int64_t)count);
    return STRATA_OK;
}

const struct method timeless_functions[] = {
    {"encode", encode, 2},
    {"decode", decode, 1},
    {"merge", merge, 3},
    {"count", count_buckets, 1},
    {0},
};
