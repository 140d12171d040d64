/* SQLite, set up as its manual advises: prepared statements, long transactions, a write-ahead log,
 * and tables clustered on the key that queries use, so that there is no second index to keep. */
#include <sqlite3.h>
#include <stdlib.h>

#include "workload.h"

enum {
    TRANSACTION_ROWS = 500000
};

static struct workload load;
static sqlite3 *db;

static void must(int status, int wanted)
{
    if (status != wanted)
        die("sqlite: %s", sqlite3_errmsg(db));
}

static void execute(const char *sql)
{
    must(sqlite3_exec(db, sql, NULL, NULL, NULL), SQLITE_OK);
}

static sqlite3_stmt *prepare(const char *sql)
{
    sqlite3_stmt *statement;
    must(sqlite3_prepare_v2(db, sql, -1, &statement, NULL), SQLITE_OK);
    return statement;
}

static void insert(sqlite3_stmt *statement)
{
    static size_t rows;
    must(sqlite3_step(statement), SQLITE_DONE);
    sqlite3_reset(statement);
    if (++rows % TRANSACTION_ROWS == 0)
        execute("COMMIT; BEGIN");
}

static void open_database(void)
{
    int flags = SQLITE_OPEN_READWRITE | SQLITE_OPEN_CREATE | SQLITE_OPEN_NOMUTEX;
    load = workload_open();
    must(sqlite3_open_v2(option_text("path", NULL), &db, flags, NULL), SQLITE_OK);
    execute("PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL; PRAGMA cache_size = -65536");
}

static void close_database(sqlite3_stmt *statement)
{
    sqlite3_finalize(statement);
    must(sqlite3_close(db), SQLITE_OK);
    workload_close(&load);
}

static void begin_with_series(void)
{
    execute("BEGIN; CREATE TABLE series (id INTEGER PRIMARY KEY, metric TEXT, device, site);"
            "CREATE INDEX by_metric ON series (metric); CREATE INDEX by_device ON series (device)");
    sqlite3_stmt *row = prepare("INSERT INTO series VALUES (?, ?, 'd' || ?, 's' || ?)");
    for (size_t series = 0; series < load.series; series++) {
        char metric[NAME_SIZE];
        workload_metric(&load, series, metric);
        sqlite3_bind_int64(row, 1, (int64_t)series);
        sqlite3_bind_text(row, 2, metric, -1, SQLITE_TRANSIENT);
        sqlite3_bind_int64(row, 3, (int64_t)(series / load.metrics));
        sqlite3_bind_int64(row, 4, (int64_t)(series / load.metrics % SITES));
        insert(row);
    }
    sqlite3_finalize(row);
}

static void run_write(void)
{
    double start = seconds_now();
    open_database();
    begin_with_series();
    execute("CREATE TABLE points (series INTEGER, time INTEGER, value REAL,"
            " PRIMARY KEY (series, time)) WITHOUT ROWID");
    sqlite3_stmt *row = prepare("INSERT INTO points VALUES (?, ?, ?)");
    for (size_t step = 0; step < load.steps; step++) {
        for (size_t series = 0; series < load.series; series++) {
            sqlite3_bind_int64(row, 1, (int64_t)series);
            sqlite3_bind_int64(row, 2, workload_time(&load, series, step));
            sqlite3_bind_double(row, 3, workload_value(&load, series, step));
            insert(row);
        }
    }
    execute("COMMIT");
    figure("seconds", seconds_now() - start);
    sqlite3_finalize(row);

    uint64_t digest = 0;
    row = prepare("SELECT series, time, value FROM points");
    while (sqlite3_step(row) == SQLITE_ROW)
        digest += digest_point((size_t)sqlite3_column_int64(row, 0), sqlite3_column_int64(row, 1),
                               sqlite3_column_double(row, 2));
    figure_exact("points_digest", digest);
    close_database(row);
}

/* Rows go in by key, which leaves the table as small and as quick to read as it can be. */
static void run_hours(void)
{
    open_database();
    begin_with_series();
    execute("CREATE TABLE hours (series INTEGER, start_s INTEGER, count INTEGER, sum REAL,"
            " min REAL, max REAL, last REAL, PRIMARY KEY (series, start_s)) WITHOUT ROWID");
    sqlite3_stmt *row = prepare("INSERT INTO hours VALUES (?, ?, ?, ?, ?, ?, ?)");
    for (size_t series = 0; series < load.series; series++) {
        struct hour hour;
        for (size_t step = 0; workload_hour(&load, series, &step, &hour);) {
            sqlite3_bind_int64(row, 1, (int64_t)series);
            sqlite3_bind_int64(row, 2, hour.start_ms / 1000);
            sqlite3_bind_int64(row, 3, hour.count);
            sqlite3_bind_double(row, 4, hour.sum);
            sqlite3_bind_double(row, 5, hour.min);
            sqlite3_bind_double(row, 6, hour.max);
            sqlite3_bind_double(row, 7, hour.last);
            insert(row);
        }
    }
    execute("COMMIT");
    close_database(row);
}

static uint64_t digest_hours(sqlite3_stmt *row)
{
    uint64_t digest = 0;
    while (sqlite3_step(row) == SQLITE_ROW) {
        struct hour hour = {sqlite3_column_int64(row, 1) * 1000, sqlite3_column_int64(row, 2),
                            sqlite3_column_double(row, 3),       sqlite3_column_double(row, 4),
                            sqlite3_column_double(row, 5),       sqlite3_column_double(row, 6)};
        digest += digest_hour((size_t)sqlite3_column_int64(row, 0), &hour);
    }
    must(sqlite3_reset(row), SQLITE_OK);
    return digest;
}

#define HOURS_WHERE "SELECT hours.* FROM series JOIN hours ON hours.series = series.id WHERE "

static void run_query(void)
{
    open_database();
    bool by_metric = workload_picks_metrics();
    sqlite3_stmt *row =
        prepare(by_metric ? HOURS_WHERE "metric = ?" : HOURS_WHERE "device = 'd' || ?");
    size_t rounds = option_count("rounds", 1);
    double *times = allocate(rounds, sizeof *times);
    uint64_t digest = 0;
    for (size_t round = 0; round < rounds; round++) {
        char metric[NAME_SIZE];
        size_t series = workload_pick(&load, round, rounds);
        workload_metric(&load, series, metric);
        double start = seconds_now();
        if (by_metric)
            sqlite3_bind_text(row, 1, metric, -1, SQLITE_TRANSIENT);
        else
            sqlite3_bind_int64(row, 1, (int64_t)(series / load.metrics));
        digest += digest_hours(row);
        times[round] = seconds_now() - start;
    }
    figure("seconds", quantile(times, rounds, 0.5));
    figure_exact("hours_digest", digest);
    free(times);
    close_database(row);
}

int main(int argc, char **argv)
{
    static const struct mode modes[] = {
        {"write", run_write}, {"hours", run_hours}, {"query", run_query}, {0}};
    return driver_main(argc, argv, modes);
}
