#include "workload.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

struct workload workload_open(void)
{
    struct workload load = {
        .series = option_count("series", 100),
        .metrics = option_count("metrics", 1),
        .steps = option_count("steps", 1),
        .start_ms = option_integer("start_ms", 0),
        .step_ms = (int64_t)option_count("step_ms", 60000),
        .off_minute = option_integer("off_minute", 0) != 0,
    };
    if (load.series % load.metrics != 0)
        die("series must be a multiple of metrics");
    load.levels = allocate(load.series, sizeof *load.levels);
    return load;
}

void workload_close(struct workload *load)
{
    free(load->levels);
}

void workload_metric(const struct workload *load, size_t series, char out[NAME_SIZE])
{
    size_t metric = series % load->metrics;
    snprintf(out, NAME_SIZE, "metric_%zu%s", metric, metric % 4 == 2 ? "_total" : "");
}

void workload_name(const struct workload *load, size_t series, char out[NAME_SIZE])
{
    size_t device = series / load->metrics;
    workload_metric(load, series, out);
    size_t used = strlen(out);
    snprintf(out + used, NAME_SIZE - used, "{device=\"d%zu\",site=\"s%zu\"}", device,
             device % SITES);
}

size_t workload_series_of(const struct workload *load, const char *name)
{
    const char *metric = strchr(name, '_'), *device = strstr(name, "\"d");
    if (metric == NULL || device == NULL)
        die("the series %s was never written", name);
    return strtoul(device + 2, NULL, 10) * load->metrics + strtoul(metric + 1, NULL, 10);
}

bool workload_picks_metrics(void)
{
    return strcmp(option_text("by", "device"), "metric") == 0;
}

size_t workload_pick(const struct workload *load, size_t round, size_t rounds)
{
    if (workload_picks_metrics())
        return round % load->metrics;
    return round * (load->series / load->metrics) / rounds * load->metrics;
}

bool workload_hour(struct workload *load, size_t series, size_t *step, struct hour *out)
{
    int64_t hundredths = 0;
    *out =
        (struct hour){.start_ms = workload_time(load, series, *step) / ONE_HOUR_MS * ONE_HOUR_MS};
    while (*step < load->steps &&
           workload_time(load, series, *step) < out->start_ms + ONE_HOUR_MS) {
        out->last = workload_value(load, series, (*step)++);
        hundredths += load->levels[series];
        if (out->count == 0 || out->last < out->min)
            out->min = out->last;
        if (out->count == 0 || out->last > out->max)
            out->max = out->last;
        out->count++;
    }
    out->sum = (double)hundredths / 100;
    return out->count > 0;
}
