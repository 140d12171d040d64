#include "formats/restore.h"

#include <stdlib.h>

#include "base/buffer.h"

/* A series' spelling is also a selector, but one that matches those with further labels too. */
static strata_status next_rows_of(strata_cursor *cursor, const char *series,
                                  const strata_rows **rows, strata_error *err)
{
    do
        TRY(strata_cursor_next(cursor, rows, err));
    while (strcmp((*rows)->series, series) != 0);
    return STRATA_OK;
}

strata_status restore_history(struct restore *restore, strata_series *series, const void *bytes,
                              size_t size, strata_error *err)
{
    TRY(sink_flush(restore->sink, err));
    strata_db *db = sink_db(restore->sink);
    const char *name = strata_series_text(series);
    strata_bytes own;
    strata_status status = strata_history_save(db, name, &own, err);
    if (status != STRATA_OK && status != STRATA_NOT_FOUND)
        return status;
    bool has_history = own.size > 0;
    bool same = own.size == size && (size == 0 || memcmp(own.data, bytes, size) == 0);
    strata_bytes_free(&own);
    if (same)
        return STRATA_OK;

    uint64_t flags = sink_checking(restore->sink) ? STRATA_DRY_RUN : 0;
    if (has_history)
        status = error_set(err, STRATA_REFUSED, "it has tiers from an earlier time already");
    else
        status = strata_history_restore(db, series, bytes, size, flags, err);
    if (status == STRATA_OK) {
        sink_count_history(restore->sink);
        return STRATA_OK;
    }
    error_prefix(err, "the tiers of %s are not restored", span_excerpt(span_of(name)).text);
    bool bad_line =
        status == STRATA_REFUSED || status == STRATA_CORRUPT || status == STRATA_UNSUPPORTED;
    return bad_line ? STRATA_INVALID : status;
}

static void close_cursor(struct restore *restore)
{
    strata_cursor_close(restore->cursor);
    restore->cursor = NULL;
    restore->rows = NULL;
}

/* The cursor is a snapshot, so it does not see the events that this run adds. */
static strata_status begin_run(struct restore *restore, const strata_point *point,
                               strata_error *err)
{
    close_cursor(restore);
    free(restore->series);
    restore->series = strdup(strata_series_text(point->series));
    if (restore->series == NULL)
        return error_memory(err);
    restore->time_ms = STRATA_TIME_MIN;
    restore->matched = restore->count = 0;
    TRY(sink_flush(restore->sink, err));
    strata_query query = STRATA_QUERY_INIT;
    query.selector = restore->series;
    query.from_ms = point->time_ms;
    query.flags = STRATA_QUERY_STALE;
    return strata_cursor_open(sink_db(restore->sink), &query, &restore->cursor, err);
}

static strata_status move_to(struct restore *restore, int64_t time_ms, strata_error *err)
{
    restore->time_ms = time_ms;
    restore->matched = restore->count = 0;
    while (restore->cursor != NULL) {
        if (restore->rows == NULL || restore->row == restore->rows->count) {
            restore->row = 0;
            strata_status status =
                next_rows_of(restore->cursor, restore->series, &restore->rows, err);
            if (status != STRATA_OK || restore->rows->type != STRATA_EVENT) {
                close_cursor(restore);
                return status == STRATA_DONE ? STRATA_OK : status;
            }
        }
        const strata_rows *rows = restore->rows;
        if (rows->times_ms[restore->row] > time_ms)
            break;
        if (!ARRAY_RESERVE(restore->values, restore->capacity, restore->count + 1))
            return error_memory(err);
        if (rows->times_ms[restore->row] == time_ms)
            restore->values[restore->count++] = rows->columns[0].values[restore->row].integer;
        restore->row++;
    }
    return STRATA_OK;
}

strata_status restore_event(struct restore *restore, const strata_point *point, uint64_t line,
                            strata_error *err)
{
    if (restore->series == NULL || point->time_ms < restore->time_ms ||
        strcmp(restore->series, strata_series_text(point->series)) != 0)
        TRY(begin_run(restore, point, err));
    if (point->time_ms > restore->time_ms)
        TRY(move_to(restore, point->time_ms, err));
    for (size_t i = restore->matched; i < restore->count; i++) {
        if (restore->values[i] == point->value.integer) {
            restore->values[i] = restore->values[restore->matched++];
            sink_count_present(restore->sink);
            return STRATA_OK;
        }
    }
    return sink_point(restore->sink, point, line, err);
}

void restore_free(struct restore *restore)
{
    close_cursor(restore);
    free(restore->series);
    free(restore->values);
}
