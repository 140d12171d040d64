#include "query/cursor.h"

#include <stdlib.h>

#include "query/group.h"
#include "query/hint.h"
#include "query/output.h"
#include "query/reading.h"
#include "rollup/scan.h"

enum {
    WIDENING_ROUNDS = 8
};

struct cursor {
    strata_query query; /* without its strings */
    bool latest;
    struct reading reading;
    struct request request;
    struct notes notes;
    struct output output;
    strata_error failure; /* repeated by later calls */

    size_t next_member;
    bool started;  /* on a series or group */
    int64_t at_ms; /* raw points: where to go on */
    struct edge newest;
    struct stepper stepper;
    struct group group;
    struct sheet sheet;
    const struct sheet *rows; /* that are being handed out */
    size_t next_row;
};

/* The labels of a series that name its group. */
static strata_status group_name(const struct request *request, const strata_series *series,
                                struct arena *arena, struct name *out, strata_error *err)
{
    struct name whole;
    TRY(series_name(series, arena, &whole, err));
    *out = (struct name){"", arena_alloc(arena, request->by_count * sizeof *out->labels), 0};
    if (out->labels == NULL)
        return error_memory(err);
    for (size_t i = 0; i < request->by_count; i++) {
        const char *value = name_label(&whole, request->by[i]);
        if (value[0] != '\0')
            out->labels[out->label_count++] = (strata_label){request->by[i], value};
    }
    return STRATA_OK;
}

static strata_status assign_groups(struct cursor *cursor, strata_error *err)
{
    struct buffer text = {0};
    strata_status status = STRATA_OK;
    const char *previous = NULL;
    for (size_t i = 0; i < cursor->reading.member_count && status == STRATA_OK; i++) {
        struct member *member = &cursor->reading.members[i];
        struct arena arena = {0};
        struct name name;
        status = group_name(&cursor->request, member->series, &arena, &name, err);
        buffer_clear(&text);
        if (status == STRATA_OK)
            name_format(&name, &text);
        if (previous == NULL || strcmp(previous, buffer_text(&text)) != 0)
            previous = arena_strdup(&cursor->request.arena, buffer_text(&text));
        if (status == STRATA_OK && (previous == NULL || text.failed))
            status = error_memory(err);
        member->group = previous;
        arena_free(&arena);
    }
    buffer_free(&text);
    return status;
}

static strata_status prepare(struct cursor *cursor, struct store *store, const strata_query *query,
                             const struct selector *selector, strata_error *err)
{
    struct reading *reading = &cursor->reading;
    TRY(reading_open(reading, store, selector, store_now(store), err));
    TRY(request_parse(&cursor->request, query, reading->layout->schema, err));
    if (cursor->request.grouped)
        TRY(assign_groups(cursor, err));
    reading_sort(reading);
    reading->view.fields = cursor->latest ? FIELD_LAST : cursor->request.fields;
    cursor->stepper.view = &reading->view;
    cursor->stepper.request = &cursor->request;
    cursor->stepper.notes = &cursor->notes;
    cursor->stepper.explain = (query->flags & STRATA_QUERY_EXPLAIN) != 0;
    if (reading->member_count == 0) {
        struct buffer hint = {0};
        hint_no_match(store, query->selector, selector, &hint);
        notes_warn(&cursor->notes, NOTE_TEXT, buffer_text(&hint), NULL, (struct span){0, 0});
        buffer_free(&hint);
    }
    return STRATA_OK;
}

strata_status cursor_open(struct store *store, const strata_query *query, bool latest,
                          struct cursor **out, strata_error *err)
{
    struct selector *selector;
    if (query->selector == NULL)
        return error_set(err, STRATA_INVALID, "a query needs a selector; \"*\" matches all series");
    TRY(selector_parse(query->selector, &selector, err));
    struct cursor *cursor = calloc(1, sizeof *cursor);
    strata_status status = STRATA_OK;
    if (cursor == NULL) {
        status = error_memory(err);
    } else {
        cursor->query = (strata_query){
            .flags = query->flags, .progress = query->progress, .context = query->context};
        cursor->latest = latest;
        status = prepare(cursor, store, query, selector, err);
    }
    selector_free(selector);
    if (status == STRATA_OK)
        *out = cursor;
    else
        cursor_close(cursor);
    return status;
}

void cursor_keep_only(struct cursor *cursor, const char *series)
{
    struct reading *reading = &cursor->reading;
    size_t kept = 0;
    for (size_t i = 0; i < reading->member_count; i++)
        if (strcmp(reading->members[i].series->text, series) == 0)
            reading->members[kept++] = reading->members[i];
    reading->member_count = kept;
}

static strata_status report_progress(const struct cursor *cursor, size_t done, strata_error *err)
{
    if (cursor->query.progress != NULL &&
        cursor->query.progress(cursor->query.context, "query", done, cursor->reading.member_count))
        return error_set(err, STRATA_CANCELLED, "the query was cancelled");
    return STRATA_OK;
}

static strata_status load_member(struct cursor *cursor, size_t index, strata_error *err)
{
    cursor->notes.series = index;
    return reading_load(&cursor->reading, &cursor->reading.members[index], err);
}

/* Warn if visible tiers have points in the range that raw does not show. */
static strata_status warn_of_tiers(struct cursor *cursor, strata_error *err)
{
    struct view *view = &cursor->reading.view;
    struct span range = cursor->request.range;
    int64_t to_ms = min64(range.to_ms, max64(view->levels[0].visible_ms, view_horizon(view)));
    for (size_t i = 1; i < view->level_count && !notes_have(&cursor->notes, NOTE_ONLY_TIERS); i++) {
        struct level *tier = &view->levels[i];
        int64_t from_ms = max64(max64(range.from_ms, tier->visible_ms), view->first_ms);
        int64_t first_ms = to_ms;
        if (from_ms < to_ms)
            TRY(level_first_point(view, tier, from_ms, to_ms, &first_ms, err));
        if (first_ms < to_ms)
            notes_warn(&cursor->notes, NOTE_ONLY_TIERS, tier->name, tier->grid,
                       (struct span){first_ms, to_ms});
    }
    return STRATA_OK;
}

static strata_status find_newest(struct view *view, struct edge *out, strata_error *err)
{
    int64_t visible_ms = view->levels[0].visible_ms;
    TRY(view_point_before(view, view->last_ms + 1, true, out, err));
    for (size_t i = 1; i < view->level_count; i++) {
        struct level *tier = &view->levels[i];
        const struct bucket *bucket = NULL;
        if (tier->fields & FIELD_LAST)
            visible_ms = min64(visible_ms, tier->visible_ms);
        if (out->time_ms < view_horizon(view))
            TRY(view_frozen_before(view, tier, STRATA_TIME_MAX, &bucket, err));
        if (bucket != NULL && (bucket->fields & FIELD_LAST) && bucket->last_ms > out->time_ms)
            *out = (struct edge){EDGE_POINT, bucket->last_ms, bucket->last};
    }
    if (out->time_ms < visible_ms)
        out->kind = EDGE_NONE;
    return STRATA_OK;
}

static strata_status start_series(struct cursor *cursor, strata_error *err)
{
    struct view *view = &cursor->reading.view;
    const struct member *member = &cursor->reading.members[cursor->next_member];
    struct name name;
    TRY(load_member(cursor, cursor->next_member++, err));
    TRY(series_name(member->series, &cursor->output.name, &name, err));
    TRY(output_begin(&cursor->output, member->series->text, &name, member->subject.type, err));
    if (cursor->latest)
        return find_newest(view, &cursor->newest, err);
    if (cursor->request.aggregate_count > 0)
        return stepper_start(&cursor->stepper, cursor->request.range, err);
    cursor->at_ms = max64(cursor->request.range.from_ms, view->levels[0].visible_ms);
    return warn_of_tiers(cursor, err);
}

static strata_status pool_members(struct cursor *cursor, size_t first, size_t end,
                                  struct span range, strata_error *err)
{
    const struct member *members = cursor->reading.members;
    strata_type type = members[first].subject.type;
    for (size_t i = first; i < end; i++)
        type = members[i].subject.type == type ? type : STRATA_FLOAT;
    group_reset(&cursor->group, type, !cursor->request.has_step);
    for (size_t i = first; i < end; i++) {
        TRY(load_member(cursor, i, err));
        TRY(stepper_start(&cursor->stepper, range, err));
        do {
            TRY(report_progress(cursor, i, err));
            TRY(stepper_next(&cursor->stepper, &cursor->sheet, err));
            if (cursor->sheet.count > 0)
                TRY(group_add(&cursor->group, &cursor->sheet, members[i].subject.type,
                              &cursor->notes, err));
        } while (cursor->sheet.count > 0);
    }
    return STRATA_OK;
}

/* If a coarse member's bucket reaches outside the range, the others must fill that row too. That
 * may widen it again, so the last try reads everything. */
static strata_status pool_group(struct cursor *cursor, size_t first, size_t end, strata_error *err)
{
    const struct sheet *sheet = &cursor->group.sheet;
    const struct grid *step = request_step(&cursor->request);
    struct span range = cursor->request.range;
    for (int round = 1;; round++) {
        TRY(pool_members(cursor, first, end, range, err));
        group_trim(&cursor->group, cursor->request.range);
        if (sheet->count == 0 || end - first == 1)
            return STRATA_OK;
        struct span wider = {min64(range.from_ms, sheet->rows[0].bucket.start_ms),
                             max64(range.to_ms, sheet->rows[sheet->count - 1].end_ms)};
        if (wider.from_ms == range.from_ms && wider.to_ms == range.to_ms)
            return STRATA_OK;
        if (round >= WIDENING_ROUNDS)
            range = (struct span){STRATA_TIME_MIN, STRATA_TIME_MAX};
        else if (step != NULL)
            range = (struct span){grid_floor(step, wider.from_ms), grid_ceil(step, wider.to_ms)};
        else
            range = wider;
    }
}

static strata_status start_group(struct cursor *cursor, strata_error *err)
{
    const struct member *members = cursor->reading.members;
    size_t first = cursor->next_member;
    while (cursor->next_member < cursor->reading.member_count &&
           strcmp(members[cursor->next_member].group, members[first].group) == 0)
        cursor->next_member++;
    TRY(pool_group(cursor, first, cursor->next_member, err));
    struct name name;
    TRY(group_name(&cursor->request, members[first].series, &cursor->output.name, &name, err));
    cursor->rows = &cursor->group.sheet;
    cursor->next_row = 0;
    return output_begin(&cursor->output, members[first].group, &name, cursor->group.type, err);
}

/* The next three fill the output, and set *more unless the series or group is at its end. */
static strata_status next_newest(struct cursor *cursor, bool *more, strata_error *err)
{
    struct edge *newest = &cursor->newest;
    *more = newest->kind == EDGE_POINT;
    newest->kind = EDGE_NONE;
    if (!*more)
        return STRATA_OK;
    return output_points(&cursor->output, (struct run){&newest->time_ms, &newest->value, 1}, true,
                         err);
}

static strata_status next_points(struct cursor *cursor, bool *more, strata_error *err)
{
    struct view *view = &cursor->reading.view;
    struct run run;
    if (cursor->at_ms >= view->raw_to_ms && view->subject.type == STRATA_TEXT)
        view_forget(view);
    TRY(view_points(view, cursor->at_ms, cursor->request.range.to_ms, &run, err));
    /* Events of one millisecond may take several batches: `next_row` counts those handed out. */
    run = run_slice(run, cursor->next_row, run.count);
    *more = run.count > 0;
    if (!*more)
        return STRATA_OK;
    if (run.count > OUTPUT_ROWS) {
        int64_t next_ms = run.times_ms[OUTPUT_ROWS];
        cursor->next_row = (next_ms == cursor->at_ms ? cursor->next_row : 0) + OUTPUT_ROWS -
                           run_find(run, next_ms);
        cursor->at_ms = next_ms;
        run.count = OUTPUT_ROWS;
    } else {
        cursor->next_row = 0;
        cursor->at_ms = run.times_ms[run.count - 1] + 1;
    }
    if (cursor->stepper.explain)
        notes_served(&cursor->notes, view->raw_is_head ? NULL : view->levels,
                     (struct span){run.times_ms[0], run.times_ms[run.count - 1] + 1});
    return output_points(&cursor->output, run, cursor->query.flags & STRATA_QUERY_STALE, err);
}

static strata_status next_rows(struct cursor *cursor, bool *more, strata_error *err)
{
    if (!cursor->request.grouped &&
        (cursor->rows == NULL || cursor->next_row == cursor->rows->count)) {
        TRY(stepper_next(&cursor->stepper, &cursor->sheet, err));
        cursor->rows = &cursor->sheet;
        cursor->next_row = 0;
    }
    size_t count = (size_t)min64(OUTPUT_ROWS, (int64_t)(cursor->rows->count - cursor->next_row));
    *more = count > 0;
    if (!*more)
        return STRATA_OK;
    cursor->next_row += count;
    return output_rows(&cursor->output, cursor->rows->rows + cursor->next_row - count, count,
                       &cursor->request, &cursor->notes, err);
}

static strata_status advance(struct cursor *cursor, strata_error *err)
{
    strata_rows *rows = &cursor->output.rows;
    rows->first = 0;
    for (rows->count = 0; rows->count == 0;) {
        TRY(report_progress(cursor, cursor->next_member - cursor->started, err));
        if (!cursor->started && cursor->next_member == cursor->reading.member_count)
            return STRATA_DONE;
        if (!cursor->started) {
            arena_free(&cursor->output.name);
            TRY(cursor->request.grouped ? start_group(cursor, err) : start_series(cursor, err));
        }
        if (cursor->latest)
            TRY(next_newest(cursor, &cursor->started, err));
        else if (cursor->request.aggregate_count == 0)
            TRY(next_points(cursor, &cursor->started, err));
        else
            TRY(next_rows(cursor, &cursor->started, err));
    }
    return cursor->notes.failed ? error_memory(err) : STRATA_OK;
}

strata_status cursor_next(struct cursor *cursor, const strata_rows **out, strata_error *err)
{
    strata_error *failure = &cursor->failure;
    *out = NULL;
    if (failure->status == STRATA_OK) {
        strata_status status = advance(cursor, failure);
        if (status == STRATA_OK)
            *out = &cursor->output.rows;
        if (status == STRATA_OK || status == STRATA_DONE)
            return status;
        if (status == STRATA_CORRUPT)
            error_prefix(failure, "%.200s",
                         cursor->reading.members[cursor->notes.series].series->text);
    }
    if (err != NULL)
        *err = *failure;
    return failure->status;
}

const char *cursor_column(const struct cursor *cursor, size_t index)
{
    if (cursor->request.aggregate_count == 0)
        return index == 0 ? "value" : NULL;
    return index < cursor->request.aggregate_count ? cursor->request.aggregates[index].name : NULL;
}

const char *cursor_warning(struct cursor *cursor, size_t index)
{
    return notes_warning(&cursor->notes, index);
}

const char *cursor_explain(struct cursor *cursor)
{
    return notes_explain(&cursor->notes, cursor->reading.member_count, &cursor->reading.source);
}

void cursor_close(struct cursor *cursor)
{
    if (cursor == NULL)
        return;
    sheet_free(&cursor->sheet);
    group_free(&cursor->group);
    stepper_free(&cursor->stepper);
    output_free(&cursor->output);
    notes_free(&cursor->notes);
    request_free(&cursor->request);
    reading_close(&cursor->reading);
    free(cursor);
}
