/* The right answers, worked out from the generator with no engine. */
#include "workload.h"

struct answer {
    uint64_t points, hours;
    double sum;
};

static void add_series(struct workload *load, size_t series, struct answer *answer)
{
    for (size_t step = 0; step < load->steps; step++) {
        double value = workload_value(load, series, step);
        answer->points += digest_point(series, workload_time(load, series, step), value);
    }
    struct hour hour;
    for (size_t step = 0; workload_hour(load, series, &step, &hour);) {
        answer->hours += digest_hour(series, &hour);
        answer->sum += hour.sum;
    }
}

static void finish(struct workload *load, const struct answer *answer)
{
    figure_exact("points_digest", answer->points);
    figure_exact("hours_digest", answer->hours);
    figure("sum", answer->sum);
    workload_close(load);
}

static void everything(void)
{
    struct workload load = workload_open();
    struct answer answer = {0};
    for (size_t series = 0; series < load.series; series++)
        add_series(&load, series, &answer);
    finish(&load, &answer);
}

static void query(void)
{
    struct workload load = workload_open();
    struct answer answer = {0};
    bool by_metric = workload_picks_metrics();
    for (size_t round = 0, rounds = option_count("rounds", 1); round < rounds; round++) {
        size_t series = workload_pick(&load, round, rounds);
        size_t end = by_metric ? load.series : series + load.metrics;
        for (; series < end; series += by_metric ? load.metrics : 1)
            add_series(&load, series, &answer);
    }
    finish(&load, &answer);
}

int main(int argc, char **argv)
{
    return driver_main(argc, argv, (struct mode[]){{"all", everything}, {"query", query}, {0}});
}
