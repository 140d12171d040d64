/* Running a query and printing rows, for the query command and the console. */
#ifndef STRATA_CLI_QUERY_H
#define STRATA_CLI_QUERY_H

#include "cli/command.h"
#include "formats/result.h"

/* How rows are to be shown, where no option says. */
struct view {
    result_writer write; /* NULL: not at all, but how the query was served */
    size_t max_rows;     /* of a table; 0: no limit */
};

/* The writer of --format or --plot; with neither, a table on a terminal and CSV in a pipe. */
result_writer query_writer(const struct invocation *call);

/* Run `selector` with the options of `call`. */
enum exit_status query_run(const struct invocation *call, strata_db *db, const char *selector,
                           struct view view);

/* The same for PromQL. */
enum exit_status promql_run(const struct invocation *call, strata_db *db, const char *expression,
                            struct view view);

/* Refuse --plot with a --format that is not a chart. */
enum exit_status query_check_plot(const struct invocation *call);

/* Say why a cursor did not open; or print its rows, warnings and explanation, and close it. */
enum exit_status query_finish(const struct invocation *call, strata_status opened,
                              strata_cursor *cursor, const char *step, struct view view,
                              strata_error *err);

/* Print the rows of the result's cursor or source, and say what was cut. */
enum exit_status query_print(struct result *result, struct view view);

/* Give a query that has no step one that makes about `points` rows of each series, over the time
 * that its data covers. It is left for raw points if those are all there and few enough. */
strata_status query_choose_step(strata_db *db, strata_query *query, size_t points,
                                strata_error *err);

#endif
