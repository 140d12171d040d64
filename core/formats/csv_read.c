/* CSV with a header. A row has a time, labels, and a point for each value in it. */
#include <stdlib.h>

#include "base/duration.h"
#include "base/name.h"
#include "formats/csv_layout.h"
#include "formats/store_zone.h"

struct csv {
    struct sink *sink;
    struct csv_record record;
    struct csv_layout layout;
    bool noted_text;
    uint64_t skipped, first_skipped;

    /* Of the current row. The values of the labels are in `identity`, each ended by NUL. A long
     * file's name comes last, as a label for the columns other than the value. */
    strata_label *labels;
    size_t label_count;
    struct buffer identity;

    /* Rows that overwrite the one before suggest a label that was taken for a metric. */
    struct buffer previous_identity;
    uint64_t repeats, first_repeat;

    struct table folds;
};

/* One series' way through the hour that happens twice when the clocks go back. */
struct fold {
    int64_t local_ms;
    bool turned;
};

static struct span cell_of(const struct csv *csv, const struct csv_column *column)
{
    return csv_cell_at(&csv->layout, &csv->record, column);
}

/* The row is in the second round once its series' times have stepped back. */
static strata_status unfold(struct csv *csv, int64_t local_ms, int64_t later_ms, int64_t *time_ms,
                            strata_error *err)
{
    struct csv_layout *layout = &csv->layout;
    const struct csv_census *census =
        &(layout->clock != NULL ? layout->clock : layout->time)->census;
    bool newest_first = census->falls > census->rises;
    size_t size = csv->identity.size;
    buffer_u64(&csv->identity, (uint64_t)zone_span_at(csv->layout.tz.zone, later_ms).from_ms);
    TRY(buffer_status(&csv->identity, err));

    struct fold *fold = table_get(&csv->folds, csv->identity.data, csv->identity.size);
    if (fold == NULL) {
        const char *key =
            arena_text(&layout->arena, (const char *)csv->identity.data, csv->identity.size);
        fold = arena_alloc(&layout->arena, sizeof *fold);
        if (key == NULL || fold == NULL || !table_put(&csv->folds, key, csv->identity.size, fold))
            return error_memory(err);
        fold->turned = false;
    } else {
        fold->turned |= newest_first ? local_ms >= fold->local_ms : local_ms <= fold->local_ms;
    }
    fold->local_ms = local_ms;
    csv->identity.size = size;
    if (fold->turned != newest_first)
        *time_ms = later_ms;
    return STRATA_OK;
}

static strata_status to_instant(struct csv *csv, const struct csv_date *date, int64_t *time_ms,
                                strata_error *err)
{
    const struct zone *zone = csv->layout.tz.zone;
    int64_t local_ms = csv_local_ms(date);
    *time_ms = saturating_subtract(local_ms,
                                   date->has_offset ? date->offset_ms : csv->layout.tz.offset_ms);
    if (date->has_offset || zone == NULL || calendar_is_open_end(local_ms))
        return STRATA_OK;
    *time_ms = zone_instant(zone, local_ms);
    if (!date->has_clock)
        return STRATA_OK;
    if (*time_ms + zone_offset_ms(zone, *time_ms) != local_ms && date->clock_ms != 0)
        return error_set(
            err, STRATA_INVALID,
            "the clocks of %s skip this time; --tz sets another zone, or a fixed offset",
            csv->layout.tz.name);
    int64_t later_ms;
    if (csv_comes_again(zone, local_ms, *time_ms, &later_ms))
        return unfold(csv, local_ms, later_ms, time_ms, err);
    return STRATA_OK;
}

/* Decide the columns of a feed that get their first cell in this row. Empty cells gave neither a
 * label nor a point, so earlier rows were read right either way. */
static strata_status decide_columns(struct csv *csv, strata_error *err)
{
    for (size_t i = 0; i < csv->layout.count; i++) {
        struct csv_column *column = &csv->layout.columns[i];
        if (column->role != CSV_UNDECIDED || csv_cell_is_missing(cell_of(csv, column)))
            continue;
        if (column->header[0] == '\0')
            return error_set(err, STRATA_INVALID, "cell %zu is in a column with no name", i + 1);
        column->role = csv_cell_is_like_number(cell_of(csv, column)) ? CSV_NUMBER : CSV_LABEL;
    }
    return STRATA_OK;
}

static void add_label(struct csv *csv, const struct csv_column *column)
{
    struct span cell = cell_of(csv, column);
    if (column->role == CSV_NAME)
        csv_take(&cell, "'");
    else if (column->integers && csv_is_point_zero(cell))
        cell.length -= 2;
    csv->labels[csv->label_count++] =
        (strata_label){column->header, (const char *)csv->identity.data + csv->identity.size};
    buffer_append(&csv->identity, cell.text, cell.length);
    buffer_byte(&csv->identity, 0);
}

static strata_status read_labels(struct csv *csv, strata_error *err)
{
    struct buffer spare = csv->previous_identity;
    csv->previous_identity = csv->identity;
    csv->identity = spare;
    buffer_clear(&csv->identity);

    /* With room reserved for all of them and a time, the values do not move. */
    if (buffer_reserve(&csv->identity, csv->record.text.size + csv->layout.count + 8) == NULL)
        return error_memory(err);
    csv->label_count = 0;
    for (size_t i = 0; i < csv->layout.count; i++)
        if (csv->layout.columns[i].role == CSV_LABEL)
            add_label(csv, &csv->layout.columns[i]);
    if (csv->layout.name != NULL)
        add_label(csv, csv->layout.name);
    return STRATA_OK;
}

static void count_repeat(struct csv *csv, int64_t time_ms)
{
    buffer_u64(&csv->identity, (uint64_t)time_ms);
    if (!csv->layout.whole_series && csv->identity.size == csv->previous_identity.size &&
        memcmp(csv->identity.data, csv->previous_identity.data, csv->identity.size) == 0 &&
        csv->repeats++ == 0)
        csv->first_repeat = csv->record.line;
}

/* A number that can only be read with the other decimal mark is read so, unless one was given. */
static bool parse_number(const struct csv *csv, const struct csv_column *column, struct span cell,
                         struct csv_number *number)
{
    bool comma = column->decimal == DECIMAL_COMMA;
    return csv_number_parse(cell, column->decimal, number) ||
           (csv->layout.options->csv.decimal == DECIMAL_UNKNOWN &&
            csv_number_parse(cell, comma ? DECIMAL_POINT : DECIMAL_COMMA, number));
}

static struct csv_name name_of_row(const struct csv *csv)
{
    struct span text = cell_of(csv, csv->layout.name);
    const struct csv_name *name = table_get(&csv->layout.names, text.text, text.length);
    return name != NULL ? *name : (struct csv_name){0};
}

static strata_status take_number(const struct csv *csv, const struct csv_column *column,
                                 const struct csv_number *number, strata_point *point,
                                 strata_error *err)
{
    if (number->wide && !number->whole)
        return error_set(err, STRATA_INVALID,
                         "the integer %s in the column \"%s\" is beyond 64 signed bits; --labels "
                         "makes a column a label",
                         span_excerpt(cell_of(csv, column)).text, column->header);
    struct csv_name name = column->role == CSV_VALUE ? name_of_row(csv) : (struct csv_name){0};
    bool integer = number->wide || column->integers || (name.wide && !name.fractions);
    point->type = integer && number->whole ? STRATA_INTEGER : STRATA_FLOAT;
    if (point->type == STRATA_INTEGER)
        point->value.integer = number->integer;
    else
        point->value.number = number->value;
    return STRATA_OK;
}

/* The value of a long file, if it is no number. */
static strata_status read_word(struct csv *csv, struct span raw, strata_point *point,
                               strata_error *err)
{
    struct span cell = csv_cell_trim(raw);
    csv_cell_value(raw, point);
    if (point->type == STRATA_BOOLEAN || cell.text[0] == '\'')
        return STRATA_OK;
    struct csv_name name = name_of_row(csv);
    if (point->type != STRATA_TEXT || csv_cell_is_like_number(cell) ||
        (name.numbers > 0 && name.numbers >= name.texts))
        return error_set(err, STRATA_INVALID,
                         "\"%s\" is not a plain number, such as -1234.5; if it is text, put an "
                         "apostrophe before it",
                         span_excerpt(cell).text);
    if (!csv->noted_text)
        sink_note(csv->sink, "values such as \"%s\", on line %llu, are read as text",
                  span_excerpt(cell).text, (unsigned long long)csv->record.line);
    csv->noted_text = true;
    return STRATA_OK;
}

/* A type of STRATA_UNKNOWN is no point. */
static strata_status read_value(struct csv *csv, const struct csv_column *column,
                                strata_point *point, strata_error *err)
{
    struct span raw = csv_record_cell(&csv->record, (size_t)(column - csv->layout.columns));
    struct span cell = csv_cell_trim(raw);
    struct csv_number number;
    bool truth;
    point->type = STRATA_UNKNOWN;
    if (column->role <= CSV_NUMBER && parse_number(csv, column, cell, &number))
        return take_number(csv, column, &number, point, err);
    if (csv_cell_is_missing(cell))
        return STRATA_OK;
    if (column->role == CSV_VALUE)
        return read_word(csv, raw, point, err);
    if (column->role == CSV_TEXT) {
        point->type = STRATA_TEXT;
        point->value.text = raw.text + (raw.text[0] == '\'');
    } else if (column->role == CSV_BOOLEAN && csv_cell_boolean(cell, &truth)) {
        point->type = STRATA_BOOLEAN;
        point->value.integer = truth;
    } else {
        return error_set(err, STRATA_INVALID,
                         "\"%s\" in the column \"%s\" is not %s; --labels makes a column a label",
                         span_excerpt(cell).text, column->header,
                         column->role == CSV_BOOLEAN ? "true or false"
                                                     : "a plain number, such as -1234.5");
    }
    return STRATA_OK;
}

static strata_status find_series(struct csv *csv, const struct csv_column *column,
                                 strata_series **out, strata_error *err)
{
    if (column->role != CSV_VALUE) {
        strata_status status =
            sink_series_labels(csv->sink, column->metric, csv->labels, csv->label_count, out, err);
        if (status == STRATA_LIMIT)
            error_write(err, status, "%s; --metrics keeps a column from being a label",
                        err->message);
        return status;
    }
    const char *name = csv->labels[csv->label_count - 1].value;
    if (csv->layout.whole_series)
        return sink_series(csv->sink, span_of(name), out, err);
    return sink_series_labels(csv->sink, name, csv->labels, csv->label_count - 1, out, err);
}

/* The values of a row are kept even if another of its cells is bad. */
static strata_status read_values(struct csv *csv, strata_point *point, strata_error *err)
{
    strata_error cause;
    bool bad = false;
    for (size_t i = 0; i < csv->layout.count; i++) {
        const struct csv_column *column = &csv->layout.columns[i];
        if (column->role < CSV_VALUE)
            continue;
        if (read_value(csv, column, point, bad ? NULL : &cause) != STRATA_OK) {
            bad = true;
        } else if (point->type != STRATA_UNKNOWN) {
            if (column->overlong) {
                (void)name_check_metric(column->metric, bad ? NULL : &cause);
                bad = true;
                continue;
            }
            TRY(find_series(csv, column, &point->series, err));
            TRY(sink_point(csv->sink, point, csv->record.line, err));
        }
    }
    return bad ? error_set(err, STRATA_INVALID, "%s", cause.message) : STRATA_OK;
}

/* Above the first time and below the last, words alone are a row of units or a footer. So is a
 * line of another shape, such as "Exported,2024-01-31", unless it starts as a time might. */
static bool is_no_data(const struct csv *csv)
{
    const struct csv_layout *layout = &csv->layout;
    const struct csv_record *row = &csv->record;
    const struct csv_census *times = &layout->time->census;
    bool below = row->line > times->last_line && layout->tape->complete;
    if (csv_row_is_aside(layout, row))
        return true;
    if (times->first_line == 0 || (row->line >= times->first_line && !below))
        return false;
    struct span first = csv_cell_trim(csv_record_cell(row, 0));
    return csv_row_is_prose(row) ||
           (below && layout->time == layout->columns && first.length > 0 &&
            span_digits(first) == 0 &&
            (row->count < layout->count || first.text[first.length - 1] == ':'));
}

static strata_status read_row(struct csv *csv, strata_error *err)
{
    const struct csv_layout *layout = &csv->layout;
    struct csv_date date;
    strata_status timed = csv_row_time(layout, &csv->record, &date, err);
    if (timed != STRATA_OK && is_no_data(csv)) {
        if (csv->skipped++ == 0)
            csv->first_skipped = csv->record.line;
        return STRATA_OK;
    }
    if (!csv_row_fits(layout, &csv->record))
        return error_set(err, STRATA_INVALID, "the row has %zu cell%s, but the header has %zu",
                         csv->record.count, csv->record.count == 1 ? "" : "s", layout->count);
    TRY(timed);

    strata_point point = {0};
    TRY(decide_columns(csv, err));
    TRY(read_labels(csv, err));
    TRY(to_instant(csv, &date, &point.time_ms, err));
    count_repeat(csv, point.time_ms);
    return read_values(csv, &point, err);
}

static strata_status read_rows(struct csv *csv, strata_error *err)
{
    csv->labels = calloc(csv->layout.count, sizeof *csv->labels);
    if (csv->labels == NULL)
        return error_memory(err);
    TRY(csv_layout_explain(&csv->layout, csv->sink, err));

    strata_status status;
    while ((status = csv_record_next(&csv->record, err)) != STRATA_DONE) {
        if (status == STRATA_OK)
            status = read_row(csv, err);
        TRY(sink_settle(csv->sink, status, csv->record.line, err));
    }
    if (csv->skipped > 0)
        sink_note(csv->sink, "skipped %llu row%s of units, totals or remarks, from line %llu",
                  (unsigned long long)csv->skipped, csv->skipped == 1 ? "" : "s",
                  (unsigned long long)csv->first_skipped);
    if (csv->repeats > 0)
        sink_note(csv->sink,
                  "the time and labels of the row before are repeated by %llu row%s, from line "
                  "%llu, and the last value wins; --labels makes a column a label",
                  (unsigned long long)csv->repeats, csv->repeats == 1 ? "" : "s",
                  (unsigned long long)csv->first_repeat);
    return STRATA_OK;
}

static strata_status csv_read(struct lines *lines, const struct input_options *options,
                              struct sink *sink, strata_error *err)
{
    struct csv_tape tape;
    struct csv_encoding encoding = {0};
    struct csv csv = {.sink = sink,
                      .layout = {.options = options,
                                 .tape = &tape,
                                 .encoding = &encoding,
                                 .store_zone = store_zone_of(sink_db(sink))}};
    strata_status status = csv_tape_open(&tape, lines, err);
    if (status == STRATA_OK)
        status = csv_encoding_open(&encoding, options->csv.encoding, err);
    if (status == STRATA_OK)
        status = csv_layout_read(&csv.layout, err);
    if (status == STRATA_OK) {
        status = csv_rows_open(&csv.layout, true, &csv.record, err);
        if (status == STRATA_OK)
            status = read_rows(&csv, err);
        csv_record_close(&csv.record);
    }
    free(csv.labels);
    buffer_free(&csv.identity);
    buffer_free(&csv.previous_identity);
    table_free(&csv.folds);
    csv_layout_free(&csv.layout);
    csv_encoding_close(&encoding);
    csv_tape_close(&tape);
    return status == STRATA_DONE ? STRATA_OK : status;
}

static bool csv_resembles(struct span line)
{
    return span_has(line, ',') || span_has(line, ';') || span_has(line, '\t');
}

const struct input_format CSV_INPUT = {
    .name = "csv", .extension = ".csv .tsv", .resembles = csv_resembles, .read = csv_read};
