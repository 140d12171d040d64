/* strata import */
#include "cli/import.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/timestamp.h"
#include "cli/arguments.h"
#include "cli/open.h"
#include "cli/terminal.h"
#include "formats/input.h"

enum {
    BAD_LINES_SHOWN = 50
};

struct import {
    struct invocation *call;
    struct input_options options;
    const struct byte_source *source; /* being read */

    /* Opened for the first input that can be read, so that a mistake leaves no store behind. */
    strata_db *db;
    struct sink *sink;
};

const char *import_format_name(size_t index)
{
    const struct input_format *format = input_format_at(index);
    return format != NULL ? format->name : NULL;
}

static void on_bad_line(void *context, const char *input, uint64_t line, const char *cause)
{
    const struct import *import = context;
    if (sink_tally(import->sink)->bad_lines <= BAD_LINES_SHOWN)
        say("%s:%llu: %s", input, (unsigned long long)line, cause);
}

static void on_note(void *context, const char *input, const char *text)
{
    (void)context;
    say("%s: note: %s", input, text);
}

static void on_batch_written(void *context)
{
    const struct import *import = context;
    const struct byte_source *source = import->source;
    if (source == NULL)
        return;
    char phase[256];
    (void)snprintf(phase, sizeof phase, "%s %s", source->total > 0 ? "importing" : "points from",
                   source->name);
    progress_show(NULL, phase, source->total > 0 ? source->done : sink_tally(import->sink)->stored,
                  source->total);
}

static strata_status open_sink(struct import *import, strata_error *err)
{
    if (import->sink != NULL)
        return STRATA_OK;
    struct sink_listener listener = {on_bad_line, on_note, on_batch_written, import};
    if (import->db == NULL)
        TRY(open_store(import->call, import->call->operands[0], STORE_CREATE, &import->db, err));
    return sink_open(import->db, &listener, &import->sink, err);
}

static strata_status import_file(struct import *import, const char *path, strata_error *err)
{
    import->source = NULL;
    const struct input_format *whole = input_detect_path(path, &import->options);
    if (whole != NULL) {
        TRY(open_sink(import, err));
        return input_read_path(whole, path, &import->options, import->sink, err);
    }
    struct byte_source *source;
    TRY(byte_source_open_file(path, &source, err));
    import->source = source;

    struct lines lines;
    const struct input_format *format = NULL;
    strata_status status = lines_open(&lines, source, err);
    if (status == STRATA_OK)
        status = input_detect(&lines, &import->options, &format, err);
    if (status == STRATA_OK)
        status = open_sink(import, err);
    if (status == STRATA_OK)
        status = input_read(format, &lines, &import->options, import->sink, err);
    lines_close(&lines);
    byte_source_close(source);
    return status;
}

/* Stops at the first file that cannot be read at all. */
static enum exit_status import_files(struct import *import)
{
    const struct invocation *call = import->call;
    strata_error err;
    for (int i = 1; i < call->operand_count; i++) {
        if (strcmp(call->operands[i], "-") != 0 && access(call->operands[i], R_OK) != 0) {
            error_system(&err, errno, "cannot open %s", call->operands[i]);
            return fail(&err);
        }
    }
    for (int i = 1; i < call->operand_count; i++) {
        if (import_file(import, call->operands[i], &err) == STRATA_OK)
            continue;
        fail(&err);
        if (i + 1 < call->operand_count)
            say("Did not read %s, from %s on.",
                counted((uint64_t)(call->operand_count - i - 1), "more file").text,
                call->operands[i + 1]);
        return EXIT_FAILED;
    }
    return EXIT_DONE;
}

static enum exit_status roll_up(strata_db *db)
{
    strata_error err;
    strata_maintenance maintenance = STRATA_MAINTENANCE_INIT;
    maintenance.flags = STRATA_ONLY_ROLLUP;
    maintenance.progress = progress_show;
    if (strata_flush(db, &err) == STRATA_OK &&
        strata_maintain(db, &maintenance, NULL, &err) == STRATA_OK)
        return EXIT_DONE;
    error_prefix(&err, "the points are stored, but not yet rolled up");
    return fail(&err);
}

static void summarise(const struct sink_tally *tally)
{
    if (tally->bad_lines > BAD_LINES_SHOWN)
        say("... and %s", counted(tally->bad_lines - BAD_LINES_SHOWN, "more bad line").text);
    for (size_t i = 0; i < tally->outcome_count; i++) {
        const struct sink_outcome *first = &tally->outcomes[i];
        bool refused = first->outcome >= STRATA_REFUSED_FUTURE;
        const char *fate = first->outcome == STRATA_DROPPED ? " dropped" : " stored in tiers only";
        say("%s:%llu: %s %s%s%s: %s", first->input, (unsigned long long)first->line,
            refused ? "refused" : "note:", counted(first->count, "point").text, refused ? "" : fate,
            first->count > 1 ? ", the first here" : "", first->description);
    }

    struct buffer line = {0};
    buffer_printf(&line, "Stored %s", counted(tally->stored, "point").text);
    if (tally->stored > 0 && tally->first_ms == tally->last_ms)
        buffer_printf(&line, " at %s", timestamp_text(tally->first_ms).text);
    else if (tally->stored > 0)
        buffer_printf(&line, " from %s to %s", timestamp_text(tally->first_ms).text,
                      timestamp_text(tally->last_ms).text);
    if (tally->dropped > 0)
        buffer_printf(&line, "; dropped %s", counted(tally->dropped, "point").text);
    if (tally->refused > 0)
        buffer_printf(&line, "; refused %s", counted(tally->refused, "point").text);
    if (tally->bad_lines > 0)
        buffer_printf(&line, "; %s", counted(tally->bad_lines, "bad line").text);
    say("%s.", buffer_text(&line));
    buffer_free(&line);
}

/* `db` is NULL if the store is yet to be opened. */
static enum exit_status run_import(struct invocation *call, strata_db *db)
{
    struct import import = {
        .call = call,
        .db = db,
        .options.format = call->options[OPTION_FORMAT] ? input_format_at(call->format) : NULL,
        .options.name = call->options[OPTION_NAME],
        .options.time_column = call->options[OPTION_TIME_COLUMN],
        .options.label_columns = call->options[OPTION_LABELS],
    };
    const char *unit = call->options[OPTION_TIME_UNIT];
    import.options.time_unit = unit != NULL ? time_unit_find(unit) : TIME_UNIT_UNKNOWN;
    if (unit != NULL && import.options.time_unit == TIME_UNIT_UNKNOWN)
        return usage_error(call->command, "unknown time unit '%s': use s, ms, us or ns", unit);

    enum exit_status status = import_files(&import);
    if (import.sink != NULL) {
        const struct sink_tally *tally = sink_tally(import.sink);
        if (status == EXIT_DONE && tally->stored > 0)
            status = roll_up(import.db);
        if (status == EXIT_DONE || tally->stored + tally->refused + tally->bad_lines > 0)
            summarise(tally);
        if (status == EXIT_DONE && tally->refused + tally->bad_lines > 0)
            status = EXIT_REFUSED;
    }
    sink_close(import.sink);
    return db != NULL ? status : close_store(import.db, status);
}

enum exit_status command_import(struct invocation *call)
{
    return run_import(call, NULL);
}

int cli_import_into(strata_db *db, int argc, char **argv)
{
    static char directory[] = "DIR";
    strata_error err;
    char **words = calloc((size_t)argc + 1, sizeof *words);
    if (words == NULL) {
        (void)error_memory(&err);
        return (int)fail(&err);
    }
    words[0] = directory;
    for (int i = 0; i < argc; i++)
        words[i + 1] = argv[i];

    struct invocation call;
    enum exit_status status = arguments_parse(command_find("import"), argc + 1, words, &call);
    if (status == EXIT_DONE && call.options[OPTION_HELP] != NULL)
        status = help_print(call.command);
    else if (status == EXIT_DONE && (call.options[OPTION_NOW] || call.options[OPTION_SCHEMA]))
        status = usage_error(call.command, "--now and --schema are for opening a store");
    else if (status == EXIT_DONE)
        status = run_import(&call, db);
    free(words);
    return (int)status;
}
