/* Compiled as C99, and as C++ by cxx.cpp. */
#include <strata.h>
#include <strata_block.h>
#include <strata_codec.h>
#include <strata_lua.h>

#include <string.h>

int main(void)
{
    strata_options options = STRATA_OPTIONS_INIT;
    strata_query query = STRATA_QUERY_INIT;
    strata_maintenance maintenance = STRATA_MAINTENANCE_INIT;
    strata_stream_head head = STRATA_STREAM_HEAD_INIT;
    int (*volatile open_module)(struct lua_State *) = luaopen_strata;

    return head.size != sizeof head || strata_stream_block_head(NULL, 0) != NULL ||
           options.size != sizeof options || query.size != sizeof query ||
           maintenance.size != sizeof maintenance || open_module == NULL ||
           strcmp(strata_version(), STRATA_VERSION) != 0 ||
           strcmp(strata_codec_name(STRATA_CODEC_GORILLA), "gorilla") != 0;
}
