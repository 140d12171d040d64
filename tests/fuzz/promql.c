/* PromQL, parsed and then evaluated on the sample store. The first byte chooses the times. */
#include "base/duration.h"
#include "promql/check.h"
#include "support/sample.h"

bool fuzz_target(struct reader in)
{
    static const struct {
        int64_t from_ms, to_ms, step_ms;
    } ranges[] = {
        {0, SAMPLE_NOW_MS, 0},
        {SAMPLE_NOW_MS - 12 * HOUR_MS, SAMPLE_NOW_MS, 3 * HOUR_MS},
        {19672 * DAY_MS, 19676 * DAY_MS, DAY_MS}, /* on the tiers' boundaries */
        {-STRATA_TIME_LIMIT, -STRATA_TIME_LIMIT + DAY_MS, DAY_MS},
        {0, STRATA_TIME_LIMIT, 0},
    };
    static strata_db *db;
    if (db == NULL)
        CHECK((db = sample_open(sample_image())) != NULL);
    unsigned range = fuzz_choice(&in, ARRAY_LENGTH(ranges));
    char *text = fuzz_text(&in, '\0');
    strata_promql promql = STRATA_PROMQL_INIT;
    promql.expression = text;
    promql.from_ms = ranges[range].from_ms;
    promql.to_ms = ranges[range].to_ms;
    promql.step_ms = ranges[range].step_ms;
    promql.timeout_ms = 2000;
    promql.max_samples = 20000;
    promql.flags = STRATA_QUERY_EXPLAIN | STRATA_QUERY_HINT;

    strata_cursor *cursor;
    bool parses = ACCEPTS(promql_check(text, true, &fuzz_err));
    bool accepted = ACCEPTS(strata_cursor_open_promql(db, &promql, &cursor, &fuzz_err));
    if (accepted) {
        CHECK(parses || strata_cursor_result(cursor) == STRATA_RESULT_STRING ||
              strata_cursor_result(cursor) == STRATA_RESULT_MATRIX);
        CHECK(sample_drain(cursor));
    }
    free(text);
    return accepted;
}
