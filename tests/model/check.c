/* Comparing the store's answers with arithmetic on the model's points. */
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "model.h"

enum column {
    COUNT,
    SUM,
    AVG,
    MIN,
    MAX,
    FIRST,
    LAST,
    STDDEV,
    P50,
    P90,
    SQUARES,
    INCREASE,
    COLUMNS
};

static const char *const AGGREGATES[] = {
    "count,sum,avg,min,max,first,last", "count,sum,avg,min,max,first,last,stddev,p50,p90,squares",
    "count,sum,avg,min,max,first,last,stddev,p50,p90,squares,increase"};

struct question {
    const struct series *members[SERIES_COUNT];
    size_t member_count;
    strata_query query;
    int64_t step_ms; /* negative for steps of the calendar: the longest that one can be */
};

static int64_t later(int64_t a, int64_t b)
{
    return a > b ? a : b;
}

static int64_t floor_to(int64_t time_ms, int64_t width_ms)
{
    return time_ms == STRATA_TIME_MIN ? time_ms : time_ms - time_ms % width_ms;
}

static int64_t raw_visible_ms(const struct model *model, const struct series *series)
{
    return model->now_ms - model_raw_retention_ms(model, series);
}

/* Where the series' history begins for any query. */
static int64_t visible_ms(const struct model *model, const struct series *series)
{
    return series->is_brief ? floor_to(model->now_ms - BRIEF_MS, HOUR) : STRATA_TIME_MIN;
}

/* Where it is sure to be whole: the clock may have been further on. */
static int64_t whole_ms(const struct model *model, const struct series *series)
{
    return series->is_brief ? later(visible_ms(model, series), floor_to(series->hour_lost_ms, HOUR))
                            : STRATA_TIME_MIN;
}

static strata_cursor *ask(struct model *model, const strata_query *query)
{
    strata_cursor *cursor;
    strata_error err;
    if (strata_cursor_open(model->db, query, &cursor, &err) != STRATA_OK)
        model_fail(model, "%s", err.message);
    return cursor;
}

static const strata_rows *next_rows(struct model *model, strata_cursor *cursor)
{
    const strata_rows *rows;
    strata_error err;
    strata_status status = strata_cursor_next(cursor, &rows, &err);
    if (status != STRATA_OK && status != STRATA_DONE)
        model_fail(model, "%s", err.message);
    return rows;
}

static bool same_number(double a, double b)
{
    return a == b || (isnan(a) && isnan(b));
}

void check_raw(struct model *model, const struct series *series)
{
    strata_query query = STRATA_QUERY_INIT;
    query.selector = series->text;
    strata_cursor *cursor = ask(model, &query);
    int64_t sure_ms = later(raw_visible_ms(model, series), series->raw_lost_ms);
    size_t at = 0;
    for (const strata_rows *rows; (rows = next_rows(model, cursor)) != NULL;) {
        for (size_t i = 0; i < rows->count; i++, at++) {
            struct point got = {rows->times_ms[i], rows->columns[0].numbers[i]};
            while (at < series->count && series->points[at].time_ms < sure_ms &&
                   (series->points[at].time_ms != got.time_ms ||
                    !same_number(series->points[at].value, got.value)))
                at++;
            if (at == series->count || series->points[at].time_ms != got.time_ms ||
                !same_number(series->points[at].value, got.value) ||
                got.time_ms < raw_visible_ms(model, series))
                model_fail(model, "%s has the raw point %lld %g", series->text,
                           (long long)got.time_ms, got.value);
        }
    }
    if (at < series->count && series->points[series->count - 1].time_ms >= sure_ms)
        model_fail(model, "%s lacks its last raw point", series->text);
    strata_cursor_close(cursor);
}

static int compare_doubles(const void *a, const void *b)
{
    return (*(const double *)a > *(const double *)b) - (*(const double *)a < *(const double *)b);
}

static void finish_arithmetic(double *values, size_t count, double *want)
{
    qsort(values, count, sizeof *values, compare_doubles);
    want[MIN] = values[0];
    want[MAX] = values[count - 1];
    want[P50] = values[(count * 50 + 99) / 100 - 1];
    want[P90] = values[(count * 90 + 99) / 100 - 1];
    for (size_t i = 0; i < count; i++) {
        want[SUM] += values[i];
        want[SQUARES] += values[i] * values[i];
    }
    want[AVG] = want[SUM] / (double)count;
    for (size_t i = 0; i < count; i++)
        want[STDDEV] += (values[i] - want[AVG]) * (values[i] - want[AVG]);
    want[STDDEV] = sqrt(want[STDDEV] / (double)count);
}

static void do_arithmetic(const struct model *model, const struct question *question,
                          int64_t from_ms, int64_t to_ms, double *want)
{
    static double values[SERIES_COUNT * MAX_POINTS];
    size_t count = 0;
    int64_t first_ms = STRATA_TIME_MAX;
    int64_t last_ms = STRATA_TIME_MIN;
    memset(want, 0, COLUMNS * sizeof *want);
    for (size_t member = 0; member < question->member_count; member++) {
        const struct series *series = question->members[member];
        double previous = NAN;
        struct point first = {STRATA_TIME_MAX, NAN};
        struct point last = {STRATA_TIME_MIN, NAN};
        for (size_t i = 0; i < series->count && series->points[i].time_ms < to_ms; i++) {
            struct point point = series->points[i];
            if (isnan(point.value))
                continue;
            if (point.time_ms >= later(from_ms, visible_ms(model, series))) {
                values[count++] = point.value;
                first = isnan(first.value) ? point : first;
                last = point;
                if (!isnan(previous))
                    want[INCREASE] += point.value < previous ? point.value : point.value - previous;
            }
            previous = point.value;
        }
        if (first.time_ms < first_ms || (first.time_ms == first_ms && first.value < want[FIRST]))
            want[FIRST] = first.value;
        if (last.time_ms > last_ms || (last.time_ms == last_ms && last.value > want[LAST]))
            want[LAST] = last.value;
        first_ms = first.time_ms < first_ms ? first.time_ms : first_ms;
        last_ms = later(last_ms, last.time_ms);
    }
    want[COUNT] = (double)count;
    if (count > 0)
        finish_arithmetic(values, count, want);
}

static bool any_member(const struct question *question, bool (*test)(const struct series *))
{
    for (size_t i = 0; i < question->member_count; i++)
        if (test(question->members[i]))
            return true;
    return false;
}

static bool is_disturbed(const struct series *series)
{
    return series->disturbed;
}

static bool may_lack_increase(const struct series *series)
{
    return series->disturbed || !series->is_counter;
}

/* From when every member has all its raw points, or all its hours. */
static int64_t level_sure_ms(const struct model *model, const struct question *question, bool raw)
{
    int64_t sure_ms = STRATA_TIME_MIN;
    for (size_t i = 0; i < question->member_count; i++) {
        const struct series *series = question->members[i];
        int64_t hour_ms = series->is_brief ? BRIEF_MS : model->shape.hour_ms;
        if (raw)
            sure_ms = later(sure_ms, later(series->raw_lost_ms, raw_visible_ms(model, series)));
        else
            sure_ms = later(later(sure_ms, series->hour_lost_ms),
                            hour_ms == FOREVER ? STRATA_TIME_MIN : model->now_ms - hour_ms);
    }
    return sure_ms;
}

static bool may_be_unknown(const struct model *model, const struct question *question,
                           enum column column, int64_t start_ms)
{
    /* Even with all its points in raw, a row's increase needs the point before them. */
    if (column == INCREASE && (any_member(question, may_lack_increase) || model->restless))
        return true;
    if (question->query.source != NULL && question->query.by != NULL)
        return true; /* the stream may have come after the data */
    if (question->query.source == NULL && start_ms >= level_sure_ms(model, question, true) &&
        !model->grids_differ)
        return false;
    return model->grids_differ || (model->lacked_spread && column >= STDDEV && column <= SQUARES);
}

static bool is_midnight(int64_t time_ms)
{
    struct tm at;
    struct tm before;
    time_t seconds = (time_t)(time_ms / 1000);
    time_t second_before = seconds - 1;
    localtime_r(&seconds, &at);
    localtime_r(&second_before, &before);
    return time_ms % 1000 == 0 && at.tm_mday != before.tm_mday;
}

static void check_shape(struct model *model, const struct question *question, int64_t start_ms,
                        int64_t end_ms, uint8_t flags)
{
    int64_t step_ms = question->step_ms;
    if (question->query.step == NULL)
        return;
    if (flags & STRATA_ROW_RESIZED) {
        bool hours_serve = step_ms % HOUR == 0 && start_ms >= level_sure_ms(model, question, false);
        if (question->query.source == NULL && !model->grids_differ &&
            (start_ms >= level_sure_ms(model, question, true) || hours_serve) &&
            end_ms - start_ms > llabs(step_ms))
            model_fail(model, "the row at %lld is wide, though finer data survives",
                       (long long)start_ms);
    } else if (step_ms > 0 ? start_ms % step_ms != 0 || end_ms - start_ms != step_ms
                           : !is_midnight(start_ms) || !is_midnight(end_ms)) {
        model_fail(model, "the row from %lld to %lld is not a step", (long long)start_ms,
                   (long long)end_ms);
    }
}

static void check_row(struct model *model, const struct question *question, const strata_rows *rows,
                      size_t row)
{
    int64_t start_ms = rows->times_ms[row];
    int64_t end_ms = start_ms + rows->widths_ms[row];
    const struct series *first = question->members[0];
    double want[COLUMNS];
    do_arithmetic(model, question, start_ms, end_ms, want);
    check_shape(model, question, start_ms, end_ms, rows->flags[row]);
    if (later(start_ms, visible_ms(model, first)) < whole_ms(model, first))
        return;
    if (question->query.source != NULL && question->query.by != NULL &&
        start_ms < later(model->stream_lost_ms, model->now_ms - model->shape.stream_ms))
        return;
    if (rows->flags[row] & STRATA_ROW_APPROXIMATE) {
        if (question->query.source == NULL && !first->is_brief && !model->restless &&
            !(question->query.by != NULL && any_member(question, is_disturbed)))
            model_fail(model, "the row at %lld is approximate", (long long)start_ms);
        return;
    }
    for (size_t i = 0; i < rows->column_count && !(i == INCREASE && first->rewritten); i++) {
        double got = rows->columns[i].numbers[row];
        double slack = i == P50 || i == P90 ? 0.01 * fabs(want[i]) : 1e-9 * (fabs(want[i]) + 1e3);
        bool unknown = rows->columns[i].types[row] == STRATA_UNKNOWN;
        model->cells_unknown += unknown;
        if (unknown ? !may_be_unknown(model, question, (enum column)i, start_ms)
                    : want[COUNT] == 0 || !(fabs(got - want[i]) <= slack))
            model_fail(model, "%s from %lld to %lld: %s is %.17g, not %.17g", rows->series,
                       (long long)start_ms, (long long)end_ms, rows->columns[i].name, got, want[i]);
    }
    model->rows_checked++;
}

/* No point may lie between two rows. */
static void check_gap(struct model *model, const struct question *question, int64_t from_ms,
                      int64_t to_ms)
{
    double want[COLUMNS];
    from_ms = later(from_ms, whole_ms(model, question->members[0]));
    to_ms = to_ms < question->query.to_ms ? to_ms : question->query.to_ms;
    if (question->query.source != NULL || from_ms >= to_ms)
        return;
    do_arithmetic(model, question, from_ms, to_ms, want);
    if (want[COUNT] > 0)
        model_fail(model, "no row has the %g points from %lld to %lld", want[COUNT],
                   (long long)from_ms, (long long)to_ms);
}

static void pose(struct model *model, struct question *question)
{
    static const struct {
        const char *text;
        int64_t ms;
    } steps[] = {{"10s", 10000}, {"1m", MINUTE},       {"35m", 35 * MINUTE}, {"1h", HOUR},
                 {"1h", HOUR},   {"90m", 90 * MINUTE}, {"6h", 6 * HOUR},     {"1d", -DAY},
                 {"1d", -DAY},   {"1w", -7 * DAY},     {"1mo", -31 * DAY},   {"1y", -366 * DAY},
                 {NULL, 0}};
    const struct series *chosen = &model->series[model_random(model, SERIES_COUNT)];
    strata_query *query = &question->query;
    size_t step = model_random(model, sizeof steps / sizeof steps[0]);
    query->selector = chosen->text;
    query->step = steps[step].text;
    question->step_ms = steps[step].ms;
    query->aggregates = AGGREGATES[model_random(model, 3)];
    question->members[question->member_count++] = chosen;
    if (!chosen->is_brief && model_random(model, 3) == 0) {
        query->selector = chosen->is_counter ? "c_total" : "g";
        query->by = "dc";
        question->member_count = 0;
        for (size_t i = 0; i < SERIES_COUNT; i++)
            if (strcmp(model->series[i].group, chosen->group) == 0)
                question->members[question->member_count++] = &model->series[i];
        if (model->shape.stream_ms > 0 && model_random(model, 3) == 0) {
            query->source = chosen->is_counter ? "counts" : "gauges";
            query->step = "1h";
            question->step_ms = HOUR;
            query->aggregates = AGGREGATES[model->shape.has_spread ? 1 + chosen->is_counter : 0];
        }
    } else if (!chosen->is_brief && model_random(model, 8) == 0 && !model->restless) {
        query->source = "month";
        query->step = "1mo";
        question->step_ms = -31 * DAY;
    }
    if (model_random(model, 2) == 0)
        query->from_ms = model->now_ms - (int64_t)model_random(model, 40 * DAY) /
                                             (int64_t)(1 + model_random(model, 40));
    if (model_random(model, 3) == 0)
        query->to_ms = later(query->from_ms, model->now_ms - 9 * DAY) + 1 +
                       (int64_t)model_random(model, 9 * DAY);
}

void check_rows(struct model *model)
{
    struct question question = {.query = STRATA_QUERY_INIT};
    const strata_query *query = &question.query;
    pose(model, &question);
    model_log(model, "query %s from %lld to %lld step %s source %s: %s", query->selector,
              (long long)query->from_ms, (long long)query->to_ms, query->step ? query->step : "-",
              query->source ? query->source : "-", query->aggregates);
    strata_cursor *cursor = ask(model, query);
    int64_t covered_ms = STRATA_TIME_MIN;
    for (const strata_rows *rows; (rows = next_rows(model, cursor)) != NULL;) {
        for (size_t row = 0; row < rows->count; row++) {
            if (rows->times_ms[row] < covered_ms || rows->widths_ms[row] <= 0)
                model_fail(model, "the row at %lld overlaps another",
                           (long long)rows->times_ms[row]);
            check_gap(model, &question, later(covered_ms, query->from_ms), rows->times_ms[row]);
            check_row(model, &question, rows, row);
            covered_ms = rows->times_ms[row] + rows->widths_ms[row];
        }
    }
    check_gap(model, &question, later(covered_ms, query->from_ms), STRATA_TIME_MAX);
    strata_cursor_close(cursor);
}
