/* Tables of named options. An unknown name is an error, never ignored. */
#ifndef STRATA_BINDING_OPTIONS_H
#define STRATA_BINDING_OPTIONS_H

#include "binding/handle.h"

/* What `out` points to. It is left alone if the option is absent. */
enum option_kind {
    OPTION_TEXT,   /* const char * */
    OPTION_WORDS,  /* const char *, joined by commas if given as a list */
    OPTION_TIME,   /* int64_t */
    OPTION_SIZE,   /* uint64_t */
    OPTION_FLAG,   /* uint64_t, which gains `flag` for true */
    OPTION_UNFLAG, /* uint64_t, which gains `flag` for false */
};

struct option {
    const char *name; /* NULL ends a list */
    enum option_kind kind;
    void *out;
    uint64_t flag;
};

/* Read a subject and its options, written at `index` either as ("cpu", {step = "1h"}) or as
 * {"cpu", step = "1h"}. The subject is left at `index`, and is nil if absent. Text stays valid
 * until the method returns. `handle`, whose clock and zone read times, may be NULL. */
strata_status options_read_with_subject(lua_State *L, int index, const struct option *options,
                                        const struct handle *handle, strata_error *err);

/* The same for a table, or nil, that has no subject. */
strata_status options_read(lua_State *L, int index, const struct option *options,
                           const struct handle *handle, strata_error *err);

#endif
