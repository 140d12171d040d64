/* A thousand reloads under writers, readers and maintenance.
 *
 * Point n of a series has the value n and lies n steps after START, and every schema keeps an exact
 * daily answer. So any snapshot is some first n points, and arithmetic gives each of its rows.
 */
#include <pthread.h>
#include <semaphore.h>

#include "rig.h"

enum {
    RELOADS = 1000,
    WRITERS = 2,
    READERS = 2,
    THREADS = WRITERS + READERS + 1,
    BATCH = 3,
    PER_DAY = 72
};

#define STEP (DAY / PER_DAY)

static const char *const SERIES[WRITERS] = {"gauge", "events"};
static const char *const SCHEMAS[] = {
    HOURLY DAILY MONTHLY,
    "raw { retention = '3d' }" DAILY,
    "raw { retention = '2d' } tier 'hourly' { resolution = '1h', retention = '5d' }" DAILY,
    HOURLY DAILY "policy 'p' { match = 'gauge', aggregates = { 'p99', 'increase' } }",
    HOURLY DAILY "policy 'p' { match = 'events', tiers = { 'daily' }, retention = { raw = '1d' } }",
    "tier 'hourly' { resolution = '2h' }" DAILY,
};

/* A thread takes one turn for each reload, starting as that does, so the work is bounded. */
struct worker {
    pthread_t thread;
    sem_t go;
    int number;
    bool (*turn)(struct worker *worker, int round);
    strata_error failure;
};

static sem_t turn_ended;
static _Atomic int64_t acknowledged[WRITERS];

static bool write_some(struct worker *worker, int round)
{
    strata_point points[BATCH];
    strata_series *series;
    if (strata_series_resolve(db, SERIES[worker->number], &series, &worker->failure) != STRATA_OK)
        return false;
    for (int i = 0; i < BATCH; i++) {
        int64_t n = round * BATCH + i;
        points[i] = (strata_point){series,
                                   START + n * STEP,
                                   {(double)n},
                                   worker->number == 0 ? STRATA_FLOAT : STRATA_EVENT};
    }
    strata_status status = strata_write_batch(db, points, BATCH, NULL, &worker->failure);
    strata_series_release(db, series);
    acknowledged[worker->number] += BATCH;
    return status == STRATA_OK;
}

static bool row_follows(const strata_rows *rows, size_t row, int64_t *seen)
{
    double first = (double)*seen;
    double count = rows->columns[0].numbers[row];
    double last = first + count - 1;
    bool right = rows->times_ms[row] == START + *seen * STEP && rows->widths_ms[row] == DAY &&
                 rows->flags[row] == 0 &&
                 rows->columns[1].numbers[row] == (first + last) * count / 2 &&
                 rows->columns[2].numbers[row] == first && rows->columns[3].numbers[row] == last;
    *seen += right ? (int64_t)count : 0;
    return right;
}

static bool series_is_right(int number, strata_error *failure)
{
    strata_query query = query_of(SERIES[number], "1d", "count,sum,min,last");
    strata_cursor *cursor;
    const strata_rows *rows;
    int64_t at_least = acknowledged[number];
    int64_t seen = 0;
    bool right = true;
    strata_status status = strata_cursor_open(db, &query, &cursor, failure);
    while (status == STRATA_OK &&
           (status = strata_cursor_next(cursor, &rows, failure)) == STRATA_OK)
        for (size_t row = 0; row < rows->count; row++)
            right = right && row_follows(rows, row, &seen);
    strata_cursor_close(cursor);
    if (status != STRATA_DONE)
        return false;
    snprintf(failure->message, sizeof failure->message, "%s is right for %lld of %lld points",
             SERIES[number], (long long)seen, (long long)at_least);
    return right && seen >= at_least && seen % BATCH == 0;
}

static bool read_some(struct worker *worker, int round)
{
    return series_is_right((worker->number + round) % WRITERS, &worker->failure);
}

static bool maintain_some(struct worker *worker, int round)
{
    strata_maintenance maintenance = STRATA_MAINTENANCE_INIT;
    maintenance.flags = round % 3 == 0 ? STRATA_PURGE : 0;
    return round % 13 != 0 ||
           strata_maintain(db, &maintenance, NULL, &worker->failure) == STRATA_OK;
}

static void *work(void *argument)
{
    struct worker *worker = argument;
    bool well = true;
    for (int round = 0; round < RELOADS; round++) {
        while (sem_wait(&worker->go) != 0)
            continue;
        well = well && worker->turn(worker, round);
        if (worker->turn != maintain_some)
            sem_post(&turn_ended);
    }
    return well ? NULL : worker->failure.message;
}

static void a_thousand_reloads_lose_no_point_and_give_no_wrong_answer(void **state)
{
    (void)state;
    static struct worker workers[THREADS];
    reopen(0, SCHEMAS[0]);
    sem_init(&turn_ended, 0, 0);
    for (int i = 0; i < THREADS; i++) {
        workers[i].number = i;
        workers[i].turn = i < WRITERS ? write_some : i < THREADS - 1 ? read_some : maintain_some;
        sem_init(&workers[i].go, 0, 0);
        assert_int_equal(pthread_create(&workers[i].thread, NULL, work, &workers[i]), 0);
    }
    int applied = 0;
    for (size_t round = 0; round < RELOADS; round++) {
        const char *schema = SCHEMAS[(round + 1) % (sizeof SCHEMAS / sizeof *SCHEMAS)];

        now_ms += BATCH * STEP;
        for (int i = 0; i < THREADS; i++)
            sem_post(&workers[i].go);
        applied += strata_reload(db, NULL, schema, 0, NULL, &err) == STRATA_OK;
        for (int ended = 0; ended < WRITERS + READERS;)
            ended += sem_wait(&turn_ended) == 0;
    }
    void *failures[THREADS];
    for (int i = 0; i < THREADS; i++)
        pthread_join(workers[i].thread, &failures[i]);
    for (int i = 0; i < THREADS; i++)
        assert_string_equal(failures[i] != NULL ? failures[i] : "", "");
    assert_fails(applied == RELOADS ? STRATA_OK : err.status, STRATA_OK, "");
    assert_false(was_logged("error:"));

    reopen(STRATA_OPEN_MANUAL, NULL);
    for (int i = 0; i < WRITERS; i++)
        assert_true(series_is_right(i, &err));
    assert_int_equal(total_count(db, "*"), WRITERS * RELOADS * BATCH);
    assert_in_range(raw_count(db, "*"), 1, WRITERS * RELOADS * BATCH - 1);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(a_thousand_reloads_lose_no_point_and_give_no_wrong_answer),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
