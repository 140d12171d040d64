/* Count and time work from several threads. The engine writes the numbers down by itself.
 *
 *     instruments DIR
 *     strata query DIR 'job*' --agg increase
 */
#include <pthread.h>
#include <stdio.h>
#include <strata.h>

enum {
    WORKERS = 4,
    JOBS_EACH = 250000
};

static strata_counter *jobs;
static strata_histogram *sizes;

static void *work(void *unused)
{
    for (int job = 0; job < JOBS_EACH; job++) {
        strata_counter_add(jobs, 1);
        strata_histogram_observe(sizes, job % 1000 + 1);
    }
    return unused;
}

int main(int argc, char **argv)
{
    static const double bounds[] = {10, 100, 1000};
    if (argc != 2) {
        fprintf(stderr, "usage: instruments DIR\n");
        return 2;
    }
    strata_db *db;
    strata_error err;
    if (strata_open(argv[1], NULL, &db, &err) != STRATA_OK ||
        strata_counter_get(db, "jobs_total", &jobs, &err) != STRATA_OK ||
        strata_histogram_get(db, "job_bytes", bounds, 3, &sizes, &err) != STRATA_OK) {
        fprintf(stderr, "instruments: %s\n", err.message);
        strata_close(db, NULL);
        return 1;
    }

    pthread_t workers[WORKERS];
    int started = 0;
    while (started < WORKERS && pthread_create(&workers[started], NULL, work, NULL) == 0)
        started++;
    for (int i = 0; i < started; i++)
        pthread_join(workers[i], NULL);

    /* Closing takes a last sample, so a short run loses nothing. */
    if (strata_close(db, &err) != STRATA_OK) {
        fprintf(stderr, "instruments: %s\n", err.message);
        return 1;
    }
    return started != WORKERS;
}
