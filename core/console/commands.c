/* The dot-commands. They take their options as the program's commands do, through the same code. */
#include <stdio.h>
#include <stdlib.h>

#include "cli/arguments.h"
#include "cli/import.h"
#include "cli/maintenance.h"
#include "cli/terminal.h"
#include "console/console.h"
#include "console/insides.h"
#include "console/words.h"
#include "formats/escape.h"
#include "formats/report_write.h"

#define TAKES(option) (UINT64_C(1) << OPTION_##option)
#define QUERY_OPTIONS \
    (TAKES(FROM) | TAKES(TO) | TAKES(STEP) | TAKES(AGG) | TAKES(BY) | TAKES(SOURCE))

enum {
    MAX_ROWS = 1000000,
    TABLE_FRAME_ROWS = 6, /* the heading, the notes of a cut, and a prompt above and below */
    FEWEST_ROWS = 10,
};

struct dot_command {
    struct command about;
    enum exit_status (*run)(struct console *console, const struct invocation *call);
};

/* In the order of report_format_name(). */
static const struct {
    result_writer rows;
    report_writer report;
} MODES[] = {
    {result_write_table, report_write_text},
    {result_write_csv, report_write_csv},
    {result_write_json, report_write_json},
};

struct view console_view(const struct console *console)
{
    struct view view = {MODES[console->mode].rows, console->max_rows};
    if (view.max_rows == ROWS_THAT_FIT) {
        size_t height = terminal_display().height;
        view.max_rows = height == 0                               ? 0
                        : height < FEWEST_ROWS + TABLE_FRAME_ROWS ? FEWEST_ROWS
                                                                  : height - TABLE_FRAME_ROWS;
    }
    return view;
}

static const char *operand(const struct invocation *call)
{
    return call->operand_count > 0 ? call->operands[0] : NULL;
}

static enum exit_status print_line(const char *text)
{
    strata_error err;
    struct output output = stdout_open();
    buffer_printf(&output.text, "%s\n", text);
    return stdout_close(&output, STRATA_OK, &err);
}

/* Print and release the report of a call that gave `status`. */
static enum exit_status print_report(const struct console *console, strata_status status,
                                     strata_report *report, strata_error *err)
{
    struct output output = stdout_open();
    if (status == STRATA_OK)
        MODES[console->mode].report(report, &output.text);
    strata_report_free(report);
    return stdout_close(&output, status, err);
}

static enum exit_status print_list(const struct console *console, strata_status status,
                                   strata_list *list, strata_error *err)
{
    struct output output = stdout_open();
    bool json = MODES[console->mode].rows == result_write_json;
    size_t count = status == STRATA_OK ? strata_list_count(list) : 0;
    for (size_t i = 0; i < count && status == STRATA_OK && !progress_cancelled; i++) {
        if (json) {
            put_text(&output.text, i == 0 ? "[" : ",");
            escape_json(&output.text, strata_list_item(list, i));
        } else {
            buffer_printf(&output.text, "%s\n", strata_list_item(list, i));
        }
        status = output_row_done(&output, err);
    }
    if (json)
        put_text(&output.text, count == 0 ? "[]\n" : "]\n");
    else if (status == STRATA_OK && count == 0)
        say("No series.");
    strata_list_free(list);
    return stdout_close(&output, status, err);
}

static enum exit_status dot_metrics(struct console *console, const struct invocation *call)
{
    strata_error err;
    strata_list *list;
    strata_status status = strata_list_metrics(console->db, operand(call), &list, &err);
    return print_list(console, status, list, &err);
}

static enum exit_status dot_series(struct console *console, const struct invocation *call)
{
    strata_error err;
    strata_list *list;
    strata_status status = strata_list_series(console->db, operand(call), &list, &err);
    return print_list(console, status, list, &err);
}

static struct view chosen_view(const struct console *console, const struct invocation *call)
{
    struct view view = console_view(console);
    if (call->options[OPTION_FORMAT] != NULL || call->options[OPTION_PLOT] != NULL)
        view.write = query_writer(call);
    return view;
}

static enum exit_status dot_query(struct console *console, const struct invocation *call)
{
    if (query_check_plot(call) != EXIT_DONE)
        return EXIT_USAGE;
    return query_run(call, console->db, operand(call), chosen_view(console, call));
}

static enum exit_status dot_promql(struct console *console, const struct invocation *call)
{
    if (query_check_plot(call) != EXIT_DONE)
        return EXIT_USAGE;
    return promql_run(call, console->db, text_skip_space(call->operands[0]),
                      chosen_view(console, call));
}

static enum exit_status dot_plot(struct console *console, const struct invocation *call)
{
    return query_run(call, console->db, operand(call), (struct view){result_write_plot, 0});
}

static enum exit_status dot_explain(struct console *console, const struct invocation *call)
{
    return query_run(call, console->db, operand(call), (struct view){NULL, 0});
}

static enum exit_status dot_schema(struct console *console, const struct invocation *call)
{
    (void)call;
    strata_error err;
    if (MODES[console->mode].rows == result_write_json) {
        strata_report *report = NULL;
        strata_status status = insides_schema_report(console->db, &report, &err);
        return print_report(console, status, report, &err);
    }
    struct output output = stdout_open();
    return stdout_close(&output, insides_schema_source(console->db, &output.text, &err), &err);
}

static enum exit_status dot_info(struct console *console, const struct invocation *call)
{
    strata_error err;
    strata_report *report;
    strata_status status = strata_info(console->db, operand(call), &report, &err);
    return print_report(console, status, report, &err);
}

static enum exit_status dot_import(struct console *console, const struct invocation *call)
{
    if (!console->attached)
        return (enum exit_status)cli_import_into(console->db, call->operand_count, call->operands);
    say("strata: cannot import: another process holds the store, so this console only reads it");
    return EXIT_FAILED;
}

static enum exit_status dot_reload(struct console *console, const struct invocation *call)
{
    strata_error err;
    strata_report *report;
    uint64_t flags = call->options[OPTION_DRY_RUN] != NULL ? STRATA_DRY_RUN : 0;
    strata_status status = strata_reload(console->db, operand(call), NULL, flags, &report, &err);
    return print_report(console, status, report, &err);
}

static enum exit_status dot_maintain(struct console *console, const struct invocation *call)
{
    strata_error err;
    strata_report *report;
    strata_maintenance maintenance;
    if (maintenance_options(call, &maintenance) != EXIT_DONE ||
        arguments_range(call, console->db, &maintenance.from_ms, &maintenance.to_ms) != EXIT_DONE)
        return EXIT_USAGE;
    strata_status status = strata_maintain(console->db, &maintenance, &report, &err);
    return print_report(console, status, report, &err);
}

static enum exit_status dot_mode(struct console *console, const struct invocation *call)
{
    if (operand(call) == NULL)
        return print_line(report_format_name(console->mode));
    for (size_t i = 0; i < ARRAY_LENGTH(MODES); i++) {
        if (strcasecmp(operand(call), report_format_name(i)) == 0) {
            console->mode = i;
            return EXIT_DONE;
        }
    }
    return usage_error(call->command, "unknown mode '%s': use table, csv or json", operand(call));
}

static enum exit_status print_rows_setting(size_t max_rows)
{
    char count[24];
    (void)snprintf(count, sizeof count, "%zu", max_rows);
    return print_line(max_rows == 0 ? "all" : max_rows == ROWS_THAT_FIT ? "fit" : count);
}

static enum exit_status dot_rows(struct console *console, const struct invocation *call)
{
    if (operand(call) == NULL)
        return print_rows_setting(console->max_rows);
    const char *word = operand(call), *end = word;
    int64_t count;
    if (strcmp(word, "all") == 0)
        console->max_rows = 0;
    else if (strcmp(word, "fit") == 0)
        console->max_rows = ROWS_THAT_FIT;
    else if (text_read_digits(&end, &count) && *end == '\0' && count > 0 && count <= MAX_ROWS)
        console->max_rows = (size_t)count;
    else
        return usage_error(call->command, ".rows takes all, fit or 1 to %d, not '%s'", MAX_ROWS,
                           word);
    return EXIT_DONE;
}

static enum exit_status dot_timer(struct console *console, const struct invocation *call)
{
    const char *word = operand(call);
    if (word == NULL)
        return print_line(console->timer ? "on" : "off");
    if (strcasecmp(word, "on") != 0 && strcasecmp(word, "off") != 0)
        return usage_error(call->command, ".timer takes on or off, not '%s'", word);
    console->timer = strcasecmp(word, "on") == 0;
    return EXIT_DONE;
}

static enum exit_status dot_quit(struct console *console, const struct invocation *call)
{
    (void)call;
    console->finished = true;
    return EXIT_DONE;
}

static enum exit_status dot_help(struct console *console, const struct invocation *call);

static const struct dot_command COMMANDS[] = {
    {{".metrics", "[SELECTOR]", "List the metrics' names", .example = "disk_*"}, dot_metrics},
    {{".series", "[SELECTOR]", "List the series", .example = "cpu{dc=\"x\"}"}, dot_series},
    {{".query", "SELECTOR", "Show rows; a selector alone does the same",
      .example = "cpu --from -1d --step 1h --agg avg,max",
      .options = QUERY_OPTIONS | TAKES(EXPLAIN) | TAKES(PLOT) | TAKES(FORMAT),
      .format_name = query_format_name},
     dot_query},
    {{".promql", "EXPR", "Evaluate PromQL; an expression alone does the same",
      .example = "sum by (dc) (rate(requests_total[5m])) --from -6h --plot",
      .options = TAKES(AT) | TAKES(FROM) | TAKES(TO) | TAKES(STEP) | TAKES(LOOKBACK) |
                 TAKES(TIMEOUT) | TAKES(MAX_SAMPLES) | TAKES(EXPLAIN) | TAKES(PLOT) | TAKES(FORMAT),
      .format_name = query_format_name},
     dot_promql},
    {{".plot", "SELECTOR", "Draw a line chart", .example = "cpu --from -7d --agg max --by dc",
      .options = QUERY_OPTIONS | TAKES(EXPLAIN)},
     dot_plot},
    {{".explain", "SELECTOR", "Say which level serves which stretch of a query",
      .example = "cpu --from -90d --step 1d", .options = QUERY_OPTIONS},
     dot_explain},
    {{".schema", "", "Show the schema in force", .example = NULL}, dot_schema},
    {{".info", "[SELECTOR]", "Describe the store, or some series", .example = "cpu"}, dot_info},
    {{".import", "FILE...", "Store the points in files; options: strata help import",
      .example = "boiler.csv --name boiler_celsius"},
     dot_import},
    {{".reload", "[SCHEMA]", "Put a schema in force, as .apply does, or reread the last",
      .example = "stricter.lua --dry-run", .options = TAKES(DRY_RUN)},
     dot_reload},
    {{".maintain", "", "Roll up, compact and expire now", .example = "--dry-run",
      .options = TAKES(FROM) | TAKES(TO) | TAKES(ONLY) | TAKES(COMPACTION) | TAKES(DRY_RUN) |
                 TAKES(PURGE)},
     dot_maintain},
    {{".mode", "[table|csv|json]", "Set how results are written", .example = "csv"}, dot_mode},
    {{".rows", "[N|fit|all]", "Set how many rows a table shows", .example = "100"}, dot_rows},
    {{".timer", "[on|off]", "Show how long each statement takes", .example = "on"}, dot_timer},
    {{".help", "[COMMAND]", "Show this, or the options of a command", .example = "plot"}, dot_help},
    {{".quit", "", "Leave, as .exit and Ctrl-D do", .example = NULL}, dot_quit},
};

const struct command *console_command_at(size_t index)
{
    return index < ARRAY_LENGTH(COMMANDS) ? &COMMANDS[index].about : NULL;
}

/* By its name or the only one that starts so, with or without the dot. NULL after a message. */
static const struct dot_command *find(const char *name)
{
    name += name[0] == '.';
    name = strcmp(name, "exit") == 0 ? "quit" : strcmp(name, "apply") == 0 ? "reload" : name;
    struct nearest nearest = {.typed = name};
    const struct dot_command *started = NULL;
    size_t starts = 0;
    for (size_t i = 0; i < ARRAY_LENGTH(COMMANDS); i++) {
        const char *known = COMMANDS[i].about.name + 1;
        if (strncmp(known, name, strlen(name)) == 0) {
            started = &COMMANDS[i];
            starts++;
        }
        nearest_consider(&nearest, known);
    }
    if (starts == 1 || strcmp(name, "q") == 0)
        return started;
    if (nearest.word != NULL)
        say("strata: unknown command '.%s'; did you mean '.%s'?", name, nearest.word);
    else
        say("strata: unknown command '.%s'; .help lists them", name);
    return NULL;
}

static void put_overview(struct buffer *out)
{
    put_text(out, "Type a selector or PromQL, with options if you like, or Lua with db:\n\n"
                  "  cpu{host=\"a\"} --from -1d --step 1h --agg avg,max\n"
                  "  sum by (dc) (rate(requests_total[5m])) --from -6h --plot\n"
                  "  db:write(\"cpu\", 41.5)\n"
                  "  plot(db:query { \"cpu\", step = \"1h\" })\n\n");
    for (size_t i = 0; i < ARRAY_LENGTH(COMMANDS); i++) {
        const struct command *about = &COMMANDS[i].about;
        buffer_printf(out, "%s %-*s %s\n", about->name, 22 - (int)strlen(about->name),
                      about->operands, about->summary);
    }
    put_text(out, "\nTab completes. Ctrl-R searches the history. Ctrl-C cancels.\n");
}

static enum exit_status print_help(const struct command *about)
{
    strata_error err;
    struct output output = stdout_open();
    struct buffer *out = &output.text;
    if (about == NULL) {
        put_overview(out);
        return stdout_close(&output, STRATA_OK, &err);
    }
    buffer_printf(out, "%s %s\n%s.\n", about->name, about->operands, about->summary);
    for (enum option_id id = 0; id < OPTION_COUNT; id++)
        if (about->options >> id & 1)
            help_option(about, id, out);
    if (about->example != NULL)
        buffer_printf(out, "Example: %s %s\n", about->name, about->example);
    return stdout_close(&output, STRATA_OK, &err);
}

static enum exit_status dot_help(struct console *console, const struct invocation *call)
{
    (void)console;
    if (operand(call) == NULL)
        return print_help(NULL);
    const struct dot_command *command = find(operand(call));
    return command != NULL ? print_help(&command->about) : EXIT_USAGE;
}

static enum exit_status run(struct console *console, const struct dot_command *command, int argc,
                            char **argv)
{
    if (command == NULL)
        return EXIT_USAGE;

    /* The arguments of .import are the import command's to read. */
    struct invocation call = {.command = &command->about, .operands = argv, .operand_count = argc};
    if ((command->run != dot_import || argc == 0) &&
        arguments_parse(&command->about, argc, argv, &call) != EXIT_DONE)
        return EXIT_USAGE;
    if (call.options[OPTION_NOW] != NULL)
        return usage_error(call.command, "--now is set when the console starts");
    return call.options[OPTION_HELP] ? print_help(call.command) : command->run(console, &call);
}

/* With no `name`, the first word is the command's. */
static enum exit_status run_line(struct console *console, const char *name, const char *text)
{
    strata_error err;
    struct words words;
    if (words_split(text, &words, &err) != STRATA_OK)
        return fail(&err);
    enum exit_status status =
        name != NULL ? run(console, find(name), words.count, words.items)
                     : run(console, find(words.items[0]), words.count - 1, words.items + 1);
    free(words.items);
    return status;
}

/* The expression is one operand. A space before it keeps a minus from being read as an option. */
enum exit_status console_promql(struct console *console, const char *text)
{
    strata_error err;
    struct words words;
    struct buffer line = {0};
    size_t length = words_expression_length(text);
    buffer_printf(&line, "%s%s", length > 0 ? "EXPR" : "", text + length);
    strata_status split = words_split(buffer_text(&line), &words, &err);
    buffer_clear(&line);
    buffer_printf(&line, " %.*s", (int)length, text);
    (void)buffer_text(&line);
    if (split == STRATA_OK)
        split = buffer_status(&line, &err);
    if (split == STRATA_OK && length > 0 && words.count > 0)
        words.items[0] = (char *)line.data;
    enum exit_status status =
        split == STRATA_OK ? run(console, find(".promql"), words.count, words.items) : fail(&err);
    free(words.items);
    buffer_free(&line);
    return status;
}

enum exit_status console_command(struct console *console, const char *text)
{
    size_t length = strcspn(text, " \t");
    if (length >= strlen(".pr") && strncmp(text, ".promql", length) == 0)
        return console_promql(console, text_skip_space(text + length));
    return run_line(console, NULL, text);
}

enum exit_status console_query(struct console *console, const char *text)
{
    return run_line(console, ".query", text);
}
