#include "base/arena.h"

#include <stdint.h>
#include <stdlib.h>
#include <string.h>

enum {
    SLAB_MIN = 1024,
    SLAB_MAX = 256 * 1024
};

struct arena_slab {
    struct arena_slab *next;
    char bytes[];
};

void *arena_alloc(struct arena *arena, size_t size)
{
    if (size > SIZE_MAX / 2)
        return NULL;
    size = size == 0 ? 8 : (size + 7) & ~(size_t)7;
    if (size > arena->left) {
        size_t room = arena->bytes < SLAB_MAX ? arena->bytes + SLAB_MIN : SLAB_MAX;
#ifdef STRATA_FUZZING
        room = size; /* so that the sanitizer sees where each piece ends */
#endif
        if (room < size)
            room = size;
        struct arena_slab *slab = malloc(sizeof *slab + room);
        if (slab == NULL)
            return NULL;
        slab->next = arena->slabs;
        *arena = (struct arena){slab, slab->bytes, room, arena->bytes + room};
    }
    void *piece = arena->at;
    arena->at += size;
    arena->left -= size;
    return piece;
}

char *arena_text(struct arena *arena, const char *text, size_t length)
{
    char *copy = arena_alloc(arena, length + 1);
    if (copy != NULL) {
        memcpy(copy, text, length);
        copy[length] = '\0';
    }
    return copy;
}

char *arena_strdup(struct arena *arena, const char *text)
{
    return arena_text(arena, text, strlen(text));
}

void arena_free(struct arena *arena)
{
    while (arena->slabs != NULL) {
        struct arena_slab *slab = arena->slabs;
        arena->slabs = slab->next;
        free(slab);
    }
    *arena = (struct arena){0};
}
