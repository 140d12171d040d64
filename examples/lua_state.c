/* A host that has its own Lua state, and lends its store to the scripts there. */
#include <lauxlib.h>
#include <lualib.h>
#include <stdio.h>
#include <strata_lua.h>

static const char script[] = "local celsius = db:latest('celsius')[1].value\n"
                             "assert(db:write('fahrenheit', celsius * 9 / 5 + 32))\n";

static int run_script(strata_db *db)
{
    lua_State *L = luaL_newstate();
    if (L == NULL)
        return 1;
    luaL_openlibs(L);
    strata_lua_push(L, db);
    lua_setglobal(L, "db");
    int failed = luaL_dostring(L, script);
    if (failed)
        fprintf(stderr, "lua_state: %s\n", lua_tostring(L, -1));
    lua_close(L); /* before the store, which stays open and the host's */
    return failed;
}

int main(void)
{
    strata_db *db;
    strata_error err = {0};
    double fahrenheit;
    int failed = strata_open(NULL, NULL, &db, &err) != STRATA_OK ||
                 strata_write(db, "celsius", strata_now(db), 100, &err) != STRATA_OK ||
                 run_script(db) != 0 ||
                 strata_latest(db, "fahrenheit", NULL, &fahrenheit, &err) != STRATA_OK;
    if (!failed)
        printf("the script wrote %g\n", fahrenheit);
    else if (err.status != STRATA_OK)
        fprintf(stderr, "lua_state: %s\n", err.message);
    return strata_close(db, NULL) != STRATA_OK || failed;
}
