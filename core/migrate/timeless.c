/* Rows are fetched by series, so that a damaged page costs only the series that it holds. */
#include <dirent.h>
#include <errno.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>

#include "migrate/timeless_parts.h"
#include "migrate/timeless_segment.h"

bool timeless_is_store(const char *path)
{
    char name[PATH_MAX];
    struct stat file;
    return snprintf(name, sizeof name, "%s/metrics.db", path) < (int)sizeof name &&
           stat(name, &file) == 0 && S_ISREG(file.st_mode);
}

static strata_status add_file(struct timeless *timeless, const char *name, strata_error *err)
{
    size_t size = strlen(timeless->path) + strlen(name) + 2;
    char *path = arena_alloc(&timeless->arena, size);
    if (path == NULL ||
        !ARRAY_RESERVE(timeless->files, timeless->file_capacity, timeless->file_count + 1))
        return error_memory(err);
    (void)snprintf(path, size, "%s/%s", timeless->path, name);
    timeless->files[timeless->file_count++] =
        (struct timeless_file){path, path + strlen(timeless->path) + 1, NULL};
    sqlite_file_measure(path, &timeless->extent);
    return STRATA_OK;
}

static int is_shard(const struct dirent *entry)
{
    if (strncmp(entry->d_name, "shard_", strlen("shard_")) != 0)
        return false;
    const char *at = entry->d_name + strlen("shard_");
    int64_t number;
    return text_read_digits(&at, &number) && strcmp(at, ".db") == 0;
}

static strata_status list_files(struct timeless *timeless, strata_error *err)
{
    TRY(add_file(timeless, "metrics.db", err));
    struct dirent **entries;
    int count = scandir(timeless->path, &entries, is_shard, versionsort);
    if (count < 0)
        return error_system(err, errno, "cannot list %s", timeless->path);
    strata_status status = STRATA_OK;
    for (int i = 0; i < count; i++) {
        if (status == STRATA_OK)
            status = add_file(timeless, entries[i]->d_name, err);
        free(entries[i]);
    }
    free(entries);
    return status;
}

static const char *keep_text(struct timeless *timeless, sqlite3_stmt *row, int column)
{
    const char *text = (const char *)sqlite3_column_text(row, column);
    return arena_strdup(&timeless->arena, text != NULL ? text : "");
}

static strata_status add_series(struct timeless *timeless, sqlite3_stmt *row, strata_error *err)
{
    struct timeless_series series = {.id = sqlite3_column_int64(row, 0),
                                     .metric = keep_text(timeless, row, 1),
                                     .labels = keep_text(timeless, row, 2)};
    if (series.metric == NULL || series.labels == NULL ||
        !ARRAY_RESERVE(timeless->series, timeless->series_capacity, timeless->series_count + 1))
        return error_memory(err);
    timeless->series[timeless->series_count++] = series;
    return STRATA_OK;
}

static strata_status list_series(struct timeless *timeless, strata_error *err)
{
    struct timeless_file *file = &timeless->files[0];
    sqlite3_stmt *rows = NULL;
    strata_status status = sqlite_file_open(file->path, &file->db, err);
    if (status == STRATA_OK)
        status = sqlite_file_prepare(file->db, "SELECT id, metric_name, labels FROM %w ORDER BY id",
                                     "series", &rows, err);
    while (status == STRATA_OK && (status = sqlite_file_step(rows, err)) == STRATA_OK)
        status = add_series(timeless, rows, err);
    sqlite3_finalize(rows);
    if (status == STRATA_DONE)
        return STRATA_OK;
    error_prefix(err, "cannot read the series of a Timeless store from %s", file->path);
    return status;
}

strata_status timeless_open(const char *path, struct timeless **out, strata_error *err)
{
    *out = NULL;
    if (!timeless_is_store(path))
        return error_set(err, STRATA_INVALID,
                         "%s is not a Timeless store: name the directory that holds metrics.db",
                         path);
    struct timeless *timeless = calloc(1, sizeof *timeless);
    if (timeless == NULL)
        return error_memory(err);
    size_t length = strlen(path);
    while (length > 1 && path[length - 1] == '/')
        length--;
    timeless->path = arena_text(&timeless->arena, path, length);
    strata_status status = timeless->path != NULL ? list_files(timeless, err) : error_memory(err);
    if (status == STRATA_OK)
        status = list_series(timeless, err);
    if (status == STRATA_OK)
        *out = timeless;
    else
        timeless_close(timeless);
    return status;
}

void timeless_close(struct timeless *timeless)
{
    if (timeless == NULL)
        return;
    for (size_t i = 0; i < timeless->table_count; i++)
        sqlite3_finalize(timeless->tables[i].rows);
    for (size_t i = 0; i < timeless->file_count; i++)
        sqlite3_close(timeless->files[i].db);
    free(timeless->tables);
    free(timeless->series);
    free(timeless->files);
    arena_free(&timeless->arena);
    free(timeless);
}

uint64_t timeless_bytes(const struct timeless *timeless)
{
    return timeless->extent.bytes;
}

/* The comma that ends the pair at `pair`, or NULL. Nothing is escaped, so a piece with no "="
 * belongs to the value before it. So does one that repeats that value's key. */
static char *pair_end(char *pair)
{
    size_t key_length = strcspn(pair, "=");
    for (char *comma = pair + key_length; (comma = strchr(comma, ',')) != NULL; comma++) {
        size_t length = strcspn(comma + 1, ",=");
        bool repeats = length == key_length && memcmp(comma + 1, pair, length) == 0;
        if (length > 0 && comma[1 + length] == '=' && !repeats)
            return comma;
    }
    return NULL;
}

static strata_status name_series(struct timeless *timeless, struct timeless_series *series,
                                 strata_error *err)
{
    char *pair = arena_strdup(&timeless->arena, series->labels);
    if (pair == NULL)
        return error_memory(err);
    strata_label labels[NAME_MAX_LABELS];
    size_t count = 0;
    while (*pair != '\0') {
        char *end = pair_end(pair), *equals = strchr(pair, '=');
        if (equals == NULL)
            return error_set(err, STRATA_INVALID, "its labels are not key=value pairs");
        *equals = '\0';
        if (end != NULL)
            *end = '\0';
        TRY(name_add_label(labels, &count, (strata_label){pair, equals + 1}, err));
        if (end == NULL)
            break;
        pair = end + 1;
    }
    struct name name;
    TRY(name_build(series->metric, labels, count, &timeless->arena, &name, err));
    series->name = name;
    return STRATA_OK;
}

static int compare_id(const void *key, const void *item)
{
    int64_t a = *(const int64_t *)key, b = ((const struct timeless_series *)item)->id;
    return (a > b) - (a < b);
}

/* Rows of a series that metrics.db does not list have no name to go under. */
static strata_status report_orphans(const struct timeless *timeless,
                                    const struct timeless_table *table, struct move *move,
                                    strata_error *err)
{
    sqlite3_stmt *ids;
    strata_status status = sqlite_file_prepare(
        table->file->db, "SELECT DISTINCT series_id FROM \"%w\"", table->name, &ids, err);
    while (status == STRATA_OK && (status = sqlite_file_step(ids, err)) == STRATA_OK) {
        int64_t id = sqlite3_column_int64(ids, 0);
        if (timeless->series_count == 0 || bsearch(&id, timeless->series, timeless->series_count,
                                                   sizeof *timeless->series, compare_id) == NULL)
            status = move_settle(
                move, error_set(err, STRATA_CORRUPT, "metrics.db does not list that series"), err,
                "%s: %s of series %lld", table->file->name, table->name, (long long)id);
    }
    sqlite3_finalize(ids);
    return move_settle(move, status == STRATA_DONE ? STRATA_OK : status, err, "%s: %s",
                       table->file->name, table->name);
}

/* Every form has the start of a row in its first column. */
static strata_status add_table(struct timeless *timeless, struct timeless_table table,
                               struct move *move, strata_error *err)
{
    static const char *const queries[] = {
        [TIMELESS_RAW] = "SELECT start_time, data, end_time FROM \"%w\" WHERE series_id = ?"
                         " ORDER BY 1",
        [TIMELESS_ROWS] = "SELECT bucket, count, sum, avg, min, max, last FROM \"%w\""
                          " WHERE series_id = ? ORDER BY 1",
        [TIMELESS_CHUNKS] = "SELECT chunk_start, data FROM \"%w\" WHERE series_id = ? ORDER BY 1",
    };
    if (table.name == NULL ||
        !ARRAY_RESERVE(timeless->tables, timeless->table_capacity, timeless->table_count + 1))
        return error_memory(err);
    strata_status status =
        sqlite_file_prepare(table.file->db, queries[table.form], table.name, &table.rows, err);
    if (status != STRATA_OK)
        return move_settle(move, status, err, "%s: %s", table.file->name, table.name);
    timeless->tables[timeless->table_count++] = table;
    return report_orphans(timeless, &table, move, err);
}

static strata_status list_tables(struct timeless *timeless, struct timeless_file *file,
                                 struct move *move, strata_error *err)
{
    static const char query[] =
        "SELECT name, EXISTS (SELECT 1 FROM pragma_table_info(t.name) c WHERE c.name = 'avg')"
        " FROM %w t WHERE type = 'table' AND (name = 'raw_segments' OR name GLOB 'tier_*')";
    sqlite3_stmt *rows = NULL;
    strata_status status =
        file->db != NULL ? STRATA_OK : sqlite_file_open(file->path, &file->db, err);
    if (status == STRATA_OK)
        status = sqlite_file_prepare(file->db, query, "sqlite_master", &rows, err);
    while (status == STRATA_OK && (status = sqlite_file_step(rows, err)) == STRATA_OK) {
        struct timeless_table table = {.file = file, .name = keep_text(timeless, rows, 0)};
        if (table.name != NULL && strcmp(table.name, "raw_segments") != 0)
            table.form = sqlite3_column_int(rows, 1) ? TIMELESS_ROWS : TIMELESS_CHUNKS;
        status = add_table(timeless, table, move, err);
    }
    sqlite3_finalize(rows);
    return move_settle(move, status == STRATA_DONE ? STRATA_OK : status, err, "%s", file->name);
}

void timeless_rewind(const struct timeless_table *table, const struct timeless_series *series)
{
    (void)sqlite3_reset(table->rows);
    (void)sqlite3_bind_int64(table->rows, 1, series->id);
}

strata_status timeless_settle(struct move *move, strata_status status,
                              const struct timeless_table *table,
                              const struct timeless_series *series, bool whole, strata_error *err)
{
    static const char *const nouns[] = {"segment", "bucket", "chunk"};
    if (status == STRATA_OK || status == STRATA_DONE)
        return STRATA_OK;
    char row[64] = "";
    if (!whole)
        (void)snprintf(row, sizeof row, ", the %s at %lld", nouns[table->form],
                       (long long)sqlite3_column_int64(table->rows, 0));
    return move_settle(move, status, err, "%s: %s of %.200s{%.200s}%s", table->file->name,
                       table->name, series->metric, series->labels, row);
}

static strata_status move_segments(const struct timeless_table *table,
                                   const struct timeless_series *series, struct segment *segment,
                                   struct move *move, strata_error *err)
{
    sqlite3_stmt *rows = table->rows;
    strata_status status;
    timeless_rewind(table, series);
    while ((status = sqlite_file_step(rows, err)) == STRATA_OK) {
        const void *blob = sqlite3_column_blob(rows, 1);
        status = segment_decode(segment, blob, (size_t)sqlite3_column_bytes(rows, 1),
                                sqlite3_column_int64(rows, 2), err);
        TRY(timeless_settle(move, status, table, series, false, err));
        if (status != STRATA_OK)
            continue;
        for (size_t i = 0; i < segment->count; i++)
            TRY(move_point(move, &series->name, segment->points[i].time_s, segment->points[i].value,
                           err));
        move->tally.rows++;
    }
    return timeless_settle(move, status, table, series, true, err);
}

static strata_status move_points(struct timeless *timeless, struct segment *segment,
                                 struct move *move, strata_error *err)
{
    for (size_t i = 0; i < timeless->series_count; i++) {
        struct timeless_series *series = &timeless->series[i];
        TRY(move_settle(move, name_series(timeless, series, err), err, "%s: series %lld",
                        timeless->files[0].name, (long long)series->id));
        for (size_t t = 0; series->name.metric != NULL && t < timeless->table_count; t++)
            if (timeless->tables[t].form == TIMELESS_RAW)
                TRY(move_segments(&timeless->tables[t], series, segment, move, err));
    }
    return sink_flush(move->sink, err);
}

strata_status timeless_move(struct timeless *timeless, struct move *move, strata_error *err)
{
    for (size_t i = 0; i < timeless->file_count; i++)
        TRY(list_tables(timeless, &timeless->files[i], move, err));

    struct segment segment = {0};
    strata_status status = move_points(timeless, &segment, move, err);
    segment_free(&segment);
    TRY(status);
    TRY(timeless_move_tiers(timeless, move, err));

    struct sqlite_extent after = {0};
    for (size_t i = 0; i < timeless->file_count; i++)
        sqlite_file_measure(timeless->files[i].path, &after);
    if (after.bytes != timeless->extent.bytes || after.stamp != timeless->extent.stamp)
        return error_set(err, STRATA_IO,
                         "%s changed while it was read: stop Timeless, and run this again",
                         timeless->path);
    return STRATA_OK;
}
