/* A result gathered as lines to draw, and the axes that suit them. Memory is bounded: a long line
 * is thinned to its extremes in each stretch of time, so no spike is lost. */
#ifndef STRATA_FORMATS_CHART_H
#define STRATA_FORMATS_CHART_H

#include "formats/result.h"

enum {
    CHART_MAX_LINES = 8,
    CHART_MAX_TICKS = 16,
};

struct chart_point {
    int64_t time_ms, width_ms;
    double value; /* finite */
    bool joined;  /* to the point before: no gap in the data parts them */
};

struct chart_line {
    struct buffer name; /* escaped for a terminal */
    struct chart_point *points;
    size_t count, capacity;
    int64_t grain_ms; /* of the stretches, once it has been thinned */
};

struct chart {
    struct chart_line lines[CHART_MAX_LINES];
    size_t line_count; /* each has a point; with none, nothing below is set */
    int64_t first_ms, last_ms;
    double least, greatest;
    struct buffer title;   /* the metric and column that all lines share; escaped, maybe empty */
    struct buffer caption; /* the step and the range */
};

/* Reads as far as the last line that fits. Release the chart whatever this returns. */
strata_status chart_read(struct chart *chart, struct result *result, strata_error *err);
void chart_free(struct chart *chart);

struct chart_axis {
    long double from, to; /* wide enough for the difference of any two doubles or times */
    struct chart_tick {
        double place;
        char label[STRATA_FORMAT_SIZE];
    } ticks[CHART_MAX_TICKS];
    size_t tick_count;
};

/* Ticks at round values, at most `most` of them, which is at least 4. Those of the value axis are
 * evenly spaced, and include both its ends. */
void chart_value_axis(const struct chart *chart, size_t most, struct chart_axis *axis);
void chart_time_axis(const struct chart *chart, size_t most, struct chart_axis *axis);

/* From 0 at the start of the axis to 1 at its end. */
static inline double chart_place(const struct chart_axis *axis, long double value)
{
    return (double)((value - axis->from) / (axis->to - axis->from));
}

/* The shortest round duration of at least this length, such as "15m". */
const char *chart_round_step(int64_t least_ms);

#endif
