/* Opens a copy of what compat_write once wrote, and compares its answers with plain arithmetic on
 * the sample's points. The argument is that directory. */
#include <ftw.h>
#include <limits.h>
#include <math.h>
#include <strata_block.h>
#include <sys/stat.h>

#include "sample.h"

static const char *fixture;

/* The caller frees it. */
static char *content_of(const char *directory, const char *name, size_t *size)
{
    char path[2 * PATH_MAX];
    struct stat file;
    snprintf(path, sizeof path, "%s/%s", directory, name);
    assert_int_equal(stat(path, &file), 0);
    char *bytes = malloc((size_t)file.st_size + 1);
    FILE *in = fopen(path, "rb");
    assert_non_null(in);
    *size = fread(bytes, 1, (size_t)file.st_size, in);
    fclose(in);
    return bytes;
}

static int copy_entry(const char *path, const struct stat *file, int kind, struct FTW *place)
{
    (void)file;
    (void)place;
    const char *name = path + strlen(fixture) + 1;
    if (kind == FTW_D)
        return mkdir(name, 0777);
    size_t size;
    char *bytes = content_of(fixture, name, &size);
    FILE *out = fopen(name, "wb");
    bool copied = out != NULL && fwrite(bytes, 1, size, out) == size;
    free(bytes);
    return out == NULL || fclose(out) != 0 || !copied;
}

static int set_up(void **state)
{
    char store[PATH_MAX];
    snprintf(store, sizeof store, "%s/store", fixture);
    int failed = rig_set_up(state);
    now_ms = SAMPLE_END;
    return failed || nftw(store, copy_entry, 8, FTW_PHYS);
}

/* ---- Arithmetic ---- */

enum aggregate {
    COUNT,
    SUM,
    MIN,
    MAX,
    FIRST,
    LAST,
    STDDEV,
    SQUARES,
    INCREASE,
    MEDIAN,
    AGGREGATES
};

static const char *const NAMES[AGGREGATES] = {"count", "sum",    "min",     "max",      "first",
                                              "last",  "stddev", "squares", "increase", "p50"};

static double number_at(const struct sample *sample, int64_t index)
{
    strata_value value = sample->value(index);
    bool is_float = sample->type == STRATA_FLOAT || sample->type == STRATA_EVENT;
    return is_float ? value.number : sample->type == STRATA_TEXT ? 0 : (double)value.integer;
}

static int compare_numbers(const void *a, const void *b)
{
    return (*(const double *)a > *(const double *)b) - (*(const double *)a < *(const double *)b);
}

/* What the points from index `*next` that are before `to_ms` come to. */
static void work_out(const struct sample *sample, int64_t *next, int64_t to_ms, double *out)
{
    static double values[1 << 15];
    size_t count = 0;
    memset(out, 0, AGGREGATES * sizeof *out);
    for (; *next < sample->count && sample_time(sample, *next) < to_ms; ++*next) {
        double value = number_at(sample, *next);
        double before = number_at(sample, *next > 0 ? *next - 1 : 0);
        if (isnan(value))
            continue;
        values[count++] = value;
        out[SUM] += value;
        out[SQUARES] += value * value;
        out[INCREASE] += value < before ? value : value - before;
    }
    assert_int_not_equal(count, 0);
    out[COUNT] = (double)count;
    out[FIRST] = values[0];
    out[LAST] = values[count - 1];
    out[SQUARES] /= out[COUNT];
    for (size_t i = 0; i < count; i++)
        out[STDDEV] += pow(values[i] - out[SUM] / out[COUNT], 2) / out[COUNT];
    out[STDDEV] = sqrt(out[STDDEV]);
    qsort(values, count, sizeof *values, compare_numbers);
    out[MIN] = values[0];
    out[MAX] = values[count - 1];
    out[MEDIAN] = values[(count - 1) / 2];
}

static bool has(const struct sample *sample, enum aggregate aggregate)
{
    if (sample->type == STRATA_TEXT)
        return aggregate == COUNT || aggregate == FIRST || aggregate == LAST;
    if (strstr(sample->series, "odd") != NULL) /* it has infinities */
        return aggregate == COUNT;
    if (sample->type == STRATA_INTEGER) /* doubles cannot hold their differences */
        return aggregate <= LAST;
    if (sample->type == STRATA_EVENT) /* which of a pair is the first is not the sample's to say */
        return aggregate != FIRST && aggregate != LAST && aggregate != INCREASE;
    return aggregate < INCREASE || (aggregate == INCREASE && strstr(sample->series, "_total"));
}

/* Every point from `from_ms` on is in just one row, which has the right value. */
static void check_buckets(const struct sample *sample, const char *step, int64_t from_ms,
                          enum aggregate aggregate)
{
    strata_query query = query_of(sample->series, step, NAMES[aggregate]);
    strata_cursor *cursor;
    const strata_rows *rows;
    strata_status status;
    int64_t next = 0;
    query.from_ms = from_ms;
    while (sample_time(sample, next) < from_ms)
        next++;
    assert_ok(strata_cursor_open(db, &query, &cursor, &err));
    while ((status = strata_cursor_next(cursor, &rows, &err)) == STRATA_OK) {
        for (size_t i = 0; i < rows->count; i++) {
            double wanted[AGGREGATES];
            double found = rows->columns[0].numbers[i];
            int64_t first = next;
            work_out(sample, &next, rows->times_ms[i] + rows->widths_ms[i], wanted);
            if (sample->type == STRATA_TEXT && aggregate != COUNT) {
                assert_int_equal(rows->columns[0].types[i], STRATA_TEXT);
                assert_string_equal(rows->columns[0].values[i].text,
                                    sample->value(aggregate == FIRST ? first : next - 1).text);
                continue;
            }
            double slack = fabs(wanted[aggregate]) * (aggregate == MEDIAN ? 0.01 : 1e-9) + 1e-12;
            if (rows->flags[i] != 0 || !(fabs(found - wanted[aggregate]) <= slack))
                fail_msg("%s of %s by %s at %lld: %g, not %g; flags %d", NAMES[aggregate],
                         sample->series, step, (long long)rows->times_ms[i], found,
                         wanted[aggregate], rows->flags[i]);
        }
    }
    strata_cursor_close(cursor);
    assert_fails(status, STRATA_DONE, "");
    assert_int_equal(next, sample->count);
}

static void check_points(const struct sample *sample)
{
    strata_query query = query_of(sample->series, NULL, NULL);
    strata_cursor *cursor;
    const strata_rows *rows;
    int64_t next = 0;
    while (!sample->keeps_raw && sample_time(sample, next) < SAMPLE_END - SAMPLE_RAW_KEPT)
        next++;
    assert_ok(strata_cursor_open(db, &query, &cursor, &err));
    while (strata_cursor_next(cursor, &rows, &err) == STRATA_OK) {
        assert_int_equal(rows->type, sample->type);
        for (size_t i = 0; i < rows->count; i++, next++) {
            strata_value found = rows->columns[0].values[i];
            assert_int_equal(rows->times_ms[i], sample_time(sample, next));
            if (sample->type == STRATA_TEXT)
                assert_string_equal(found.text, sample->value(next).text);
            else if (sample->type != STRATA_EVENT ||
                     found.integer != sample->value(next ^ 1).integer)
                assert_int_equal(found.integer, sample->value(next).integer);
        }
    }
    strata_cursor_close(cursor);
    assert_int_equal(next, sample->count);
}

static void check_samples(void)
{
    for (const struct sample *sample = SAMPLES; sample < SAMPLES + SAMPLE_COUNT; sample++) {
        check_points(sample);
        for (enum aggregate aggregate = COUNT; aggregate < AGGREGATES; aggregate++) {
            if (!has(sample, aggregate))
                continue;
            check_buckets(sample, "1d", STRATA_TIME_MIN, aggregate);
            check_buckets(sample, "1mo", STRATA_TIME_MIN, aggregate);
            check_buckets(sample, "1h", SAMPLE_END - 11 * DAY, aggregate);
        }
    }
}

static void check_others(void)
{
    strata_query query = query_of("door_open", "8h", "count");
    query.to_ms = SAMPLE_START + 16 * HOUR;
    assert_string_equal(answer(db, query), "door_open 2024-03-01T00:00:00Z 16\n"
                                           "door_open 2024-03-01T08:00:00Z 16\n");
    assert_string_equal(answer(db, query_of("imported_*", "1h", "count,avg,max")),
                        "imported_average 2024-03-01T00:00:00Z - 2.5 -\n"
                        "imported_counted 2024-03-01T01:00:00Z 60 2 3\n"
                        "imported_peak 2024-03-01T00:00:00Z - - 9\n");
    assert_string_equal(answer(db, query_of("moved", "1m", "count")),
                        "moved 2024-03-01T00:00:00Z 6\nmoved 2024-03-01T00:01:00Z 6\n");

    strata_promql promql = STRATA_PROMQL_INIT;
    strata_cursor *cursor;
    promql.expression = "count_over_time(door_open[2h])"; /* leaves out a bucket's opening point */
    promql.to_ms = SAMPLE_END - 10 * DAY;
    assert_ok(strata_cursor_open_promql(db, &promql, &cursor, &err));
    assert_string_equal(drain(cursor), "{} 2024-03-31T00:00:00Z 4\n");
    assert_ok(strata_verify(db, NULL, &err));
}

/* The days of the stream "by_site", against its two members. */
static void check_days(const strata_rows *rows)
{
    int64_t next[2] = {0, 0};
    assert_string_equal(rows->labels[0].value, "north");
    for (size_t i = 0; i < rows->count; i++) {
        double a[AGGREGATES], b[AGGREGATES];
        work_out(&SAMPLES[0], &next[0], rows->times_ms[i] + rows->widths_ms[i], a);
        work_out(&SAMPLES[1], &next[1], rows->times_ms[i] + rows->widths_ms[i], b);
        assert_true(rows->columns[0].numbers[i] == a[COUNT] + b[COUNT]);
        assert_true(rows->columns[2].numbers[i] == fmax(a[MAX], b[MAX]));
    }
    assert_int_equal(next[0], SAMPLES[0].count);
}

static void check_stream(void)
{
    strata_query query = query_of("by_site", NULL, NULL);
    strata_cursor *cursor;
    const strata_rows *rows;
    assert_ok(strata_cursor_open(db, &query, &cursor, &err));
    assert_ok(strata_cursor_next(cursor, &rows, &err));
    check_days(rows);
    strata_cursor_close(cursor);
}

static void check_all(void)
{
    check_samples();
    check_stream();
    check_others();
}

/* ---- Tests ---- */

static void a_reader_gets_every_answer(void **state)
{
    (void)state;
    reopen(STRATA_OPEN_READ_ONLY, NULL);
    check_all();
}

static void so_does_a_writer_before_and_after_maintenance(void **state)
{
    (void)state;
    reopen(STRATA_OPEN_MANUAL | STRATA_OPEN_EXISTING, NULL);
    check_all();
    maintain(db, STRATA_PURGE);
    reopen(STRATA_OPEN_MANUAL, NULL);
    check_all();
}

static void the_schema_still_judges_writes(void **state)
{
    (void)state;
    reopen(STRATA_OPEN_MANUAL | STRATA_OPEN_EXISTING, NULL);
    assert_fails(strata_write(db, "requests_total", sample_time(&SAMPLES[2], 100), 1, &err),
                 STRATA_REFUSED, "resend");
    assert_ok(strata_write(db, "debug", now_ms, 1, &err));
    assert_ok(strata_write(db, "new_seconds{pod=\"x\"}", now_ms + DAY + HOUR, 1, &err));
    assert_ok(strata_write(db, "new_seconds", now_ms + DAY + HOUR, 1, &err));
    assert_int_equal(raw_count(db, "debug"), 0);
    assert_string_equal(answer(db, query_of("new_*", "1d", "count")),
                        "new_seconds 2024-04-10T22:00:00Z 2\n");
}

static void accept_post(void *context, strata_post *post)
{
    (void)context;
    post->status = 204;
}

static void jobs_alerts_and_forwards_go_on_where_they_were(void **state)
{
    (void)state;
    strata_alerts *alerts;
    strata_options options = options_of(STRATA_OPEN_MANUAL | STRATA_OPEN_JOBS, NULL);
    options.transport = accept_post;
    assert_ok(strata_open("store", &options, &db, &err));
    assert_ok(strata_alerts_list(db, &alerts, &err));
    assert_int_equal(strata_alerts_count(alerts), 3);
    assert_int_equal(strata_alerts_item(alerts, 1)->state, STRATA_ALERT_PENDING);
    assert_int_equal(strata_alerts_item(alerts, 2)->state, STRATA_ALERT_FIRING);
    assert_int_equal(strata_alerts_item(alerts, 2)->since_ms, SAMPLE_END - 10 * HOUR);
    assert_string_equal(strata_alerts_item(alerts, 2)->series, "{site=\"north\"}");
    strata_alerts_free(alerts);

    /* It was declared two days before the end, and the late point is from before that. */
    const strata_report *before = info(db, NULL);
    int64_t runs = fact(before, "jobs.job.census.runs");
    assert_int_equal(runs, 2);
    assert_int_equal(fact(before, "forwards.points.sent"), 48);
    assert_int_equal(fact(before, "forwards.points.waiting"), 48 + 1);
    maintain(db, STRATA_ONLY_ROLLUP);
    assert_ok(strata_due_run(db, NULL, &err));
    const strata_report *after = info(db, NULL);
    assert_int_equal(fact(after, "jobs.job.census.runs"), runs + 1);
    assert_int_equal(fact(after, "forwards.points.sent"), 2 * 48 + 1);
    assert_int_equal(fact(after, "forwards.buckets.lag_ms"), 0);
}

static void a_saved_history_is_restored(void **state)
{
    (void)state;
    size_t size;
    strata_series *series;
    char *bytes = content_of(fixture, "history.bin", &size);
    db = open_at(NULL, STRATA_OPEN_MANUAL, NULL);
    assert_ok(strata_series_resolve(db, "m", &series, &err));
    assert_ok(strata_history_restore(db, series, bytes, size, 0, &err));
    free(bytes);
    assert_string_equal(answer(db, query_of("m", "1m", "count,sum")),
                        "m 2024-03-01T00:00:00Z 6 6\nm 2024-03-01T00:01:00Z 6 6\n");
}

static void a_stream_block_is_read(void **state)
{
    (void)state;
    size_t size;
    strata_stream_block *block;
    const strata_rows *rows;
    char *bytes = content_of(fixture, "block.bin", &size);
    assert_ok(strata_stream_block_decode(bytes, size, &block, &err));
    assert_ok(strata_stream_block_group(block, 0, 0, NULL, &rows, &err));
    check_days(rows);
    strata_stream_block_free(block);
    free(bytes);
}

#define ON_A_COPY(name) cmocka_unit_test_setup_teardown(name, set_up, rig_tear_down)

int main(int count, char **arguments)
{
    const struct CMUnitTest tests[] = {
        ON_A_COPY(a_reader_gets_every_answer),
        ON_A_COPY(so_does_a_writer_before_and_after_maintenance),
        ON_A_COPY(the_schema_still_judges_writes),
        ON_A_COPY(jobs_alerts_and_forwards_go_on_where_they_were),
        ON_A_COPY(a_saved_history_is_restored),
        ON_A_COPY(a_stream_block_is_read),
    };
    if (count != 2 || arguments[1][0] != '/') {
        fputs("usage: compat_read /PATH/TO/DIR\n", stderr);
        return 2;
    }
    fixture = arguments[1];
    return cmocka_run_group_tests(tests, NULL, NULL);
}
