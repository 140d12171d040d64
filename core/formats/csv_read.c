/* CSV with a header. A row has a time, labels, and a point for each number in it. */
#include <stdio.h>
#include <stdlib.h>

#include "formats/csv_cell.h"
#include "formats/csv_layout.h"

struct csv {
    struct sink *sink;
    const struct input_options *options;
    struct csv_record record;
    struct csv_layout layout;
    size_t first_row_cells;
    bool noted_text;

    /* Of the current row. The values of the labels are in `identity`, each ended by NUL. */
    strata_label *labels;
    size_t label_count;
    struct buffer identity;

    /* Rows that overwrite the one before suggest a label that was taken for a metric. */
    struct buffer previous_identity;
    uint64_t repeats, first_repeat;
};

static struct span cell_of(const struct csv *csv, const struct csv_column *column)
{
    return csv_record_cell(&csv->record, (size_t)(column - csv->layout.columns));
}

static strata_status read_date(const struct csv *csv, struct span date, int64_t *time_ms,
                               strata_error *err)
{
    char text[128];
    struct span clock = span_of("");
    if (csv->layout.clock != NULL) {
        clock = csv_cell_trim(cell_of(csv, csv->layout.clock));
        if (!csv_cell_is_like_clock(clock))
            return error_set(err, STRATA_INVALID, "\"%s\" is not a time of day, such as 14:00",
                             span_excerpt(clock).text);
    }
    if (date.length + clock.length + 2 > sizeof text)
        return error_set(err, STRATA_INVALID, "\"%s\" is too long for a time",
                         span_excerpt(date).text);
    char *end = mempcpy(text, date.text, date.length);
    if (clock.length > 0) {
        *end++ = ' ';
        end = mempcpy(end, clock.text, clock.length);
    }
    *end = '\0';
    return strata_time_parse(sink_db(csv->sink), text, time_ms, err);
}

static strata_status read_time(const struct csv *csv, int64_t *time_ms, strata_error *err)
{
    struct span cell = csv_cell_trim(cell_of(csv, csv->layout.time));
    if (csv_cell_is_iso_date(cell))
        return read_date(csv, cell, time_ms, err);
    if (cell.length == 0)
        return error_set(err, STRATA_INVALID, "the row has no time");

    enum time_unit unit = csv->layout.time_unit;
    if (!unix_time_parse(cell, unit, time_ms))
        return error_set(err, STRATA_INVALID,
                         "cannot read the time \"%s\": write it as 2024-01-31 14:00:00, or all "
                         "times as Unix times",
                         span_excerpt(cell).text);
    if (csv->options->time_unit == TIME_UNIT_UNKNOWN && unix_time_unit(cell) != unit)
        return error_set(err, STRATA_INVALID,
                         "the time %s does not look like %s, as the first does; --time-unit "
                         "sets the unit of all",
                         span_excerpt(cell).text, time_unit_name(unit));
    return STRATA_OK;
}

/* Decide the columns that get their first cell in this row. Empty cells gave neither a label nor
 * a point, so earlier rows were read right either way. */
static strata_status decide_columns(struct csv *csv, strata_error *err)
{
    for (size_t i = 0; i < csv->layout.count; i++) {
        struct csv_column *column = &csv->layout.columns[i];
        if (column->role != CSV_UNDECIDED)
            continue;
        struct span cell = csv_cell_trim(cell_of(csv, column));
        strata_point point;
        if (csv_cell_is_missing(cell))
            continue;
        if (column->header[0] == '\0')
            return error_set(err, STRATA_INVALID, "cell %zu is in a column with no name", i + 1);
        bool numeric = csv_cell_number(cell, &point) || csv_cell_is_like_number(cell);
        column->role = numeric ? CSV_METRIC : CSV_LABEL;
    }
    return STRATA_OK;
}

static strata_status read_labels(struct csv *csv, int64_t time_ms, strata_error *err)
{
    struct buffer spare = csv->previous_identity;
    csv->previous_identity = csv->identity;
    csv->identity = spare;
    buffer_clear(&csv->identity);

    /* With room reserved for all of them, the values do not move. */
    if (buffer_reserve(&csv->identity, csv->record.text.size + csv->layout.count + 8) == NULL)
        return error_memory(err);
    csv->label_count = 0;
    for (size_t i = 0; i < csv->layout.count; i++) {
        const struct csv_column *column = &csv->layout.columns[i];
        if (column->role != CSV_LABEL)
            continue;
        struct span cell = csv_cell_trim(cell_of(csv, column));
        csv->labels[csv->label_count++] =
            (strata_label){column->header, (const char *)csv->identity.data + csv->identity.size};
        buffer_append(&csv->identity, cell.text, cell.length);
        buffer_byte(&csv->identity, 0);
    }
    buffer_u64(&csv->identity, (uint64_t)time_ms);

    if (csv->identity.size == csv->previous_identity.size &&
        memcmp(csv->identity.data, csv->previous_identity.data, csv->identity.size) == 0 &&
        csv->repeats++ == 0)
        csv->first_repeat = csv->record.line;
    return STRATA_OK;
}

/* The numbers of a row are kept even if another of its cells is bad. */
static strata_status read_metrics(struct csv *csv, strata_point *point, strata_error *err)
{
    const struct csv_column *bad = NULL;
    for (size_t i = 0; i < csv->layout.count; i++) {
        const struct csv_column *column = &csv->layout.columns[i];
        if (column->role != CSV_METRIC)
            continue;
        struct span cell = csv_cell_trim(cell_of(csv, column));
        if (csv_cell_number(cell, point)) {
            TRY(sink_series_labels(csv->sink, column->metric, csv->labels, csv->label_count,
                                   &point->series, err));
            TRY(sink_point(csv->sink, point, csv->record.line, err));
        } else if (bad == NULL && !csv_cell_is_missing(cell)) {
            bad = column;
        }
    }
    if (bad == NULL)
        return STRATA_OK;
    struct span cell = cell_of(csv, bad);
    return error_set(err, STRATA_INVALID,
                     "\"%s\" in the column \"%s\" is not a plain number, such as -1234.5; --labels "
                     "makes a column a label",
                     span_excerpt(cell).text, bad->header);
}

static strata_status read_series_and_value(struct csv *csv, strata_point *point, strata_error *err)
{
    csv_cell_value(cell_of(csv, csv->layout.value), point);
    if (point->type == STRATA_UNKNOWN)
        return STRATA_OK;
    struct span value = csv_cell_trim(cell_of(csv, csv->layout.value));
    bool unmarked_text = point->type == STRATA_TEXT && value.text[0] != '\'';
    if (unmarked_text && csv_cell_is_like_number(value))
        return error_set(err, STRATA_INVALID,
                         "\"%s\" is not a plain number, such as -1234.5; if it is text, put an "
                         "apostrophe before it",
                         span_excerpt(value).text);
    if (unmarked_text && !csv->noted_text)
        sink_note(csv->sink, "values such as \"%s\", on line %llu, are read as text",
                  span_excerpt(value).text, (unsigned long long)csv->record.line);
    csv->noted_text |= unmarked_text;

    struct span series = csv_cell_trim(cell_of(csv, csv->layout.series));
    series = span_after(series, series.length > 0 && series.text[0] == '\'');
    TRY(sink_series(csv->sink, series, &point->series, err));
    return sink_point(csv->sink, point, csv->record.line, err);
}

static strata_status read_row(struct csv *csv, strata_error *err)
{
    /* Some programs end every row, or the header, with a comma. In one row alone, a cell too many
     * is more likely a comma within a number. */
    const struct csv_layout *layout = &csv->layout;
    size_t cells = csv->record.count;
    if (csv->first_row_cells == 0)
        csv->first_row_cells = cells;
    size_t least = layout->count;
    while (least > 0 && layout->columns[least - 1].header[0] == '\0')
        least--;
    if (cells < least || csv->record.filled > layout->count ||
        (cells > layout->count && cells != csv->first_row_cells))
        return error_set(err, STRATA_INVALID, "the row has %zu cell%s, but the header has %zu",
                         cells, cells == 1 ? "" : "s", layout->count);

    strata_point point = {0};
    TRY(read_time(csv, &point.time_ms, err));
    TRY(decide_columns(csv, err));
    if (layout->series != NULL)
        return read_series_and_value(csv, &point, err);
    TRY(read_labels(csv, point.time_ms, err));
    return read_metrics(csv, &point, err);
}

static strata_status read_rows(struct csv *csv, strata_error *err)
{
    csv->labels = calloc(csv->layout.count, sizeof *csv->labels);
    if (csv->labels == NULL)
        return error_memory(err);
    if (csv->options->time_unit != csv->layout.time_unit)
        sink_note(csv->sink, "times read as %s", time_unit_name(csv->layout.time_unit));

    strata_status status;
    while ((status = csv_record_next(&csv->record, err)) != STRATA_DONE) {
        if (status == STRATA_OK)
            status = read_row(csv, err);
        TRY(sink_settle(csv->sink, status, csv->record.line, err));
    }
    if (csv->repeats > 0)
        sink_note(csv->sink,
                  "the time and labels of the row before are repeated by %llu row%s, from line "
                  "%llu, and the last value wins; --labels makes a numeric column a label",
                  (unsigned long long)csv->repeats, csv->repeats == 1 ? "" : "s",
                  (unsigned long long)csv->first_repeat);
    return STRATA_OK;
}

static strata_status csv_read(struct lines *lines, const struct input_options *options,
                              struct sink *sink, strata_error *err)
{
    struct csv csv = {.sink = sink, .options = options};
    csv_record_open(&csv.record, lines);
    strata_status status = csv_layout_read(&csv.layout, &csv.record, options, err);
    if (status == STRATA_OK)
        status = read_rows(&csv, err);

    free(csv.labels);
    buffer_free(&csv.identity);
    buffer_free(&csv.previous_identity);
    csv_layout_free(&csv.layout);
    csv_record_close(&csv.record);
    return status == STRATA_DONE ? STRATA_OK : status;
}

/* Other separators count too, so that the reader gets to say what is wrong with them. */
static bool csv_resembles(struct span line)
{
    return span_has(line, ',') || span_has(line, ';') || span_has(line, '\t');
}

const struct input_format CSV_INPUT = {
    .name = "csv", .extension = ".csv .tsv", .resembles = csv_resembles, .read = csv_read};
