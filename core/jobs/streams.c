#include "jobs/streams.h"

#include <stdlib.h>

#include "jobs/census.h"
#include "rollup/grouping.h"
#include "rollup/splice.h"

/* ---- Visiting cohorts ---- */

/* Visit cohorts from `key` on, until one asks to be visited again or the slice is full. */
static strata_status visit_slice(struct work *work, struct kv_iterator *iterator, struct key *key,
                                 uint16_t level, bool *more, cohort_fn visit, void *context,
                                 strata_error *err)
{
    struct kv_record record;
    TRY(kv_seek(iterator, *key, cohort_prefix(level).size, &record, err));
    for (work->again = false; record.found;) {
        struct cohort *cohort;
        TRY(cohorts_open(work, level, reader_string(&record.value), &cohort, err));
        *key = cohort_key(level, cohort->text);
        TRY(visit(work, cohort, context, err));
        if (work->again && !work->dry)
            return STRATA_OK;
        *key = key_with(*key, 0, 1);
        if (work_slice_is_full(work))
            return STRATA_OK;
        TRY(kv_next(iterator, &record, err));
    }
    *more = false;
    return STRATA_OK;
}

strata_status streams_visit(struct work *work, uint16_t level, cohort_fn visit, void *context,
                            strata_error *err)
{
    struct key key = cohort_prefix(level);
    for (bool more = true; more;) {
        strata_status status = work_begin(work, err);
        struct kv_iterator *iterator =
            status == STRATA_OK ? kv_iterator_new(work->source.snapshot, SPACE_META) : NULL;
        if (iterator != NULL)
            status = visit_slice(work, iterator, &key, level, &more, visit, context, err);
        else if (status == STRATA_OK)
            status = error_memory(err);
        kv_iterator_free(iterator);
        TRY(work_end(work, status, err));
        if (work->pause != NULL)
            TRY(work->pause(work->pause_context, !more, 1, err));
    }
    return STRATA_OK;
}

static strata_status visit_streams(struct work *work, cohort_fn visit, void *context,
                                   strata_error *err)
{
    struct layout *layout = store_layout(work->store);
    strata_status status = STRATA_OK;
    for (size_t id = 1; id <= layout->tier_count && status == STRATA_OK; id++)
        if (layout->tiers[id - 1].definition != NULL)
            status = streams_visit(work, (uint16_t)id, visit, context, err);
    layout_release(layout);
    return status;
}

struct stepping {
    step_fn step;
    void *context;
};

/* A query must not take a forgotten cohort for one that never had points. */
static strata_status forget(struct work *work, struct cohort *cohort, strata_error *err)
{
    struct stream_header header;
    TRY(stream_header_load(work->source.snapshot, cohort->level.id, &header, err));
    if (cohort->level.horizon_ms > header.dropped_ms && work->view.levels[1].role == ROLE_ACTIVE) {
        header.dropped_ms = max64(cohort->level.horizon_ms, work->view.levels[1].visible_ms);
        stream_header_save(&header, cohort->level.id, work->edit.batch);
        work->again = true; /* the next cohort must see this header */
    }
    cohorts_forget(cohort);
    return STRATA_OK;
}

static strata_status step_cohort(struct work *work, struct cohort *cohort, void *context,
                                 strata_error *err)
{
    const struct stepping *stepping = context;
    TRY(work_step_cohort(work, cohort, stepping->step, stepping->context, err));
    const struct level *level = &work->view.levels[1];
    bool is_idle = cohort->level.pending.count == 0 && cohort->claimed.count == 0;
    if (!work->again && cohort->level.expiry_ms == STRATA_TIME_MAX &&
        (level->role == ROLE_REMOVED || (is_idle && cohort->last_ms < level->visible_ms)))
        return forget(work, cohort, err);
    return STRATA_OK;
}

strata_status streams_run(struct work *work, step_fn step, void *context, strata_error *err)
{
    return visit_streams(work, step_cohort, &(struct stepping){step, context}, err);
}

/* ---- Deleting ---- */

struct erasing {
    struct selector *selector;
    struct span range;
    struct census erased;
};

static strata_status erase_step(struct work *work, void *context, strata_error *err)
{
    struct erasing *erasing = context;
    struct level *level = &work->view.levels[1];
    struct spans whole = {0};
    struct buckets none = {0};
    spans_add(&whole, level_ceil(level, erasing->range.from_ms),
              level_floor(level, erasing->range.to_ms));
    if (whole.count == 0 || level->state->expiry_ms == STRATA_TIME_MAX)
        return STRATA_OK;
    TRY(census_add(&erasing->erased, &work->view, level, whole.items[0], true, err));
    TRY(splice_buckets(work, level, &whole, &none, err));
    level->state->expiry_ms = STRATA_TIME_MIN;
    return STRATA_OK;
}

static strata_status erase_cohort(struct work *work, struct cohort *cohort, void *context,
                                  strata_error *err)
{
    struct erasing *erasing = context;
    const struct layout *layout = work->view.layout;
    const struct stored_tier *stored = &layout->tiers[cohort->level.id - 1];
    bool covered = false;
    if (stored->standing == TIER_CURRENT)
        TRY(selector_covers(erasing->selector, false, &layout->schema->streams[stored->declared],
                            cohort->text, &covered, err));
    if (!covered)
        return STRATA_OK;
    cohort_touch(cohort, &stored->grid,
                 (struct span){max64(erasing->range.from_ms, cohort->first_ms),
                               min64(erasing->range.to_ms, cohort->last_ms + 1)});
    return work_step_cohort(work, cohort, erase_step, erasing, err);
}

strata_status streams_erase(struct work *work, const char *selector, struct span range,
                            uint64_t *buckets, strata_error *err)
{
    struct erasing erasing = {.range = range};
    TRY(selector_parse(selector, &erasing.selector, err));
    strata_status status = visit_streams(work, erase_cohort, &erasing, err);
    selector_free(erasing.selector);
    *buckets += erasing.erased.rows;
    return status;
}
