#include "jobs/census.h"

static void add_rows(struct census *census, size_t count, int64_t first_ms, int64_t last_ms)
{
    census->first_ms = census->rows > 0 ? min64(census->first_ms, first_ms) : first_ms;
    census->last_ms = census->rows > 0 ? max64(census->last_ms, last_ms) : last_ms;
    census->rows += count;
}

/* Count a stretch by decoding it, which also merges the head in. */
static strata_status add_decoded(struct census *census, struct view *view, struct level *level,
                                 int64_t from_ms, int64_t to_ms, strata_error *err)
{
    while (from_ms < to_ms) {
        struct run run = {0};
        const struct bucket *buckets = NULL;
        size_t count = 0;
        TRY(level->grid == NULL ? view_points(view, from_ms, to_ms, &run, err)
                                : view_buckets(view, level, from_ms, to_ms, &buckets, &count, err));
        if (run.count > 0)
            add_rows(census, run.count, run.times_ms[0], from_ms = run.times_ms[run.count - 1]);
        else if (count > 0)
            add_rows(census, count, buckets[0].start_ms, from_ms = buckets[count - 1].start_ms);
        else
            break;
        from_ms++;
    }
    return STRATA_OK;
}

strata_status census_add(struct census *census, struct view *view, struct level *level,
                         struct span range, bool exact, strata_error *err)
{
    uint64_t before = census->rows;
    struct run head = level->grid == NULL && exact ? run_of(&view->head) : (struct run){0};
    int64_t counted_ms = range.from_ms;
    struct chunk chunk = {0};
    for (int64_t at_ms = range.from_ms;
         at_ms < range.to_ms && level->state->expiry_ms != STRATA_TIME_MAX;
         at_ms = chunk.last_ms + 1) {
        TRY(source_seek(view->source, level->state->id, view->subject.id, at_ms, &chunk, err));
        if (!chunk.found || chunk.last_ms >= range.to_ms)
            break;
        if (chunk.first_ms < range.from_ms)
            continue;
        census->chunks++;
        census->bytes += chunk.bytes;
        if (run_between(head, chunk.first_ms, chunk.last_ms + 1).count > 0)
            continue;
        if (exact && (counted_ms != at_ms || run_between(head, at_ms, chunk.first_ms).count > 0))
            TRY(add_decoded(census, view, level, counted_ms, chunk.first_ms, err));
        add_rows(census, chunk.count, chunk.first_ms, chunk.last_ms);
        counted_ms = chunk.last_ms + 1;
    }
    if (exact)
        TRY(add_decoded(census, view, level, counted_ms, range.to_ms, err));
    census->series += census->rows > before;
    return STRATA_OK;
}
