#include "cli/reading.h"

#include "cli/arguments.h"
#include "cli/terminal.h"
#include "formats/csv_cell.h"
#include "formats/csv_encoding.h"

static enum exit_status read_time_options(const struct invocation *call,
                                          struct input_options *options)
{
    struct csv_options *csv = &options->csv;
    const char *unit = call->options[OPTION_TIME_UNIT];
    csv->day_numbers = unit != NULL && strcasecmp(unit, "excel") == 0;
    options->time_unit = unit != NULL ? time_unit_find(unit) : TIME_UNIT_UNKNOWN;
    if (unit != NULL && options->time_unit == TIME_UNIT_UNKNOWN && !csv->day_numbers)
        return usage_error(
            call->command,
            "unknown time unit '%s': use s, ms, us or ns, or excel for a spreadsheet's day numbers",
            unit);

    static const char *const orders[] = {
        [DATE_DMY] = "dmy", [DATE_MDY] = "mdy", [DATE_YMD] = "ymd"};
    const char *order = call->options[OPTION_DATE_ORDER];
    for (int i = DATE_DMY; order != NULL && i < DATE_ORDER_COUNT; i++)
        if (strcasecmp(order, orders[i]) == 0)
            csv->date_order = (enum date_order)i;
    if (order != NULL && csv->date_order == DATE_ORDER_UNKNOWN)
        return usage_error(call->command, "unknown date order '%s': use dmy, mdy or ymd", order);

    strata_error err;
    csv->tz.name = call->options[OPTION_TZ];
    if (csv->tz.name == NULL || csv_date_offset(span_of(csv->tz.name), &csv->tz.offset_ms) ||
        zone_find(csv->tz.name, &csv->tz.zone, &err) == STRATA_OK)
        return EXIT_DONE;
    return usage_error(call->command, "--tz: %s", err.message);
}

static enum exit_status read_spelling_options(const struct invocation *call,
                                              struct csv_options *csv)
{
    const char *mark = call->options[OPTION_DECIMAL];
    if (mark != NULL && !csv_is_one_of(span_of(mark), "point dot . comma ,"))
        return usage_error(call->command, "unknown decimal mark '%s': use point or comma", mark);
    if (mark != NULL)
        csv->decimal = csv_is_one_of(span_of(mark), "comma ,") ? DECIMAL_COMMA : DECIMAL_POINT;

    const char *delimiter = call->options[OPTION_DELIMITER];
    if (delimiter != NULL) {
        struct span word = span_of(delimiter);
        delimiter = csv_is_one_of(word, "tab \\t") ? "\t"
                    : span_is(word, "comma")       ? ","
                    : span_is(word, "semicolon")   ? ";"
                                                   : delimiter;
        if (strlen(delimiter) != 1 || strchr("\"\r\n", delimiter[0]) != NULL ||
            (unsigned char)delimiter[0] >= 0x80)
            return usage_error(call->command,
                               "the delimiter must be one character, such as ';', or tab");
        csv->delimiter = delimiter[0];
    }

    strata_error err;
    struct csv_encoding encoding;
    csv->encoding = call->options[OPTION_ENCODING];
    strata_status status = csv_encoding_open(&encoding, csv->encoding, &err);
    csv_encoding_close(&encoding);
    return status == STRATA_OK ? EXIT_DONE : usage_error(call->command, "%s", err.message);
}

enum exit_status reading_options(const struct invocation *call, struct input_options *options)
{
    options->name = call->options[OPTION_NAME];
    options->time_column = call->options[OPTION_TIME_COLUMN];
    options->label_columns = call->options[OPTION_LABELS];
    options->csv = (struct csv_options){.metric_columns = call->options[OPTION_METRICS]};
    enum exit_status status = read_time_options(call, options);
    return status != EXIT_DONE ? status : read_spelling_options(call, &options->csv);
}

void reading_note_ignored(const struct invocation *call, const struct input_format *format,
                          const char *input)
{
    static const struct {
        enum option_id option;
        const char *formats;
    } USES[] = {
        {OPTION_NAME, "csv jsonl whisper rrd"},
        {OPTION_TIME_UNIT, "csv jsonl prom openmetrics influx graphite"},
        {OPTION_LABELS, "csv jsonl"},
        {OPTION_TIME_COLUMN, "csv"},
        {OPTION_TZ, "csv"},
        {OPTION_DATE_ORDER, "csv"},
        {OPTION_METRICS, "csv"},
        {OPTION_DECIMAL, "csv"},
        {OPTION_DELIMITER, "csv"},
        {OPTION_ENCODING, "csv"},
    };
    for (size_t i = 0; i < ARRAY_LENGTH(USES); i++) {
        const char *value = call->options[USES[i].option];
        if (value == NULL)
            continue;
        bool excel = USES[i].option == OPTION_TIME_UNIT && strcasecmp(value, "excel") == 0;
        if (!csv_is_one_of(span_of(format->name), excel ? "csv" : USES[i].formats))
            say("%s: note: %s %s does not apply to %s, and is ignored", input,
                OPTIONS[USES[i].option].name, value, format->name);
    }
}
