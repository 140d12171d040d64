/* Strata as a host uses it. This program links no peer, so its memory is the engine's. */
#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/resource.h>

#include "strata.h"
#include "workload.h"

static struct workload load;
static strata_db *db;
static strata_series **handles;
static _Atomic int64_t clock_ms; /* follows the data, as it would have when they were scraped */
static _Thread_local strata_error error;

static void must(strata_status status)
{
    if (status != STRATA_OK)
        die("strata: %s", error.message);
}

static int64_t read_clock(void *context)
{
    (void)context;
    return clock_ms;
}

static int64_t time_of(size_t step)
{
    return load.start_ms + (int64_t)step * load.step_ms;
}

static void open_store(uint64_t flags)
{
    strata_options options = STRATA_OPTIONS_INIT;
    const char *schema = option_text("schema", "");
    options.flags = flags;
    options.schema_text = *schema != '\0' ? schema : NULL;
    options.clock = option_integer("real_clock", 0) ? NULL : read_clock;
    options.head_bytes = (uint64_t)option_integer("head_bytes", 0);
    must(strata_open(option_text("path", NULL), &options, &db, &error));
}

static void open_to_write(uint64_t flags)
{
    load = workload_open();
    clock_ms = load.start_ms;
    open_store(flags);
    handles = allocate(load.series, sizeof(strata_series *));
    for (size_t series = 0; series < load.series; series++) {
        char name[NAME_SIZE];
        workload_name(&load, series, name);
        must(strata_series_resolve(db, name, &handles[series], &error));
    }
}

static void close_store(void)
{
    must(strata_close(db, &error));
    free(handles);
    workload_close(&load);
}

/* A range of series over a range of steps. */
struct share {
    size_t first, end, first_step, end_step;
};

static strata_point next_point(size_t series, size_t step)
{
    strata_value value = {workload_value(&load, series, step)};
    return (strata_point){handles[series], workload_time(&load, series, step), value, STRATA_FLOAT};
}

static void write_points(const strata_point *points, size_t count, size_t step)
{
    int64_t seen_ms = clock_ms, now_ms = time_of(step + 1);
    while (seen_ms < now_ms && !atomic_compare_exchange_weak(&clock_ms, &seen_ms, now_ms))
        continue;
    must(strata_write_batch(db, points, count, NULL, &error));
}

static void *write_share(void *argument)
{
    const struct share *share = argument;
    size_t batch = option_count("batch", BATCH_POINTS), count = 0;
    strata_point *points = allocate(batch, sizeof *points);
    for (size_t step = share->first_step; step < share->end_step; step++) {
        for (size_t series = share->first; series < share->end; series++) {
            points[count++] = next_point(series, step);
            if (count == batch) {
                write_points(points, count, step);
                count = 0;
            }
        }
    }
    if (count > 0)
        write_points(points, count, share->end_step - 1);
    free(points);
    return NULL;
}

static pthread_t start_thread(void *(*run)(void *), void *argument)
{
    pthread_t thread;
    if (pthread_create(&thread, NULL, run, argument) != 0)
        die("cannot start a thread");
    return thread;
}

/* Returns the seconds that a pass took. If `fact` is not NULL, prints it from the report. */
static double maintain(uint64_t flags, const char *fact)
{
    strata_maintenance maintenance = STRATA_MAINTENANCE_INIT;
    strata_report *report;
    maintenance.flags = flags;
    double start = seconds_now();
    must(strata_maintain(db, &maintenance, &report, &error));
    double seconds = seconds_now() - start;
    if (fact != NULL)
        figure(fact, (double)strata_report_integer(report, fact, 0));
    strata_report_free(report);
    return seconds;
}

static uint64_t digest_rows(const strata_rows *rows, bool hourly)
{
    const strata_column *cells = rows->columns;
    size_t series = workload_series_of(&load, rows->series);
    uint64_t digest = 0;
    for (size_t i = 0; i < rows->count && !hourly; i++)
        digest += digest_point(series, rows->times_ms[i], cells[0].numbers[i]);
    for (size_t i = 0; i < rows->count && hourly; i++) {
        struct hour hour = {rows->times_ms[i],   (int64_t)cells[0].numbers[i], cells[1].numbers[i],
                            cells[2].numbers[i], cells[3].numbers[i],          cells[4].numbers[i]};
        digest += digest_hour(series, &hour);
    }
    return digest;
}

static uint64_t read_back(const char *selector, bool hourly)
{
    strata_query query = STRATA_QUERY_INIT;
    query.selector = selector;
    if (hourly) {
        query.step = "1h";
        query.aggregates = "count,sum,min,max,last";
    }
    strata_cursor *cursor;
    const strata_rows *rows;
    strata_status status;
    uint64_t digest = 0;
    must(strata_cursor_open(db, &query, &cursor, &error));
    while ((status = strata_cursor_next(cursor, &rows, &error)) == STRATA_OK)
        digest += digest_rows(rows, hourly);
    must(status == STRATA_DONE ? STRATA_OK : status);
    strata_cursor_close(cursor);
    return digest;
}

static void check_and_close(void)
{
    figure_exact("points_digest", read_back("*", false));
    figure_exact("hours_digest", read_back("*", true));
    close_store();
}

/* From the open until every point is sealed and rolled up. */
static void run_write(void)
{
    size_t count = option_count("threads", 1);
    struct share *shares = allocate(count, sizeof *shares);
    pthread_t *threads = allocate(count, sizeof *threads);
    double start = seconds_now();
    open_to_write(0);
    for (size_t i = 0; i < count; i++) {
        shares[i] =
            (struct share){i * load.series / count, (i + 1) * load.series / count, 0, load.steps};
        threads[i] = start_thread(write_share, &shares[i]);
    }
    for (size_t i = 0; i < count; i++)
        pthread_join(threads[i], NULL);
    figure("write_seconds", seconds_now() - start);
    must(strata_flush(db, &error));
    maintain(STRATA_ONLY_ROLLUP, NULL);
    figure("seconds", seconds_now() - start);
    figure("peak_bytes", memory_bytes("VmHWM"));
    free(shares);
    free(threads);
    check_and_close();
}

static void open_and_seal(size_t steps_held_back)
{
    open_to_write(STRATA_OPEN_MANUAL);
    if (load.steps <= steps_held_back)
        die("steps must be more than %zu", steps_held_back);
    write_share(&(struct share){0, load.series, 0, load.steps - steps_held_back});
    must(strata_flush(db, &error));
}

/* Each kind of pass by itself, then passes that have little or nothing to do. */
static void run_maintain(void)
{
    open_and_seal(1);
    figure("rollup_seconds", maintain(STRATA_ONLY_ROLLUP, "rollup.buckets"));
    clock_ms += INT64_C(48) * ONE_HOUR_MS;
    figure("compact_seconds", maintain(STRATA_ONLY_COMPACT, "compaction.chunks_before"));
    maintain(0, NULL);
    maintain(0, NULL);
    figure("idle_seconds", maintain(0, NULL));
    write_share(&(struct share){0, 1, load.steps - 1, load.steps});
    figure("late_seconds", maintain(0, NULL));
    write_share(&(struct share){1, load.series, load.steps - 1, load.steps});
    check_and_close();
}

/* Leave a store in which whatever the schema expires is gone, and the rest is compacted. */
static void run_age(void)
{
    open_and_seal(0);
    clock_ms += INT64_C(40) * 24 * ONE_HOUR_MS;
    maintain(STRATA_PURGE, NULL);
    close_store();
}

static void run_query(void)
{
    load = workload_open();
    clock_ms = time_of(load.steps) + option_integer("later_ms", 0);
    size_t rounds = option_count("rounds", 1);
    bool hourly = option_integer("hourly", 0) != 0;
    double *times = allocate(rounds, sizeof *times), start = seconds_now();
    open_store(STRATA_OPEN_EXISTING);
    figure("open_seconds", seconds_now() - start);
    uint64_t digest = 0;
    for (size_t round = 0; round < rounds; round++) {
        char selector[NAME_SIZE];
        size_t series = workload_pick(&load, round, rounds);
        if (workload_picks_metrics())
            workload_metric(&load, series, selector);
        else
            snprintf(selector, sizeof selector, "{device=\"d%zu\"}", series / load.metrics);
        start = seconds_now();
        digest += read_back(selector, hourly);
        times[round] = seconds_now() - start;
    }
    figure("first_seconds", times[0]);
    figure("seconds", quantile(times, rounds, 0.5));
    figure("peak_bytes", memory_bytes("VmHWM"));
    figure_exact(hourly ? "hours_digest" : "points_digest", digest);
    free(times);
    close_store();
}

static atomic_bool maintained;

static void *maintain_beside(void *unused)
{
    maintain(STRATA_ONLY_ROLLUP, "rollup.buckets");
    maintain(STRATA_ONLY_COMPACT, "compaction.chunks_before");
    maintained = true;
    return unused;
}

/* Time up to `most` scrapes, a millisecond apart, until maintenance ends. Returns the next step. */
static size_t time_scrapes(const char *phase, size_t step, size_t most)
{
    strata_point *points = allocate(load.series, sizeof *points);
    double *times = allocate(most, sizeof *times);
    size_t count = 0;
    do {
        for (size_t series = 0; series < load.series; series++)
            points[series] = next_point(series, step);
        double start = seconds_now();
        write_points(points, load.series, step++);
        times[count++] = seconds_now() - start;
        sleep_ms(1);
    } while (count < most && !maintained);
    printf("%s_writes %zu\n%s_p99 %.9f\n", phase, count, phase, quantile(times, count, 0.99));
    printf("%s_max %.9f\n", phase, quantile(times, count, 1));
    free(points);
    free(times);
    return step;
}

/* Both phases start with empty heads. The second has the whole history to roll up and compact. */
static void run_latency(void)
{
    size_t writes = option_count("writes", 1000);
    open_and_seal(2 * writes);
    size_t step = time_scrapes("idle", load.steps - 2 * writes, writes);
    must(strata_flush(db, &error));
    pthread_t thread = start_thread(maintain_beside, NULL);
    step = time_scrapes("busy", step, writes);
    pthread_join(thread, NULL);
    write_share(&(struct share){0, load.series, step, load.steps});
    check_and_close();
}

static double context_switches(void)
{
    struct rusage usage;
    getrusage(RUSAGE_SELF, &usage);
    return (double)(usage.ru_nvcsw + usage.ru_nivcsw);
}

static void run_idle(void)
{
    open_to_write(0);
    write_share(&(struct share){0, load.series, 0, load.steps});
    maintain(0, NULL);
    sleep_ms(1500); /* past the log's last sync */
    double start = seconds_now(), used = seconds_of_processor(), switches = context_switches();
    sleep_ms(option_integer("idle_ms", 1000));
    double seconds = seconds_now() - start;
    figure("core_share", (seconds_of_processor() - used) / seconds);
    figure("wakes_a_second", (context_switches() - switches - 1) / seconds);
    figure("peak_bytes", memory_bytes("VmHWM"));
    figure("private_bytes", memory_bytes("RssAnon"));
    check_and_close();
}

int main(int argc, char **argv)
{
    static const struct mode modes[] = {{"write", run_write},
                                        {"maintain", run_maintain},
                                        {"age", run_age},
                                        {"query", run_query},
                                        {"latency", run_latency},
                                        {"idle", run_idle},
                                        {0}};
    return driver_main(argc, argv, modes);
}
