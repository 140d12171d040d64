/* Rolling streams up.
 *
 * A cohort may have thousands of members, too many to read under the work lock. So a round claims
 * the pending ranges, reads the members from a snapshot with no lock, and then stores the buckets.
 * What changes meanwhile is pending again, and expiry leaves claimed ranges alone. */
#include <stdlib.h>

#include "jobs/census.h"
#include "jobs/streams.h"
#include "query/pooler.h"
#include "query/settle.h"
#include "rollup/grouping.h"
#include "rollup/scripted.h"
#include "rollup/splice.h"

/* A round of a rollup takes about this many buckets of each cohort. */
enum {
    ROUND_BUCKETS = 8192
};

struct claim {
    const char *text;
    struct spans ranges;
};

struct rollup {
    struct work *work;
    const struct layout *layout;
    size_t number;
    const struct schema_stream *stream;
    uint16_t level;
    bool is_first_fill;
    bool has_more; /* than one round takes */
    uint64_t written;

    struct arena arena;
    struct claim *claims;
    size_t claim_count, claim_capacity;
    const struct claim *claim; /* being stored */
    struct cohort *cohort;
    struct request request;
    struct notes notes;
    struct reading reading;
    struct pooler pooler;
};

/* After a reload the rollup does nothing more, and the next one takes up what it left. */
static bool is_outdated(const struct rollup *rollup)
{
    return rollup->work->view.layout->epoch != rollup->layout->epoch;
}

static strata_status seed_step(struct work *work, void *context, strata_error *err)
{
    const struct rollup *rollup = context;
    struct view *view = &work->view;
    const struct grid *step = &rollup->stream->step;
    struct cohort *cohort;
    if (is_outdated(rollup))
        return STRATA_OK;
    TRY(cohorts_open_own(work, rollup->number, &cohort, err));
    cohort->first_ms = min64(cohort->first_ms, view->first_ms);
    cohort->last_ms = max64(cohort->last_ms, view->last_ms);
    cohort->frozen_ms = max64(cohort->frozen_ms, view_horizon(view));
    spans_add(&cohort->level.pending, grid_floor(step, view->first_ms),
              grid_next(step, view->last_ms));
    if (rollup->is_first_fill)
        cohort_note_loss(cohort, view, step);
    return STRATA_OK;
}

/* With `mark`, store that the stream is filled in; otherwise tell whether it is. */
static strata_status use_header(struct rollup *rollup, bool mark, bool *is_seeded,
                                strata_error *err)
{
    struct work *work = rollup->work;
    const struct layout *layout = rollup->layout;
    struct stream_header header = {0};
    uint64_t revision = layout->tiers[rollup->level - 1].revision;
    strata_status status = work_begin(work, err);
    if (status == STRATA_OK)
        status = stream_header_load(work->source.snapshot, rollup->level, &header, err);
    *is_seeded = stream_is_seeded(layout, rollup->number, &header);
    rollup->is_first_fill = header.revision != revision;
    if (status == STRATA_OK && mark && !is_outdated(rollup)) {
        header = (struct stream_header){revision, layout->streams[rollup->number].fields,
                                        scripted_signature(layout->schema), header.dropped_ms};
        stream_header_save(&header, rollup->level, work->edit.batch);
    }
    return work_end(work, status, err);
}

static strata_status seed(struct rollup *rollup, strata_error *err)
{
    struct store *store = rollup->work->store;
    struct series_list members;
    bool is_seeded;
    TRY(use_header(rollup, false, &is_seeded, err));
    if (is_seeded)
        return STRATA_OK;
    TRY(store_select(store, rollup->stream->from, &members, err));
    strata_status status = work_run(rollup->work, &members, CHORE_COUNT, seed_step, rollup, err);
    store_release_list(store, &members);
    return status == STRATA_OK ? use_header(rollup, true, &is_seeded, err) : status;
}

static strata_status claim_cohort(struct work *work, struct cohort *cohort, void *context,
                                  strata_error *err)
{
    struct rollup *rollup = context;
    const struct grid *step = &rollup->stream->step;
    struct spans *pending = &cohort->level.pending;
    int64_t ended_ms = grid_floor(step, work->view.now_ms);
    if (is_outdated(rollup))
        return STRATA_OK;
    /* A range that is mostly empty would take many rounds, so each takes at least a share of it. */
    for (int64_t room = ROUND_BUCKETS;
         room > 0 && pending->count > 0 && pending->items[0].from_ms < ended_ms;) {
        /* A repair, or new rules for the zone, can leave an end within a bucket. */
        struct span range = {grid_floor(step, pending->items[0].from_ms),
                             min64(grid_ceil(step, pending->items[0].to_ms), ended_ms)};
        int64_t first = grid_index(step, range.from_ms);
        int64_t count = grid_index(step, range.to_ms) - first;
        count = min64(count, max64(room, count / 64));
        room -= count;
        spans_add(&cohort->claimed, range.from_ms, grid_start(step, first + count));
        spans_remove(pending, STRATA_TIME_MIN, grid_start(step, first + count));
    }
    rollup->has_more |= pending->count > 0 && pending->items[0].from_ms < ended_ms;
    if (cohort->claimed.count == 0)
        return STRATA_OK;
    struct claim claim = {arena_strdup(&rollup->arena, cohort->text), cohort->claimed};
    if (claim.text == NULL ||
        !ARRAY_RESERVE(rollup->claims, rollup->claim_capacity, rollup->claim_count + 1))
        return error_memory(err);
    rollup->claims[rollup->claim_count++] = claim;
    return STRATA_OK;
}

static strata_status store_step(struct work *work, void *context, strata_error *err)
{
    struct rollup *rollup = context;
    struct level *level = &work->view.levels[1];
    struct spans ranges = rollup->claim->ranges;
    struct buckets buckets = {0};
    strata_status status = STRATA_OK;
    spans_remove(&ranges, STRATA_TIME_MIN, min64(level->horizon_ms, level->visible_ms));
    for (size_t i = 0; i < ranges.count && status == STRATA_OK; i++)
        status = cohort_settle(&work->view, rollup->cohort, ranges.items[i], &ranges,
                               &rollup->pooler.group.sheet, level->fields, &buckets, err);
    rollup->written += buckets.count;
    if (buckets.count > 0) /* they have not been seen expired */
        level->state->marked_ms = min64(level->state->marked_ms, buckets.items[0].start_ms);
    if (status == STRATA_OK)
        status = splice_buckets(work, level, &ranges, &buckets, err);
    buckets_free(&buckets);
    return status;
}

static strata_status store_claim(struct rollup *rollup, strata_error *err)
{
    struct work *work = rollup->work;
    TRY(cohorts_open(work, rollup->level, rollup->claim->text, &rollup->cohort, err));
    TRY(work_step_cohort(work, rollup->cohort, store_step, rollup, err));
    struct cohort *cohort = rollup->cohort;
    struct spans done = cohort->claimed;
    for (size_t i = 0; i < cohort->level.pending.count; i++) {
        struct span again = cohort->level.pending.items[i];
        /* Taking a part out of a full set may leave it in; a spoiled range must not be dropped. */
        spans_remove(&done, again.from_ms, done.count < SPANS_MAX ? again.to_ms : STRATA_TIME_MAX);
    }
    for (size_t i = 0; i < done.count; i++)
        spans_remove(&cohort->spoiled, done.items[i].from_ms, done.items[i].to_ms);
    cohort->claimed.count = 0;
    return STRATA_OK;
}

static int compare_claims(const void *a, const void *b)
{
    return strcmp(((const struct claim *)a)->text, ((const struct claim *)b)->text);
}

static strata_status roll_claims(struct rollup *rollup, strata_error *err)
{
    struct work *work = rollup->work;
    struct reading *reading = &rollup->reading;
    TRY(reading_open(reading, work->store, rollup->stream->selector, work->view.now_ms, err));
    TRY(reading_group(reading, rollup->stream->by, rollup->stream->by_count, err));
    reading->view.fields = rollup->request.fields;
    qsort(rollup->claims, rollup->claim_count, sizeof *rollup->claims, compare_claims);
    size_t first = 0;
    for (size_t i = 0; i < rollup->claim_count && reading->layout->epoch == rollup->layout->epoch;
         i++) {
        const struct claim *claim = rollup->claim = &rollup->claims[i];
        while (first < reading->member_count &&
               strcmp(reading->members[first].group, claim->text) < 0)
            first++;
        size_t end = first;
        /* Unsealed points are left out: sealing them will make their range pending. */
        for (; end < reading->member_count && strcmp(reading->members[end].group, claim->text) == 0;
             end++)
            reading->members[end].heads[0].count = reading->members[end].heads[1].count = 0;
        int64_t whole_ms;
        TRY(pooler_run_for_stream(&rollup->pooler, reading->members + first, end - first,
                                  &claim->ranges, &whole_ms, err));
        strata_status status = work_begin(work, err);
        if (status == STRATA_OK && !is_outdated(rollup))
            status = store_claim(rollup, err);
        TRY(work_end(work, status, err));
        if (work->pause != NULL)
            TRY(work->pause(work->pause_context, i, rollup->claim_count, err));
    }
    return STRATA_OK;
}

static strata_status roll_stream(struct rollup *rollup, strata_error *err)
{
    uint32_t fields = rollup->layout->streams[rollup->number].fields;
    rollup->request =
        (struct request){.has_step = true,
                         .step = rollup->stream->step,
                         .fields = fields | ((fields & FIELD_RISE) ? FIELD_FIRST | FIELD_LAST : 0)};
    pooler_init(&rollup->pooler, &rollup->reading, &rollup->request, &rollup->notes);
    TRY(seed(rollup, err));
    strata_status status = STRATA_OK;
    for (rollup->has_more = true; status == STRATA_OK && rollup->has_more;) {
        rollup->has_more = false;
        rollup->claim_count = 0;
        arena_free(&rollup->arena);
        status = streams_visit(rollup->work, rollup->level, claim_cohort, rollup, err);
        if (status == STRATA_OK && rollup->claim_count > 0)
            status = roll_claims(rollup, err);
        reading_close(&rollup->reading);
        rollup->reading = (struct reading){0};
    }
    return status;
}

strata_status streams_roll(struct work *work, uint64_t *written, strata_error *err)
{
    struct layout *layout = store_layout(work->store);
    strata_status outcome = STRATA_OK;
    for (size_t i = 0; i < layout->schema->stream_count && outcome != STRATA_CANCELLED; i++) {
        struct rollup *rollup = calloc(1, sizeof *rollup);
        if (rollup == NULL) {
            outcome = error_memory(err);
            break;
        }
        rollup->work = work;
        rollup->layout = layout;
        rollup->number = i;
        rollup->stream = &layout->schema->streams[i];
        rollup->level = layout->streams[i].id;
        strata_status status = roll_stream(rollup, err);
        if (status != STRATA_OK) { /* the other streams go on */
            error_prefix(err, "stream %s", rollup->stream->name);
            outcome = status;
        }
        *written += rollup->written;
        arena_free(&rollup->arena);
        free(rollup->claims);
        notes_free(&rollup->notes);
        pooler_free(&rollup->pooler);
        free(rollup);
    }
    layout_release(layout);
    return outcome;
}
