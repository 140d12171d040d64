#include "jobs/compact.h"

#include "rollup/splice.h"

enum {
    STEP_ROWS = 1 << 17,
    WORTH_RECOMPRESSING_BYTES = 64
};

static int64_t aged_ms(const struct view *view, const struct schema_compaction *rule)
{
    return duration_before(view->now_ms, rule->min_age, view->layout->schema->settings.zone);
}

static strata_status rewrite(struct work *work, struct level *level, struct compaction *job,
                             size_t first, size_t end, strata_error *err)
{
    const struct chunk *chunks = job->window + first;
    if (end - first == 1 &&
        ((chunks->flags & CHUNK_COMPACTED) || chunks->bytes < WORTH_RECOMPRESSING_BYTES))
        return STRATA_OK;
    for (size_t i = 0; i < end - first; i++) {
        job->rows += work->dry ? 0 : chunks[i].count;
        job->bytes += chunks[i].bytes;
    }
    job->chunks += end - first;
    job->merged_chunks++;
    return work->dry ? STRATA_OK : splice_merge(work, level, chunks, end - first, err);
}

/* Merge runs of a window's chunks that stay within the target size. A chunk that is alone in its
 * window has nothing to wait for, and is only compressed harder. */
static strata_status compact_window(struct work *work, struct level *level,
                                    const struct schema_compaction *rule, struct compaction *job,
                                    strata_error *err)
{
    size_t max_rows = level->grid == NULL ? CHUNK_MAX_POINTS : CHUNK_MAX_BUCKETS;
    if (job->window_count > 1 && job->window_count < rule->min_chunks)
        return STRATA_OK;
    for (size_t first = 0, end; first < job->window_count; first = end) {
        size_t rows = job->window[first].count;
        size_t bytes = job->window[first].bytes;
        for (end = first + 1; end < job->window_count; end++) {
            rows += job->window[end].count;
            bytes += job->window[end].bytes;
            if (rows > max_rows || bytes > rule->target_bytes)
                break;
        }
        TRY(rewrite(work, level, job, first, end, err));
        /* What is left must still count as enough chunks when the step runs again. */
        if (job->rows >= STEP_ROWS && job->window_count - end >= rule->min_chunks)
            break;
    }
    return STRATA_OK;
}

/* List the chunks from `first` on that end before a time. Leaves the next one in `first`. */
static strata_status list_window(struct work *work, struct chunk *first, int64_t end_ms,
                                 struct compaction *job, strata_error *err)
{
    for (job->window_count = 0; first->found && first->last_ms < end_ms;) {
        if (!ARRAY_RESERVE(job->window, job->window_capacity, job->window_count + 1))
            return error_memory(err);
        job->window[job->window_count++] = *first;
        TRY(source_seek(&work->source, first->level, first->series, first->last_ms + 1, first,
                        err));
    }
    return STRATA_OK;
}

static bool longer_rule_takes(const struct view *view, const struct level *level,
                              const struct schema_compaction *rule, int64_t time_ms)
{
    const struct schema *schema = view->layout->schema;
    while (++rule < schema->compactions + schema->compaction_count)
        if (rule->enabled &&
            splice_window_end(level, &rule->window, time_ms) <= aged_ms(view, rule))
            return true;
    return false;
}

/* Compact the aged windows that end after `after_ms`. */
static strata_status compact_level(struct work *work, struct level *level,
                                   const struct schema_compaction *rule, int64_t after_ms,
                                   struct compaction *job, strata_error *err)
{
    struct view *view = &work->view;
    int64_t until_ms = aged_ms(view, rule);
    int64_t reach_ms = grid_nominal_ms(&rule->window) / 8 * 9;
    struct chunk chunk;
    TRY(source_seek(&work->source, level->state->id, view->subject.id,
                    after_ms < -STRATA_TIME_LIMIT ? STRATA_TIME_MIN : after_ms - reach_ms, &chunk,
                    err));
    while (chunk.found && chunk.first_ms < job->range.to_ms && job->rows < STEP_ROWS) {
        int64_t first_ms = chunk.first_ms;
        int64_t end_ms = splice_window_end(level, &rule->window, first_ms);
        if (end_ms > until_ms)
            break;
        /* A chunk that crosses the window's end is a window by itself. */
        TRY(list_window(work, &chunk, max64(end_ms, chunk.last_ms + 1), job, err));
        if (end_ms > after_ms && job->window[job->window_count - 1].last_ms < end_ms &&
            !(job->after_longer_rules && longer_rule_takes(view, level, rule, first_ms)))
            TRY(compact_window(work, level, rule, job, err));
    }
    return STRATA_OK;
}

strata_status compact_step(struct work *work, void *context, strata_error *err)
{
    struct compaction *job = context;
    struct view *view = &work->view;
    const struct schema *schema = view->layout->schema;
    size_t index = 0;
    while (index < schema->compaction_count &&
           strcmp(schema->compactions[index].name, job->rule) != 0)
        index++;
    if (index == schema->compaction_count)
        return STRATA_OK;

    const struct schema_compaction *rule = &schema->compactions[index];
    int64_t *settled_ms = &view->state.settled_ms[index];
    int64_t after_ms =
        max64(job->range.from_ms, view_is_unfitted(view) ? STRATA_TIME_MIN : *settled_ms);
    int64_t until_ms = aged_ms(view, rule);
    if (after_ms >= until_ms)
        return STRATA_OK;
    job->rows = 0;
    for (struct level *level = view->levels; level < view->levels + view->all_count; level++)
        if (level->role != ROLE_REMOVED && level->state->expiry_ms != STRATA_TIME_MAX)
            TRY(compact_level(work, level, rule, after_ms, job, err));

    /* Chunks that were too large together before they were compressed may fit now. */
    work->again = job->rows > 0;
    if (!work->again && job->range.from_ms == STRATA_TIME_MIN &&
        job->range.to_ms == STRATA_TIME_MAX) {
        *settled_ms = until_ms;
        work->changed = true;
    }
    return STRATA_OK;
}
