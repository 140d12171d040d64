/* The generated data, which is the same for every engine, and digests of what they read back.
 *
 * Series N is the metric N % metrics of the device N / metrics. A quarter each are a gauge of two
 * decimals, a gauge of one, a counter, and a level that seldom changes. Values are whole
 * hundredths, so that a digest of them, or of their sums, is exact.
 */
#ifndef STRATA_BENCH_WORKLOAD_H
#define STRATA_BENCH_WORKLOAD_H

#include "driver.h"

enum {
    NAME_SIZE = 96,
    SITES = 10,
    BATCH_POINTS = 10000,
    ONE_HOUR_MS = 3600000
};

struct workload {
    size_t series, metrics, steps;
    int64_t start_ms, step_ms;
    bool off_minute; /* each device has a phase of its own, and some scrapes are a little late */
    int64_t *levels; /* each series' last value, in hundredths */
};

struct hour {
    int64_t start_ms, count;
    double sum, min, max, last;
};

/* From the arguments series, metrics, steps, start_ms, step_ms and off_minute. */
struct workload workload_open(void);
void workload_close(struct workload *load);
void workload_metric(const struct workload *load, size_t series, char out[NAME_SIZE]);
void workload_name(const struct workload *load, size_t series, char out[NAME_SIZE]);
size_t workload_series_of(const struct workload *load, const char *name);

/* A query reads one device or, with the argument by=metric, one metric. Round `round` of `rounds`
 * reads that of the series returned; they are all different if there are enough. */
size_t workload_pick(const struct workload *load, size_t round, size_t rounds);
bool workload_picks_metrics(void);

/* The next hour of a series, whose `step` starts at 0; false when there are no more. */
bool workload_hour(struct workload *load, size_t series, size_t *step, struct hour *out);

/* With one round, the codecs find patterns in the values of consecutive steps. */
static inline uint64_t scramble(uint64_t a, uint64_t b)
{
    uint64_t x = (a + 1) * UINT64_C(0x9e3779b97f4a7c15) + b;
    x = (x ^ x >> 32) * UINT64_C(0xd6e8feb86659fd93);
    x = (x ^ x >> 32) * UINT64_C(0xd6e8feb86659fd93);
    return x ^ x >> 32;
}

static inline int64_t workload_time(const struct workload *load, size_t series, size_t step)
{
    int64_t time_ms = load->start_ms + (int64_t)step * load->step_ms;
    if (!load->off_minute)
        return time_ms;
    uint64_t device = series / load->metrics, chance = scramble(~device, step);
    return time_ms + 1 + (int64_t)(scramble(device, 0) % 5000) +
           (chance % 4 == 0 ? (int64_t)(chance >> 8 & 15) : 0);
}

/* Call it for each step of a series in turn. Step 0 starts the series again. */
static inline int64_t workload_hundredths(struct workload *load, size_t series, size_t step)
{
    int64_t chance = (int64_t)(scramble(series, step) >> 40);
    int64_t level = step == 0 ? 1000 + chance % 90 * 100 : load->levels[series];
    if (series % 4 == 0)
        level += (chance & 63) - (chance >> 6 & 63);
    else if (series % 4 == 1)
        level += 10 * ((chance & 3) - (chance >> 2 & 3));
    else if (series % 4 == 2)
        level += 100 * (chance & 127);
    else if ((chance & 255) == 0)
        level = 100 * (chance >> 8 & 63);
    return load->levels[series] = level < 0 ? -level : level;
}

static inline double workload_value(struct workload *load, size_t series, size_t step)
{
    return (double)workload_hundredths(load, series, step) / 100;
}

/* Digests of rows are added up, so their order does not matter. */
static inline uint64_t digest_point(size_t series, int64_t time_ms, double value)
{
    union {
        double number;
        uint64_t bits;
    } both = {value};
    return scramble(scramble(series, (uint64_t)time_ms), both.bits);
}

static inline uint64_t digest_hour(size_t series, const struct hour *hour)
{
    uint64_t digest = digest_point(series, hour->start_ms, hour->min);
    digest = digest_point(digest, hour->count, hour->max);
    return digest_point(digest, (int64_t)((hour->sum + 0.005) * 100), hour->last);
}

#endif
