/* Cursors and latest values. */
#include <stdlib.h>
#include <string.h>

#include "api/db.h"
#include "promql/answer.h"

static strata_status open_cursor(strata_db *db, const strata_query *query, bool latest,
                                 strata_cursor **out, strata_error *err)
{
    struct cursor *inner;
    TRY(cursor_open(db->store, query, latest, &inner, err));
    strata_cursor *cursor = malloc(sizeof *cursor);
    if (cursor == NULL) {
        cursor_close(inner);
        return error_memory(err);
    }
    pthread_mutex_lock(&db->mutex);
    *cursor = (strata_cursor){db, inner, db->cursors, NULL, NULL};
    if (db->cursors != NULL)
        db->cursors->previous = cursor;
    db->cursors = cursor;
    pthread_mutex_unlock(&db->mutex);
    *out = cursor;
    return STRATA_OK;
}

strata_status strata_cursor_open(strata_db *db, const strata_query *query, strata_cursor **out,
                                 strata_error *err)
{
    strata_query own = STRATA_QUERY_INIT;
    NEED(out, err);
    *out = NULL;
    NEED_STORE(db, err);
    NEED(query, err);
    TRY(take_struct(&own, sizeof own, query, "STRATA_QUERY_INIT", err));
    TRY(take_flags(own.flags, STRATA_QUERY_STALE | STRATA_QUERY_EXPLAIN | STRATA_QUERY_HINT, err));
    return open_cursor(db, &own, false, out, err);
}

strata_status strata_cursor_open_latest(strata_db *db, const char *selector, strata_cursor **out,
                                        strata_error *err)
{
    strata_query query = STRATA_QUERY_INIT;
    NEED(out, err);
    *out = NULL;
    NEED_STORE(db, err);
    query.selector = selector;
    return open_cursor(db, &query, true, out, err);
}

static bool is_open(const strata_cursor *cursor)
{
    return cursor != NULL && cursor->cursor != NULL && !fork_is_child();
}

static bool is_promql(const strata_cursor *cursor)
{
    return cursor != NULL && cursor->answer != NULL;
}

strata_status strata_cursor_next(strata_cursor *cursor, const strata_rows **out, strata_error *err)
{
    NEED(out, err);
    *out = NULL;
    NEED(cursor, err);
    TRY(fork_check(err));
    if (is_promql(cursor))
        return promql_next(cursor->answer, out);
    if (!is_open(cursor))
        return error_set(err, STRATA_INVALID, "the cursor's store is closed");
    return cursor_next(cursor->cursor, out, err);
}

const char *strata_cursor_column(const strata_cursor *cursor, size_t index)
{
    if (is_promql(cursor))
        return index == 0 ? "value" : NULL;
    return is_open(cursor) ? cursor_column(cursor->cursor, index) : NULL;
}

const char *strata_cursor_warning(strata_cursor *cursor, size_t index)
{
    if (is_promql(cursor))
        return promql_warning(cursor->answer, index);
    return is_open(cursor) ? cursor_warning(cursor->cursor, index) : NULL;
}

const char *strata_cursor_explain(strata_cursor *cursor)
{
    if (is_promql(cursor))
        return promql_explain(cursor->answer);
    return is_open(cursor) ? cursor_explain(cursor->cursor) : "";
}

void strata_cursor_close(strata_cursor *cursor)
{
    if (is_promql(cursor))
        promql_free(cursor->answer);
    if (is_open(cursor)) {
        strata_db *db = cursor->db;
        pthread_mutex_lock(&db->mutex);
        *(cursor->previous != NULL ? &cursor->previous->next : &db->cursors) = cursor->next;
        if (cursor->next != NULL)
            cursor->next->previous = cursor->previous;
        pthread_mutex_unlock(&db->mutex);
        cursor_close(cursor->cursor);
    }
    free(cursor);
}

/* A series' name, as a selector, also matches those that have more labels. */
static strata_status latest_of(strata_db *db, const char *text, int64_t *time_ms, double *value,
                               strata_error *err)
{
    strata_cursor *cursor;
    const strata_rows *rows;
    TRY(strata_cursor_open_latest(db, text, &cursor, err));
    cursor_keep_only(cursor->cursor, text);
    strata_status status = strata_cursor_next(cursor, &rows, err);
    if (status == STRATA_DONE)
        status = error_set(err, STRATA_NOT_FOUND, "the series %.200s has no point", text);
    else if (status == STRATA_OK && rows->type == STRATA_TEXT)
        status = error_set(err, STRATA_INVALID,
                           "the series %.200s holds text: use strata_cursor_open_latest()", text);
    if (status == STRATA_OK && time_ms != NULL)
        *time_ms = rows->times_ms[0];
    if (status == STRATA_OK && value != NULL)
        *value = rows->columns[0].numbers[0];
    strata_cursor_close(cursor);
    return status;
}

strata_status strata_latest(strata_db *db, const char *series, int64_t *time_ms, double *value,
                            strata_error *err)
{
    strata_series *handle;
    TRY(strata_series_resolve(db, series, &handle, err));
    strata_status status = latest_of(db, handle->text, time_ms, value, err);
    strata_series_release(db, handle);
    return status;
}
