#include "query/cursor.h"

#include <stdlib.h>

#include "query/hint.h"
#include "query/output.h"
#include "query/streamed.h"

#include "rollup/grouping.h"
#include "rollup/scan.h"

struct cursor {
    uint64_t flags;
    bool latest;
    bool is_named; /* its groups bear the name of the stream */
    struct reading reading;
    struct request request;
    struct notes notes;
    struct output output;
    strata_error failure; /* repeated by later calls */

    size_t next_member;
    bool started;   /* on a series or group */
    int64_t at_ms;  /* raw points: where to go on */
    bool is_pooled; /* all its rows are made at its start */
    struct edge newest;
    struct pooler pooler; /* whose stepper and sheet also serve single series */
    struct selector *selector;
    struct choice choice;
    struct streamed *streamed;
    const struct sheet *rows; /* that are being handed out */
    size_t next_row;
};

/* A stream that is read by name decides which series are read, so the layout is looked at first,
 * and again if a reload came between. */
static strata_status open_reading(struct cursor *cursor, struct store *store,
                                  const strata_query *given, strata_error *err)
{
    struct reading *reading = &cursor->reading;
    char step[STRATA_FORMAT_SIZE];
    strata_query query;
    for (bool reloaded = true; reloaded;) {
        struct layout *layout = store_layout(store);
        query = *given;
        if (!cursor->latest)
            choice_by_name(&cursor->choice, layout->schema, cursor->selector, &query, step);
        const struct selector *members =
            cursor->choice.by_name ? cursor->choice.stream->selector : cursor->selector;
        strata_status status = reading_open(reading, store, members, store_now(store), err);
        reloaded = reading->layout != layout;
        layout_release(layout);
        TRY(status);
        if (reloaded) {
            reading_close(reading);
            *reading = (struct reading){0};
        }
    }
    cursor->is_named = cursor->choice.by_name && query.by == NULL;
    return request_parse(&cursor->request, &query, reading->layout->schema, err);
}

static strata_status prepare(struct cursor *cursor, struct store *store, const strata_query *query,
                             strata_error *err)
{
    struct reading *reading = &cursor->reading;
    struct request *request = &cursor->request;
    TRY(selector_parse(query->selector, &cursor->selector, err));
    TRY(open_reading(cursor, store, query, err));
    reading->view.fields = cursor->latest ? FIELD_LAST : request->fields;
    pooler_init(&cursor->pooler, reading, request, &cursor->notes);
    cursor->pooler.progress = query->progress;
    cursor->pooler.context = query->context;
    cursor->pooler.stepper.explain = (query->flags & STRATA_QUERY_EXPLAIN) != 0;

    int64_t latest_ms = reading->view.now_ms + 366 * DAY_MS;
    struct span data = {min64(reading->first_ms, latest_ms), latest_ms};
    TRY(choice_make(&cursor->choice, reading->layout, reading->source.snapshot, cursor->selector,
                    request, data, err));
    if (cursor->choice.stream != NULL)
        return streamed_open(&cursor->choice, cursor->selector, &cursor->pooler, &cursor->streamed,
                             err);
    if (reading->member_count == 0) {
        struct buffer hint = {0};
        hint_no_match(store, query->selector, cursor->selector, &hint);
        notes_warn(&cursor->notes, NOTE_TEXT, buffer_text(&hint), NULL, (struct span){0, 0});
        buffer_free(&hint);
    }
    if (request->grouped)
        return reading_group(reading, request->by, request->by_count, err);
    reading_sort(reading);
    return STRATA_OK;
}

strata_status cursor_open(struct store *store, const strata_query *query, bool latest,
                          struct cursor **out, strata_error *err)
{
    if (query->selector == NULL)
        return error_set(err, STRATA_INVALID, "a query needs a selector; \"*\" matches all series");
    struct cursor *cursor = calloc(1, sizeof *cursor);
    if (cursor == NULL)
        return error_memory(err);
    cursor->flags = query->flags;
    cursor->latest = latest;
    strata_status status = prepare(cursor, store, query, err);
    if (status == STRATA_OK)
        *out = cursor;
    else
        cursor_close(cursor);
    return status;
}

void cursor_keep_only(struct cursor *cursor, const char *series)
{
    reading_keep_only(&cursor->reading, series);
}

/* Warn if visible tiers have points in the range that raw does not show. */
static strata_status warn_of_tiers(struct cursor *cursor, strata_error *err)
{
    struct view *view = &cursor->reading.view;
    struct span range = cursor->request.range;
    int64_t to_ms = min64(range.to_ms, max64(view->levels[0].visible_ms, view_horizon(view)));
    for (size_t i = 1; i < view->all_count && !notes_have(&cursor->notes, NOTE_ONLY_TIERS); i++) {
        struct level *tier = &view->levels[i];
        const struct bucket *last = NULL;
        if (tier->role == ROLE_IMPORTED) {
            TRY(view_frozen_before(view, tier, range.to_ms, &last, err));
            to_ms = last != NULL ? min64(range.to_ms, last->last_ms + 1) : STRATA_TIME_MIN;
        }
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
    for (size_t i = 1; i < view->all_count; i++) {
        struct level *tier = &view->levels[i];
        const struct bucket *bucket = NULL;
        if (tier->fields & FIELD_LAST)
            visible_ms = min64(visible_ms, tier->visible_ms);
        if (out->time_ms < level_frozen_ms(view, tier))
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
    if (cursor->next_member == cursor->reading.member_count)
        return STRATA_DONE;
    cursor->next_member++;
    TRY(pooler_load(&cursor->pooler, member, err));
    TRY(series_name(member->series, &cursor->output.name, &name, err));
    TRY(output_begin(&cursor->output, member->series->text, &name, member->subject.type, err));
    if (cursor->latest)
        return find_newest(view, &cursor->newest, err);
    cursor->is_pooled = cursor->request.aggregate_count > 0 && view->all_count > view->level_count;
    cursor->rows = cursor->is_pooled ? &cursor->pooler.group.sheet : NULL;
    cursor->next_row = 0;
    if (cursor->is_pooled)
        return pooler_run_loaded(&cursor->pooler, cursor->request.range, err);
    if (cursor->request.aggregate_count > 0)
        return stepper_start(&cursor->pooler.stepper, cursor->request.range, err);
    cursor->at_ms = max64(cursor->request.range.from_ms, view->levels[0].visible_ms);
    return warn_of_tiers(cursor, err);
}

static strata_status pool_next(struct cursor *cursor, const char **text, const struct group **group,
                               strata_error *err)
{
    const struct reading *reading = &cursor->reading;
    size_t first = cursor->next_member;
    if (first == reading->member_count)
        return STRATA_DONE;
    cursor->next_member = reading_group_end(reading, first);
    *text = reading->members[first].group;
    *group = &cursor->pooler.group;
    return pooler_run(&cursor->pooler, reading->members + first, cursor->next_member - first,
                      cursor->request.range, err);
}

static strata_status start_group(struct cursor *cursor, strata_error *err)
{
    const char *text;
    const struct group *group;
    struct name whole;
    struct name name;
    TRY(cursor->streamed != NULL ? streamed_next(cursor->streamed, &text, &group, err)
                                 : pool_next(cursor, &text, &group, err));
    TRY(group_parse(text, &cursor->output.name, &whole, err));
    TRY(name_project(&whole, cursor->request.by, cursor->request.by_count, &cursor->output.name,
                     &name, err));
    cursor->is_pooled = true;
    cursor->rows = &group->sheet;
    cursor->next_row = 0;
    if (!cursor->is_named || whole.metric[0] != '\0')
        return output_begin(&cursor->output, text, &name, group->type, err);
    struct buffer named = {0};
    name.metric = cursor->choice.stream->name;
    name_format(&name, &named);
    strata_status status =
        output_begin(&cursor->output, buffer_text(&named), &name, group->type, err);
    status = status == STRATA_OK ? buffer_status(&named, err) : status;
    buffer_free(&named);
    return status;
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
    if (cursor->pooler.stepper.explain)
        notes_served(&cursor->notes, view->raw_is_head ? NULL : view->levels,
                     (struct span){run.times_ms[0], run.times_ms[run.count - 1] + 1});
    return output_points(&cursor->output, run, cursor->flags & STRATA_QUERY_STALE, err);
}

static strata_status next_rows(struct cursor *cursor, bool *more, strata_error *err)
{
    if (!cursor->is_pooled && (cursor->rows == NULL || cursor->next_row == cursor->rows->count)) {
        TRY(stepper_next(&cursor->pooler.stepper, &cursor->pooler.sheet, err));
        cursor->rows = &cursor->pooler.sheet;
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
        TRY(pooler_progress(&cursor->pooler,
                            cursor->next_member - (cursor->started && cursor->next_member > 0),
                            err));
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
        if (status == STRATA_CORRUPT && cursor->reading.member != NULL)
            error_prefix(failure, "%.200s", cursor->reading.member->series->text);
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
    streamed_close(cursor->streamed);
    pooler_free(&cursor->pooler);
    selector_free(cursor->selector);
    output_free(&cursor->output);
    notes_free(&cursor->notes);
    request_free(&cursor->request);
    reading_close(&cursor->reading);
    free(cursor);
}
