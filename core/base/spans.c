#include "base/spans.h"

#include <string.h>

#include "base/timestamp.h"

static int64_t open_if_far(int64_t time_ms)
{
    if (time_ms > STRATA_TIME_LIMIT)
        return STRATA_TIME_MAX;
    return time_ms < -STRATA_TIME_LIMIT ? STRATA_TIME_MIN : time_ms;
}

strata_status span_of(int64_t from_ms, int64_t to_ms, struct span *out, strata_error *err)
{
    if (from_ms > to_ms)
        return error_set(err, STRATA_INVALID, "the range ends (%s) before it starts (%s)",
                         timestamp_text(to_ms).text, timestamp_text(from_ms).text);
    *out = (struct span){open_if_far(from_ms), open_if_far(to_ms)};
    return STRATA_OK;
}

/* Put `count` spans in the place of items [first, end). */
static void replace(struct spans *spans, size_t first, size_t end, const struct span *with,
                    size_t count)
{
    memmove(spans->items + first + count, spans->items + end, (spans->count - end) * sizeof *with);
    memcpy(spans->items + first, with, count * sizeof *with);
    spans->count = spans->count - (end - first) + count;
}

static uint64_t gap_after(const struct spans *spans, size_t i)
{
    return (uint64_t)spans->items[i + 1].from_ms - (uint64_t)spans->items[i].to_ms;
}

static void fit(struct spans *spans)
{
    if (spans->count <= SPANS_MAX)
        return;
    size_t nearest = 0;
    for (size_t i = 1; i + 1 < spans->count; i++)
        if (gap_after(spans, i) < gap_after(spans, nearest))
            nearest = i;
    struct span joined = {spans->items[nearest].from_ms, spans->items[nearest + 1].to_ms};
    replace(spans, nearest, nearest + 2, &joined, 1);
}

void spans_add(struct spans *spans, int64_t from_ms, int64_t to_ms)
{
    if (from_ms >= to_ms)
        return;
    size_t first = 0;
    while (first < spans->count && spans->items[first].to_ms < from_ms)
        first++;
    struct span joined = {from_ms, to_ms};
    size_t end = first;
    for (; end < spans->count && spans->items[end].from_ms <= to_ms; end++) {
        joined.from_ms = min64(joined.from_ms, spans->items[end].from_ms);
        joined.to_ms = max64(joined.to_ms, spans->items[end].to_ms);
    }
    replace(spans, first, end, &joined, 1);
    fit(spans);
}

void spans_remove(struct spans *spans, int64_t from_ms, int64_t to_ms)
{
    size_t first = 0;
    while (first < spans->count && spans->items[first].to_ms <= from_ms)
        first++;
    size_t end = first;
    while (end < spans->count && spans->items[end].from_ms < to_ms)
        end++;
    if (from_ms >= to_ms || first == end)
        return;
    struct span rest[2];
    size_t count = 0;
    if (spans->items[first].from_ms < from_ms)
        rest[count++] = (struct span){spans->items[first].from_ms, from_ms};
    if (spans->items[end - 1].to_ms > to_ms)
        rest[count++] = (struct span){to_ms, spans->items[end - 1].to_ms};
    replace(spans, first, end, rest, count);
    fit(spans);
}
