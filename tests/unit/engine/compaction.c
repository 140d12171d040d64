/* Compaction rules, asked for and on their schedules. The program spawns itself to be killed. */
#include <pthread.h>
#include <signal.h>
#include <spawn.h>
#include <sys/wait.h>

#include "rig.h"

#define RULE(settings) "compaction 'c' { " settings " }\n"
#define BY_DAY RULE("window = '1d', min_age = '1h', schedule = '0 3 * * *'")

/* Enough series that a job takes several slices. */
enum {
    MANY = 1500
};

/* Seal `count` chunks of one series, each of one point. */
static void seal_points(const char *series, int64_t from_ms, int64_t step_ms, int count)
{
    for (int i = 0; i < count; i++) {
        fill_noise(series, from_ms + i * step_ms, 0, 1);
        assert_ok(strata_flush(db, &err));
    }
}

static void open_in_memory(const char *schema_text)
{
    close_db();
    db = open_at(NULL, STRATA_OPEN_MANUAL, schema_text);
}

static int64_t raw_chunks(void)
{
    return fact(info(db, NULL), "levels.raw.chunks");
}

static int64_t chunks_after_maintaining(void)
{
    maintain(db, 0);
    return raw_chunks();
}

static char *all_points(void)
{
    return strdup(answer(db, query_of("*", NULL, NULL)));
}

static void assert_points(const char *expected)
{
    assert_true(strcmp(answer(db, query_of("*", NULL, NULL)), expected) == 0);
}

static void each_window_merges_up_to_its_edges_and_no_further(void **state)
{
    (void)state;
    static const struct {
        const char *schema, *start, *end;
    } windows[] = {
        {RULE("window = '1h'"), "2021-03-04T05:00:00Z", "2021-03-04T06:00:00Z"},
        {RULE("window = '1d'"), "2021-03-04", "2021-03-05"},
        {RULE("window = '1w'"), "2020-12-28", "2021-01-04"}, /* ISO week 53 */
        {RULE("window = '1mo'"), "2020-02-01", "2020-03-01"},
        {RULE("window = '1y'"), "2020-01-01", "2021-01-01"},
        {RULE("window = '1d'") "settings { timezone = 'Europe/Berlin' }", "2021-03-27T23:00:00Z",
         "2021-03-28T22:00:00Z"},
    };
    for (size_t i = 0; i < sizeof windows / sizeof *windows; i++) {
        open_in_memory(windows[i].schema);
        int64_t start_ms = at(windows[i].start);
        int64_t end_ms = at(windows[i].end);
        seal_points("m", start_ms - 1, 1, 3);
        seal_points("m", end_ms - 1, 1, 2);
        char *before = all_points();
        assert_int_equal(raw_chunks(), 5);
        const strata_report *report = maintain(db, 0);
        assert_int_equal(fact(report, "compaction.chunks_before"), 3);
        assert_int_equal(fact(report, "compaction.chunks_after"), 1);
        assert_int_equal(raw_chunks(), 3);
        assert_points(before);
        free(before);
    }
}

static void min_age_counts_from_the_windows_end(void **state)
{
    (void)state;
    open_in_memory(RULE("window = '1d', min_age = '6h'"));
    seal_points("m", START, HOUR, 4);
    now_ms = START + DAY + 6 * HOUR - 1;
    assert_int_equal(chunks_after_maintaining(), 4);
    now_ms++;
    assert_int_equal(chunks_after_maintaining(), 1);
}

static void a_window_waits_for_min_chunks(void **state)
{
    (void)state;
    open_in_memory(RULE("window = '1d', min_chunks = 4"));
    seal_points("m", START - 9 * DAY, HOUR, 3);
    assert_int_equal(chunks_after_maintaining(), 3);
    seal_points("m", START - 9 * DAY + 3 * HOUR, 0, 1);
    assert_int_equal(chunks_after_maintaining(), 1);
}

static void chunks_grow_up_to_target_size(void **state)
{
    (void)state;
    open_in_memory(RULE("window = '1mo', target_size = '16KiB'"));
    fill_noise("m", at("2023-06-01"), 5 * MINUTE, 30 * 288);
    maintain(db, 0);
    int64_t bytes = fact(info(db, NULL), "levels.raw.bytes");
    assert_in_range(raw_chunks(), bytes / 16384 + 1, bytes / 8192);
    assert_int_equal(raw_count(db, "m"), 30 * 288);
}

static const strata_report *compact(const char *rule, int64_t from_ms, int64_t to_ms)
{
    strata_maintenance request = STRATA_MAINTENANCE_INIT;
    request.flags = STRATA_ONLY_COMPACT;
    request.compaction = rule;
    request.from_ms = from_ms;
    request.to_ms = to_ms;
    assert_ok(strata_maintain(db, &request, NULL, &err));
    return info(db, NULL);
}

static void a_disabled_rule_runs_only_by_name(void **state)
{
    (void)state;
    open_in_memory(RULE("window = '1d', enabled = false"));
    seal_points("m", START - 9 * DAY, HOUR, 3);
    assert_int_equal(chunks_after_maintaining(), 3);
    assert_int_equal(fact(info(db, NULL), "jobs.compaction.c.next_run_ms"), -1);
    assert_int_equal(fact(compact("c", INT64_MIN, INT64_MAX), "levels.raw.chunks"), 1);
}

static void a_backfill_takes_its_range_and_leaves_the_rest_due(void **state)
{
    (void)state;
    open_in_memory(BY_DAY);
    seal_points("m", START - 9 * DAY, 6 * HOUR, 16);
    assert_int_equal(fact(maintain(db, STRATA_DRY_RUN), "compaction.chunks_before"), 16);
    const strata_report *status = compact(NULL, START - 8 * DAY + HOUR, START - 6 * DAY);
    assert_int_equal(fact(status, "jobs.compaction.c.last.chunks_before"), 8);
    assert_int_equal(fact(status, "levels.raw.chunks"), 10);
    assert_int_equal(chunks_after_maintaining(), 4);
    status = info(db, NULL);
    assert_int_equal(fact(status, "jobs.compaction.c.runs"), 2);
    assert_int_equal(fact(status, "jobs.compaction.c.total.chunks_before"), 16);
    assert_int_equal(fact(status, "jobs.compaction.c.total.chunks_after"), 4);
    assert_in_range(fact(status, "jobs.compaction.c.total.bytes_after"), 1,
                    fact(status, "jobs.compaction.c.total.bytes_before") - 1);
}

static void late_points_are_folded_in_again(void **state)
{
    (void)state;
    open_in_memory(HOURLY RULE("window = '1mo'"));
    int64_t june_ms = at("2023-06-01");
    fill("m", june_ms + 5 * DAY, HOUR, 240);
    assert_int_equal(chunks_after_maintaining(), 1);
    seal_points("m", june_ms + MINUTE, 10 * DAY, 3); /* before the chunk, in it, and after it */
    char *before = all_points();
    assert_int_equal(chunks_after_maintaining(), 1);
    assert_int_equal(fact(info(db, NULL), "levels.hourly.chunks"), 1);
    assert_points(before);
    strata_query query = query_of("m", "1mo", "count");
    query.source = "hourly";
    assert_has(answer(db, query), " 243\n");
    assert_int_equal(fact(maintain(db, 0), "compaction.chunks_before"), 0);
    free(before);
}

static int64_t runs(void)
{
    return fact(info(db, NULL), "jobs.compaction.c.runs");
}

/* Move the clock, and wait until the scheduler has acted on it twice. */
static void let_scheduler_see(int64_t time_ms)
{
    for (int step = 1; step >= 0; step--) {
        now_ms = time_ms - step * 5 * MINUTE;
        assert_soon(fact(info(db, NULL), "jobs.expiry.last_run_ms") == now_ms);
    }
}

static void the_schedule_runs_it_and_a_missed_slot_runs_once(void **state)
{
    (void)state;
    reopen(0, BY_DAY);
    seal_points("m", START - 9 * DAY, HOUR, 3);
    let_scheduler_see(START + 3 * HOUR - 1);
    assert_int_equal(runs(), 0);
    assert_int_equal(fact(info(db, NULL), "jobs.compaction.c.next_run_ms"), START + 3 * HOUR);
    now_ms++;
    assert_soon(runs() == 1);
    assert_int_equal(raw_chunks(), 1);

    seal_points("m", START, HOUR, 3);
    close_db();
    now_ms = START + 5 * DAY + 12 * HOUR;
    reopen(0, NULL);
    assert_soon(runs() == 2);
    let_scheduler_see(now_ms + HOUR);
    assert_int_equal(runs(), 2);
    assert_int_equal(raw_chunks(), 2);
    assert_int_equal(fact(info(db, NULL), "jobs.compaction.c.next_run_ms"),
                     START + 6 * DAY + 3 * HOUR);
}

static void seal_many(void)
{
    for (int64_t hour = 0; hour < 3; hour++) {
        for (int i = 0; i < MANY; i++) {
            char name[32];
            snprintf(name, sizeof name, "m{i=\"%d\"}", i);
            fill_noise(name, START - 40 * DAY + hour * HOUR + i, SECOND, 2);
        }
        assert_ok(strata_flush(db, &err));
    }
}

static strata_status compact_watched(strata_progress_fn progress, const char *rule)
{
    strata_maintenance request = STRATA_MAINTENANCE_INIT;
    request.flags = STRATA_ONLY_COMPACT;
    request.compaction = rule;
    request.progress = progress;
    return strata_maintain(db, &request, NULL, rule == NULL ? &err : NULL);
}

static int stop_midway(void *context, const char *phase, uint64_t done, uint64_t total)
{
    (void)context;
    return strcmp(phase, "compaction") == 0 && done > 0 && done < total;
}

static int die_midway(void *context, const char *phase, uint64_t done, uint64_t total)
{
    return stop_midway(context, phase, done, total) && raise(SIGKILL);
}

/* The job is part done. The scheduler must finish it at its next slot. */
static void assert_whole_and_retried(char *before)
{
    assert_in_range(raw_chunks(), MANY + 1, 3 * MANY - 1);
    assert_points(before);
    int64_t runs_before = runs();
    reopen(0, NULL);
    let_scheduler_see(START + HOUR);
    now_ms = START + 3 * HOUR;
    assert_soon(runs() > runs_before);
    assert_int_equal(raw_chunks(), MANY);
    assert_null(strstr(strata_report_text(info(db, NULL)), "last error"));
    assert_points(before);
    free(before);
}

static void a_cancelled_job_leaves_the_data_whole(void **state)
{
    (void)state;
    reopen(STRATA_OPEN_MANUAL, BY_DAY);
    seal_many();
    char *before = all_points();
    assert_fails(compact_watched(stop_midway, NULL), STRATA_CANCELLED, "cancelled");
    assert_int_equal(fact(info(db, NULL), "jobs.compaction.c.failures"), 1);
    assert_has(strata_report_text(info(db, NULL)), "last error: the compaction was cancelled");
    assert_whole_and_retried(before);
}

static void a_killed_job_leaves_the_data_whole(void **state)
{
    (void)state;
    reopen(STRATA_OPEN_MANUAL, BY_DAY);
    seal_many();
    char *before = all_points();
    close_db();
    pid_t child;
    int status;
    char *arguments[] = {"compactor", "die", NULL};
    assert_int_equal(posix_spawn(&child, "/proc/self/exe", NULL, NULL, arguments, environ), 0);
    assert_int_equal(waitpid(child, &status, 0), child);
    assert_true(WIFSIGNALED(status) && WTERMSIG(status) == SIGKILL);
    reopen(STRATA_OPEN_MANUAL, NULL);
    assert_whole_and_retried(before);
}

static atomic_int inside, most_inside, patience;

/* Linger within the job for a while, or until another is there too. */
static int linger(void *context, const char *phase, uint64_t done, uint64_t total)
{
    if (!stop_midway(context, phase, done, total))
        return 0;
    if (++inside > 1)
        most_inside = 2;
    while (most_inside < 2 && patience-- > 0)
        usleep(1000);
    inside--;
    return 0;
}

static void *compact_rule(void *rule)
{
    return compact_watched(linger, rule) == STRATA_OK ? rule : NULL;
}

static void jobs_overlap_only_up_to_max_compactions(void **state)
{
    (void)state;
    for (int cap = 1; cap <= 2; cap++) {
        char schema[256];
        snprintf(schema, sizeof schema,
                 BY_DAY "compaction 'm' { window = '1mo' } settings { max_compactions = %d }", cap);
        open_in_memory(schema);
        seal_many();
        char *before = all_points();
        most_inside = 1;
        patience = cap == 1 ? 200 : 60000;
        pthread_t other;
        void *result;
        assert_int_equal(pthread_create(&other, NULL, compact_rule, "m"), 0);
        assert_non_null(compact_rule("c"));
        assert_int_equal(pthread_join(other, &result), 0);
        assert_non_null(result);
        assert_int_equal(most_inside, cap);
        /* No window was merged by both. */
        const strata_report *status = info(db, NULL);
        assert_int_equal(fact(status, "jobs.compaction.c.total.chunks_after") +
                             fact(status, "jobs.compaction.m.total.chunks_after"),
                         MANY);
        assert_points(before);
        free(before);
    }
}

/* With the default rules, and a tier whose chunks are an hour long too. */
static void a_year_of_hourly_chunks_ends_twenty_times_fewer(void **state)
{
    (void)state;
    enum {
        HOURS = 365 * 24
    };
    static const struct {
        const char *name;
        int per_hour;
    } rates[] = {{"hourly", 1}, {"minutely", 60}, {"often", 360}};
    open_in_memory("tier 'fine' { resolution = '30m', chunk = '1h' }");
    for (int64_t hour = 0; hour < HOURS; hour++) {
        for (size_t i = 0; i < 3; i++)
            fill_noise(rates[i].name, START + (hour - HOURS) * HOUR, HOUR / rates[i].per_hour,
                       rates[i].per_hour);
        assert_ok(strata_flush(db, &err));
    }
    maintain(db, STRATA_ONLY_ROLLUP);
    for (size_t i = 0; i < 3; i++) {
        assert_int_equal(fact(info(db, rates[i].name), "levels.raw.chunks"), HOURS);
        assert_int_equal(fact(info(db, rates[i].name), "levels.fine.chunks"), HOURS);
    }
    strata_query query = query_of("*", "1d", "count,sum,min,max,last");
    query.source = "fine";
    char *before = strdup(answer(db, query));
    maintain(db, 0);
    for (size_t i = 0; i < 3; i++) {
        const strata_report *status = info(db, rates[i].name);
        print_message("%s: %lld raw and %lld tier chunks\n", rates[i].name,
                      (long long)fact(status, "levels.raw.chunks"),
                      (long long)fact(status, "levels.fine.chunks"));
        assert_in_range(fact(status, "levels.raw.chunks"), 1, HOURS / 20);
        assert_in_range(fact(status, "levels.fine.chunks"), 1, HOURS / 20);
        assert_int_equal(raw_count(db, rates[i].name), HOURS * rates[i].per_hour);
    }
    assert_true(strcmp(answer(db, query), before) == 0);
    free(before);
}

int main(int argc, char **argv)
{
    if (argc > 1 && strcmp(argv[1], "die") == 0) {
        now_ms = START;
        reopen(STRATA_OPEN_MANUAL, NULL);
        return (int)compact_watched(die_midway, NULL);
    }
    const struct CMUnitTest tests[] = {
        TEST(each_window_merges_up_to_its_edges_and_no_further),
        TEST(min_age_counts_from_the_windows_end),
        TEST(a_window_waits_for_min_chunks),
        TEST(chunks_grow_up_to_target_size),
        TEST(a_disabled_rule_runs_only_by_name),
        TEST(a_backfill_takes_its_range_and_leaves_the_rest_due),
        TEST(late_points_are_folded_in_again),
        TEST(the_schedule_runs_it_and_a_missed_slot_runs_once),
        TEST(a_cancelled_job_leaves_the_data_whole),
        TEST(a_killed_job_leaves_the_data_whole),
        TEST(jobs_overlap_only_up_to_max_compactions),
        TEST(a_year_of_hourly_chunks_ends_twenty_times_fewer),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
