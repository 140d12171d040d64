/* A host that prints the hourly average of two points, 42. Built outside the checkout. */
#include <stdio.h>
#include <strata.h>
#ifdef WITH_CURL
#include <strata_curl.h>
#endif

int main(void)
{
    strata_db *db;
    strata_cursor *cursor;
    const strata_rows *rows;
    strata_error err;
    strata_options options = STRATA_OPTIONS_INIT;
    strata_query query = STRATA_QUERY_INIT;
    query.selector = "cpu";
    query.step = "1h";
#ifdef WITH_CURL
    options.transport = strata_curl_post;
#endif

    strata_status status = strata_open("store", &options, &db, &err);
    int64_t hour = status == STRATA_OK ? (strata_now(db) / 3600000 - 1) * 3600000 : 0;
    if (status != STRATA_OK || strata_write(db, "cpu", hour, 41, &err) ||
        strata_write(db, "cpu", hour + 1000, 43, &err) ||
        strata_cursor_open(db, &query, &cursor, &err)) {
        fprintf(stderr, "%s\n", err.message);
        return 1;
    }
    while (strata_cursor_next(cursor, &rows, &err) == STRATA_OK)
        printf("%s %g\n", rows->series, rows->columns[0].numbers[0]);
    strata_cursor_close(cursor);
    return strata_close(db, &err) != STRATA_OK;
}
