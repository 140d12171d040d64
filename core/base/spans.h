/* A small set of time ranges. When it is full, the two nearest are joined, so the set may grow
 * beyond what was added but never loses any of it. */
#ifndef STRATA_BASE_SPANS_H
#define STRATA_BASE_SPANS_H

#include <stdbool.h>

#include "base/error.h"

enum {
    SPANS_MAX = 12
};

struct span {
    int64_t from_ms, to_ms;
};

/* A range from a host: checked, and open at an end that is beyond any point. */
strata_status span_of(int64_t from_ms, int64_t to_ms, struct span *out, strata_error *err);

/* Ascending, and apart from each other. Zeroed is empty. */
struct spans {
    size_t count;
    struct span items[SPANS_MAX + 1];
};

/* An empty range changes nothing. */
void spans_add(struct spans *spans, int64_t from_ms, int64_t to_ms);
void spans_remove(struct spans *spans, int64_t from_ms, int64_t to_ms);

static inline bool spans_contain(const struct spans *spans, int64_t time_ms)
{
    for (size_t i = 0; i < spans->count && spans->items[i].from_ms <= time_ms; i++)
        if (time_ms < spans->items[i].to_ms)
            return true;
    return false;
}

static inline int64_t min64(int64_t a, int64_t b)
{
    return a < b ? a : b;
}

static inline int64_t max64(int64_t a, int64_t b)
{
    return a > b ? a : b;
}

#endif
