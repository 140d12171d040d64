/* strata query */
#include "cli/query.h"

#include <unistd.h>

#include "cli/arguments.h"
#include "cli/open.h"
#include "cli/terminal.h"
#include "formats/chart.h"

enum {
    PLOT_POINTS = 160, /* the dots across a terminal of 80 columns */
    SVG_POINTS = 600,
};

struct result_format {
    const char *name;
    result_writer write;
};

static const struct result_format QUERY_FORMATS[] = {
    {"table", result_write_table},
    {"csv", result_write_csv},
    {"json", result_write_json},
    {"svg", result_write_svg},
};

const char *query_format_name(size_t index)
{
    return index < ARRAY_LENGTH(QUERY_FORMATS) ? QUERY_FORMATS[index].name : NULL;
}

static void tell_cut(const struct result *result)
{
    const struct cut *cut = &result->cut;
    if (cut->rows > 0)
        say("Showing %s of %s; .rows all shows every one.",
            counted(result->rows - cut->rows, NULL).text, counted(result->rows, "row").text);
    if (cut->columns > 0)
        say("Cut to fit the terminal: %s not shown. CSV has everything.",
            counted(cut->columns, "column").text);
    else if (cut->text)
        say("Cut to fit the terminal: text that ends in …. CSV has everything.");
    if (cut->lines)
        say("Only the first %d lines are drawn: narrow the selector, or pool with --by.",
            CHART_MAX_LINES);
}

static strata_status write_explanation(struct result *result, strata_error *err)
{
    const strata_rows *rows;
    strata_status status;
    while ((status = result_next(result, &rows, err)) == STRATA_OK)
        result->rows += rows->count;
    if (status != STRATA_DONE)
        return status;
    const char *text = strata_cursor_explain(result->cursor);
    bool ended = text[0] == '\0' || text[strlen(text) - 1] == '\n';
    buffer_printf(&result->output->text, "%s%s%s\n", text, ended ? "" : "\n",
                  counted(result->rows, "row").text);
    return STRATA_OK;
}

enum exit_status query_print(struct result *result, struct view view)
{
    strata_error err;
    struct output output = view.write == result_write_plot ? stdout_open_styled() : stdout_open();
    result->output = &output;
    result->display = terminal_display();
    result->display.max_rows = view.max_rows;
    strata_status written = (view.write != NULL ? view.write : write_explanation)(result, &err);
    enum exit_status status = stdout_close(&output, written, &err);
    result->output = NULL;
    if (written == STRATA_OK)
        tell_cut(result);
    return status;
}

enum exit_status query_finish(const struct invocation *call, strata_status opened,
                              strata_cursor *cursor, const char *step, struct view view,
                              strata_error *err)
{
    if (opened == STRATA_CANCELLED)
        return EXIT_FAILED;
    if (opened == STRATA_INVALID)
        return usage_error(call->command, "%s", err->message);
    if (opened != STRATA_OK)
        return fail(err);
    struct result result = {.cursor = cursor, .step = step};
    enum exit_status status = query_print(&result, view);

    const char *warning;
    for (size_t i = 0; (warning = strata_cursor_warning(cursor, i)) != NULL; i++)
        say("warning: %s", warning);
    if (call->options[OPTION_EXPLAIN] != NULL)
        say("%s", strata_cursor_explain(cursor));
    strata_cursor_close(cursor);
    return status;
}

enum exit_status query_run(const struct invocation *call, strata_db *db, const char *selector,
                           struct view view)
{
    strata_query query = STRATA_QUERY_INIT;
    if (arguments_range(call, db, &query.from_ms, &query.to_ms) != EXIT_DONE)
        return EXIT_USAGE;
    query.selector = selector != NULL ? selector : "*";
    query.step = call->options[OPTION_STEP];
    query.aggregates = call->options[OPTION_AGG];
    query.by = call->options[OPTION_BY];
    query.source = call->options[OPTION_SOURCE];
    query.flags =
        call->options[OPTION_EXPLAIN] != NULL || view.write == NULL ? STRATA_QUERY_EXPLAIN : 0;
    query.progress = progress_show;

    strata_error err;
    strata_cursor *cursor = NULL;
    strata_status opened = STRATA_OK;
    if (query.step == NULL && (view.write == result_write_plot || view.write == result_write_svg))
        opened = query_choose_step(db, &query,
                                   view.write == result_write_svg ? SVG_POINTS : PLOT_POINTS, &err);
    if (opened == STRATA_OK)
        opened = strata_cursor_open(db, &query, &cursor, &err);
    return query_finish(call, opened, cursor, query.step, view, &err);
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
    return close_store(db, query_run(call, db, selector, (struct view){write, 0}));
}

result_writer query_writer(const struct invocation *call)
{
    if (call->options[OPTION_FORMAT] != NULL)
        return QUERY_FORMATS[call->format].write;
    if (call->options[OPTION_PLOT] != NULL)
        return result_write_plot;
    return isatty(STDOUT_FILENO) ? result_write_table : result_write_csv;
}

enum exit_status query_check_plot(const struct invocation *call)
{
    result_writer write = query_writer(call);
    if (call->options[OPTION_PLOT] != NULL && write != result_write_plot &&
        write != result_write_svg)
        return usage_error(call->command, "--plot draws a chart, so it cannot go with --format %s",
                           call->options[OPTION_FORMAT]);
    return EXIT_DONE;
}

enum exit_status command_query(struct invocation *call)
{
    if (query_check_plot(call) != EXIT_DONE)
        return EXIT_USAGE;
    return open_and_query(call, query_writer(call));
}
