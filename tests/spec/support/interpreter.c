/* Stands in for luajit in sanitized builds, whose strata.so only a sanitized program can load. Its
 * Lua objects come from malloc, so that the sanitizers watch those too.
 *
 *     interpreter SCRIPT [ARG...]
 */
#include <lauxlib.h>
#include <lualib.h>
#include <stdio.h>
#include <stdlib.h>

static void *allocate(void *context, void *block, size_t old_size, size_t size)
{
    (void)context;
    (void)old_size;
    if (size > 0)
        return realloc(block, size);
    free(block);
    return NULL;
}

int main(int argc, char **argv)
{
    lua_State *L = argc > 1 ? lua_newstate(allocate, NULL) : NULL;
    if (L == NULL)
        return 2;
    luaL_openlibs(L);
    lua_newtable(L);
    for (int i = 0; i < argc; i++) {
        lua_pushstring(L, argv[i]);
        lua_rawseti(L, -2, i - 1);
    }
    lua_setglobal(L, "arg");

    int failed = luaL_dofile(L, argv[1]);
    if (failed)
        fprintf(stderr, "%s\n", lua_tostring(L, -1));
    lua_close(L);
    return failed;
}
