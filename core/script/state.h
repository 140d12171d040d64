/* The state of a scripted aggregate, as bytes that any machine can read back; see docs/format.md.
 */
#ifndef STRATA_SCRIPT_STATE_H
#define STRATA_SCRIPT_STATE_H

#include "base/buffer.h"
#include "script/sandbox.h"

enum {
    SCRIPT_STATE_MAX_BYTES = 64 << 10,
    SCRIPT_STATE_MAX_DEPTH = 16
};

/* Append the value at the top of the stack. Gives NULL, or what is wrong with it: "holds a ...". */
const char *script_state_write(lua_State *L, struct buffer *out);

/* Push the value; false if the bytes are not exactly one. */
bool script_state_push(lua_State *L, struct reader in);

#endif
