/* Input at, just past and far past the limits in strata.h, under caps on memory and time. */
#include <sys/mman.h>
#include <sys/resource.h>

#include "rig.h"

#if defined(__SANITIZE_ADDRESS__) || defined(__SANITIZE_THREAD__)
#define SANITIZED true
#elif defined(__has_feature)
#define SANITIZED (__has_feature(address_sanitizer) || __has_feature(thread_sanitizer))
#else
#define SANITIZED false
#endif

enum {
    HUGE_BYTES = 256 << 20,
    MEMORY_CAP = HUGE_BYTES + (224 << 20), /* leaves no room for a copy of `huge` */
    SECONDS_CAP = SANITIZED ? 600 : 60,
    MILLION = 1000000,
};

static char *huge;
static strata_series *series;
static strata_cursor *cursor;

static const char *xs(size_t count)
{
    return huge + HUGE_BYTES - count;
}

/* Lasts until the next call. */
static const char *repeated(const char *before, const char *piece, size_t count, const char *after)
{
    static char text[STRATA_MAX_QUERY_BYTES + 64];
    assert_true(strlen(before) + strlen(piece) * count + strlen(after) < sizeof text);
    char *end = stpcpy(text, before);
    while (count-- > 0)
        end = stpcpy(end, piece);
    stpcpy(end, after);
    return text;
}

static strata_status resolve(const char *name, const strata_label *labels, size_t count)
{
    return strata_series_resolve_labels(db, name, labels, count, &series, &err);
}

static strata_status resolve_many(size_t filled, size_t empty)
{
    strata_label *labels = calloc(filled + empty, sizeof *labels);
    char(*names)[24] = calloc(filled + empty, sizeof *names);
    assert_non_null(labels);
    assert_non_null(names);
    for (size_t i = 0; i < filled + empty; i++) {
        snprintf(names[i], sizeof names[i], "l%zu", i);
        labels[i] = (strata_label){names[i], i < empty ? "" : "v"};
    }
    strata_status status = resolve("many", labels, filled + empty);
    free(labels);
    free(names);
    return status;
}

/* The series is spelt m{a="...",b="...",c="...",d="..."}. */
static strata_status resolve_spelt_in(size_t bytes)
{
    const size_t most = STRATA_MAX_LABEL_VALUE_BYTES;
    const strata_label labels[] = {
        {"a", xs(most)}, {"b", xs(most)}, {"c", xs(most)}, {"d", xs(bytes - 3 * most - 22)}};
    return resolve("m", labels, 4);
}

static strata_status ask(strata_query query)
{
    strata_status status = strata_cursor_open(db, &query, &cursor, &err);
    strata_cursor_close(cursor);
    return status;
}

static strata_status ask_promql(const char *expression)
{
    strata_promql promql = STRATA_PROMQL_INIT;
    promql.expression = expression;
    strata_status status = strata_cursor_open_promql(db, &promql, &cursor, &err);
    strata_cursor_close(cursor);
    return status;
}

/* Write to `series`, and find it again by its spelling in a store that is opened anew. */
static void check_kept(void)
{
    static char spelling[STRATA_MAX_SERIES_BYTES + 1];
    snprintf(spelling, sizeof spelling, "%s", strata_series_text(series));
    strata_point point = {series, START, {.text = xs(STRATA_MAX_TEXT_BYTES)}, STRATA_TEXT};
    assert_ok(strata_write_batch(db, &point, 1, NULL, &err));
    reopen(0, NULL);
    strata_query query = query_of(spelling, NULL, NULL);
    const strata_rows *rows;
    assert_ok(strata_cursor_open(db, &query, &cursor, &err));
    assert_ok(strata_cursor_next(cursor, &rows, &err));
    assert_string_equal(rows->series, spelling);
    assert_string_equal(rows->columns[0].values[0].text, point.value.text);
    strata_cursor_close(cursor);
}

static void a_series_at_each_limit_reads_back(void **state)
{
    (void)state;
    reopen(0, HOURLY);
    const char *name = xs(STRATA_MAX_NAME_BYTES);
    assert_ok(resolve(name, &(strata_label){name, xs(STRATA_MAX_LABEL_VALUE_BYTES)}, 1));
    check_kept();
    assert_ok(resolve_many(STRATA_MAX_LABELS, MILLION));
    check_kept();
    assert_ok(resolve_spelt_in(STRATA_MAX_SERIES_BYTES));
    assert_int_equal(strlen(strata_series_text(series)), STRATA_MAX_SERIES_BYTES);
    check_kept();
}

static void a_series_past_a_limit_is_refused(void **state)
{
    (void)state;
    reopen(0, HOURLY);
    for (int far = 0; far < 2; far++) {
        const char *name = far ? huge : xs(STRATA_MAX_NAME_BYTES + 1);
        const char *value = far ? huge : xs(STRATA_MAX_LABEL_VALUE_BYTES + 1);
        assert_fails(resolve(name, NULL, 0), STRATA_LIMIT, "the limit is 1024");
        assert_fails(resolve("m", &(strata_label){name, "v"}, 1), STRATA_LIMIT, "label name");
        assert_fails(resolve("m", &(strata_label){"a", value}, 1), STRATA_LIMIT, "is 16384");
        assert_fails(resolve_many(far ? MILLION : STRATA_MAX_LABELS + 1, 0), STRATA_LIMIT,
                     "at most 256 labels");
    }
    assert_fails(resolve_spelt_in(STRATA_MAX_SERIES_BYTES + 1), STRATA_LIMIT, "is 65536");
    assert_fails(strata_write(db, huge, START, 1, &err), STRATA_LIMIT, "the limit is 65536");
}

static void text_past_its_limit_costs_only_its_point(void **state)
{
    (void)state;
    reopen(0, HOURLY);
    assert_ok(resolve("m", NULL, 0));
    const strata_point points[] = {
        {series, START, {.text = xs(STRATA_MAX_TEXT_BYTES + 1)}, STRATA_TEXT},
        {series, START + 1, {.text = huge}, STRATA_TEXT},
        {series, START + 2, {.text = "kept"}, STRATA_TEXT}};
    assert_fails(strata_write_batch(db, points, 3, NULL, &err), STRATA_REFUSED, "16384 bytes");
    assert_int_equal(raw_count(db, "m"), 1);
}

static void a_batch_past_a_limit_stores_nothing(void **state)
{
    (void)state;
    static strata_point points[STRATA_MAX_BATCH_TEXT_BYTES / STRATA_MAX_TEXT_BYTES + 1];
    const size_t count = sizeof points / sizeof *points;
    reopen(0, HOURLY);
    assert_ok(resolve("m", NULL, 0));
    for (size_t i = 0; i < count; i++) {
        const char *text = xs(i > 0 ? STRATA_MAX_TEXT_BYTES : 1);
        points[i] = (strata_point){series, START + (int64_t)i, {.text = text}, STRATA_TEXT};
    }
    assert_fails(strata_write_batch(db, points, count, NULL, &err), STRATA_LIMIT, "256 MiB");

    size_t size = (STRATA_MAX_BATCH_POINTS + 1) * sizeof *points;
    strata_point *zeros = mmap(NULL, size, PROT_READ, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    assert_true(zeros != MAP_FAILED);
    assert_fails(strata_write_batch(db, zeros, STRATA_MAX_BATCH_POINTS + 1, NULL, &err),
                 STRATA_LIMIT, "the limit is 16777216");
    assert_int_equal(munmap(zeros, size), 0);
    assert_int_equal(raw_count(db, "m"), 0);
}

static void a_query_is_bounded_in_every_part(void **state)
{
    (void)state;
    reopen(0, HOURLY);
    fill("m", START, SECOND, 3);
    assert_ok(ask(query_of(xs(STRATA_MAX_QUERY_BYTES), NULL, NULL)));
    assert_ok(ask_promql(xs(STRATA_MAX_QUERY_BYTES)));
    for (int far = 0; far < 2; far++) {
        const char *text = far ? huge : xs(STRATA_MAX_QUERY_BYTES + 1);
        assert_fails(ask(query_of(text, NULL, NULL)), STRATA_LIMIT, "the limit is 1048576");
        assert_fails(ask(query_of("m", "1h", text)), STRATA_LIMIT, "the limit is 1048576");
        assert_fails(ask_promql(text), STRATA_LIMIT, "the limit is 1048576");
    }
    assert_ok(ask(query_of("m", "1h", repeated("", "min,", STRATA_MAX_AGGREGATES, ""))));
    assert_fails(ask(query_of("m", "1h", repeated("", "min,", STRATA_MAX_AGGREGATES, "max"))),
                 STRATA_LIMIT, "1 to 64 aggregates");
    strata_query grouped = query_of("m", "1h", NULL);
    grouped.by = repeated("", "a,", STRATA_MAX_GROUP_LABELS, "");
    assert_ok(ask(grouped));
    grouped.by = repeated("", "a,", STRATA_MAX_GROUP_LABELS, "b");
    assert_fails(ask(grouped), STRATA_LIMIT, "at most 128 labels");

    assert_ok(ask_promql(repeated("", "-", 255, "m")));
    assert_fails(ask_promql(repeated("", "-", 256, "m")), STRATA_LIMIT, "more than 256 deep");
    static const char *const openings[] = {"(", "-", "1+", "abs(", "m or "};
    for (size_t i = 0; i < sizeof openings / sizeof *openings; i++)
        assert_fails(ask_promql(repeated("", openings[i], 100000, "m")), STRATA_LIMIT, "256 deep");
    assert_fails(ask_promql("m[100y:1ms]"), STRATA_LIMIT, "the limit is 5000000");

    /* Rows are made for points, not for steps. */
    assert_has(answer(db, query_of("m", "1ms", "count")), "00:00:02");
}

static void patterns_are_bounded(void **state)
{
    (void)state;
    reopen(0, HOURLY);
    fill("m{pod=\"last-1\"}", START, SECOND, 1);
    assert_int_equal(raw_count(db, repeated("m{pod=~'(", "checkout-5d7c9b|", 65000, "last)-.*'}")),
                     1);
    assert_fails(ask(query_of(repeated("m{", "a='',", 512, "}"), NULL, NULL)), STRATA_LIMIT,
                 "at most 512 matchers");
    char *selector = strdup(repeated("m{", "a=~'(?:(?:ab){50}){90}',", 100, "} or "));
    assert_non_null(selector);
    assert_fails(ask_promql(repeated("", selector, 250, "m")), STRATA_LIMIT, "limit of 64 MiB");
    free(selector);
}

int main(void)
{
    huge = malloc(HUGE_BYTES + 1);
    if (huge == NULL || setrlimit(RLIMIT_CPU, &(struct rlimit){SECONDS_CAP, SECONDS_CAP}) != 0 ||
        (!SANITIZED && setrlimit(RLIMIT_DATA, &(struct rlimit){MEMORY_CAP, MEMORY_CAP}) != 0))
        return 1;
    memset(huge, 'x', HUGE_BYTES);
    huge[HUGE_BYTES] = '\0';
    const struct CMUnitTest tests[] = {
        TEST(a_series_at_each_limit_reads_back),        TEST(a_series_past_a_limit_is_refused),
        TEST(text_past_its_limit_costs_only_its_point), TEST(a_batch_past_a_limit_stores_nothing),
        TEST(a_query_is_bounded_in_every_part),         TEST(patterns_are_bounded),
    };
    int failed = cmocka_run_group_tests(tests, NULL, NULL);
    free(huge);
    return failed;
}
