/* Stream blocks as Lua strings and tables. */
#ifndef STRATA_BINDING_STREAM_BLOCKS_H
#define STRATA_BINDING_STREAM_BLOCKS_H

#include "binding/class.h"

/* Functions of the module, and methods of `db`. */
extern const struct method stream_block_functions[], stream_block_methods[];

#endif
