/* Memory that is handed out in pieces, never moves, and is freed at once. Zeroed is empty. */
#ifndef STRATA_BASE_ARENA_H
#define STRATA_BASE_ARENA_H

#include <stddef.h>

struct arena {
    struct arena_slab *slabs;
    char *at;
    size_t left;
    size_t bytes; /* taken from the system */
};

/* Uninitialised and aligned to 8 bytes. All three give NULL when memory runs out. */
void *arena_alloc(struct arena *arena, size_t size);
/* `length` bytes and a NUL. */
char *arena_text(struct arena *arena, const char *text, size_t length);
char *arena_strdup(struct arena *arena, const char *text);
void arena_free(struct arena *arena);

#endif
