/* strata import */
#include "cli/import.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "cli/arguments.h"
#include "cli/import_files.h"
#include "cli/import_summary.h"
#include "cli/open.h"
#include "cli/reading.h"
#include "cli/terminal.h"
#include "cli/trial_schema.h"
#include "formats/input.h"
#include "migrate/move.h"

struct import {
    struct invocation *call;
    struct input_options options;
    struct move_claims claims;
    const struct byte_source *source; /* being read */

    int *copies; /* with --strict, for each file: a descriptor, or -1 */
    bool checking;
    struct buffer notes; /* of the check; shown only if no import follows to repeat them */

    /* Opened for the first input that can be read, and removed if nothing comes of that. */
    strata_db *db;
    bool on_trial; /* open for reading, to check the input against --schema */
    enum store_site site;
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
        say("%s: %s", import_place(input, line).text, cause);
}

static void on_note(void *context, const char *input, const char *text)
{
    struct import *import = context;
    if (import->checking)
        buffer_printf(&import->notes, "%s%s: note: %s", import->notes.size > 0 ? "\n" : "", input,
                      text);
    else
        say("%s: note: %s", input, text);
}

static void on_batch_written(void *context)
{
    const struct import *import = context;
    const struct byte_source *source = import->source;
    if (source == NULL)
        return;
    char phase[256];
    const char *verb = import->checking ? "checking" : "importing";
    (void)snprintf(phase, sizeof phase, "%s %s", source->total > 0 ? verb : "points from",
                   source->name);
    progress_show(NULL, phase, source->total > 0 ? source->done : sink_tally(import->sink)->stored,
                  source->total);
}

/* A check must leave the schema of a store as it is. One that it makes is removed if it fails. */
static strata_status open_db(struct import *import, strata_error *err)
{
    const char *path = import->call->operands[0], *schema = import->call->options[OPTION_SCHEMA];
    enum store_site site = store_site_survey(path);
    if (import->checking && schema != NULL && site == SITE_OCCUPIED) {
        strata_status status = open_store(import->call, path, STORE_READ, &import->db, err);
        import->on_trial = status == STRATA_OK;
        if (status != STRATA_NOT_FOUND)
            return import->on_trial ? trial_schema_assume(import->db, schema, err) : status;
    }
    TRY(open_store(import->call, path, STORE_CREATE, &import->db, err));
    import->site = site;
    return STRATA_OK;
}

static strata_status open_sink(struct import *import, strata_error *err)
{
    if (import->sink != NULL)
        return STRATA_OK;
    struct sink_listener listener = {on_bad_line, on_note, on_batch_written, import,
                                     &progress_cancelled};
    if (import->db == NULL)
        TRY(open_db(import, err));
    if (import->checking)
        return sink_open_checking(import->db, &listener, &import->sink, err);
    return sink_open(import->db, &listener, &import->sink, err);
}

static strata_status import_file(struct import *import, int index, strata_error *err)
{
    const char *path = import->call->operands[index];
    import->source = NULL;
    const struct input_format *whole = input_detect_path(path, &import->options);
    if (whole != NULL) {
        TRY(open_sink(import, err));
        if (!import->checking)
            reading_note_ignored(import->call, whole, path);
        return input_read_path(whole, path, &import->options, import->sink, err);
    }
    struct byte_source *source;
    if (import->copies != NULL && import->copies[index] >= 0)
        TRY(byte_source_open_copy(path, import->copies[index], &source, err));
    else
        TRY(byte_source_open_file(path, &source, err));
    import->source = source;
    source->cancelled = &progress_cancelled;

    struct lines lines;
    const struct input_format *format = NULL;
    strata_status status = lines_open(&lines, source, err);
    if (status == STRATA_OK)
        status = input_detect(&lines, &import->options, &format, err);
    if (status == STRATA_OK)
        status = open_sink(import, err);
    if (status == STRATA_OK && !import->checking)
        reading_note_ignored(import->call, format, source->name);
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
        if (import_file(import, i, &err) == STRATA_OK)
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

/* Points are found to replace others as they are sealed, which leaves a count of all so far. */
static strata_status roll_up(strata_db *db, uint64_t *overwritten, strata_error *err)
{
    strata_maintenance maintenance = STRATA_MAINTENANCE_INIT;
    maintenance.flags = STRATA_ONLY_ROLLUP;
    maintenance.progress = progress_show;
    strata_report *report;
    TRY(strata_flush(db, err));
    TRY(strata_maintain(db, &maintenance, &report, err));
    *overwritten = (uint64_t)strata_report_integer(report, "overwritten", 0);
    strata_report_free(report);
    return STRATA_OK;
}

static enum exit_status store_files(struct import *import, bool in_use)
{
    strata_error err;
    uint64_t before = 0;
    if (in_use && roll_up(import->db, &before, &err) != STRATA_OK)
        return fail(&err);
    enum exit_status status = import_files(import);
    if (import->sink == NULL)
        return status;

    const struct sink_tally *tally = sink_tally(import->sink);
    uint64_t after = before;
    bool stored = tally->stored + tally->histories > 0;
    if ((stored || status == EXIT_DONE) && !progress_cancelled &&
        roll_up(import->db, &after, &err) != STRATA_OK) {
        error_prefix(&err, "the points are stored, but not yet rolled up");
        status = fail(&err);
    }
    bool refused = tally->refused + tally->bad_lines > 0;
    if (status == EXIT_DONE || stored || refused)
        import_summarise(tally, after - before);
    return status == EXIT_DONE && refused ? EXIT_REFUSED : status;
}

static strata_status copy_pipes(struct import *import, strata_error *err)
{
    const struct invocation *call = import->call;
    import->copies = malloc((size_t)call->operand_count * sizeof *import->copies);
    if (import->copies == NULL)
        return error_memory(err);
    for (int i = 0; i < call->operand_count; i++)
        import->copies[i] = -1;
    for (int i = 1; i < call->operand_count; i++)
        TRY(import_spool(call->operands[i], &import->copies[i], err));
    return STRATA_OK;
}

/* Read everything once without storing it. */
static enum exit_status check_files(struct import *import)
{
    strata_error err;
    if (copy_pipes(import, &err) != STRATA_OK)
        return fail(&err);
    import->checking = true;
    enum exit_status status = import_files(import);
    import->checking = false;
    if (import->sink == NULL)
        return status;
    if (status == EXIT_DONE && sink_check_finish(import->sink, &err) != STRATA_OK)
        status = fail(&err);

    const struct sink_tally *tally = sink_tally(import->sink);
    if (status != EXIT_DONE || tally->refused + tally->bad_lines > 0) {
        if (import->notes.size > 0)
            say("%s", buffer_text(&import->notes));
        import_summarise_check(tally);
        status = EXIT_FAILED;
    }
    sink_close(import->sink);
    import->sink = NULL;
    if (import->on_trial) {
        status = close_store(import->db, status);
        import->db = NULL;
    }
    return status;
}

static bool is_empty(strata_db *db)
{
    strata_list *metrics;
    if (strata_list_metrics(db, NULL, &metrics, NULL) != STRATA_OK)
        return false;
    bool empty = strata_list_count(metrics) == 0;
    strata_list_free(metrics);
    return empty;
}

static enum exit_status close_own_store(const struct import *import, enum exit_status status)
{
    bool unwanted = status != EXIT_DONE && import->site != SITE_OCCUPIED && is_empty(import->db);
    status = close_store(import->db, status);
    if (unwanted)
        store_site_restore(import->call->operands[0], import->site);
    return status;
}

/* `db` is NULL if the store is yet to be opened. */
static enum exit_status run_import(struct invocation *call, strata_db *db)
{
    struct import import = {
        .call = call,
        .db = db,
        .options.format = call->options[OPTION_FORMAT] ? input_format_at(call->format) : NULL,
    };
    if (reading_options(call, &import.options) != EXIT_DONE)
        return EXIT_USAGE;
    import.options.claims = &import.claims;

    enum exit_status status = call->options[OPTION_STRICT] ? check_files(&import) : EXIT_DONE;
    if (status == EXIT_DONE)
        status = store_files(&import, db != NULL);
    sink_close(import.sink);
    buffer_free(&import.notes);
    move_claims_free(&import.claims);
    for (int i = 0; import.copies != NULL && i < call->operand_count; i++)
        if (import.copies[i] >= 0)
            (void)close(import.copies[i]);
    free(import.copies);
    return db != NULL ? status : close_own_store(&import, status);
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
