/* strata.codec and strata.timeless: the codecs of strata_codec.h, between tables and strings. */
#ifndef STRATA_BINDING_CODEC_H
#define STRATA_BINDING_CODEC_H

#include "binding/class.h"
#include "strata_codec.h"

/* Add both to the table at the top of the stack. */
void codec_add_modules(lua_State *L);

extern const struct method timeless_functions[];

/* Push an owner for encoded bytes; then hand it some, and push them as a string. */
struct owner *codec_bytes_owner(lua_State *L);
strata_status codec_push_bytes(lua_State *L, struct owner *owner, strata_bytes bytes);

/* A string, NULs and all. */
strata_status codec_read_bytes(lua_State *L, int index, const char *what, const char **bytes,
                               size_t *size, strata_error *err);

#endif
