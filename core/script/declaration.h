/* Reading the values of one statement, as lua/strata/dsl has recorded and type-checked them.
 *
 * A reader leaves *out as it is if the key is absent. Its errors say only what is wrong: the
 * declaration remembers the key last read, from which the loader gives the name and the line.
 * Text lasts as long as the Lua state.
 */
#ifndef STRATA_SCRIPT_DECLARATION_H
#define STRATA_SCRIPT_DECLARATION_H

#include "base/duration.h"
#include "script/host.h"
#include "script/sandbox.h"

struct declaration {
    lua_State *L;
    int values;              /* the stack index of its table of values */
    const char *name;        /* NULL for a statement that takes none */
    const char *key, *inner; /* the key last read, and one within its table; or NULL */
    strata_error *err;
    const struct script_host *host; /* may be NULL */
};

/* What a duration may be, besides a positive length. */
enum {
    ALLOW_ZERO = 1 << 0,
    ALLOW_FOREVER = 1 << 1
};

bool declaration_has(struct declaration *d, const char *key);

/* NULL if absent. */
const char *declaration_text(struct declaration *d, const char *key);

/* A list's length, and its items from 0. A table by level is a list of names and values in turn. */
size_t declaration_length(struct declaration *d, const char *key);
const char *declaration_item(struct declaration *d, const char *key, size_t index);

void declaration_flag(struct declaration *d, const char *key, bool *out);

/* True is 1; 0 if absent. */
double declaration_number(struct declaration *d, const char *key);

/* A whole number from 1 to `most`. */
strata_status declaration_count(struct declaration *d, const char *key, uint32_t most,
                                uint32_t *out);
strata_status declaration_size(struct declaration *d, const char *key, uint64_t *out_bytes);

/* Parse `text`, which is what the last read gave. */
strata_status declaration_duration(struct declaration *d, const char *text, unsigned allowed,
                                   struct duration *out);

#endif
