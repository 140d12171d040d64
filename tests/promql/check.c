/* Comparing what a query gives with what a script expects. */
#include <math.h>
#include <string.h>

#include "base/duration.h"
#include "script.h"

#define differs(err, ...) error_set(err, STRATA_EVALUATION, __VA_ARGS__)

/* The tolerance of Prometheus's own runner; scripts give values to so many digits. */
static bool is_near(double got, double wanted)
{
    if (!isfinite(got) || !isfinite(wanted))
        return got == wanted || (isnan(got) && isnan(wanted));
    return fabs(got - wanted) <= 1e-6 * fabs(got) + 1e-6 * fabs(wanted);
}

/* A message may go on to say more than Prometheus's does. */
static bool fits(const struct expectation *expectation, const char *message)
{
    if (expectation->text == NULL || !expectation->is_regex)
        return expectation->text == NULL || strstr(message, expectation->text) != NULL;
    struct buffer pattern = {0};
    struct arena arena = {0};
    struct matcher matcher;
    struct matcher_scratch scratch = {0};
    bool matches = false;
    buffer_printf(&pattern, ".*(?:%s).*", expectation->text);
    struct matcher_spec spec = {"message", MATCHER_REGEX, buffer_text(&pattern)};
    if (matcher_compile(&spec, &arena, &matcher, NULL) == STRATA_OK) {
        (void)matcher_test(&matcher, message, &scratch, &matches, NULL);
        matcher_free(&matcher);
    }
    matcher_scratch_free(&scratch);
    arena_free(&arena);
    buffer_free(&pattern);
    return matches;
}

static const char *kind_of(const char *annotation)
{
    return strncmp(annotation, "PromQL info:", 12) == 0 ? "info" : "warn";
}

static strata_status check_annotations(strata_cursor *cursor, const struct command *command,
                                       strata_error *err)
{
    bool met[MAX_EXPECTATIONS] = {false};
    const char *text;
    for (size_t i = 0; (text = strata_cursor_warning(cursor, i)) != NULL; i++) {
        const char *kind = kind_of(text);
        bool is_allowed = !command_expects(command, kind) &&
                          !command_expects(command, *kind == 'i' ? "no_info" : "no_warn");
        for (size_t e = 0; e < command->expectation_count; e++) {
            const struct expectation *expectation = &command->expectations[e];
            if (strcmp(expectation->kind, kind) == 0 && fits(expectation, text))
                is_allowed = met[e] = true;
        }
        if (!is_allowed)
            return differs(err, "unexpected annotation: %s", text);
    }
    for (size_t e = 0; e < command->expectation_count; e++) {
        const char *kind = command->expectations[e].kind;
        if (!met[e] && (strcmp(kind, "warn") == 0 || strcmp(kind, "info") == 0))
            return differs(err, "an expected %s is missing", kind);
    }
    return STRATA_OK;
}

static strata_status check_value(const struct command *command, const struct line *line,
                                 int64_t time_ms, double value, strata_error *err)
{
    struct steps times = command->cell_times;
    size_t i = times.step_ms > 0 ? (size_t)((time_ms - times.start_ms) / times.step_ms) : 0;
    if (i >= line->count || steps_time(times, i) != time_ms || line->cells[i].kind != CELL_NUMBER)
        return differs(err, "%s has an unexpected %g at %lld ms", line->text, value,
                       (long long)time_ms);
    if (!is_near(value, line->cells[i].number))
        return differs(err, "%s is %.17g at %lld ms, not %.17g", line->text, value,
                       (long long)time_ms, line->cells[i].number);
    return STRATA_OK;
}

static const struct line *find_line(const struct command *command, const char *series)
{
    for (size_t i = 0; i < command->line_count; i++)
        if (strcmp(command->lines[i].text, series) == 0)
            return &command->lines[i];
    return NULL;
}

/* With `only_instant`, rows at other times are passed over. */
static strata_status check_rows(strata_cursor *cursor, const struct command *command,
                                bool only_instant, strata_error *err)
{
    bool is_ordered = !only_instant && command_expects(command, "ordered");
    size_t seen = 0;
    size_t wanted = 0;
    const strata_rows *rows;
    while (strata_cursor_next(cursor, &rows, err) == STRATA_OK) {
        const struct line *line = find_line(command, rows->series);
        for (size_t i = 0; i < rows->count; i++) {
            if (only_instant && rows->times_ms[i] != command->query.to_ms)
                continue;
            if (line == NULL)
                return differs(err, "unexpected series %s", rows->series);
            if (is_ordered && line != &command->lines[seen])
                return differs(err, "%s is out of order", rows->series);
            TRY(check_value(command, line, rows->times_ms[i], rows->columns[0].numbers[i], err));
            seen++;
        }
    }
    for (size_t i = 0; i < command->line_count; i++)
        for (size_t c = 0; c < command->lines[i].count; c++)
            wanted += command->lines[i].cells[c].kind != CELL_BLANK;
    return seen == wanted ? STRATA_OK : differs(err, "%zu values, not %zu", seen, wanted);
}

static strata_status check_result(strata_cursor *cursor, const struct command *command,
                                  strata_error *err)
{
    strata_result result = strata_cursor_result(cursor);
    const strata_rows *rows;
    if (command_expects(command, "fail"))
        return differs(err, "it should have failed");
    if ((result == STRATA_RESULT_STRING) != (command->string != NULL) ||
        (result == STRATA_RESULT_MATRIX) != command->wants_matrix)
        return differs(err, "the result has another type");
    if (command->string == NULL) {
        TRY(check_rows(cursor, command, false, err));
        return check_annotations(cursor, command, err);
    }
    TRY(strata_cursor_next(cursor, &rows, err));
    const char *text = rows->columns[0].values[0].text;
    return strcmp(text, command->string) == 0 ? STRATA_OK : differs(err, "it is \"%s\"", text);
}

static strata_status check_failure(const struct command *command, strata_status status,
                                   const strata_error *failure, strata_error *err)
{
    bool is_expected = command_expects(command, "fail") && status != STRATA_UNSUPPORTED;
    for (size_t i = 0; i < command->expectation_count; i++)
        if (strcmp(command->expectations[i].kind, "fail") == 0)
            is_expected &= fits(&command->expectations[i], failure->message);
    return is_expected ? STRATA_OK : error_set(err, status, "%s", failure->message);
}

static bool depends_on_range(const char *expression)
{
    static const char *const calls[] = {"start()", "end()", "step()", "range()"};
    for (size_t i = 0; i < ARRAY_LENGTH(calls); i++)
        if (strcasestr(expression, calls[i]) != NULL)
            return true;
    return false;
}

/* An instant must come out the same as the middle step of three. */
static strata_status check_as_range(strata_db *db, const struct command *command, strata_error *err)
{
    strata_promql query = command->query;
    strata_cursor *cursor;
    if (command->wants_matrix || command->string != NULL || depends_on_range(query.expression))
        return STRATA_OK;
    query.step_ms = MINUTE_MS;
    query.from_ms = query.to_ms - MINUTE_MS;
    query.to_ms += MINUTE_MS;
    strata_status status = strata_cursor_open_promql(db, &query, &cursor, err);
    if (status == STRATA_OK)
        status = check_rows(cursor, command, true, err);
    strata_cursor_close(cursor);
    if (status != STRATA_OK)
        error_prefix(err, "as a range query");
    return status;
}

strata_status command_check(strata_db *db, const struct command *command, strata_error *err)
{
    strata_cursor *cursor;
    strata_error failure;
    strata_status status = strata_cursor_open_promql(db, &command->query, &cursor, &failure);
    if (status != STRATA_OK)
        return check_failure(command, status, &failure, err);
    status = check_result(cursor, command, err);
    strata_cursor_close(cursor);
    TRY(status);
    return check_as_range(db, command, err);
}
