#include "formats/chart.h"

#include <math.h>
#include <stdlib.h>

#include "base/calendar.h"
#include "base/timestamp.h"
#include "formats/escape.h"

enum {
    MAX_POINTS = 8192,
    GAP_INTERVALS = 5, /* a pause this many times the usual one breaks a line */
};

/* Keep the least and the greatest point of each stretch. */
static void thin(struct chart_line *line)
{
    struct chart_point *points = line->points;
    line->grain_ms = (points[line->count - 1].time_ms - points[0].time_ms) / (MAX_POINTS / 4) + 1;
    size_t kept = 0;
    for (size_t start = 0, end; start < line->count; start = end) {
        size_t low = start, high = start;
        for (end = start + 1;
             end < line->count && points[end].time_ms - points[start].time_ms < line->grain_ms;
             end++) {
            low = points[end].value < points[low].value ? end : low;
            high = points[end].value > points[high].value ? end : high;
        }
        points[kept++] = points[low < high ? low : high];
        if (low != high)
            points[kept++] = points[low < high ? high : low];
    }
    line->count = kept;
}

static strata_status add_points(struct chart *chart, struct chart_line *line,
                                const strata_rows *rows, size_t column, strata_error *err)
{
    for (size_t i = 0; i < rows->count; i++) {
        struct chart_point point = {rows->times_ms[i], rows->widths_ms[i],
                                    rows->columns[column].numbers[i], false};
        if (!isfinite(point.value) || point.time_ms < -STRATA_TIME_LIMIT ||
            point.time_ms > STRATA_TIME_LIMIT)
            continue;
        if (line->count > 0 && point.time_ms < line->points[line->count - 1].time_ms)
            return error_set(err, STRATA_INVALID, "the rows of a chart must be in order of time");
        if (line->count == MAX_POINTS)
            thin(line);
        if (!ARRAY_RESERVE(line->points, line->capacity, line->count + 1))
            return error_memory(err);
        line->points[line->count++] = point;
        chart->first_ms = point.time_ms < chart->first_ms ? point.time_ms : chart->first_ms;
        chart->last_ms = point.time_ms > chart->last_ms ? point.time_ms : chart->last_ms;
        chart->least = fmin(chart->least, point.value);
        chart->greatest = fmax(chart->greatest, point.value);
    }
    return STRATA_OK;
}

static int compare_intervals(const void *a, const void *b)
{
    int64_t first = *(const int64_t *)a, second = *(const int64_t *)b;
    return (first > second) - (first < second);
}

static strata_status join_points(struct chart_line *line, strata_error *err)
{
    int64_t *intervals = malloc(line->count * sizeof *intervals);
    if (intervals == NULL)
        return error_memory(err);
    size_t count = 0;
    for (size_t i = 1; i < line->count; i++)
        if (line->points[i].time_ms > line->points[i - 1].time_ms)
            intervals[count++] = line->points[i].time_ms - line->points[i - 1].time_ms;
    qsort(intervals, count, sizeof *intervals, compare_intervals);
    int64_t usual_ms = count > 0 ? intervals[(count - 1) / 2] : 0;
    free(intervals);

    int64_t gap_ms =
        saturating_multiply(usual_ms > line->grain_ms ? usual_ms : line->grain_ms, GAP_INTERVALS);
    for (size_t i = 1; i < line->count; i++) {
        int64_t interval_ms = line->points[i].time_ms - line->points[i - 1].time_ms;
        line->points[i].joined =
            interval_ms <= gap_ms || interval_ms <= line->points[i - 1].width_ms;
    }
    return STRATA_OK;
}

static void free_line(struct chart_line *line)
{
    buffer_free(&line->name);
    free(line->points);
}

/* Text and empty columns take no place in the legend. */
static void drop_empty_lines(struct chart *chart)
{
    size_t kept = 0;
    for (size_t i = 0; i < chart->line_count; i++) {
        if (chart->lines[i].count > 0)
            chart->lines[kept++] = chart->lines[i];
        else
            free_line(&chart->lines[i]);
    }
    chart->line_count = kept;
}

/* A line for each column, as far as there is room. Returns whether there was for all. */
static bool start_lines(struct chart *chart, const strata_rows *rows)
{
    for (size_t i = 0; i < rows->column_count; i++) {
        if (chart->line_count == CHART_MAX_LINES)
            return false;
        struct chart_line *line = &chart->lines[chart->line_count++];
        *line = (struct chart_line){0};
        escape_terminal(&line->name, span_of(rows->series), false);
        if (rows->column_count > 1) {
            buffer_byte(&line->name, ' ');
            escape_terminal(&line->name, span_of(rows->columns[i].name), false);
        }
    }
    return true;
}

static strata_status read_lines(struct chart *chart, struct result *result, strata_error *err)
{
    const strata_rows *rows;
    strata_status status;
    size_t start = 0;
    while ((status = result_next(result, &rows, err)) == STRATA_OK) {
        if (rows->first) {
            drop_empty_lines(chart);
            start = chart->line_count;
            result->cut.lines |= !start_lines(chart, rows);
            if (start == CHART_MAX_LINES)
                return STRATA_OK;
        }
        for (size_t i = start; i < chart->line_count; i++)
            TRY(add_points(chart, &chart->lines[i], rows, i - start, err));
        result->rows += rows->count;
    }
    drop_empty_lines(chart);
    return status == STRATA_DONE ? STRATA_OK : status;
}

static void describe(struct chart *chart, const struct result *result)
{
    const char *first = buffer_text(&chart->lines[0].name);
    size_t length = strcspn(first, "{ ");
    for (size_t i = 1; i < chart->line_count; i++) {
        const char *name = buffer_text(&chart->lines[i].name);
        if (strcspn(name, "{ ") != length || memcmp(name, first, length) != 0)
            length = 0;
    }
    buffer_append(&chart->title, first, length);
    const char *column = result_column(result, 0);
    if (result_column(result, 1) == NULL && strcmp(column, "value") != 0) {
        put_text(&chart->title, length > 0 ? ", " : "");
        escape_terminal(&chart->title, span_of(column), false);
    }

    buffer_printf(&chart->caption, "%s to %s", timestamp_text(chart->first_ms).text,
                  timestamp_text(chart->last_ms).text);
    if (result->step != NULL) {
        put_text(&chart->caption, ", step ");
        escape_terminal(&chart->caption, span_of(result->step), false);
    }
}

strata_status chart_read(struct chart *chart, struct result *result, strata_error *err)
{
    *chart = (struct chart){
        .first_ms = INT64_MAX, .last_ms = INT64_MIN, .least = INFINITY, .greatest = -INFINITY};
    TRY(read_lines(chart, result, err));
    if (chart->line_count == 0)
        return STRATA_OK;
    describe(chart, result);
    for (size_t i = 0; i < chart->line_count; i++) {
        TRY(buffer_status(&chart->lines[i].name, err));
        TRY(join_points(&chart->lines[i], err));
    }
    TRY(buffer_status(&chart->title, err));
    return buffer_status(&chart->caption, err);
}

void chart_free(struct chart *chart)
{
    for (size_t i = 0; i < chart->line_count; i++)
        free_line(&chart->lines[i]);
    buffer_free(&chart->title);
    buffer_free(&chart->caption);
}
