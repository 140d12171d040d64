/* Instant and range queries. */
#include "formats/output.h"
#include "server/api_json.h"
#include "server/parameters.h"

static int is_unwanted(void *exchange, const char *phase, uint64_t done, uint64_t total)
{
    (void)phase, (void)done, (void)total;
    return exchange_check(exchange, NULL) != STRATA_OK;
}

static strata_status put_single(strata_cursor *cursor, struct buffer *out, strata_error *err)
{
    const strata_rows *rows;
    strata_status status = strata_cursor_next(cursor, &rows, err);
    if (status == STRATA_DONE)
        return error_set(err, STRATA_EVALUATION, "the expression gave no value");
    TRY(status);
    if (strata_cursor_result(cursor) == STRATA_RESULT_STRING)
        api_string_sample(out, rows->times_ms[0], rows->columns[0].values[0].text);
    else
        api_samples(out, rows->times_ms, rows->columns[0].numbers, 1);
    return STRATA_OK;
}

static strata_status put_series(struct exchange *exchange, strata_cursor *cursor, size_t limit,
                                bool *truncated, strata_error *err)
{
    struct buffer *out = &exchange->answer;
    bool matrix = strata_cursor_result(cursor) == STRATA_RESULT_MATRIX;
    const char *close = matrix ? "]}" : "}";
    size_t count = 0;
    const strata_rows *rows;
    strata_status status;
    buffer_byte(out, '[');
    while ((status = strata_cursor_next(cursor, &rows, err)) == STRATA_OK) {
        *truncated = rows->first && count == limit;
        if (*truncated)
            break;
        if (count > 0) {
            put_text(out, rows->first ? close : "");
            buffer_byte(out, ',');
        }
        if (rows->first) {
            count++;
            put_text(out, "{\"metric\":");
            api_labels(out, rows->name, rows->labels, rows->label_count);
            put_text(out, matrix ? ",\"values\":[" : ",\"value\":");
        }
        api_samples(out, rows->times_ms, rows->columns[0].numbers, rows->count);
        TRY(api_check(exchange, err));
    }
    put_text(out, count > 0 ? close : "");
    buffer_byte(out, ']');
    return status == STRATA_DONE ? STRATA_OK : status;
}

static strata_status put_result(struct exchange *exchange, strata_cursor *cursor, size_t limit,
                                strata_error *err)
{
    static const char *const types[] = {
        [STRATA_RESULT_ROWS] = "",         [STRATA_RESULT_SCALAR] = "scalar",
        [STRATA_RESULT_STRING] = "string", [STRATA_RESULT_VECTOR] = "vector",
        [STRATA_RESULT_MATRIX] = "matrix",
    };
    struct buffer *out = &exchange->answer;
    strata_result type = strata_cursor_result(cursor);
    bool truncated = false;
    api_begin(out);
    buffer_printf(out, "{\"resultType\":\"%s\",\"result\":", types[type]);
    if (type == STRATA_RESULT_SCALAR || type == STRATA_RESULT_STRING)
        TRY(put_single(cursor, out, err));
    else
        TRY(put_series(exchange, cursor, limit, &truncated, err));
    buffer_byte(out, '}');
    api_end(out, cursor, truncated);
    return STRATA_OK;
}

/* `promql` has its times. The exchange's deadline serves as its timeout. */
static strata_status evaluate(struct exchange *exchange, strata_promql *promql, strata_error *err)
{
    size_t limit = SIZE_MAX;
    TRY(parameter_limit(exchange, &limit, err));
    TRY(parameter_duration(exchange, "lookback_delta", &promql->lookback_ms, err));
    TRY(parameter_require(exchange, "query", err));
    promql->expression = parameter_text(exchange, "query");
    promql->progress = is_unwanted;
    promql->context = exchange;

    strata_cursor *cursor;
    strata_status status =
        strata_cursor_open_promql(exchange->server->options.db, promql, &cursor, err);
    if (status == STRATA_INVALID || status == STRATA_UNSUPPORTED)
        return parameter_blame("query", err);
    TRY(status);
    status = put_result(exchange, cursor, limit, err);
    strata_cursor_close(cursor);
    return status;
}

strata_status serve_query(struct exchange *exchange, strata_error *err)
{
    strata_promql promql = STRATA_PROMQL_INIT;
    TRY(parameter_time(exchange, "time", &promql.to_ms, err));
    return evaluate(exchange, &promql, err);
}

strata_status serve_query_range(struct exchange *exchange, strata_error *err)
{
    strata_promql promql = STRATA_PROMQL_INIT;
    TRY(parameter_require(exchange, "start", err));
    TRY(parameter_require(exchange, "end", err));
    TRY(parameter_require(exchange, "step", err));
    TRY(parameter_range(exchange, &promql.from_ms, &promql.to_ms, err));
    TRY(parameter_duration(exchange, "step", &promql.step_ms, err));
    if ((promql.to_ms - promql.from_ms) / promql.step_ms > MAX_QUERY_STEPS)
        return error_set(err, STRATA_INVALID,
                         "the range has more than %d steps: give a longer step", MAX_QUERY_STEPS);
    return evaluate(exchange, &promql, err);
}
