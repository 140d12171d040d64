/* rrdtool's library: a file for each series, with every point and hourly and daily archives.
 * Updates reach a file many at a time, as they do through rrdcached. */
#include <limits.h>
#include <math.h>
#include <rrd.h>
#include <stdio.h>
#include <stdlib.h>

#include "workload.h"

enum {
    UPDATES_AT_ONCE = 120,
    WORD_SIZE = 64
};

static struct workload load;

static void must(int status)
{
    if (status != 0)
        die("rrd: %s", rrd_get_error());
}

static const char *file_of(size_t series)
{
    static char path[PATH_MAX];
    snprintf(path, sizeof path, "%s/%zu.rrd", option_text("path", NULL), series);
    return path;
}

static void create_files(void)
{
    static const char *const functions[] = {"AVERAGE", "MIN", "MAX"};
    size_t step_s = (size_t)load.step_ms / 1000, count = 0;
    char words[8][WORD_SIZE];
    const char *list[8];
    snprintf(words[count++], WORD_SIZE, "DS:value:GAUGE:%zu:U:U", 2 * step_s);
    snprintf(words[count++], WORD_SIZE, "RRA:LAST:0.5:1:%zu", load.steps + 1);
    for (size_t i = 0; i < 6; i++) {
        size_t steps = (i < 3 ? 3600 : 86400) / step_s;
        snprintf(words[count++], WORD_SIZE, "RRA:%s:0.5:%zu:%zu", functions[i % 3], steps,
                 load.steps / steps + 2);
    }
    for (size_t i = 0; i < count; i++)
        list[i] = words[i];
    for (size_t series = 0; series < load.series; series++)
        must(rrd_create_r(file_of(series), step_s, (load.start_ms - load.step_ms) / 1000,
                          (int)count, list));
}

static void update_file(size_t series, size_t step)
{
    char words[UPDATES_AT_ONCE][WORD_SIZE];
    const char *list[UPDATES_AT_ONCE];
    int count = 0;
    for (; count < UPDATES_AT_ONCE && step < load.steps; count++, step++) {
        long long hundredths = workload_hundredths(&load, series, step);
        snprintf(words[count], WORD_SIZE, "%lld:%lld.%02lld",
                 (long long)workload_time(&load, series, step) / 1000, hundredths / 100,
                 hundredths % 100);
        list[count] = words[count];
    }
    must(rrd_update_r(file_of(series), NULL, count, list));
}

/* rrdtool multiplies and divides each value by its interval, so the last place may change. */
static uint64_t digest_file(size_t series)
{
    time_t start = (load.start_ms - load.step_ms) / 1000;
    time_t end = workload_time(&load, series, load.steps - 1) / 1000 - 1;
    unsigned long step_s = (unsigned long)load.step_ms / 1000, sources;
    char **names;
    rrd_value_t *values;
    must(rrd_fetch_r(file_of(series), "LAST", &start, &end, &step_s, &sources, &names, &values));
    uint64_t digest = 0;
    const rrd_value_t *value = values;
    for (time_t time_s = start + (time_t)step_s; time_s <= end; time_s += (time_t)step_s)
        digest += digest_point(series, time_s * 1000, round(*value++ * 100) / 100);
    rrd_freemem(names[0]);
    rrd_freemem(names);
    rrd_freemem(values);
    return digest;
}

static void run_write(void)
{
    load = workload_open();
    if (load.off_minute || load.step_ms % 1000 != 0 || load.step_ms > ONE_HOUR_MS)
        die("rrdtool keeps only points on a grid of whole seconds");
    create_files();
    double start = seconds_now();
    for (size_t step = 0; step < load.steps; step += UPDATES_AT_ONCE) {
        for (size_t series = 0; series < load.series; series++)
            update_file(series, step);
    }
    figure("seconds", seconds_now() - start);
    uint64_t digest = 0;
    for (size_t series = 0; series < load.series; series++)
        digest += digest_file(series);
    figure_exact("points_digest", digest);
    workload_close(&load);
}

int main(int argc, char **argv)
{
    return driver_main(argc, argv, (struct mode[]){{"write", run_write}, {0}});
}
