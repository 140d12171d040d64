#include "rig.h"

#include <dirent.h>
#include <ftw.h>
#include <limits.h>
#include <pthread.h>
#include <sys/stat.h>
#include <time.h>

strata_db *db;
strata_error err;
_Atomic int64_t now_ms;

static char scratch[PATH_MAX];
static pthread_mutex_t log_mutex = PTHREAD_MUTEX_INITIALIZER;
static char log_text[1 << 16];
static char *rows_text;
static strata_report *last_report;

int rig_set_up(void **state)
{
    (void)state;
    const char *parent = getenv("TMPDIR");
    snprintf(scratch, sizeof scratch, "%s/strata-engine-XXXXXX", parent != NULL ? parent : "/tmp");
    now_ms = START;
    log_text[0] = '\0';
    return mkdtemp(scratch) != NULL ? chdir(scratch) : -1;
}

static int remove_entry(const char *path, const struct stat *file, int kind, struct FTW *place)
{
    (void)file;
    (void)kind;
    (void)place;
    return remove(path);
}

int rig_tear_down(void **state)
{
    (void)state;
    close_db();
    free(rows_text);
    rows_text = NULL;
    strata_report_free(last_report);
    last_report = NULL;
    return chdir("/") != 0 ? -1 : nftw(scratch, remove_entry, 8, FTW_DEPTH | FTW_PHYS);
}

void check_has(const char *text, const char *words, const char *file, int line)
{
    if (strstr(text, words) != NULL)
        return;
    print_error("\"%s\" is not in \"%s\"\n", words, text);
    _fail(file, line);
}

void check_status(strata_status got, strata_status wanted, const char *words, const char *file,
                  int line)
{
    if (got != wanted) {
        print_error("status %d, not %d: %s\n", got, wanted, got != STRATA_OK ? err.message : "");
        _fail(file, line);
    }
    check_has(err.message, words, file, line);
}

void wait_or_fail(int polls, const char *condition, const char *file, int line)
{
    if (polls == 6000) {
        print_error("a minute passed without %s\n", condition);
        _fail(file, line);
    }
    nanosleep(&(struct timespec){0, 10 * 1000 * 1000}, NULL);
}

static int64_t read_clock(void *context)
{
    (void)context;
    return now_ms;
}

static void add_to_log(void *context, strata_log_level level, const char *message)
{
    (void)context;
    static const char *const levels[] = {"error", "warning", "info"};
    pthread_mutex_lock(&log_mutex);
    size_t used = strlen(log_text);
    if (level != STRATA_LOG_INFO || used < sizeof log_text / 2)
        snprintf(log_text + used, sizeof log_text - used, "%s: %s\n", levels[level], message);
    pthread_mutex_unlock(&log_mutex);
}

bool was_logged(const char *words)
{
    pthread_mutex_lock(&log_mutex);
    bool found = strstr(log_text, words) != NULL;
    pthread_mutex_unlock(&log_mutex);
    return found;
}

strata_options options_of(uint64_t flags, const char *schema_text)
{
    strata_options options = STRATA_OPTIONS_INIT;
    options.flags = flags;
    options.schema_text = schema_text;
    options.clock = read_clock;
    options.log = add_to_log;
    return options;
}

strata_db *open_at(const char *path, uint64_t flags, const char *schema_text)
{
    strata_options options = options_of(flags, schema_text);
    strata_db *store;
    assert_ok(strata_open(path, &options, &store, &err));
    return store;
}

void close_db(void)
{
    strata_db *store = db;
    db = NULL;
    assert_ok(strata_close(store, &err));
}

void reopen(uint64_t flags, const char *schema_text)
{
    close_db();
    db = open_at("store", flags, schema_text);
}

void put_file(const char *path, const char *text)
{
    FILE *file = fopen(path, "w");
    assert_non_null(file);
    fputs(text, file);
    assert_int_equal(fclose(file), 0);
}

int64_t bytes_in(const char *directory)
{
    int64_t bytes = 0;
    struct stat file;
    DIR *listing = opendir(directory);
    if (listing == NULL)
        return -1;
    for (const struct dirent *entry; (entry = readdir(listing)) != NULL;)
        if (fstatat(dirfd(listing), entry->d_name, &file, 0) == 0 && S_ISREG(file.st_mode))
            bytes += file.st_size;
    closedir(listing);
    return bytes;
}

int64_t at(const char *time)
{
    int64_t time_ms;
    assert_ok(strata_time_parse(NULL, time, &time_ms, &err));
    return time_ms;
}

/* A seed of 0 gives ones. */
static void fill_from(uint64_t seed, const char *name, int64_t from_ms, int64_t step_ms, int count)
{
    strata_series *series;
    assert_ok(strata_series_resolve(db, name, &series, &err));
    strata_point *points = calloc((size_t)count, sizeof *points);
    for (int i = 0; points != NULL && i < count; i++) {
        seed ^= seed << 13;
        seed ^= seed >> 7;
        seed ^= seed << 17;
        points[i] = (strata_point){
            series, from_ms + i * step_ms, {1 + (double)(seed >> 12) * 0x1p-52}, STRATA_FLOAT};
    }
    assert_ok(strata_write_batch(db, points, (size_t)count, NULL, &err));
    free(points);
    strata_series_release(db, series);
}

void fill(const char *series, int64_t from_ms, int64_t step_ms, int count)
{
    fill_from(0, series, from_ms, step_ms, count);
}

void fill_noise(const char *series, int64_t from_ms, int64_t step_ms, int count)
{
    fill_from((uint64_t)from_ms + (uint8_t)series[0], series, from_ms, step_ms, count);
}

static void print_row(FILE *out, const strata_rows *rows, size_t row)
{
    char text[STRATA_FORMAT_SIZE];
    strata_time_format(rows->times_ms[row], text);
    fprintf(out, "%s %s", rows->series, text);
    for (size_t i = 0; i < rows->column_count; i++) {
        const strata_column *column = &rows->columns[i];
        strata_number_format(column->numbers[row], text);
        if (column->types[row] == STRATA_UNKNOWN)
            fputs(" -", out);
        else
            fprintf(out, " %s",
                    column->types[row] == STRATA_TEXT ? column->values[row].text : text);
    }
    fputc('\n', out);
}

const char *drain(strata_cursor *cursor)
{
    size_t size;
    free(rows_text);
    FILE *out = open_memstream(&rows_text, &size);
    const strata_rows *rows;
    strata_status status;
    while ((status = strata_cursor_next(cursor, &rows, &err)) == STRATA_OK)
        for (size_t row = 0; row < rows->count; row++)
            print_row(out, rows, row);
    fclose(out);
    strata_cursor_close(cursor);
    assert_fails(status, STRATA_DONE, "");
    return rows_text;
}

strata_query query_of(const char *selector, const char *step, const char *aggregates)
{
    strata_query query = STRATA_QUERY_INIT;
    query.selector = selector;
    query.step = step;
    query.aggregates = aggregates;
    return query;
}

const char *answer(strata_db *store, strata_query query)
{
    strata_cursor *cursor;
    assert_ok(strata_cursor_open(store, &query, &cursor, &err));
    return drain(cursor);
}

static int64_t count_of(strata_db *store, strata_query query)
{
    strata_cursor *cursor;
    const strata_rows *rows;
    strata_status status;
    int64_t count = 0;
    assert_ok(strata_cursor_open(store, &query, &cursor, &err));
    while ((status = strata_cursor_next(cursor, &rows, &err)) == STRATA_OK)
        for (size_t row = 0; row < rows->count; row++)
            count += query.aggregates != NULL ? (int64_t)rows->columns[0].numbers[row] : 1;
    strata_cursor_close(cursor);
    assert_fails(status, STRATA_DONE, "");
    return count;
}

int64_t raw_count(strata_db *store, const char *selector)
{
    return count_of(store, query_of(selector, NULL, NULL));
}

int64_t total_count(strata_db *store, const char *selector)
{
    return count_of(store, query_of(selector, NULL, "count"));
}

const strata_report *maintain(strata_db *store, uint64_t flags)
{
    strata_maintenance maintenance = STRATA_MAINTENANCE_INIT;
    maintenance.flags = flags;
    strata_report_free(last_report);
    assert_ok(strata_maintain(store, &maintenance, &last_report, &err));
    return last_report;
}

const strata_report *apply(strata_db *store, const char *schema_text, uint64_t flags)
{
    strata_report_free(last_report);
    assert_ok(strata_reload(store, NULL, schema_text, flags, &last_report, &err));
    return last_report;
}

const strata_report *info(strata_db *store, const char *selector)
{
    strata_report_free(last_report);
    assert_ok(strata_info(store, selector, &last_report, &err));
    return last_report;
}

int64_t fact(const strata_report *report, const char *key)
{
    return strata_report_integer(report, key, -1);
}
