#include "query/stepper.h"

#include <stdlib.h>

#include "rollup/scan.h"

enum {
    SLICE_ROWS = 4096
};

void sheet_clear(struct sheet *sheet)
{
    for (size_t i = 0; i < sheet->count; i++)
        bucket_release(&sheet->rows[i].bucket);
    sheet->count = 0;
}

void sheet_free(struct sheet *sheet)
{
    sheet_clear(sheet);
    free(sheet->rows);
    *sheet = (struct sheet){0};
}

static void rewind_to(struct stepper *stepper, struct span range)
{
    stepper->range = range;
    stepper->stretch = 0;
    stepper->at_ms = STRATA_TIME_MIN;
    stepper->previous.kind = EDGE_NONE;
    stepper->whole_ms = STRATA_TIME_MIN;
}

strata_status stepper_start(struct stepper *stepper, struct span range, strata_error *err)
{
    rewind_to(stepper, range);
    return plan_make(&stepper->plan, stepper->view, stepper->request, range, err);
}

strata_status stepper_start_on(struct stepper *stepper, struct level *level, struct span range,
                               strata_error *err)
{
    struct plan *plan = &stepper->plan;
    rewind_to(stepper, range);
    if (!ARRAY_RESERVE(plan->stretches, plan->capacity, 1))
        return error_memory(err);
    plan->stretches[0] =
        (struct stretch){.level = level, .span = range, .fields = stepper->request->fields};
    plan->count = 1;
    stepper->whole_ms = level->horizon_ms;
    return STRATA_OK;
}

/* Move a row to the end of the sheet. Where two stretches meet, a step takes points from both, or
 * gives way to a bucket that is a row itself. */
static strata_status append(struct stepper *stepper, struct sheet *sheet, struct row *row,
                            strata_error *err)
{
    if (!ARRAY_RESERVE(sheet->rows, sheet->capacity, sheet->count + 1)) {
        bucket_release(&row->bucket);
        return error_memory(err);
    }
    struct row *last = &sheet->rows[sheet->count - (sheet->count > 0)];
    if (sheet->count > 0 && row->bucket.start_ms < last->end_ms) {
        if (!row->resized && last->end_ms == row->end_ms) {
            bool merged = summary_merge(&last->bucket, &row->bucket, stepper->view->subject.type);
            summary_keep(&row->bucket, 0);
            return merged ? STRATA_OK : error_memory(err);
        }
        if (!row->resized)
            row->bucket.start_ms = last->end_ms;
        else
            last->end_ms = row->bucket.start_ms;
        row->resized = last->resized = true;
    }
    sheet->rows[sheet->count++] = *row;
    return STRATA_OK;
}

static struct row shape(struct stepper *stepper, const struct stretch *stretch,
                        const struct grid *grid, const struct bucket *bucket)
{
    struct row row = {*bucket, STRATA_TIME_MAX, stretch->own_width};
    if (grid == NULL)
        row.bucket.start_ms = STRATA_TIME_MIN;
    else if (grid->unit == GRID_FIXED)
        row.end_ms = bucket->start_ms + grid->count;
    else
        row.end_ms = grid_next(grid, bucket->start_ms);
    const struct level *level = stretch->level;
    if (level == NULL)
        return row;
    if (stretch->own_width) {
        row.bucket.start_ms = max64(bucket->start_ms, stretch->span.from_ms);
        row.end_ms = min64(row.end_ms, stretch->span.to_ms);
        notes_warn(stepper->notes, NOTE_OWN_WIDTH, level->name, level->grid,
                   (struct span){row.bucket.start_ms, row.end_ms});
    }
    if (stretch->partial && row.end_ms > level->state->lost_ms) {
        row.bucket.flags |= BUCKET_APPROXIMATE;
        notes_warn(stepper->notes, NOTE_PARTIAL, level->name, NULL,
                   (struct span){bucket->first_ms, bucket->last_ms + 1});
    }
    return row;
}

static strata_status add_seam(struct stepper *stepper, const struct stretch *seam,
                              struct sheet *sheet, strata_error *err)
{
    const struct grid *step = request_step(stepper->request);
    struct span span = seam->span;
    struct bucket unknown = {.start_ms = step != NULL ? grid_floor(step, span.from_ms) : 0,
                             .first_ms = span.from_ms,
                             .last_ms = span.to_ms - 1,
                             .flags = ROW_UNKNOWN};
    struct row row = shape(stepper, seam, step, &unknown);
    if (row.end_ms < span.to_ms) {
        row.bucket.start_ms = span.from_ms;
        row.end_ms = span.to_ms;
        row.resized = true;
    }
    notes_warn(stepper->notes, NOTE_SEAM, "", NULL, span);
    return append(stepper, sheet, &row, err);
}

static strata_status add_slice(struct stepper *stepper, const struct stretch *stretch,
                               const struct grid *grid, struct span span, struct sheet *sheet,
                               strata_error *err)
{
    struct view *view = stepper->view;
    struct collector *collector = &stepper->collector;
    buckets_clear(&collector->rows);
    collector->grid = grid;
    collector->schema = view->layout->schema;
    collector->type = view->subject.type;
    collector->fields = stretch->fields;
    collector->exact = request_forces_raw(stepper->request);
    struct scan scan = scan_of(view, collector);
    if (stepper->request->source != NULL)
        scan.cache_levels = (size_t)(stretch->level - view->levels) + 1;
    scan.served = stepper->explain ? notes_served : NULL;
    scan.context = stepper->notes;
    TRY(scan_level(&scan, stretch->level, span.from_ms, span.to_ms, err));

    if (!ARRAY_RESERVE(sheet->rows, sheet->capacity, sheet->count + collector->rows.count))
        return error_memory(err);
    for (size_t i = 0; i < collector->rows.count; i++) {
        struct row row = shape(stepper, stretch, grid, &collector->rows.items[i]);
        bucket_disown(&collector->rows.items[i]);
        TRY(append(stepper, sheet, &row, err));
    }
    return STRATA_OK;
}

/* Where a slice of rows that starts at the stepper's place should end. */
static strata_status slice_end(struct stepper *stepper, const struct grid *grid, int64_t end_ms,
                               int64_t *out, strata_error *err)
{
    struct view *view = stepper->view;
    int64_t from_ms = max64(stepper->at_ms, view->first_ms);
    *out = end_ms;
    if (grid == NULL || from_ms > view->last_ms ||
        grid_start(grid, grid_index(grid, from_ms) + SLICE_ROWS) > min64(end_ms, view->last_ms))
        return STRATA_OK;
    TRY(view_skip(view, from_ms, &from_ms, err));
    if (from_ms < end_ms)
        *out = min64(end_ms, grid_start(grid, grid_index(grid, from_ms) + SLICE_ROWS));
    return STRATA_OK;
}

/* Add to each row's rise that of its first point over the one before. */
static strata_status finish_rises(struct stepper *stepper, struct sheet *sheet, strata_error *err)
{
    struct edge *previous = &stepper->previous;
    for (size_t i = 0; i < sheet->count; i++) {
        struct bucket *bucket = &sheet->rows[i].bucket;
        if ((bucket->fields & FIELD_RISE) && previous->kind != EDGE_POINT)
            TRY(view_previous(stepper->view, bucket->first_ms, previous, err));
        if ((bucket->fields & FIELD_RISE) && previous->kind == EDGE_POINT)
            bucket->rise += value_rise(stepper->view->subject.type, previous->value, bucket->first);
        else if (previous->kind == EDGE_VAGUE)
            bucket->fields &= ~(uint32_t)FIELD_RISE;
        bool is_sure = (bucket->fields & FIELD_LAST) && !(bucket->flags & BUCKET_APPROXIMATE) &&
                       bucket->last_ms >= stepper->whole_ms;
        *previous = (struct edge){is_sure ? EDGE_POINT : EDGE_VAGUE, bucket->last_ms, bucket->last};
    }
    return STRATA_OK;
}

/* With no step, the one row is as wide as the range, or as its points where that is open. */
static void finish_whole(struct stepper *stepper, struct row *row)
{
    const struct stretch *first = stepper->plan.stretches;
    const struct stretch *last = first + stepper->plan.count - 1;
    struct span range = stepper->range;
    const struct stretch *wider = row->bucket.first_ms < range.from_ms ? first
                                  : row->bucket.last_ms >= range.to_ms ? last
                                                                       : NULL;
    if (wider != NULL)
        range = (struct span){min64(range.from_ms, first->span.from_ms),
                              max64(range.to_ms, last->span.to_ms)};
    row->bucket.start_ms = range.from_ms == STRATA_TIME_MIN ? row->bucket.first_ms : range.from_ms;
    row->end_ms = range.to_ms == STRATA_TIME_MAX ? row->bucket.last_ms + 1 : range.to_ms;
    row->resized = wider != NULL;
    if (wider != NULL && wider->level != NULL)
        notes_warn(stepper->notes, NOTE_OWN_WIDTH, wider->level->name, wider->level->grid,
                   (struct span){row->bucket.start_ms, row->end_ms});
}

strata_status stepper_next(struct stepper *stepper, struct sheet *out, strata_error *err)
{
    sheet_clear(out);
    /* It pauses only between two rows of one stretch, so the last row is never unfinished. */
    for (bool pause = false; !pause && stepper->stretch < stepper->plan.count;) {
        const struct stretch *stretch = &stepper->plan.stretches[stepper->stretch];
        struct span span = stretch->span;
        span.from_ms = stepper->at_ms = max64(stepper->at_ms, span.from_ms);
        if (stretch->level == NULL) {
            TRY(add_seam(stepper, stretch, out, err));
        } else {
            const struct grid *grid =
                stretch->own_width ? stretch->level->grid : request_step(stepper->request);
            TRY(slice_end(stepper, grid, span.to_ms, &span.to_ms, err));
            TRY(add_slice(stepper, stretch, grid, span, out, err));
        }
        stepper->at_ms = span.to_ms;
        pause = span.to_ms < stretch->span.to_ms && out->count > 0;
        stepper->stretch += span.to_ms == stretch->span.to_ms;
    }
    if (!stepper->request->has_step && out->count > 0)
        finish_whole(stepper, out->rows);
    return (stepper->request->fields & FIELD_RISE) ? finish_rises(stepper, out, err) : STRATA_OK;
}

void stepper_free(struct stepper *stepper)
{
    plan_free(&stepper->plan);
    collector_free(&stepper->collector);
}
