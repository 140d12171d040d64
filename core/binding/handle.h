/* The `db` object: a store that Lua opened and owns, or one that a host lent. */
#ifndef STRATA_BINDING_HANDLE_H
#define STRATA_BINDING_HANDLE_H

#include <stdatomic.h>
#include <stdbool.h>

#include "binding/class.h"

struct handle {
    strata_db *db;               /* NULL once closed */
    strata_db *owned;            /* the same unless borrowed; it outlasts `db` while pinned */
    unsigned pins;               /* calls that are copying the engine's memory into Lua */
    struct log_queue *log;       /* NULL if borrowed */
    strata_progress_fn progress; /* may cancel queries and maintenance; NULL if nothing does */
    void *progress_context;
    bool attached; /* it follows another process's writes */
    bool fixed_clock;
    _Atomic int64_t now_ms;
};

/* strata.open() */
strata_status handle_open(lua_State *L, strata_error *err);

/* Push the `db` of a schema's jobs and alerts, which can only query and write. It is the same
 * object each time. The Lua state must be closed before the store. */
void handle_push_confined(lua_State *L, strata_db *db);

/* The object that a method was called on, and its store. Both raise an error once it is closed. */
struct handle *handle_self(lua_State *L);
strata_db *handle_db(lua_State *L, const struct handle *handle);

/* Before a read: bring an attached store up to date. */
strata_status handle_refresh(const struct handle *handle, strata_error *err);

/* Make the object at the top of the stack keep the handle at index 1 from being collected. */
void handle_adopt(lua_State *L);

/* Between these, a finalizer that closes the store only marks it so. */
void handle_pin(struct handle *handle);
void handle_unpin(struct handle *handle);

/* The methods of `db`, each list in the file of its name. */
extern const struct method write_methods[], query_methods[], admin_methods[];

/* Those of admin.c that change nothing. */
extern const struct method listing_methods[];

/* strata.check() and strata.repair() */
strata_status admin_check(lua_State *L, strata_error *err);
strata_status admin_repair(lua_State *L, strata_error *err);

#endif
