#include "promql/functions.h"

#include <math.h>
#include <string.h>

#include "base/calendar.h"
#include "base/text.h"
#include "promql/reducers.h"

static double sign_of(double value)
{
    return value < 0 ? -1 : value > 0 ? 1 : value;
}

static double to_degrees(double radians)
{
    return radians * 180 / M_PI;
}

static double to_radians(double degrees)
{
    return degrees * M_PI / 180;
}

/* Halves go up. Dividing by the inverse keeps multiples of 0.1 clean. */
static double round_to(double value, double unit, double unused)
{
    (void)unused;
    double inverse = is_absent(unit) ? 1 : 1 / unit;
    return floor(value * inverse + 0.5) / inverse;
}

static double at_least(double value, double least, double unused)
{
    (void)unused;
    return isnan(least) || least > value ? least : value;
}

static double at_most(double value, double most, double unused)
{
    (void)unused;
    return isnan(most) || most < value ? most : value;
}

static double between(double value, double least, double most)
{
    return most < least ? ABSENT : at_least(at_most(value, most, 0), least, 0);
}

enum date_part {
    PART_MINUTE,
    PART_HOUR,
    PART_DAY_OF_WEEK,
    PART_DAY_OF_MONTH,
    PART_DAY_OF_YEAR,
    PART_DAYS_IN_MONTH,
    PART_MONTH,
    PART_YEAR
};

/* In UTC, whatever the store's zone. */
static double date_part(double seconds, enum date_part part)
{
    if (!(fabs(seconds) < 1e18))
        return NAN;
    int64_t day = floor_div((int64_t)seconds, 86400);
    int64_t minutes = floor_mod((int64_t)seconds, 86400) / 60;
    struct date date = calendar_date(day);
    const int64_t parts[] = {
        [PART_MINUTE] = minutes % 60,
        [PART_HOUR] = minutes / 60,
        [PART_DAY_OF_WEEK] = calendar_weekday(day),
        [PART_DAY_OF_MONTH] = date.day,
        [PART_DAY_OF_YEAR] = day - calendar_day((struct date){date.year, 1, 1}) + 1,
        [PART_DAYS_IN_MONTH] = calendar_month_days(date.year, date.month),
        [PART_MONTH] = date.month,
        [PART_YEAR] = date.year,
    };
    return (double)parts[part];
}

#define DATE_FUNCTION(name, part)        \
    static double name(double seconds)   \
    {                                    \
        return date_part(seconds, part); \
    }
DATE_FUNCTION(minute, PART_MINUTE)
DATE_FUNCTION(hour, PART_HOUR)
DATE_FUNCTION(day_of_week, PART_DAY_OF_WEEK)
DATE_FUNCTION(day_of_month, PART_DAY_OF_MONTH)
DATE_FUNCTION(day_of_year, PART_DAY_OF_YEAR)
DATE_FUNCTION(days_in_month, PART_DAYS_IN_MONTH)
DATE_FUNCTION(month, PART_MONTH)
DATE_FUNCTION(year, PART_YEAR)

static const struct function functions[] = {
    {"abs", "v", call_map, .map = fabs},
    {"ceil", "v", call_map, .map = ceil},
    {"floor", "v", call_map, .map = floor},
    {"exp", "v", call_map, .map = exp},
    {"ln", "v", call_map, .map = log},
    {"log2", "v", call_map, .map = log2},
    {"log10", "v", call_map, .map = log10},
    {"sqrt", "v", call_map, .map = sqrt},
    {"sgn", "v", call_map, .map = sign_of},
    {"sin", "v", call_map, .map = sin},
    {"cos", "v", call_map, .map = cos},
    {"tan", "v", call_map, .map = tan},
    {"asin", "v", call_map, .map = asin},
    {"acos", "v", call_map, .map = acos},
    {"atan", "v", call_map, .map = atan},
    {"sinh", "v", call_map, .map = sinh},
    {"cosh", "v", call_map, .map = cosh},
    {"tanh", "v", call_map, .map = tanh},
    {"asinh", "v", call_map, .map = asinh},
    {"acosh", "v", call_map, .map = acosh},
    {"atanh", "v", call_map, .map = atanh},
    {"deg", "v", call_map, .map = to_degrees},
    {"rad", "v", call_map, .map = to_radians},
    {"round", "vs?", call_map, .map_with = round_to},
    {"clamp", "vss", call_map, .map_with = between},
    {"clamp_min", "vs", call_map, .map_with = at_least},
    {"clamp_max", "vs", call_map, .map_with = at_most},
    {"minute", "v?", call_map, .map = minute},
    {"hour", "v?", call_map, .map = hour},
    {"day_of_week", "v?", call_map, .map = day_of_week},
    {"day_of_month", "v?", call_map, .map = day_of_month},
    {"day_of_year", "v?", call_map, .map = day_of_year},
    {"days_in_month", "v?", call_map, .map = days_in_month},
    {"month", "v?", call_map, .map = month},
    {"year", "v?", call_map, .map = year},

    {"rate", "m", call_reduce, .reducer = &reducer_rate},
    {"increase", "m", call_reduce, .reducer = &reducer_increase},
    {"delta", "m", call_reduce, .reducer = &reducer_delta},
    {"irate", "m", call_reduce, .reducer = &reducer_irate},
    {"idelta", "m", call_reduce, .reducer = &reducer_idelta},
    {"deriv", "m", call_reduce, .reducer = &reducer_deriv},
    {"predict_linear", "ms", call_reduce, .reducer = &reducer_predict_linear},
    {"changes", "m", call_reduce, .reducer = &reducer_changes},
    {"resets", "m", call_reduce, .reducer = &reducer_resets},
    {"sum_over_time", "m", call_reduce, .reducer = &reducer_sum},
    {"avg_over_time", "m", call_reduce, .reducer = &reducer_avg},
    {"min_over_time", "m", call_reduce, .reducer = &reducer_min},
    {"max_over_time", "m", call_reduce, .reducer = &reducer_max},
    {"count_over_time", "m", call_reduce, .reducer = &reducer_count},
    {"first_over_time", "m", call_reduce, .reducer = &reducer_first},
    {"last_over_time", "m", call_reduce, .reducer = &reducer_last},
    {"present_over_time", "m", call_reduce, .reducer = &reducer_present},
    {"stddev_over_time", "m", call_reduce, .reducer = &reducer_stddev},
    {"stdvar_over_time", "m", call_reduce, .reducer = &reducer_stdvar},
    {"quantile_over_time", "sm", call_reduce, .reducer = &reducer_quantile},
    {"absent_over_time", "m", call_absent, .reducer = &reducer_present},

    {"absent", "v", .vector = call_absent},
    {"timestamp", "v", .vector = call_timestamp},
    {"vector", "s", .vector = call_vector},
    {"sort", "v", .vector = call_sort},
    {"sort_desc", "v", .vector = call_sort_desc},
    {"label_replace", "vtttt", .vector = call_label_replace},
    {"label_join", "vttt*", .vector = call_label_join},
    {"histogram_quantile", "sv", .vector = call_histogram_quantile},
    {"histogram_fraction", "ssv", .vector = call_histogram_fraction},
    {"scalar", "v", .scalar = call_scalar},
    {"time", "", .scalar = call_time},
    {"pi", "", .scalar = call_pi},

    {"histogram_avg", .needs_native_histograms = true},
    {"histogram_count", .needs_native_histograms = true},
    {"histogram_sum", .needs_native_histograms = true},
    {"histogram_stddev", .needs_native_histograms = true},
    {"histogram_stdvar", .needs_native_histograms = true},

    /* Experimental in Prometheus. */
    {.name = "double_exponential_smoothing"},
    {.name = "end"},
    {.name = "histogram_quantiles"},
    {.name = "info"},
    {.name = "mad_over_time"},
    {.name = "max_of"},
    {.name = "min_of"},
    {.name = "range"},
    {.name = "sort_by_label"},
    {.name = "sort_by_label_desc"},
    {.name = "start"},
    {.name = "start_timestamp"},
    {.name = "step"},
    {.name = "ts_of_first_over_time"},
    {.name = "ts_of_last_over_time"},
    {.name = "ts_of_max_over_time"},
    {.name = "ts_of_min_over_time"},
};

const struct function *function_nearest(const char *name)
{
    for (size_t i = 0; i < ARRAY_LENGTH(functions); i++)
        if (strcmp(functions[i].name, name) == 0)
            return &functions[i];
    const struct function *nearest = NULL;
    size_t least = SIZE_MAX;
    for (size_t i = 0; i < ARRAY_LENGTH(functions); i++) {
        size_t distance = text_distance(name, functions[i].name);
        if (distance < least && functions[i].signature != NULL) {
            least = distance;
            nearest = &functions[i];
        }
    }
    return nearest;
}
