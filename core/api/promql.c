/* PromQL. Its cursors hold their whole answer, so the store need not know of them. */
#include <stdlib.h>

#include "api/db.h"
#include "promql/answer.h"

strata_status strata_cursor_open_promql(strata_db *db, const strata_promql *promql,
                                        strata_cursor **out, strata_error *err)
{
    strata_promql own = STRATA_PROMQL_INIT;
    NEED(out, err);
    *out = NULL;
    NEED_STORE(db, err);
    NEED(promql, err);
    TRY(take_struct(&own, sizeof own, promql, "STRATA_PROMQL_INIT", err));
    TRY(take_flags(own.flags, STRATA_QUERY_EXPLAIN | STRATA_QUERY_HINT, err));
    strata_cursor *cursor = calloc(1, sizeof *cursor);
    if (cursor == NULL)
        return error_memory(err);
    strata_status status = promql_evaluate(db->store, &own, &cursor->answer, err);
    if (status == STRATA_OK)
        *out = cursor;
    else
        free(cursor);
    return status;
}

strata_result strata_cursor_result(const strata_cursor *cursor)
{
    return cursor != NULL && cursor->answer != NULL ? promql_result(cursor->answer)
                                                    : STRATA_RESULT_ROWS;
}
