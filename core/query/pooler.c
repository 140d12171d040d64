#include "query/pooler.h"

#include "rollup/stream.h"

enum {
    WIDENING_ROUNDS = 8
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

static strata_status run_once(struct pooler *pooler, const struct member *members, size_t count,
                              struct span range, strata_error *err)
{
    strata_type type = count > 0 ? members->subject.type : STRATA_FLOAT;
    for (size_t i = 0; i < count; i++)
        type = members[i].subject.type == type ? type : STRATA_FLOAT;
    group_reset(&pooler->group, type, !pooler->stepper.request->has_step);
    for (size_t i = 0; i < count; i++) {
        TRY(pooler_load(pooler, &members[i], err));
        TRY(stepper_start(&pooler->stepper, range, err));
        TRY(drain(pooler, &members[i], err));
    }
    return STRATA_OK;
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
        if (sheet->count == 0 || count == 1)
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
