/* Heads: the points that are in the journal but not yet in chunks.
 *
 * Writers append to the active generation. Sealing freezes it, starts another, and drops the
 * frozen one when all of it is in chunks. A generation's blocks never move or change below a
 * head's count, so a query that holds a reference and a copy of a head reads it without a lock.
 */
#ifndef STRATA_STORE_HEAD_H
#define STRATA_STORE_HEAD_H

#include <stdatomic.h>

#include "base/arena.h"
#include "base/spans.h"
#include "store/rows.h"

struct generation {
    atomic_int references;
    unsigned slot;          /* which of a series' two heads is this generation's */
    uint64_t last_sequence; /* of the journal records that it holds */
    uint64_t point_count;
    int64_t earliest_ms;
    struct arena arena;
};

struct generation *generation_new(unsigned slot);
struct generation *generation_retain(struct generation *generation);
void generation_release(struct generation *generation);

struct head_block {
    struct head_block *next;
    struct head_point {
        int64_t time_ms;
        strata_value value;
    } points[];
};

/* In order of arrival. A block's capacity follows from the number of points before it. */
struct head {
    struct head_block *first, *last;
    uint32_t count;
    uint16_t used, capacity; /* of `last` */
};

bool head_grow(struct head *head, struct generation *generation);

/* False when memory runs out. Text must be in the generation's arena already. */
static inline bool head_append(struct head *head, struct generation *generation, int64_t time_ms,
                               strata_value value)
{
    if (head->used == head->capacity && !head_grow(head, generation))
        return false;
    head->last->points[head->used++] = (struct head_point){time_ms, value};
    head->count++;
    return true;
}

/* Take back the newest point, which no query may have seen. */
void head_retract(struct head *head);

/* Append its points to `out`, in order of arrival. */
bool head_read(const struct head *head, struct points *out);

/* The times of its points: from STRATA_TIME_MAX to STRATA_TIME_MIN if it has none. */
struct span head_span(const struct head *head);

#endif
