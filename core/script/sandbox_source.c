/* Whose code is whose in a sandbox, so that every error names a line of the user's own file. */
#include <stdlib.h>
#include <string.h>

#include "script/embedded.h"
#include "script/sandbox.h"

enum {
    MAX_FRAMES_SEARCHED = 32
};

/* In the registry: the last message known to start with its file and line. */
#define PLACED_KEY "strata.placed"

/* The first character of a chunk's name tells whose it is. */
#define SCRIPT_MARK '@'
#define MODULE_MARK '='

/* ---- Placing errors -------------------------------------------------------------------------- */

static bool frame_at(lua_State *L, int level, lua_Debug *frame)
{
    return level < MAX_FRAMES_SEARCHED && lua_getstack(L, level, frame) &&
           lua_getinfo(L, "Sl", frame);
}

bool sandbox_where(lua_State *L, const char **name, int *line)
{
    lua_Debug frame;
    for (int level = 0; frame_at(L, level, &frame); level++) {
        if (frame.source[0] == SCRIPT_MARK && frame.currentline > 0) {
            *name = frame.source + 1;
            *line = frame.currentline;
            return true;
        }
    }
    return false;
}

static void mark_placed(lua_State *L)
{
    lua_pushvalue(L, -1);
    lua_setfield(L, LUA_REGISTRYINDEX, PLACED_KEY);
}

int sandbox_raise(lua_State *L)
{
    mark_placed(L);
    return lua_error(L);
}

/* What follows "prefix:" in a message, or NULL. */
static const char *after_name(const char *message, const char *prefix)
{
    size_t length = strlen(prefix);
    return strncmp(message, prefix, length) == 0 && message[length] == ':' ? message + length + 1
                                                                           : NULL;
}

/* Lua shortens long file names, leaves some errors unplaced, and places others in our modules. */
static void push_placed(lua_State *L, const char *message)
{
    lua_Debug frame;
    for (int level = 0; frame_at(L, level, &frame); level++) {
        const char *rest = after_name(message, frame.short_src);
        if (rest != NULL && frame.source[0] == SCRIPT_MARK) {
            lua_pushfstring(L, "%s:%s", frame.source + 1, rest);
            mark_placed(L);
            return;
        }
        if (rest != NULL)
            message = rest + strspn(rest, "0123456789: ");
    }
    const char *name;
    int line;
    if (sandbox_where(L, &name, &line)) {
        lua_pushfstring(L, "%s:%d: %s", name, line, message);
        mark_placed(L);
    } else {
        lua_pushstring(L, message);
    }
}

bool sandbox_is_placed(lua_State *L, int index)
{
    lua_getfield(L, LUA_REGISTRYINDEX, PLACED_KEY);
    bool placed = lua_isstring(L, -1) && lua_rawequal(L, index, -1);
    lua_pop(L, 1);
    return placed;
}

static int on_error(lua_State *L)
{
    if (sandbox_is_stopped(sandbox_of(L)) || sandbox_is_placed(L, 1))
        return 1;
    if (lua_isstring(L, 1))
        push_placed(L, lua_tostring(L, 1));
    else
        push_placed(L, lua_pushfstring(L, "error() was given a %s value", luaL_typename(L, 1)));
    return 1;
}

bool sandbox_call(lua_State *L, int argument_count)
{
    int handler = lua_gettop(L) - argument_count;
    lua_pushcfunction(L, on_error);
    lua_insert(L, handler);
    int failure = lua_pcall(L, argument_count, LUA_MULTRET, handler);
    lua_remove(L, handler);
    return failure == 0;
}

/* ---- Loading --------------------------------------------------------------------------------- */

void sandbox_load_module(lua_State *L, const char *module)
{
    size_t size;
    const char *text = embedded_lua(module, &size);
    if (text == NULL)
        luaL_error(L, "the library was built without %s", module);
    if (luaL_loadbufferx(L, text, size, lua_pushfstring(L, "%c%s", MODULE_MARK, module), "t") != 0)
        lua_error(L);
    lua_remove(L, -2);
}

/* Lua takes what a web page or a word processor puts for a space or a quote to be a letter. */
static const char *pasted_hint(const char *text, size_t size, long line)
{
    const char *end = text + size;
    for (; line > 1 && text < end; text++)
        line -= *text == '\n';
    for (; text + 2 <= end && *text != '\n'; text++) {
        if (memcmp(text, "\u00A0", 2) == 0)
            return ": the line has a no-break space, which must be a plain one";
        if (text + 3 <= end && (memcmp(text, "\u201C", 3) == 0 || memcmp(text, "\u2018", 3) == 0))
            return ": the line has curly quotes, which must be straight ones";
    }
    return NULL;
}

/* Raise "name:line: cause" from the compiler's message, whose name may be shortened. */
static int raise_syntax_error(lua_State *L, const char *name, const char *text, size_t size)
{
    const char *message = lua_tostring(L, -1);
    const char *rest = message;
    for (const char *at = strchr(message, ':'); at != NULL; at = strchr(at + 1, ':')) {
        size_t digits = strspn(at + 1, "0123456789");
        if (digits > 0 && strncmp(at + 1 + digits, ": ", 2) == 0) {
            rest = at;
            break;
        }
    }
    const char *hint = rest != message ? pasted_hint(text, size, strtol(rest + 1, NULL, 10)) : NULL;
    if (hint == NULL && strstr(rest, "malformed number") != NULL)
        hint = ": durations and sizes go in quotes, as in \"90d\"";
    else if (hint == NULL && strstr(rest, "'}' expected") != NULL)
        hint = ": a comma or a closing brace is missing before it";
    lua_pushfstring(L, "%s%s%s%s", name, rest == message ? ": " : "", rest,
                    hint != NULL ? hint : "");
    return sandbox_raise(L);
}

void sandbox_load_script(lua_State *L, const char *name, const char *text, size_t size, int globals)
{
    if (size > 0 && text[0] == LUA_SIGNATURE[0]) {
        lua_pushfstring(
            L, "%s:1: starts with an escape byte, as compiled Lua does: give plain source text",
            name);
        sandbox_raise(L);
    }
    if (luaL_loadbufferx(L, text, size, lua_pushfstring(L, "%c%s", SCRIPT_MARK, name), "t") != 0)
        raise_syntax_error(L, name, text, size);
    lua_remove(L, -2);
    lua_pushvalue(L, globals);
    lua_setfenv(L, -2);
}
