/* Saying how a CSV file is read: as notes for an import, and as lines and facts for advice. */
#include "base/report.h"
#include "formats/csv_layout.h"

enum {
    LIST_BYTES = 200 /* after which a note's list of metrics is cut short */
};

static const char *const ROLES[] = {
    [CSV_UNDECIDED] = "empty", [CSV_IGNORED] = "left out",       [CSV_TIME] = "time",
    [CSV_LABEL] = "label",     [CSV_NAME] = "series name",       [CSV_VALUE] = "value",
    [CSV_NUMBER] = "metric",   [CSV_BOOLEAN] = "boolean metric", [CSV_TEXT] = "text metric",
};

static void put_column(struct buffer *out, const struct csv_layout *layout,
                       const struct csv_column *column)
{
    if (column->header[0] == '\0')
        buffer_printf(out, "column %zu", (size_t)(column - layout->columns) + 1);
    else
        buffer_printf(out, "\"%s\"", span_excerpt(span_of(column->header)).text);
}

static void put_choice(struct buffer *out, const struct csv_layout *layout,
                       const struct csv_column *column)
{
    buffer_printf(out, "%s: ", ROLES[column->role]);
    put_column(out, layout, column);
    for (size_t i = 0; i < layout->count && column == layout->time; i++) {
        if (layout->columns[i].role == CSV_TIME && &layout->columns[i] != column) {
            buffer_printf(out, " + ");
            put_column(out, layout, &layout->columns[i]);
        }
    }
    buffer_printf(out, ", confidence %d/10: %s", column->confidence, column->reason);
}

static void add_facts(const struct csv_layout *layout, strata_report *advice)
{
    for (size_t i = 0; i < layout->count; i++) {
        const struct csv_column *column = &layout->columns[i];
        report_text(advice, column->header, "columns.%zu.header", i + 1);
        report_text(advice, ROLES[column->role], "columns.%zu.role", i + 1);
        if (column->role >= CSV_NUMBER)
            report_text(advice, column->metric, "columns.%zu.metric", i + 1);
        if (column->reason == NULL)
            continue;
        report_integer(advice, column->confidence, "columns.%zu.confidence", i + 1);
        report_text(advice, column->reason, "columns.%zu.reason", i + 1);
    }
}

static void explain_times(const struct csv_layout *layout, struct sink *sink)
{
    static const char *const orders[] = {"", "day, month, year", "month, day, year",
                                         "year, month, day"};
    const struct input_options *options = layout->options;
    const struct csv_column *clock = layout->clock != NULL ? layout->clock : layout->time;
    if (layout->time_form == CSV_UNIX_TIMES && options->time_unit == TIME_UNIT_UNKNOWN)
        sink_note(sink, "times read as %s", time_unit_name(layout->time_unit));
    if (layout->time_form == CSV_DAY_NUMBERS && !options->csv.day_numbers)
        sink_note(sink, "times read as a spreadsheet's day numbers; --time-unit sets another unit");
    if (layout->time_form == CSV_COMPACT_DATES)
        sink_note(sink, "times read as dates without dashes; --time-unit makes them Unix times");
    if (layout->date_order != options->csv.date_order && layout->time_form == CSV_DATES)
        sink_note(sink, "dates read as %s; --date-order sets another order",
                  orders[layout->date_order]);
    if (layout->time_form != CSV_UNIX_TIMES && options->csv.tz.name == NULL &&
        (layout->time_form != CSV_DATES || clock->census.local > 0))
        sink_note(sink, "times with no offset read as %s; --tz sets another zone", layout->tz.name);
}

static void explain_spelling(const struct csv_layout *layout, struct sink *sink)
{
    bool comma = false, percent = false;
    for (size_t i = 0; i < layout->count; i++) {
        const struct csv_column *column = &layout->columns[i];
        if (column->role != CSV_NUMBER && column->role != CSV_VALUE)
            continue;
        comma |= column->decimal == DECIMAL_COMMA;
        percent |= column->census.percents > 0;
    }
    if (layout->encoding->first_line > 0)
        sink_note(sink,
                  "line %llu is not UTF-8, so Windows-1252 is assumed; --encoding names another "
                  "code page",
                  (unsigned long long)layout->encoding->first_line);
    if (layout->headless)
        sink_note(sink, "there is no header, so the columns are taken for a time and a value");
    else if (layout->header_line > 1)
        sink_note(sink, "the header is line %llu; what is above it is skipped",
                  (unsigned long long)layout->header_line);
    if (comma && layout->options->csv.decimal == DECIMAL_UNKNOWN)
        sink_note(sink, "numbers read with a decimal comma");
    if (percent)
        sink_note(sink, "percentages read as written: 12%% is 12");
}

strata_status csv_layout_explain(const struct csv_layout *layout, struct sink *sink,
                                 strata_error *err)
{
    if (layout->rows == 0)
        return STRATA_OK;
    add_facts(layout, layout->options->csv.advice);
    explain_spelling(layout, sink);
    explain_times(layout, sink);

    /* What `export` writes leaves nothing to choose. */
    struct buffer text = {0}, metrics = {0};
    bool quiet = layout->whole_series && layout->options->csv.advice == NULL;
    size_t more = 0;
    for (size_t i = 0; i < layout->count && !quiet; i++) {
        const struct csv_column *column = &layout->columns[i];
        if (column->reason != NULL) {
            text.size = 0;
            put_choice(&text, layout, column);
            sink_note(sink, "%s", buffer_text(&text));
        } else if (column->role >= CSV_NUMBER && metrics.size > LIST_BYTES) {
            more++;
        } else if (column->role >= CSV_NUMBER) {
            buffer_printf(&metrics, "%s%s%s", metrics.size > 0 ? ", " : "",
                          span_excerpt(span_of(column->metric)).text,
                          column->integers              ? " (integer)"
                          : column->role == CSV_BOOLEAN ? " (boolean)"
                          : column->role == CSV_TEXT    ? " (text)"
                                                        : "");
        }
    }
    if (more > 0)
        buffer_printf(&metrics, " and %zu more", more);
    if (metrics.size > 0)
        sink_note(sink, "metrics: %s", buffer_text(&metrics));
    if (layout->warning != NULL)
        sink_note(sink, "%s", layout->warning);
    bool failed = text.failed || metrics.failed;
    buffer_free(&text);
    buffer_free(&metrics);
    return failed ? error_memory(err) : STRATA_OK;
}
