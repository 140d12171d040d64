/* Round values and times for a chart's ticks. Times are in UTC, as in every result. */
#include <math.h>
#include <stdio.h>

#include "base/calendar.h"
#include "base/grid.h"
#include "formats/chart.h"

static const char *const STEPS[] = {
    "1ms", "2ms", "5ms", "10ms", "20ms", "50ms", "100ms", "200ms", "500ms", "1s",  "2s",
    "5s",  "10s", "15s", "30s",  "1m",   "2m",   "5m",    "10m",   "15m",   "30m", "1h",
    "2h",  "3h",  "6h",  "12h",  "1d",   "2d",   "1w",    "2w",    "1mo",   "3mo", "6mo",
    "1y",  "2y",  "5y",  "10y",  "20y",  "50y",  "100y",  "1000y", "10000y"};

static struct duration step_duration(const char *step)
{
    struct duration duration = {0};
    (void)duration_parse(step, &duration, NULL);
    return duration;
}

const char *chart_round_step(int64_t least_ms)
{
    size_t i = 0;
    while (i + 1 < ARRAY_LENGTH(STEPS) && duration_nominal_ms(step_duration(STEPS[i])) < least_ms)
        i++;
    return STEPS[i];
}

/* With the digits that tell it from a value 10^exponent away, and the unit that suits `largest`. */
static void label_value(long double value, int exponent, long double largest, char *label)
{
    static const char *const UNITS[] = {"", "k", "M", "G", "T", "P"};
    int magnitude = (int)floorl(log10l(largest));
    if (value == 0) {
        snprintf(label, STRATA_FORMAT_SIZE, "0");
    } else if (magnitude >= 3 * (int)ARRAY_LENGTH(UNITS) || magnitude < -5) {
        snprintf(label, STRATA_FORMAT_SIZE, "%.*Lg", magnitude - exponent + 1, value);
    } else {
        int unit = magnitude >= 4 && exponent >= magnitude / 3 * 3 - 2 ? magnitude / 3 : 0;
        snprintf(label, STRATA_FORMAT_SIZE, "%.*Lf%s",
                 3 * unit > exponent ? 3 * unit - exponent : 0, value / powl(1000, unit),
                 UNITS[unit]);
    }
}

void chart_value_axis(const struct chart *chart, size_t most, struct chart_axis *axis)
{
    static const int MULTIPLES[] = {1, 2, 5};
    const long double slack = 1e-6L; /* of a step: 0.3 is not quite three tenths */
    long double low = chart->least, high = chart->greatest;
    if (high - low <= fabsl(high) * 1e-15L) {
        long double margin = high != 0 ? fabsl(high) / 10 : 1;
        low -= margin;
        high += margin;
    }
    most = most < CHART_MAX_TICKS ? most : CHART_MAX_TICKS;

    int exponent = (int)floorl(log10l((high - low) / (long double)most));
    long double step, first, last;
    for (size_t i = 0;; i = (i + 1) % ARRAY_LENGTH(MULTIPLES), exponent += i == 0) {
        step = MULTIPLES[i] * powl(10, exponent);
        first = floorl(low / step + slack);
        last = ceill(high / step - slack);
        if (last - first < (long double)most)
            break;
    }
    *axis = (struct chart_axis){
        .from = first * step, .to = last * step, .tick_count = (size_t)(last - first) + 1};
    for (size_t i = 0; i < axis->tick_count; i++) {
        long double value = (first + (long double)i) * step;
        axis->ticks[i].place = chart_place(axis, value);
        label_value(value, exponent, fmaxl(fabsl(axis->from), fabsl(axis->to)),
                    axis->ticks[i].label);
    }
}

static void label_time(int64_t time_ms, struct duration step, char *label)
{
    static const char *const MONTHS[] = {"Jan", "Feb", "Mar", "Apr", "May", "Jun",
                                         "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"};
    struct date date = calendar_date(floor_div(time_ms, DAY_MS));
    int ms = (int)floor_mod(time_ms, DAY_MS);
    int hour = ms / 3600000, minute = ms / 60000 % 60, second = ms / 1000 % 60;
    if (step.months >= 12)
        snprintf(label, STRATA_FORMAT_SIZE, "%lld", (long long)date.year);
    else if (step.months > 0)
        snprintf(label, STRATA_FORMAT_SIZE, "%s %lld", MONTHS[date.month - 1],
                 (long long)date.year);
    else if (ms == 0)
        snprintf(label, STRATA_FORMAT_SIZE, "%s %d", MONTHS[date.month - 1], date.day);
    else if (step.ms >= MINUTE_MS)
        snprintf(label, STRATA_FORMAT_SIZE, "%02d:%02d", hour, minute);
    else if (step.ms >= SECOND_MS)
        snprintf(label, STRATA_FORMAT_SIZE, "%02d:%02d:%02d", hour, minute, second);
    else
        snprintf(label, STRATA_FORMAT_SIZE, ":%02d.%03d", second, ms % 1000);
}

void chart_time_axis(const struct chart *chart, size_t most, struct chart_axis *axis)
{
    int64_t margin_ms = chart->first_ms == chart->last_ms ? MINUTE_MS : 0;
    int64_t from_ms = chart->first_ms - margin_ms, to_ms = chart->last_ms + margin_ms;
    most = most < CHART_MAX_TICKS ? most : CHART_MAX_TICKS;
    *axis = (struct chart_axis){.from = from_ms, .to = to_ms};

    struct duration step = step_duration(chart_round_step((to_ms - from_ms) / (int64_t)most + 1));
    struct grid grid;
    if (grid_of(step, NULL, &grid, NULL) != STRATA_OK)
        return;
    for (int64_t at_ms = grid_ceil(&grid, from_ms); at_ms <= to_ms && axis->tick_count < most;
         at_ms = grid_next(&grid, at_ms)) {
        struct chart_tick *tick = &axis->ticks[axis->tick_count++];
        tick->place = chart_place(axis, at_ms);
        label_time(at_ms, step, tick->label);
    }
}
