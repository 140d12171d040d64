#include "store/head.h"

#include <stdlib.h>

struct generation *generation_new(unsigned slot)
{
    struct generation *generation = calloc(1, sizeof *generation);
    if (generation != NULL) {
        atomic_init(&generation->references, 1);
        generation->slot = slot;
        generation->earliest_ms = STRATA_TIME_MAX;
    }
    return generation;
}

struct generation *generation_retain(struct generation *generation)
{
    if (generation != NULL)
        atomic_fetch_add(&generation->references, 1);
    return generation;
}

void generation_release(struct generation *generation)
{
    if (generation == NULL || atomic_fetch_sub(&generation->references, 1) > 1)
        return;
    arena_free(&generation->arena);
    free(generation);
}

/* Growing by half wastes little when all series fill in step, as scraped ones do. */
static uint16_t block_capacity(uint32_t before)
{
    return (uint16_t)min64(4 + before / 2, 256);
}

bool head_grow(struct head *head, struct generation *generation)
{
    uint16_t capacity = block_capacity(head->count);
    struct head_block *block =
        arena_alloc(&generation->arena, sizeof *block + capacity * sizeof block->points[0]);
    if (block == NULL || head->count > UINT32_MAX - capacity)
        return false;
    block->next = NULL;
    if (head->first == NULL)
        head->first = block;
    else
        head->last->next = block;
    head->last = block;
    head->used = 0;
    head->capacity = capacity;
    return true;
}

void head_retract(struct head *head)
{
    head->count--;
    if (--head->used > 0)
        return;
    if (head->count == 0) {
        *head = (struct head){0};
        return;
    }
    uint32_t before = 0;
    for (head->last = head->first; before + block_capacity(before) < head->count;
         head->last = head->last->next)
        before += block_capacity(before);
    head->used = head->capacity = block_capacity(before);
}

bool head_read(const struct head *head, struct points *out)
{
    if (!points_reserve(out, head->count))
        return false;
    const struct head_block *block = NULL;
    for (uint32_t done = 0; done < head->count;) {
        /* The last block's link is not read: a writer may be setting it. */
        block = block == NULL ? head->first : block->next;
        uint32_t count = (uint32_t)min64(block_capacity(done), head->count - done);
        for (uint32_t i = 0; i < count; i++) {
            out->times_ms[out->count + i] = block->points[i].time_ms;
            out->values[out->count + i] = block->points[i].value;
        }
        out->count += count;
        done += count;
    }
    return true;
}

struct span head_span(const struct head *head)
{
    struct span span = {STRATA_TIME_MAX, STRATA_TIME_MIN};
    const struct head_block *block = NULL;
    for (uint32_t done = 0; done < head->count;) {
        block = block == NULL ? head->first : block->next;
        for (uint32_t i = 0, room = block_capacity(done); i < room && done < head->count; done++) {
            span.from_ms = min64(span.from_ms, block->points[i].time_ms);
            span.to_ms = max64(span.to_ms, block->points[i++].time_ms + 1);
        }
    }
    return span;
}
