/* Write three hours of readings, and read them back as hourly averages.
 *
 *     hello [DIR]        with no directory, the store is in memory
 */
#include <stdio.h>
#include <strata.h>

int main(int argc, char **argv)
{
    strata_db *db = NULL;
    strata_cursor *cursor = NULL;
    const strata_rows *rows;
    strata_error err;
    strata_query query = STRATA_QUERY_INIT;
    query.selector = "temperature";
    query.step = "1h";

    const int64_t start_ms = 1704067200000; /* 2024-01-01 */
    strata_status status = strata_open(argc > 1 ? argv[1] : NULL, NULL, &db, &err);
    for (int minute = 0; minute < 180 && status == STRATA_OK; minute++)
        status = strata_write(db, "temperature{room=\"lab\"}", start_ms + minute * 60000,
                              20 + minute / 4.0, &err);

    if (status == STRATA_OK)
        status = strata_cursor_open(db, &query, &cursor, &err);
    while (status == STRATA_OK && (status = strata_cursor_next(cursor, &rows, &err)) == STRATA_OK) {
        for (size_t i = 0; i < rows->count; i++) {
            char time[STRATA_FORMAT_SIZE];
            strata_time_format(rows->times_ms[i], time);
            printf("%s %s %g\n", rows->series, time, rows->columns[0].numbers[i]);
        }
    }

    if (status != STRATA_DONE)
        fprintf(stderr, "hello: %s\n", err.message);
    strata_cursor_close(cursor);
    return strata_close(db, NULL) != STRATA_OK || status != STRATA_DONE;
}
