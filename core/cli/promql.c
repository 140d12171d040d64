/* strata promql */
#include "base/calendar.h"
#include "base/duration.h"
#include "base/text.h"
#include "cli/arguments.h"
#include "cli/open.h"
#include "cli/query.h"
#include "cli/terminal.h"
#include "formats/chart.h"
#include "promql/check.h"

enum {
    DEFAULT_STEPS = 250
};

/* Fills in *step if it is NULL. */
static enum exit_status read_range(const struct invocation *call, strata_db *db,
                                   strata_promql *promql, const char **step)
{
    strata_error err;
    if (call->options[OPTION_AT] != NULL)
        return usage_error(call->command,
                           "--at is one instant, so it cannot go with a range, a step or a chart");
    if (arguments_range(call, db, &promql->from_ms, &promql->to_ms) != EXIT_DONE)
        return EXIT_USAGE;
    if (call->options[OPTION_TO] == NULL)
        promql->to_ms = strata_now(db);
    if (call->options[OPTION_FROM] == NULL)
        promql->from_ms = saturating_subtract(promql->to_ms, HOUR_MS);
    if (*step == NULL)
        *step =
            chart_round_step(saturating_subtract(promql->to_ms, promql->from_ms) / DEFAULT_STEPS);
    strata_status status = promql_duration(*step, &promql->step_ms, &err);
    if (status != STRATA_OK && call->options[OPTION_STEP] == NULL) {
        /* A range so long that its round step is in months. */
        promql->step_ms = (promql->to_ms - promql->from_ms) / DEFAULT_STEPS / DAY_MS * DAY_MS;
        *step = NULL;
    } else if (status != STRATA_OK) {
        return usage_error(call->command, "--step: %s", err.message);
    }
    return EXIT_DONE;
}

static enum exit_status read_duration(const struct invocation *call, enum option_id id,
                                      int64_t *out_ms)
{
    strata_error err;
    if (call->options[id] != NULL && promql_duration(call->options[id], out_ms, &err) != STRATA_OK)
        return usage_error(call->command, "%s: %s", OPTIONS[id].name, err.message);
    return EXIT_DONE;
}

static enum exit_status read_limits(const struct invocation *call, strata_promql *promql)
{
    if (read_duration(call, OPTION_LOOKBACK, &promql->lookback_ms) != EXIT_DONE ||
        read_duration(call, OPTION_TIMEOUT, &promql->timeout_ms) != EXIT_DONE)
        return EXIT_USAGE;
    const char *word = call->options[OPTION_MAX_SAMPLES], *end = word;
    if (word == NULL)
        return EXIT_DONE;
    int64_t count;
    if (!text_read_digits(&end, &count) || *end != '\0' || count < 1)
        return usage_error(call->command, "--max-samples takes a whole number above 0, not '%s'",
                           word);
    promql->max_samples = (uint64_t)count;
    return EXIT_DONE;
}

enum exit_status promql_run(const struct invocation *call, strata_db *db, const char *expression,
                            struct view view)
{
    strata_error err;
    strata_promql promql = STRATA_PROMQL_INIT;
    const char *step = call->options[OPTION_STEP];
    const char *at = call->options[OPTION_AT];
    if (read_limits(call, &promql) != EXIT_DONE)
        return EXIT_USAGE;
    if (step != NULL || call->options[OPTION_FROM] != NULL || call->options[OPTION_TO] != NULL ||
        view.write == result_write_plot || view.write == result_write_svg) {
        if (read_range(call, db, &promql, &step) != EXIT_DONE)
            return EXIT_USAGE;
    } else if (at != NULL && strata_time_parse(db, at, &promql.to_ms, &err) != STRATA_OK) {
        return usage_error(call->command, "--at: %s", err.message);
    }
    promql.expression = expression;
    promql.flags = STRATA_QUERY_HINT;
    if (call->options[OPTION_EXPLAIN] != NULL)
        promql.flags |= STRATA_QUERY_EXPLAIN;
    promql.progress = progress_show;

    strata_cursor *cursor;
    strata_status opened = strata_cursor_open_promql(db, &promql, &cursor, &err);
    return query_finish(call, opened, cursor, step, view, &err);
}

enum exit_status command_promql(struct invocation *call)
{
    strata_error err;
    strata_db *db;
    if (query_check_plot(call) != EXIT_DONE)
        return EXIT_USAGE;
    if (open_store(call, call->operands[0], STORE_READ, &db, &err) != STRATA_OK)
        return fail(&err);
    struct view view = {query_writer(call), 0};
    return close_store(db, promql_run(call, db, call->operands[1], view));
}
