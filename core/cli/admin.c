/* The commands that print one of the engine's reports. */
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "cli/arguments.h"
#include "cli/maintenance.h"
#include "cli/open.h"
#include "cli/terminal.h"
#include "formats/byte_source.h"
#include "formats/report_write.h"

enum {
    PIPED_SCHEMA_BYTES = 16 << 20
};

/* The first is the default. */
static const struct {
    const char *name;
    report_writer write;
} FORMATS[] = {
    {"table", report_write_text},
    {"csv", report_write_csv},
    {"json", report_write_json},
};

const char *report_format_name(size_t index)
{
    return index < ARRAY_LENGTH(FORMATS) ? FORMATS[index].name : NULL;
}

/* What a command has got so far. */
struct errand {
    strata_db *db;
    strata_report *report;
    strata_error err;
};

/* Print the report or the error, and release everything. The store is closed first, so that a
 * slow reader of the output does not keep it locked. */
static enum exit_status conclude(const struct invocation *call, struct errand *errand,
                                 strata_status status)
{
    enum exit_status closed = close_store(errand->db, EXIT_DONE);
    struct output output = stdout_open();
    if (status == STRATA_OK)
        FORMATS[call->format].write(errand->report, &output.text);
    strata_report_free(errand->report);
    enum exit_status printed = stdout_close(&output, STRATA_OK, &errand->err);
    if (status != STRATA_OK)
        return fail(&errand->err);
    return closed != EXIT_DONE ? closed : printed;
}

static bool is_dry_run(const struct invocation *call)
{
    return call->options[OPTION_DRY_RUN] != NULL;
}

static enum exit_status refuse_dry_schema(const struct invocation *call)
{
    return usage_error(call->command, "--schema changes the store, so it cannot go with --dry-run; "
                                      "'strata apply --dry-run' shows what a schema would do");
}

static strata_status open_to_change(struct invocation *call, struct errand *errand)
{
    if (is_dry_run(call))
        return open_store(call, call->operands[0], STORE_READ, &errand->db, &errand->err);
    return open_store_or_attach(call, STORE_CHANGE, &errand->db, &errand->err);
}

enum exit_status command_info(struct invocation *call)
{
    const char *selector;
    enum exit_status checked = arguments_selector(call, &selector);
    if (checked != EXIT_DONE)
        return checked;
    struct errand errand = {0};
    strata_status status = open_store(call, call->operands[0], STORE_READ, &errand.db, &errand.err);
    if (status == STRATA_OK)
        status = strata_info(errand.db, selector, &errand.report, &errand.err);
    return conclude(call, &errand, status);
}

enum exit_status command_backup(struct invocation *call)
{
    struct errand errand = {0};
    strata_status status = open_store(call, call->operands[0], STORE_READ | STRATA_OPEN_ATTACH,
                                      &errand.db, &errand.err);
    if (status == STRATA_OK)
        status = strata_backup(errand.db, call->operands[1], &errand.report, &errand.err);
    return conclude(call, &errand, status);
}

enum exit_status command_verify(struct invocation *call)
{
    const char *path = call->operands[0];
    const char *salvage = call->options[OPTION_REPAIR];
    struct errand errand = {0};
    strata_status status = salvage != NULL
                               ? strata_repair(path, salvage, &errand.report, &errand.err)
                               : open_store(call, path, STORE_READ, &errand.db, &errand.err);
    if (status == STRATA_OK && salvage == NULL)
        status = strata_verify(errand.db, &errand.report, &errand.err);
    if (errand.report == NULL)
        return conclude(call, &errand, status);
    bool whole = strata_report_integer(errand.report, "whole", status == STRATA_OK) != 0;
    enum exit_status printed = conclude(call, &errand, STRATA_OK);
    return whole ? printed : EXIT_FAILED;
}

/* A pipe can be read only once, and only by this process, so the engine is given its text. A file
 * leaves `text` empty. */
static strata_status read_if_piped(const char *path, struct buffer *text, strata_error *err)
{
    struct stat about;
    if (path == NULL ||
        (strcmp(path, "-") != 0 && (stat(path, &about) != 0 || !S_ISFIFO(about.st_mode))))
        return STRATA_OK;
    struct byte_source *source;
    TRY(byte_source_open_file(path, &source, err));
    strata_status status;
    size_t size;
    do {
        char piece[4096];
        size = 0;
        status = source->read(source, piece, sizeof piece, &size, err);
        buffer_append(text, piece, size);
        if (memchr(piece, '\0', size) != NULL || text->size > PIPED_SCHEMA_BYTES)
            status = error_set(err, STRATA_INVALID,
                               "%s: a schema in a pipe must be UTF-8 text of at most 16 MiB", path);
    } while (status == STRATA_OK && size > 0 && !text->failed);
    byte_source_close(source);
    buffer_byte(text, 0);
    return status != STRATA_OK ? status : buffer_status(text, err);
}

/* What the engine is to call a schema. Standard input has no path to read again. */
static const char *schema_path(const char *operand)
{
    return operand != NULL && strcmp(operand, "-") == 0 ? NULL : operand;
}

enum exit_status command_check(struct invocation *call)
{
    struct errand errand = {0};
    struct buffer piped = {0};
    const char *path = schema_path(call->operands[0]);
    strata_status status = path == NULL ? read_if_piped("-", &piped, &errand.err) : STRATA_OK;
    if (status == STRATA_OK)
        status = strata_schema_check(path, (const char *)piped.data, &errand.report, &errand.err);
    buffer_free(&piped);
    return conclude(call, &errand, status);
}

static strata_status apply(struct invocation *call, const char *schema, const char *text,
                           struct errand *errand)
{
    strata_status status = open_to_change(call, errand);
    if (status == STRATA_NOT_FOUND && (schema != NULL || text != NULL)) {
        TRY(strata_schema_check(schema, text, NULL, &errand->err));
        status = is_dry_run(call)
                     ? open_store(call, NULL, STORE_CREATE, &errand->db, &errand->err)
                     : open_store_or_attach(call, STORE_CREATE, &errand->db, &errand->err);
    }
    TRY(status);
    return strata_reload(errand->db, schema, text, is_dry_run(call) ? STRATA_DRY_RUN : 0,
                         &errand->report, &errand->err);
}

enum exit_status command_apply(struct invocation *call)
{
    const char *schema = call->options[OPTION_SCHEMA];
    if (call->operand_count > 1) {
        if (schema != NULL)
            return usage_error(call->command, "give SCHEMA or --schema, not both");
        schema = call->operands[1];
    }
    call->options[OPTION_SCHEMA] = NULL; /* applied on opening, it would leave nothing to report */
    struct errand errand = {0};
    struct buffer piped = {0};
    strata_status status = read_if_piped(schema, &piped, &errand.err);
    if (status == STRATA_OK)
        status = apply(call, schema_path(schema), (const char *)piped.data, &errand);
    buffer_free(&piped);
    return conclude(call, &errand, status);
}

enum exit_status command_maintain(struct invocation *call)
{
    if (is_dry_run(call) && call->options[OPTION_SCHEMA] != NULL)
        return refuse_dry_schema(call);
    strata_maintenance maintenance;
    if (maintenance_options(call, &maintenance) != EXIT_DONE)
        return EXIT_USAGE;

    struct errand errand = {0};
    strata_status status = open_to_change(call, &errand);
    if (status == STRATA_OK &&
        arguments_range(call, errand.db, &maintenance.from_ms, &maintenance.to_ms) != EXIT_DONE)
        return close_store(errand.db, EXIT_USAGE);
    if (status == STRATA_OK)
        status = strata_maintain(errand.db, &maintenance, &errand.report, &errand.err);
    return conclude(call, &errand, status);
}

struct deletion {
    const char *selector;
    int64_t from_ms, to_ms;
};

/* Read the range and, if need be, get a yes. The store is open only for reading meanwhile, so
 * nobody waits for the answer, and a relative time stays what the user saw. */
static enum exit_status prepare_deletion(struct invocation *call, bool ask, struct deletion *out)
{
    strata_error err;
    strata_db *db;
    if (open_store(call, call->operands[0], STORE_READ, &db, &err) != STRATA_OK)
        return fail(&err);
    enum exit_status status = arguments_range(call, db, &out->from_ms, &out->to_ms);
    strata_report *preview = NULL;
    if (status == EXIT_DONE && ask &&
        strata_delete(db, out->selector, out->from_ms, out->to_ms, STRATA_DRY_RUN, &preview,
                      &err) != STRATA_OK)
        status = fail(&err);
    status = close_store(db, status);

    if (status == EXIT_DONE && ask) {
        say("%s", strata_report_text(preview));
        if (!confirm("Delete? This cannot be undone.")) {
            say("Nothing was deleted.");
            status = EXIT_FAILED;
        }
    }
    strata_report_free(preview);
    return status;
}

enum exit_status command_delete(struct invocation *call)
{
    bool ask = !is_dry_run(call) && call->options[OPTION_YES] == NULL;
    if (is_dry_run(call) && call->options[OPTION_SCHEMA] != NULL)
        return refuse_dry_schema(call);
    if (ask && !(isatty(STDIN_FILENO) && isatty(STDERR_FILENO)))
        return usage_error(call->command, "there is no terminal to ask on: give --yes to delete, "
                                          "or --dry-run to see what would go");
    struct deletion deletion = {0};
    enum exit_status prepared = arguments_selector(call, &deletion.selector);
    if (prepared == EXIT_DONE)
        prepared = prepare_deletion(call, ask, &deletion);
    if (prepared != EXIT_DONE)
        return prepared;

    struct errand errand = {0};
    strata_status status = open_to_change(call, &errand);
    if (status == STRATA_OK)
        status = strata_delete(errand.db, deletion.selector, deletion.from_ms, deletion.to_ms,
                               is_dry_run(call) ? STRATA_DRY_RUN : 0, &errand.report, &errand.err);
    return conclude(call, &errand, status);
}
