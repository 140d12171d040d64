/* The commands that print rows: query and export. */
#include <unistd.h>

#include "cli/arguments.h"
#include "cli/open.h"
#include "cli/terminal.h"
#include "formats/result.h"

struct result_format {
    const char *name;
    result_writer write;
};

static const struct result_format QUERY_FORMATS[] = {
    {"table", result_write_table},
    {"csv", result_write_csv},
    {"json", result_write_json},
};

/* The first is the default: it holds every type of value. */
static const struct result_format EXPORT_FORMATS[] = {
    {"csv", result_write_csv},
    {"prom", result_write_prom},
    {"block", NULL}, /* of streams, not points */
};

const char *query_format_name(size_t index)
{
    return index < ARRAY_LENGTH(QUERY_FORMATS) ? QUERY_FORMATS[index].name : NULL;
}

const char *export_format_name(size_t index)
{
    return index < ARRAY_LENGTH(EXPORT_FORMATS) ? EXPORT_FORMATS[index].name : NULL;
}

static enum exit_status print_rows(const struct invocation *call, strata_cursor *cursor,
                                   result_writer write)
{
    strata_error err;
    struct output output = stdout_open();
    struct result result = {.cursor = cursor, .output = &output};
    enum exit_status status = stdout_close(&output, write(&result, &err), &err);

    const char *warning;
    for (size_t i = 0; (warning = strata_cursor_warning(cursor, i)) != NULL; i++)
        say("warning: %s", warning);
    if (result.left_out > 0)
        say("warning: left out %s, which this format cannot hold; --format csv can",
            counted(result.left_out, "text point").text);
    if (call->options[OPTION_EXPLAIN] != NULL)
        say("%s", strata_cursor_explain(cursor));
    return status;
}

static enum exit_status run_query(const struct invocation *call, strata_db *db,
                                  const char *selector, result_writer write)
{
    strata_query query = STRATA_QUERY_INIT;
    if (arguments_range(call, db, &query.from_ms, &query.to_ms) != EXIT_DONE)
        return EXIT_USAGE;
    query.selector = selector != NULL ? selector : "*";
    query.step = call->options[OPTION_STEP];
    query.aggregates = call->options[OPTION_AGG];
    query.by = call->options[OPTION_BY];
    query.source = call->options[OPTION_SOURCE];
    query.flags = call->options[OPTION_EXPLAIN] != NULL ? STRATA_QUERY_EXPLAIN : 0;
    query.progress = progress_show;

    strata_error err;
    strata_cursor *cursor;
    strata_status opened = strata_cursor_open(db, &query, &cursor, &err);
    if (opened == STRATA_INVALID)
        return usage_error(call->command, "%s", err.message);
    if (opened != STRATA_OK)
        return fail(&err);
    enum exit_status status = print_rows(call, cursor, write);
    strata_cursor_close(cursor);
    return status;
}

static enum exit_status open_and_query(struct invocation *call, result_writer write)
{
    const char *selector;
    enum exit_status status = arguments_selector(call, &selector);
    if (status != EXIT_DONE)
        return status;
    strata_error err;
    strata_db *db;
    if (open_store(call, call->operands[0], STORE_READ, &db, &err) != STRATA_OK)
        return fail(&err);
    return close_store(db, run_query(call, db, selector, write));
}

enum exit_status command_query(struct invocation *call)
{
    if (call->options[OPTION_FORMAT] != NULL)
        return open_and_query(call, QUERY_FORMATS[call->format].write);
    return open_and_query(call, isatty(STDOUT_FILENO) ? result_write_table : result_write_csv);
}

enum exit_status command_export(struct invocation *call)
{
    if (call->options[OPTION_STREAM] != NULL || EXPORT_FORMATS[call->format].write == NULL)
        return command_export_block(call);
    return open_and_query(call, EXPORT_FORMATS[call->format].write);
}
