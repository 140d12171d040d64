#include "query/pooler.h"

#include <stdlib.h>

#include "base/thread.h"
#include "rollup/stream.h"

enum {
    WIDENING_ROUNDS = 8,
    WIDE_GROUP = 256 /* members, from which a second thread pays for its start */
};

void pooler_init(struct pooler *pooler, struct reading *reading, const struct request *request,
                 struct notes *notes)
{
    pooler->reading = reading;
    pooler->stepper.view = &reading->view;
    pooler->stepper.request = request;
    pooler->stepper.notes = notes;
}

void pooler_free(struct pooler *pooler)
{
    sheet_free(&pooler->sheet);
    group_free(&pooler->group);
    stepper_free(&pooler->stepper);
}

strata_status pooler_progress(const struct pooler *pooler, size_t done, strata_error *err)
{
    if (pooler->progress != NULL &&
        pooler->progress(pooler->context, "query", done, pooler->reading->member_count))
        return error_set(err, STRATA_CANCELLED, "the query was cancelled");
    return STRATA_OK;
}

strata_status pooler_load(struct pooler *pooler, const struct member *member, strata_error *err)
{
    pooler->stepper.notes->series++;
    return reading_load(pooler->reading, member, err);
}

/* Add all the rows of the stepper's plan to the group. */
static strata_status drain(struct pooler *pooler, const struct member *member, strata_error *err)
{
    do {
        TRY(pooler_progress(pooler, pooler->stepper.notes->series - 1, err));
        TRY(stepper_next(&pooler->stepper, &pooler->sheet, err));
        if (pooler->sheet.count > 0)
            TRY(group_add(&pooler->group, &pooler->sheet, member->subject.type,
                          pooler->stepper.notes, err));
    } while (pooler->sheet.count > 0);
    return STRATA_OK;
}

/* Imported buckets feed a tier that is named as the source if they nest in it. */
static bool source_takes(struct view *view, const struct level *imported, const char *source)
{
    for (size_t i = 1; i < view->level_count && source != NULL; i++)
        if (view->levels[i].role == ROLE_ACTIVE && strcmp(view->levels[i].name, source) == 0)
            return view_nests(view, imported, view->levels[i].grid);
    return source == NULL;
}

/* Imported buckets share no point with the series' own levels, so they pool like other members. */
static strata_status drain_imported(struct pooler *pooler, const struct member *member,
                                    struct span range, strata_error *err)
{
    struct view *view = &pooler->reading->view;
    const struct request *request = pooler->stepper.request;
    for (struct level *level = view->levels + view->level_count;
         level < view->levels + view->all_count; level++) {
        struct span whole = {max64(level_floor(level, range.from_ms), level->visible_ms),
                             level_ceil(level, range.to_ms)};
        if (range.from_ms >= range.to_ms || whole.from_ms >= whole.to_ms ||
            !source_takes(view, level, request->source))
            continue;
        TRY(stepper_start_on(&pooler->stepper, level, whole, err));
        pooler->stepper.range = range;
        pooler->stepper.plan.stretches->own_width = !view_nests(view, level, request_step(request));
        TRY(drain(pooler, member, err));
    }
    return STRATA_OK;
}

static strata_status add_members(struct pooler *pooler, const struct member *members, size_t count,
                                 struct span range, strata_error *err)
{
    for (size_t i = 0; i < count; i++) {
        if (!pooler->is_loaded)
            TRY(pooler_load(pooler, &members[i], err));
        TRY(stepper_start(&pooler->stepper, range, err));
        TRY(drain(pooler, &members[i], err));
        TRY(drain_imported(pooler, &members[i], range, err));
    }
    return STRATA_OK;
}

/* The second half of a wide group, pooled on another thread. */
struct lane {
    struct reading reading;
    struct notes notes;
    struct pooler pooler;
    const struct member *members;
    size_t count;
    struct span range;
    atomic_bool abandoned;
    strata_error outcome;
};

static int is_abandoned(void *context, const char *phase, uint64_t done, uint64_t total)
{
    (void)phase;
    (void)done;
    (void)total;
    return atomic_load_explicit(&((struct lane *)context)->abandoned, memory_order_relaxed);
}

static void *run_lane(void *argument)
{
    struct lane *lane = argument;
    lane->outcome.status =
        add_members(&lane->pooler, lane->members, lane->count, lane->range, &lane->outcome);
    return NULL;
}

/* The halves are the same with or without a thread, so the sums round the same way. */
static strata_status add_halves(struct pooler *pooler, struct lane *lane,
                                const struct member *members, size_t count, strata_error *err)
{
    pthread_t thread;
    TRY(reading_fork(pooler->reading, &lane->reading, err));
    pooler_init(&lane->pooler, &lane->reading, pooler->stepper.request, &lane->notes);
    group_reset(&lane->pooler.group, pooler->group.type, pooler->group.single_row);
    lane->pooler.progress = is_abandoned;
    lane->pooler.context = lane;
    lane->members = members + count / 2;
    lane->count = count - count / 2;
    bool started = thread_start(&thread, run_lane, lane) == 0;
    strata_status status = add_members(pooler, members, count / 2, lane->range, err);
    atomic_store(&lane->abandoned, status != STRATA_OK);
    if (started)
        pthread_join(thread, NULL);
    else
        run_lane(lane);
    TRY(status);
    if (lane->outcome.status != STRATA_OK) {
        pooler->reading->member = lane->reading.member;
        return error_set(err, lane->outcome.status, "%s", lane->outcome.message);
    }
    notes_take(pooler->stepper.notes, &lane->notes);
    if (lane->pooler.group.sheet.count == 0)
        return STRATA_OK;
    return group_add(&pooler->group, &lane->pooler.group.sheet, pooler->group.type,
                     pooler->stepper.notes, err);
}

static strata_status run_once(struct pooler *pooler, const struct member *members, size_t count,
                              struct span range, strata_error *err)
{
    const struct request *request = pooler->stepper.request;
    strata_type type = count > 0 ? members->subject.type : STRATA_FLOAT;
    for (size_t i = 0; i < count; i++)
        type = members[i].subject.type == type ? type : STRATA_FLOAT;
    group_reset(&pooler->group, type, !request->has_step);
    /* Scripts take turns anyway, and an explanation follows one series after another. */
    if (count < WIDE_GROUP || pooler->stepper.explain || (request->fields & FIELDS_SCRIPTED))
        return add_members(pooler, members, count, range, err);

    struct lane *lane = calloc(1, sizeof *lane);
    if (lane == NULL)
        return error_memory(err);
    lane->range = range;
    strata_status status = add_halves(pooler, lane, members, count, err);
    pooler_free(&lane->pooler);
    notes_free(&lane->notes);
    reading_join(pooler->reading, &lane->reading);
    free(lane);
    return status;
}

/* If a coarse member's bucket reaches outside the range, the others must fill that row too. That
 * may widen it again, so the last try reads everything. */
strata_status pooler_run(struct pooler *pooler, const struct member *members, size_t count,
                         struct span range, strata_error *err)
{
    const struct sheet *sheet = &pooler->group.sheet;
    const struct grid *step = request_step(pooler->stepper.request);
    struct span read = range;
    for (int round = 1;; round++) {
        TRY(run_once(pooler, members, count, read, err));
        group_trim(&pooler->group, range);
        const struct view *view = &pooler->reading->view;
        if (sheet->count == 0 || (count == 1 && view->all_count == view->level_count))
            return STRATA_OK;
        struct span wider = {min64(read.from_ms, sheet->rows[0].bucket.start_ms),
                             max64(read.to_ms, sheet->rows[sheet->count - 1].end_ms)};
        if (wider.from_ms == read.from_ms && wider.to_ms == read.to_ms)
            return STRATA_OK;
        if (round >= WIDENING_ROUNDS)
            read = (struct span){STRATA_TIME_MIN, STRATA_TIME_MAX};
        else if (step != NULL)
            read = (struct span){grid_floor(step, wider.from_ms), grid_ceil(step, wider.to_ms)};
        else
            read = wider;
    }
}

strata_status pooler_run_loaded(struct pooler *pooler, struct span range, strata_error *err)
{
    pooler->is_loaded = true;
    strata_status status = pooler_run(pooler, pooler->reading->member, 1, range, err);
    pooler->is_loaded = false;
    return status;
}

strata_status pooler_run_for_stream(struct pooler *pooler, const struct member *members,
                                    size_t count, const struct spans *ranges, int64_t *whole_ms,
                                    strata_error *err)
{
    const struct grid *step = &pooler->stepper.request->step;
    group_reset(&pooler->group, STRATA_FLOAT, false);
    pooler->group.flags_rounding = true;
    *whole_ms = STRATA_TIME_MIN;
    for (size_t i = 0; i < count; i++) {
        TRY(pooler_load(pooler, &members[i], err));
        struct level *feeder = stream_feeder(&pooler->reading->view, step);
        *whole_ms = max64(*whole_ms, grid_ceil(step, feeder->horizon_ms));
        for (size_t j = 0; j < ranges->count; j++) {
            TRY(stepper_start_on(&pooler->stepper, feeder, ranges->items[j], err));
            TRY(drain(pooler, &members[i], err));
        }
    }
    return STRATA_OK;
}

static strata_status pool_points(struct pooler *pooler, struct run run, strata_error *err)
{
    struct stepper *stepper = &pooler->stepper;
    struct collector *collector = &stepper->collector;
    struct sheet *sheet = &pooler->sheet;
    if (stepper->explain)
        notes_served(stepper->notes, NULL,
                     (struct span){run.times_ms[0], run.times_ms[run.count - 1] + 1});
    buckets_clear(&collector->rows);
    TRY(collect_points(collector, run, err));
    sheet_clear(sheet);
    if (!ARRAY_RESERVE(sheet->rows, sheet->capacity, collector->rows.count))
        return error_memory(err);
    for (; sheet->count < collector->rows.count; sheet->count++) {
        struct bucket *bucket = &collector->rows.items[sheet->count];
        sheet->rows[sheet->count] =
            (struct row){*bucket, grid_next(collector->grid, bucket->start_ms), false};
        bucket_disown(bucket);
    }
    if (sheet->count == 0)
        return STRATA_OK;
    return group_add(&pooler->group, sheet, collector->type, stepper->notes, err);
}

strata_status pooler_run_heads(struct pooler *pooler, const struct member *members, size_t count,
                               const struct spans *ranges, strata_error *err)
{
    struct collector *collector = &pooler->stepper.collector;
    struct points *head = &pooler->reading->view.head;
    collector->grid = &pooler->stepper.request->step;
    collector->schema = pooler->reading->layout->schema;
    collector->fields = pooler->stepper.request->fields;
    collector->exact = false;
    group_reset(&pooler->group, STRATA_FLOAT, false);
    pooler->group.flags_rounding = true;
    for (const struct member *member = members; member < members + count; member++) {
        TRY(pooler_progress(pooler, pooler->stepper.notes->series++, err));
        collector->type = member->subject.type;
        head->count = 0;
        if (!head_read(&member->heads[0], head) || !head_read(&member->heads[1], head) ||
            !points_sort(head, collector->type == STRATA_EVENT))
            return error_memory(err);
        for (size_t i = 0; i < ranges->count && head->count > 0; i++) {
            struct run run =
                run_between(run_of(head), ranges->items[i].from_ms, ranges->items[i].to_ms);
            if (run.count > 0)
                TRY(pool_points(pooler, run, err));
        }
    }
    return STRATA_OK;
}
