/* The commands and their options. Parsing, checking and help all follow the tables in command.c. */
#ifndef STRATA_CLI_COMMAND_H
#define STRATA_CLI_COMMAND_H

#include <stdbool.h>

#include "strata.h"

enum exit_status {
    EXIT_DONE = 0,
    EXIT_FAILED = 1,
    EXIT_USAGE = 2,
    EXIT_REFUSED = 3, /* done, but some input was refused */
};

/* In the order that help lists them. */
enum option_id {
    OPTION_AT,
    OPTION_FROM,
    OPTION_TO,
    OPTION_STEP,
    OPTION_AGG,
    OPTION_BY,
    OPTION_SOURCE,
    OPTION_LOOKBACK,
    OPTION_TIMEOUT,
    OPTION_MAX_SAMPLES,
    OPTION_EXPLAIN,
    OPTION_PLOT,
    OPTION_STATEMENT,
    OPTION_STREAM,
    OPTION_FORMAT,
    OPTION_INPUT_FORMAT,
    OPTION_NAME,
    OPTION_LABELS,
    OPTION_TIME_COLUMN,
    OPTION_TIME_UNIT,
    OPTION_TZ,
    OPTION_DATE_ORDER,
    OPTION_METRICS,
    OPTION_DECIMAL,
    OPTION_DELIMITER,
    OPTION_ENCODING,
    OPTION_STRICT,
    OPTION_ONLY,
    OPTION_COMPACTION,
    OPTION_DRY_RUN,
    OPTION_PURGE,
    OPTION_REPAIR,
    OPTION_YES,
    OPTION_LISTEN,
    OPTION_TOKEN_FILE,
    OPTION_IDLE,
    OPTION_SCHEMA,
    OPTION_NOW,
    OPTION_HELP,
    OPTION_COUNT
};

enum {
    MAX_STATEMENTS = 64
};

struct option {
    const char *name;
    const char *value; /* what help calls it; NULL for a switch */
    const char *help;
};

/* A command line that has passed the checks of its command's row. */
struct invocation {
    const struct command *command;
    char **operands;
    int operand_count;
    const char *options[OPTION_COUNT];      /* NULL if not given; "" for a switch that is */
    size_t format;                          /* of --format, if given, among the command's formats */
    const char *statements[MAX_STATEMENTS]; /* of each -c */
    size_t statement_count;
    int64_t now_ms; /* of --now, if given */
};

struct command {
    const char *name;
    const char *operands; /* as help shows them; those in brackets are optional, "..." repeats */
    const char *summary, *details, *example;
    uint64_t options;                         /* a bit for each, besides --now and --help */
    const char *(*format_name)(size_t index); /* what --format takes; NULL past the last */
    int passes_after; /* unless 0: after this many operands, unknown options are operands too */
    enum exit_status (*run)(struct invocation *call);
};

extern const struct option OPTIONS[OPTION_COUNT];

/* NULL past the last. */
const struct command *command_at(size_t index);

/* NULL, after a message with the nearest spelling, if there is none. */
const struct command *command_find(const char *name);
bool command_takes(const struct command *command, enum option_id option);

enum exit_status command_console(struct invocation *call);
enum exit_status command_import(struct invocation *call);
enum exit_status command_advise(struct invocation *call);
enum exit_status command_query(struct invocation *call);
enum exit_status command_promql(struct invocation *call);
enum exit_status command_export(struct invocation *call);
enum exit_status command_export_block(struct invocation *call);
enum exit_status command_show(struct invocation *call);
enum exit_status command_delete(struct invocation *call);
enum exit_status command_apply(struct invocation *call);
enum exit_status command_check(struct invocation *call);
enum exit_status command_maintain(struct invocation *call);
enum exit_status command_info(struct invocation *call);
enum exit_status command_backup(struct invocation *call);
enum exit_status command_verify(struct invocation *call);
enum exit_status command_run(struct invocation *call);
enum exit_status command_serve(struct invocation *call);
enum exit_status command_help(struct invocation *call);

const char *import_format_name(size_t index);
const char *query_format_name(size_t index);
const char *export_format_name(size_t index);
const char *show_format_name(size_t index);
const char *report_format_name(size_t index);

/* Help on one command, or with NULL on all. */
enum exit_status help_print(const struct command *command);

#endif
