#include "support/sample.h"

#include <math.h>

#include "api/db.h"

static const char SCHEMA[] =
    "raw { retention = '1d' }\n"
    "aggregate 'seen' { init = function() return { 0 } end,\n"
    "  step = function(s) s[1] = s[1] + 1 end, finish = function(s) return s[1] end,\n"
    "  merge = function(a, b) return { a[1] + b[1] } end }\n"
    "tier 'fine' { resolution = '6h', retention = '30d',\n"
    "  aggregates = { 'avg', 'min', 'max', 'last', 'increase', 'stddev', 'p50' } }\n"
    "tier 'daily' { resolution = '1d' }\n"
    "policy 'own' { match = 'cpu', aggregates = { 'seen' } }\n"
    "stream 'all' { from = 'cpu', by = { 'dc' }, step = '6h' }\n"
    "alert 'hot' { query = 'cpu', above = 0, window = '1d' }\n"
    "forward 'points' { url = 'http://localhost/', match = 'hits_total' }\n"
    "forward 'buckets' { url = 'http://localhost/', match = 'hits_total', source = 'fine' }\n";

static const struct {
    const char *name;
    strata_type type;
} SERIES[] = {
    {"cpu{dc=\"x\",host=\"a\"}", STRATA_FLOAT},
    {"cpu{dc=\"x\",host=\"b\"}", STRATA_FLOAT},
    {"hits_total{host=\"a\"}", STRATA_INTEGER},
    {"up", STRATA_BOOLEAN},
    {"note", STRATA_TEXT},
    {"wait", STRATA_EVENT},
    {"wait_bucket{le=\"1\"}", STRATA_FLOAT},
    {"wait_bucket{le=\"+Inf\"}", STRATA_FLOAT},
};

static int64_t now_ms = SAMPLE_NOW_MS;

static int64_t read_clock(void *context)
{
    (void)context;
    return now_ms;
}

static void accept_post(void *context, strata_post *post)
{
    (void)context;
    post->status = 204;
}

static strata_db *open_with(const char *schema)
{
    strata_options options = STRATA_OPTIONS_INIT;
    options.flags = STRATA_OPEN_MANUAL | STRATA_OPEN_JOBS;
    options.schema_text = schema;
    options.clock = read_clock;
    options.transport = accept_post;
    strata_db *db;
    return ACCEPTS(strata_open(NULL, &options, &db, &fuzz_err)) ? db : NULL;
}

strata_db *sample_open_empty(void)
{
    strata_db *db = open_with(NULL);
    CHECK(db != NULL);
    return db;
}

strata_db *sample_open(struct kv_snapshot *image)
{
    database_start_from(image);
    return open_with(NULL);
}

static void write_round(strata_db *db, int64_t round)
{
    for (size_t i = 0; i < ARRAY_LENGTH(SERIES); i++) {
        strata_point point = {.time_ms = now_ms, .type = SERIES[i].type};
        if (point.type == STRATA_TEXT)
            point.value.text = round % 3 ? "fine" : "poor";
        else if (point.type == STRATA_INTEGER || point.type == STRATA_BOOLEAN)
            point.value.integer = round % (point.type == STRATA_BOOLEAN ? 2 : 10);
        else
            point.value.number = i == 1 && round == 20 ? NAN : (double)round * (double)(i + 1) / 4;
        MUST(strata_series_resolve(db, SERIES[i].name, &point.series, &fuzz_err));
        MUST(strata_write_batch(db, &point, 1, NULL, &fuzz_err));
        strata_series_release(db, point.series);
    }
}

struct kv_snapshot *sample_image(void)
{
    static struct kv_snapshot *image;
    if (image != NULL)
        return image;
    now_ms = SAMPLE_NOW_MS - 3 * DAY_MS;
    strata_db *db = open_with(SCHEMA);
    CHECK(db != NULL);
    for (int64_t round = 0; now_ms < SAMPLE_NOW_MS - 3 * HOUR_MS; now_ms += 3 * HOUR_MS)
        write_round(db, round++);
    strata_maintenance maintenance = STRATA_MAINTENANCE_INIT;
    maintenance.flags = STRATA_PURGE;
    MUST(strata_due_run(db, NULL, &fuzz_err));
    MUST(strata_maintain(db, &maintenance, NULL, &fuzz_err));
    write_round(db, 23);
    MUST(strata_flush(db, &fuzz_err));
    now_ms = SAMPLE_NOW_MS;
    write_round(db, 24);
    image = kv_snapshot_new(db->store->kv);
    MUST(strata_close(db, &fuzz_err));
    return image;
}

static void check_rows(const strata_rows *rows)
{
    CHECK(rows->count > 0 && rows->series[0] != '\0');
    for (size_t i = 0; i < rows->column_count; i++) {
        const strata_column *column = &rows->columns[i];
        for (size_t row = 0; row < rows->count; row++) {
            CHECK(column->types[row] <= STRATA_TEXT || column->types[row] == STRATA_UNKNOWN);
            CHECK(column->types[row] != STRATA_TEXT || strlen(column->values[row].text) < 1 << 30);
        }
    }
}

bool sample_drain(strata_cursor *cursor)
{
    const strata_rows *rows;
    while (ACCEPTS(strata_cursor_next(cursor, &rows, &fuzz_err)))
        check_rows(rows);
    bool whole = fuzz_err.status == STRATA_OK;
    for (size_t i = 0; strata_cursor_warning(cursor, i) != NULL; i++)
        CHECK(strata_cursor_warning(cursor, i)[0] != '\0');
    CHECK(strata_cursor_explain(cursor) != NULL);
    strata_cursor_close(cursor);
    return whole;
}

bool sample_query(strata_db *db, const char *selector)
{
    static const struct {
        const char *step, *aggregates, *by;
    } shapes[] = {
        {NULL, NULL, NULL},
        {"6h", "count,avg,min,max,first,last,increase,stddev,p50,seen", NULL},
        {"1d", "count,last", NULL},
        {"1d", "sum", "dc"},
    };
    bool whole = true;
    strata_cursor *cursor;
    for (size_t i = 0; i < ARRAY_LENGTH(shapes); i++) {
        strata_query query = STRATA_QUERY_INIT;
        query.selector = shapes[i].by != NULL ? "cpu" : selector;
        query.step = shapes[i].step;
        query.aggregates = shapes[i].aggregates;
        query.by = shapes[i].by;
        query.flags = STRATA_QUERY_EXPLAIN;
        whole &=
            ACCEPTS(strata_cursor_open(db, &query, &cursor, &fuzz_err)) && sample_drain(cursor);
    }
    struct buffer expression = {0};
    buffer_printf(&expression, "rate(%s[1d])", strcmp(selector, "*") == 0 ? "cpu" : selector);
    strata_promql promql = STRATA_PROMQL_INIT;
    promql.expression = buffer_text(&expression);
    promql.from_ms = SAMPLE_NOW_MS / DAY_MS * DAY_MS - 3 * DAY_MS;
    promql.step_ms = DAY_MS;
    whole &=
        ACCEPTS(strata_cursor_open_promql(db, &promql, &cursor, &fuzz_err)) && sample_drain(cursor);
    buffer_free(&expression);
    return ACCEPTS(strata_cursor_open_latest(db, selector, &cursor, &fuzz_err)) &&
           sample_drain(cursor) && whole;
}
