/* The random operations. Usage: test_model FIRST_SEED SEEDS [-v] */
#include <ftw.h>
#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "model.h"

enum {
    OPERATIONS = 150,
    BATCH = 60
};

#define SPREAD ", 'stddev', 'p50', 'squares'"
#define PICK(model, array) ((array)[model_random(model, sizeof(array) / sizeof(array)[0])])

uint64_t model_random(struct model *model, uint64_t below)
{
    uint64_t mixed = model->random += UINT64_C(0x9E3779B97F4A7C15);
    mixed = (mixed ^ mixed >> 30) * UINT64_C(0xBF58476D1CE4E5B9);
    mixed = (mixed ^ mixed >> 27) * UINT64_C(0x94D049BB133111EB);
    return (mixed ^ mixed >> 31) % below;
}

void model_log(const struct model *model, const char *format, ...)
{
    va_list args;
    va_start(args, format);
    if (model->verbose && vprintf(format, args) >= 0)
        putchar('\n');
    va_end(args);
}

static int remove_entry(const char *path, const struct stat *file, int kind, struct FTW *walk)
{
    (void)file;
    (void)kind;
    (void)walk;
    return remove(path);
}

void model_fail(const struct model *model, const char *format, ...)
{
    va_list args;
    va_start(args, format);
    printf("wrong answer with seed %llu: ", (unsigned long long)model->seed);
    vprintf(format, args);
    putchar('\n');
    va_end(args);
    fflush(stdout);
    nftw(model->path, remove_entry, 8, FTW_DEPTH);
    _Exit(1);
}

static int64_t read_clock(void *context)
{
    return ((const struct model *)context)->now_ms;
}

static void make_directory(struct model *model)
{
    const char *temporary = getenv("TMPDIR");
    snprintf(model->path, sizeof model->path, "%s/strata-model-XXXXXX",
             temporary != NULL ? temporary : "/tmp");
    if (mkdtemp(model->path) == NULL)
        model_fail(model, "cannot make %s", model->path);
}

static void open_store(struct model *model, const char *schema)
{
    strata_options options = STRATA_OPTIONS_INIT;
    strata_error err;
    options.flags = STRATA_OPEN_MANUAL;
    options.schema_text = schema;
    options.head_bytes = model_random(model, 2) ? 0 : 8192;
    options.clock = read_clock;
    options.context = model;
    if (strata_open(model->path, &options, &model->db, &err) != STRATA_OK)
        model_fail(model, "%s", err.message);
}

static void close_store(struct model *model)
{
    strata_error err;
    if (strata_close(model->db, &err) != STRATA_OK)
        model_fail(model, "%s", err.message);
}

int64_t model_raw_retention_ms(const struct model *model, const struct series *series)
{
    return series->is_brief ? BRIEF_RAW_MS : model->shape.raw_ms;
}

static void print_tier(FILE *out, const char *name, const char *width, int64_t retention_ms,
                       bool has_spread)
{
    if (retention_ms == 0)
        return;
    fprintf(out, "tier '%s' { resolution = '%s', ", name, width);
    if (retention_ms != FOREVER)
        fprintf(out, "retention = '%lldms', ", (long long)retention_ms);
    fprintf(out, "aggregates = { 'avg', 'min', 'max', 'first', 'last'%s } }\n",
            has_spread ? SPREAD : "");
}

/* The month tier keeps all but the brief series forever, so no point of theirs may go missing. */
static char *schema_text(const struct shape *shape)
{
    char *text = NULL;
    size_t size;
    FILE *out = open_memstream(&text, &size);
    fprintf(out, "raw { retention = '%lldms' }\n", (long long)shape->raw_ms);
    fprintf(out, "settings { timezone = '%s', grace = '2h', max_future = '1y' }\n", shape->zone);
    print_tier(out, "fine", shape->fine_width, shape->fine_ms, shape->has_spread);
    print_tier(out, "hour", "1h", shape->hour_ms, shape->has_spread);
    print_tier(out, "day", "1d", shape->day_ms, shape->has_spread);
    print_tier(out, "week", "1w", shape->has_week ? 70 * DAY : 0, shape->has_spread);
    print_tier(out, "month", "1mo", FOREVER, shape->has_spread);
    fprintf(out,
            "policy 'brief' { match = '{life=\"brief\"}', tiers = { 'hour' },\n"
            "  retention = { raw = '%lldms', hour = '%lldms' } }\n"
            "policy 'counters' { match = '*_total', aggregates = { 'increase' } }\n",
            (long long)BRIEF_RAW_MS, (long long)BRIEF_MS);
    fprintf(out, "aggregate 'squares' {\n"
                 "  init = function() return 0 end,\n"
                 "  step = function(total, value) return total + value * value end,\n"
                 "  merge = function(a, b) return a + b end,\n"
                 "  finish = function(total) return total end }\n");
    for (int i = 0; i < 2 && shape->stream_ms > 0; i++)
        fprintf(out,
                "stream %s, retention = '%lldms',\n  aggregates = { 'avg', 'min', 'max', 'first', "
                "'last'%s%s } }\n",
                i == 0 ? "'gauges' { from = 'g', by = { 'dc' }, step = '5m'"
                       : "'counts' { from = 'c_total', by = { 'dc', 'i' }, step = '1h'",
                (long long)shape->stream_ms, shape->has_spread ? SPREAD : "",
                i == 0 ? "" : ", 'increase'");
    fclose(out);
    return text;
}

static void vary_shape(struct model *model, bool first)
{
    static const int64_t raw[] = {HOUR, 7 * HOUR, 2 * DAY, 20 * DAY};
    static const int64_t fine[] = {0, 6 * HOUR, DAY, 5 * DAY};
    static const int64_t hour[] = {DAY, 4 * DAY, 30 * DAY, FOREVER};
    static const int64_t day[] = {0, 10 * DAY, 60 * DAY, FOREVER};
    static const int64_t stream[] = {0, 2 * DAY, 30 * DAY, 900 * DAY};
    static const char *const widths[] = {"1m", "5m", "7m"};
    static const char *const zones[] = {"UTC", "Europe/Berlin", "America/Sao_Paulo",
                                        "Asia/Kolkata"};
    struct shape *shape = &model->shape;
    uint64_t keep = first ? 0 : model_random(model, 256);
    keep |= first ? 0 : model_random(model, 256);
    shape->raw_ms = keep & 1 ? shape->raw_ms : PICK(model, raw);
    shape->fine_ms = keep & 2 ? shape->fine_ms : PICK(model, fine);
    shape->hour_ms = keep & 4 ? shape->hour_ms : PICK(model, hour);
    shape->day_ms = keep & 8 ? shape->day_ms : PICK(model, day);
    shape->has_week = keep & 16 ? shape->has_week : model_random(model, 4) == 0;
    shape->has_spread = keep & 32 ? shape->has_spread : model_random(model, 5) > 0;
    if (first || (model->restless && !(keep & 64)))
        shape->fine_width = widths[model_random(model, model->restless ? 3 : 2)];
    if (first || (model->restless && !(keep & 128)))
        shape->zone = zones[model_random(model, model->restless ? 4 : 3)];
    if (model->seed % 2 == 0 && (first || model_random(model, 4) == 0))
        shape->stream_ms = PICK(model, stream);
    model->grids_differ |= model->restless || shape->has_week;
    model->lacked_spread |= !shape->has_spread;
    setenv("TZ", shape->zone, 1);
    tzset();
}

static void reload(struct model *model)
{
    strata_error err;
    vary_shape(model, false);
    char *text = schema_text(&model->shape);
    model_log(model, "reload\n%s", text);
    if (strata_reload(model->db, NULL, text, 0, NULL, &err) != STRATA_OK)
        model_fail(model, "%s", err.message);
    free(text);
}

static void remember(struct series *series, struct point point)
{
    size_t at = series->count;
    while (at > 0 && series->points[at - 1].time_ms > point.time_ms)
        at--;
    if (series->type != STRATA_EVENT && at > 0 && series->points[at - 1].time_ms == point.time_ms) {
        series->points[at - 1] = point;
        return;
    }
    memmove(series->points + at + 1, series->points + at, (series->count++ - at) * sizeof point);
    series->points[at] = point;
}

static int64_t some_age_ms(struct model *model)
{
    static const int64_t ages[] = {MINUTE, HOUR, HOUR, 5 * HOUR, DAY, 3 * DAY, 20 * DAY, 90 * DAY};
    static const int64_t roundings[] = {1, 1, MINUTE, HOUR, DAY};
    int64_t time_ms = model->now_ms - (int64_t)model_random(model, (uint64_t)PICK(model, ages));
    return model->now_ms - (time_ms - time_ms % PICK(model, roundings));
}

static struct point some_point(struct model *model, const struct series *series, int64_t time_ms)
{
    if (series->count > 0 && model_random(model, 12) == 0)
        time_ms = series->points[model_random(model, series->count)].time_ms;
    double value = (double)model_random(model, 2000);
    if (series->is_counter && model_random(model, 8) > 0)
        value += floor((double)(time_ms % (9 * DAY)) / 1000);
    else if (series->type != STRATA_INTEGER)
        value = model_random(model, 25) == 0 ? NAN : (value - 500) / 10;
    return (struct point){time_ms, value};
}

static void check_outcome(struct model *model, struct series *series, struct point point,
                          strata_outcome outcome)
{
    int64_t brief_ms = model->now_ms - BRIEF_MS;
    strata_outcome expected = STRATA_STORED;
    if (point.time_ms < model->now_ms - model_raw_retention_ms(model, series))
        expected = STRATA_STORED_IN_TIERS;
    if (series->is_brief && point.time_ms < brief_ms - brief_ms % HOUR)
        expected = STRATA_REFUSED_EXPIRED;
    bool may_be_gone = point.time_ms < series->raw_lost_ms;
    model_log(model, "write %s %lld %g: %d", series->text, (long long)point.time_ms, point.value,
              outcome);
    if (outcome != expected &&
        !(outcome == STRATA_REFUSED_RESEND && may_be_gone && series->type != STRATA_EVENT))
        model_fail(model, "a point at %lld had the outcome %d", (long long)point.time_ms, outcome);
    if (outcome >= STRATA_REFUSED_FUTURE) {
        model->refusals++;
        return;
    }
    series->disturbed |= may_be_gone;
    series->rewritten |= series->is_brief && point.time_ms < series->hour_lost_ms;
    remember(series, point);
}

static void write_some(struct model *model)
{
    static const int64_t gaps[] = {1, 10000, MINUTE, 17 * MINUTE, HOUR, 5 * HOUR};
    struct series *series = &model->series[model_random(model, SERIES_COUNT)];
    strata_point batch[BATCH];
    struct point points[BATCH];
    uint8_t outcomes[BATCH];
    strata_series *handle;
    strata_error err;
    size_t count = 1 + model_random(model, model_random(model, 2) ? 3 : BATCH);
    int64_t gap_ms = PICK(model, gaps);
    int64_t time_ms = model->now_ms - (model_random(model, 2) ? 0 : some_age_ms(model));
    if (strata_series_resolve(model->db, series->text, &handle, &err) != STRATA_OK)
        model_fail(model, "%s", err.message);
    for (size_t i = 0; i < count; i++) {
        points[i] = some_point(model, series, time_ms - (int64_t)(count - 1 - i) * gap_ms);
        batch[i] = (strata_point){handle, points[i].time_ms, {points[i].value}, series->type};
        if (series->type == STRATA_INTEGER)
            batch[i].value.integer = (int64_t)points[i].value;
    }
    strata_status status = strata_write_batch(model->db, batch, count, outcomes, &err);
    if (status != STRATA_OK && status != STRATA_REFUSED)
        model_fail(model, "%s", err.message);
    strata_series_release(model->db, handle);
    for (size_t i = 0; i < count; i++)
        check_outcome(model, series, points[i], (strata_outcome)outcomes[i]);
}

/* A series that has expired whole is a new one when it is written again. */
static void forget_if_gone(struct model *model, struct series *series)
{
    strata_list *list;
    strata_error err;
    if (strata_list_series(model->db, series->text, &list, &err) != STRATA_OK)
        model_fail(model, "%s", err.message);
    if (series->is_brief && strata_list_count(list) == 0) {
        for (size_t i = 0; i < series->count; i++)
            if (series->points[i].time_ms >= series->hour_lost_ms &&
                !isnan(series->points[i].value))
                model_fail(model, "%s is gone before its time", series->text);
        series->count = 0;
    }
    strata_list_free(list);
}

static void delete_some(struct model *model)
{
    struct series *series = &model->series[model_random(model, SERIES_COUNT)];
    int64_t a = model->now_ms - some_age_ms(model);
    int64_t b = model->now_ms - some_age_ms(model);
    int64_t from_ms = model_random(model, 10) == 0 ? STRATA_TIME_MIN : a < b ? a : b;
    int64_t to_ms = model_random(model, 10) == 0 ? STRATA_TIME_MAX : a < b ? b : a;
    strata_error err;
    strata_status status = strata_delete(model->db, series->text, from_ms, to_ms, 0, NULL, &err);
    model_log(model, "delete %s %lld %lld: %s", series->text, (long long)from_ms, (long long)to_ms,
              status == STRATA_OK ? "done" : err.message);
    if (status == STRATA_INVALID && from_ms < series->raw_lost_ms &&
        strstr(err.message, "would cut") != NULL)
        return;
    if (status != STRATA_OK)
        model_fail(model, "%s", err.message);
    size_t kept = 0;
    for (size_t i = 0; i < series->count; i++)
        if (series->points[i].time_ms < from_ms || series->points[i].time_ms >= to_ms)
            series->points[kept++] = series->points[i];
    series->count = kept;
    series->disturbed |= from_ms < series->raw_lost_ms;
    forget_if_gone(model, series);
}

static void raise_to(int64_t *time_ms, int64_t now_ms, int64_t retention_ms)
{
    if (retention_ms != FOREVER && *time_ms < now_ms - retention_ms)
        *time_ms = now_ms - retention_ms;
}

static void note_expiry(struct model *model, struct series *series)
{
    raise_to(&series->raw_lost_ms, model->now_ms, model_raw_retention_ms(model, series));
    raise_to(&series->hour_lost_ms, model->now_ms,
             series->is_brief ? BRIEF_MS : model->shape.hour_ms);
    forget_if_gone(model, series);
}

static void maintain(struct model *model)
{
    static const uint64_t flags[] = {0,
                                     0,
                                     STRATA_PURGE,
                                     STRATA_PURGE,
                                     STRATA_ONLY_ROLLUP,
                                     STRATA_ONLY_EXPIRE | STRATA_PURGE,
                                     STRATA_DRY_RUN};
    strata_maintenance request = STRATA_MAINTENANCE_INIT;
    strata_error err;
    request.flags = PICK(model, flags);
    model_log(model, "maintain %llu", (unsigned long long)request.flags);
    if (strata_maintain(model->db, &request, NULL, &err) != STRATA_OK)
        model_fail(model, "%s", err.message);
    raise_to(&model->stream_lost_ms, model->now_ms, model->shape.stream_ms);
    for (struct series *series = model->series; series < model->series + SERIES_COUNT; series++) {
        if (request.flags & (STRATA_DRY_RUN | STRATA_ONLY_ROLLUP))
            break;
        note_expiry(model, series);
    }
}

static void copy_series(struct model *model, strata_db *from, const struct series *series)
{
    strata_query query = STRATA_QUERY_INIT;
    strata_series *handle = NULL;
    strata_cursor *cursor = NULL;
    const strata_rows *rows;
    strata_error err;
    strata_bytes history;
    query.selector = series->text;
    strata_status status = strata_history_save(from, series->text, &history, &err);
    if (status == STRATA_NOT_FOUND)
        return;
    if (status != STRATA_OK ||
        strata_series_resolve(model->db, series->text, &handle, &err) != STRATA_OK ||
        strata_history_restore(model->db, handle, history.data, history.size, 0, &err) !=
            STRATA_OK ||
        strata_cursor_open(from, &query, &cursor, &err) != STRATA_OK)
        model_fail(model, "%s", err.message);
    while (strata_cursor_next(cursor, &rows, &err) == STRATA_OK) {
        for (size_t i = 0; i < rows->count; i++) {
            strata_point point = {handle, rows->times_ms[i], rows->columns[0].values[i],
                                  rows->type};
            if (strata_write_batch(model->db, &point, 1, NULL, &err) != STRATA_OK)
                model_fail(model, "%s", err.message);
        }
    }
    strata_cursor_close(cursor);
    strata_series_release(model->db, handle);
    strata_bytes_free(&history);
}

/* Move everything to a new store, as an export and an import do. */
static void move_store(struct model *model)
{
    char old_path[sizeof model->path];
    strata_db *old = model->db;
    char *text = schema_text(&model->shape);
    model_log(model, "move");
    memcpy(old_path, model->path, sizeof old_path);
    make_directory(model);
    open_store(model, text);
    for (struct series *series = model->series; series < model->series + SERIES_COUNT; series++) {
        copy_series(model, old, series);
        note_expiry(model, series);
    }
    free(text);
    strata_close(old, NULL);
    nftw(old_path, remove_entry, 8, FTW_DEPTH);
}

static void move_clock(struct model *model)
{
    static const int64_t moves[] = {MINUTE, HOUR, HOUR, 6 * HOUR, 2 * DAY, 15 * DAY, -5 * HOUR};
    int64_t move_ms = PICK(model, moves);
    model->now_ms += move_ms / 1000 * (int64_t)(1 + model_random(model, 1000));
    model_log(model, "now %lld", (long long)model->now_ms);
}

static void operate(struct model *model)
{
    uint64_t choice = model_random(model, 100);
    if (choice < 50) {
        write_some(model);
    } else if (choice < 70) {
        move_clock(model);
    } else if (choice < 85) {
        maintain(model);
    } else if (choice < 91) {
        delete_some(model);
    } else if (choice < 96) {
        reload(model);
    } else if (choice < 97 && model->seed % 4 == 1) {
        move_store(model);
    } else if (choice < 98) {
        model_log(model, "flush");
        strata_flush(model->db, NULL);
    } else {
        model_log(model, "reopen");
        close_store(model);
        open_store(model, NULL);
    }
    check_raw(model, &model->series[model_random(model, SERIES_COUNT)]);
    for (int i = 0; i < 4; i++)
        check_rows(model);
}

static void run_seed(struct model *model, uint64_t seed, bool verbose)
{
    static const struct {
        const char *text, *group;
        strata_type type;
    } kinds[SERIES_COUNT] = {
        {"g{dc=\"x\",i=\"1\"}", "x", STRATA_FLOAT},
        {"g{dc=\"x\",i=\"2\"}", "x", STRATA_INTEGER},
        {"g{dc=\"x\",i=\"3\"}", "x", STRATA_EVENT},
        {"c_total{dc=\"y\",i=\"4\"}", "y", STRATA_FLOAT},
        {"c_total{dc=\"y\",i=\"5\"}", "y", STRATA_INTEGER},
        {"b_total{i=\"6\",life=\"brief\"}", "", STRATA_FLOAT},
        {"b{i=\"7\",life=\"brief\"}", "", STRATA_FLOAT},
    };
    memset(model, 0, sizeof *model);
    model->seed = model->random = seed;
    model->verbose = verbose;
    model->restless = seed % 3 == 0;
    model->now_ms = INT64_C(1517443200000) + (int64_t)model_random(model, 365 * DAY); /* 2018 */
    for (size_t i = 0; i < SERIES_COUNT; i++) {
        struct series *series = &model->series[i];
        series->text = kinds[i].text;
        series->group = kinds[i].group;
        series->type = kinds[i].type;
        series->is_counter = strstr(series->text, "_total") != NULL;
        series->is_brief = strstr(series->text, "brief") != NULL;
        series->raw_lost_ms = series->hour_lost_ms = STRATA_TIME_MIN;
    }
    make_directory(model);
    vary_shape(model, true);
    char *text = schema_text(&model->shape);
    model_log(model, "now %lld\n%s", (long long)model->now_ms, text);
    open_store(model, text);
    free(text);
    for (int i = 0; i < OPERATIONS; i++)
        operate(model);
    close_store(model);
    nftw(model->path, remove_entry, 8, FTW_DEPTH);
}

int main(int argc, char **argv)
{
    static struct model model;
    if (argc < 3)
        return 2;
    uint64_t first = strtoull(argv[1], NULL, 10);
    uint64_t seeds = strtoull(argv[2], NULL, 10);
    unsigned long long rows = 0;
    unsigned long long unknown = 0;
    unsigned long long refusals = 0;
    for (uint64_t seed = first; seed < first + seeds; seed++) {
        run_seed(&model, seed, argc > 3);
        rows += model.rows_checked;
        unknown += model.cells_unknown;
        refusals += model.refusals;
    }
    printf("%llu rows agree; %llu cells were unknown, and %llu points refused\n", rows, unknown,
           refusals);
    return rows == 0;
}
