/* strata advise */
#include "base/report.h"
#include "cli/arguments.h"
#include "cli/open.h"
#include "cli/reading.h"
#include "cli/terminal.h"
#include "formats/advice.h"
#include "formats/escape.h"
#include "formats/report_write.h"
#include "migrate/carbon_conf.h"
#include "migrate/carbon_schema.h"

enum {
    BAD_LINES_SHOWN = 10
};

/* The files are read as `import` reads them, but their points go to the advice. */
struct survey {
    struct invocation call; /* less --tz, which names the proposed zone whatever the format */
    struct input_options options;
    strata_report *report;
    struct sink *sink;
};

static void on_bad_line(void *context, const char *input, uint64_t line, const char *cause)
{
    const struct survey *survey = context;
    if (sink_tally(survey->sink)->bad_lines <= BAD_LINES_SHOWN)
        say("%s:%llu: %s", input, (unsigned long long)line, cause);
}

/* A line end in a file's text must not end the comment. */
static void on_note(void *context, const char *input, const char *text)
{
    (void)input;
    const struct survey *survey = context;
    struct buffer line = {0};
    escape_terminal(&line, span_of(text), false);
    report_line(survey->report, "--   %s", buffer_text(&line));
    buffer_free(&line);
}

static strata_status survey_file(struct survey *survey, const char *path, strata_error *err)
{
    report_line(survey->report, "-- %s", span_excerpt(span_of(path)).text);
    const struct input_format *format = input_detect_path(path, &survey->options);
    if (format != NULL) {
        reading_note_ignored(&survey->call, format, path);
        return input_read_path(format, path, &survey->options, survey->sink, err);
    }
    struct byte_source *source;
    TRY(byte_source_open_file(path, &source, err));
    struct lines lines;
    strata_status status = lines_open(&lines, source, err);
    if (status == STRATA_OK)
        status = input_detect(&lines, &survey->options, &format, err);
    if (status == STRATA_OK) {
        reading_note_ignored(&survey->call, format, source->name);
        status = input_read(format, &lines, &survey->options, survey->sink, err);
    }
    lines_close(&lines);
    byte_source_close(source);
    return status;
}

static strata_status advise_on_points(struct invocation *call, struct survey *survey,
                                      strata_error *err)
{
    strata_db *db;
    TRY(open_store(call, NULL, STORE_CREATE, &db, err));
    struct sink_listener listener = {.bad_line = on_bad_line, .note = on_note, .context = survey};
    struct advice *advice = advice_new();
    strata_status status =
        advice != NULL ? sink_open_checking(db, &listener, &survey->sink, err) : error_memory(err);
    if (status == STRATA_OK)
        sink_divert(survey->sink, advice_point, advice);
    survey->options.csv.advice = call->operand_count == 1 ? survey->report : NULL;
    for (int i = 0; i < call->operand_count && status == STRATA_OK; i++)
        status = survey_file(survey, call->operands[i], err);

    const struct zone *zone = survey->options.csv.tz.zone;
    if (status == STRATA_OK && sink_tally(survey->sink)->bad_lines > 0)
        say("%s would be left out.", counted(sink_tally(survey->sink)->bad_lines, "bad line").text);
    if (status == STRATA_OK)
        status = advice_propose(advice, strata_now(db), zone != NULL ? zone_name(zone) : NULL,
                                survey->report, err);
    sink_close(survey->sink);
    advice_free(advice);
    (void)strata_close(db, NULL); /* it is in memory, and empty */
    return status;
}

/* Each kind of file adds its lines and facts to the report. */
static strata_status advise(struct invocation *call, const struct input_options *options,
                            strata_report *report, strata_error *err)
{
    if (options->format == NULL && carbon_conf_resembles(call->operands[0]))
        return carbon_schema_propose(call->operands, (size_t)call->operand_count, report, err);
    struct survey survey = {.call = *call, .options = *options, .report = report};
    survey.call.options[OPTION_TZ] = NULL;
    return advise_on_points(call, &survey, err);
}

static enum exit_status read_input_format(const struct invocation *call,
                                          const struct input_format **out)
{
    const char *given = call->options[OPTION_INPUT_FORMAT];
    if (given == NULL)
        return EXIT_DONE;
    for (size_t i = 0; (*out = input_format_at(i)) != NULL; i++)
        if (strcasecmp((*out)->name, given) == 0)
            return EXIT_DONE;

    struct buffer names = {0};
    list_formats(command_find("import"), &names);
    usage_error(call->command, "unknown input format '%s': use one of %s", given,
                buffer_text(&names));
    buffer_free(&names);
    return EXIT_USAGE;
}

enum exit_status command_advise(struct invocation *call)
{
    struct input_options options = {0};
    if (read_input_format(call, &options.format) != EXIT_DONE ||
        reading_options(call, &options) != EXIT_DONE)
        return EXIT_USAGE;

    strata_error err;
    strata_report *report = report_new();
    strata_status status =
        report != NULL ? advise(call, &options, report, &err) : error_memory(&err);
    if (status == STRATA_OK)
        report_text(report, strata_report_text(report), "schema");
    status = report_finish(report, status, &report, &err);
    if (status != STRATA_OK)
        return fail(&err);

    struct output output = stdout_open();
    const char *format = report_format_name(call->format);
    report_writer write = strcmp(format, "json") == 0  ? report_write_json
                          : strcmp(format, "csv") == 0 ? report_write_csv
                                                       : report_write_text;
    write(report, &output.text);
    strata_report_free(report);
    return stdout_close(&output, STRATA_OK, &err);
}
