/* C functions as Lua methods, and C structs as Lua objects.
 *
 * Any Lua call that allocates may raise an error, which unwinds the C stack, or run a finalizer,
 * which may close the store. Two rules follow for the whole binding. A C resource belongs to an
 * object with a finalizer before the next such call. And a strata_db pointer is fetched anew after
 * one.
 */
#ifndef STRATA_BINDING_CLASS_H
#define STRATA_BINDING_CLASS_H

#include <lauxlib.h>
#include <lua.h>

#include "base/error.h"

/* A method finds exactly METHOD_SLOTS arguments, the missing ones nil. On STRATA_OK Lua receives
 * the top of the stack. Otherwise it receives nil, the message and a code such as "invalid"; and
 * after STRATA_REFUSED, the top of the stack as well. */
enum {
    METHOD_SLOTS = 4
};

struct method {
    const char *name; /* NULL ends a list */
    strata_status (*run)(lua_State *L, strata_error *err);
    int arguments; /* the most that it takes, besides its object; a further one is a failure */
};

struct class_spec {
    const char *name;
    const struct method *const *methods; /* lists, ended by NULL */
    lua_CFunction collect, describe;     /* __gc and __tostring */
};

/* Add functions, which have no object, to the table at the top of the stack. */
void class_add_functions(lua_State *L, const struct method *functions);

/* Push a zeroed object. */
void *class_new(lua_State *L, const struct class_spec *spec, size_t size);

/* The object at `index`, or NULL if it is something else. */
void *class_test(lua_State *L, int index, const struct class_spec *spec);

/* The object that a method was called on. Raises an error if there is none. */
void *class_self(lua_State *L, const struct class_spec *spec);

/* Return this from a method that has nothing else to give: it pushes true. */
strata_status class_done(lua_State *L);

/* Push the owner of a pointer, which `release` receives when the owner is collected. */
struct owner {
    void *pointer;
    void (*release)(void *pointer);
};
struct owner *owner_new(lua_State *L, void (*release)(void *pointer));

/* Release now rather than at collection. */
void owner_release(struct owner *owner);

#endif
