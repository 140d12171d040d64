/* Finding the table in a file: its delimiter, and its header among titles and rows of units. */
#include <stdlib.h>

#include "formats/csv_layout.h"

enum {
    SAMPLE_ROWS = 300,
    SAMPLE_COLUMNS = 256, /* that are looked at */
    HEADER_REACH = 6,     /* rows between the header and the data, and so on */
};

/* In the order of how well a column of them marks the rows of data. */
enum kind {
    EMPTY,
    TEXT,
    TIME_WORD,
    TIME_NAME,
    NUMBER,
    LARGE_NUMBER,
    DATE
};

struct sample_row {
    uint64_t line;
    size_t count, named; /* cells; those that are not empty */
    bool dated, units;
    uint8_t kinds[SAMPLE_COLUMNS];
};

struct sample {
    size_t count;
    uint64_t long_line; /* the first that is too long, or 0 */
    struct sample_row rows[SAMPLE_ROWS];
};

static enum kind kind_of(struct span cell, const char *time_column)
{
    struct csv_number number;
    struct csv_date date;
    if (cell.length == 0)
        return EMPTY;
    if (time_column != NULL && span_is(cell, time_column))
        return TIME_NAME;
    if (csv_number_parse(cell, DECIMAL_POINT, &number) ||
        csv_number_parse(cell, DECIMAL_COMMA, &number))
        return span_digits(cell) >= 8 ? LARGE_NUMBER : NUMBER;
    if (csv_date_parse(cell, &date) && date.has_date)
        return DATE;
    return (enum kind)(TEXT + csv_time_header(cell));
}

static void sample_row(struct sample_row *row, const struct csv_record *record,
                       const char *time_column)
{
    *row = (struct sample_row){.line = record->line, .count = record->count};
    for (size_t i = 0; i < record->count; i++) {
        struct span cell = csv_cell_trim(csv_record_cell(record, i));
        if (cell.length == 0)
            continue;
        row->named++;
        row->units |= cell.text[0] == '[' || cell.text[0] == '(' || span_is(cell, "%") ||
                      strncmp(cell.text, "\u00B0", 2) == 0;
        if (i < SAMPLE_COLUMNS) {
            row->kinds[i] = (uint8_t)kind_of(cell, time_column);
            row->dated |= row->kinds[i] == DATE;
        }
    }
}

/* The lines are left where they were. */
static strata_status take_sample(const struct csv_layout *layout, struct lines *lines,
                                 char delimiter, struct sample *sample, strata_error *err)
{
    struct lines_place start = lines_place(lines);
    struct csv_record record;
    csv_record_open(&record, lines, delimiter, layout->encoding);
    strata_status status = STRATA_OK;
    sample->count = sample->long_line = 0;
    for (size_t i = 0; i < SAMPLE_ROWS && status == STRATA_OK; i++) {
        status = csv_record_next(&record, err);
        if (status == STRATA_OK)
            sample_row(&sample->rows[sample->count++], &record, layout->options->time_column);
        if (status == STRATA_LIMIT && sample->long_line == 0)
            sample->long_line = record.line;
        if (status == STRATA_INVALID || status == STRATA_LIMIT)
            status = STRATA_OK;
    }
    csv_record_close(&record);
    lines_return(lines, start);
    return status == STRATA_DONE ? STRATA_OK : status;
}

/* The commonest number of cells above one, and in how many rows. */
static size_t usual_cells(const struct sample *sample, size_t *most)
{
    size_t usual = 1;
    *most = 0;
    for (size_t i = 0; i < sample->count; i++) {
        size_t cells = sample->rows[i].count, rows = 0;
        for (size_t j = 0; j < sample->count && cells > 1; j++)
            rows += sample->rows[j].count == cells;
        if (rows > 0 && rows >= *most) {
            *most = rows;
            usual = cells;
        }
    }
    return usual;
}

/* Excel's "sep=;". NUL if the file does not start with it. */
static char declared_delimiter(struct lines *lines)
{
    struct span text = lines_buffered(lines);
    csv_take(&text, "\xEF\xBB\xBF");
    csv_take(&text, "\"");
    if (text.length < 5 || strncasecmp(text.text, "sep=", 4) != 0 ||
        (unsigned char)text.text[4] >= 0x80 || strchr("\"\r\n", text.text[4]) != NULL)
        return '\0';
    return text.text[4];
}

/* The right one gives rows of one length, with a date to itself. A comma comes last, because it may
 * be a decimal one. */
static strata_status choose_delimiter(struct csv_layout *layout, struct lines *lines,
                                      struct sample *sample, strata_error *err)
{
    layout->delimiter = layout->options->csv.delimiter;
    if (layout->delimiter == '\0')
        layout->delimiter = declared_delimiter(lines);
    if (layout->delimiter != '\0')
        return STRATA_OK;
    size_t best = 0;
    layout->delimiter = ',';
    for (const char *candidate = "\t;|,"; *candidate != '\0'; candidate++) {
        TRY(take_sample(layout, lines, *candidate, sample, err));
        size_t score, cells = usual_cells(sample, &score);
        for (size_t i = 0; i < sample->count && cells > 1; i++)
            score += sample->rows[i].count == cells && sample->rows[i].dated;
        if (score > best) {
            best = score;
            layout->delimiter = *candidate;
        }
    }
    return STRATA_OK;
}

static size_t choose_anchor(const struct sample *sample)
{
    size_t anchor = 0, best = 0;
    for (size_t column = 0; column < SAMPLE_COLUMNS; column++) {
        size_t score = 0, weight = 1;
        for (size_t i = 0; i < sample->count; i++) {
            enum kind kind = sample->rows[i].kinds[column];
            score += kind == DATE ? 8 : kind == LARGE_NUMBER ? 3 : kind == NUMBER;
            if (kind == TIME_NAME)
                weight = 4;
        }
        if (score * weight > best) {
            best = score * weight;
            anchor = column;
        }
    }
    return anchor;
}

/* Details above the table, such as "Exported,2024-01-31", may look like a row of it. */
static size_t find_first_row(const struct csv_layout *layout, const struct sample *sample)
{
    size_t first = sample->count;
    bool titled = false;
    for (size_t i = 0; i < sample->count; i++) {
        const struct sample_row *row = &sample->rows[i];
        enum kind kind = row->kinds[layout->anchor];
        bool found = first < sample->count;
        if (found && (titled || i > first + (size_t)HEADER_REACH * 4))
            break;
        if (kind == TIME_NAME && !row->dated && row->named > 1) {
            titled = true;
            first = sample->count;
        } else if (!found && kind >= NUMBER && row->count * 2 > layout->row_cells) {
            first = i;
        }
    }
    return first;
}

static const struct sample_row *choose_header(const struct csv_layout *layout,
                                              const struct sample *sample, size_t first)
{
    const struct sample_row *header = NULL;
    size_t best = 0;
    bool rowless = first == sample->count;
    for (size_t i = first > HEADER_REACH && !rowless ? first - HEADER_REACH : 0; i < first; i++) {
        const struct sample_row *row = &sample->rows[i];
        enum kind kind = row->kinds[layout->anchor];
        size_t named = row->named < layout->row_cells ? row->named : layout->row_cells;
        size_t score = 1 + 4 * (named + (kind == EMPTY)) + (size_t)!row->units +
                       (row->count == layout->row_cells);
        if (named * 2 > layout->row_cells && !row->dated)
            score += kind == TIME_NAME ? 4 * layout->row_cells : kind == TIME_WORD ? 2 : 0;
        if (score > best || (score == best && kind != TIME_NAME && !rowless)) {
            best = score;
            header = row;
        }
    }
    return header;
}

static strata_status name_columns(struct csv_layout *layout, const struct csv_record *record,
                                  strata_error *err)
{
    size_t count = record != NULL ? record->count : 2;
    if (count > INPUT_MAX_FIELDS)
        return error_set(err, STRATA_LIMIT, "there are %zu columns; the limit is %d", count,
                         INPUT_MAX_FIELDS);
    layout->columns = calloc(count + 1, sizeof *layout->columns);
    if (layout->columns == NULL)
        return error_memory(err);
    for (size_t i = 0; i < count; i++) {
        struct span cell = record != NULL ? csv_cell_trim(csv_record_cell(record, i))
                                          : span_of(i == layout->anchor ? "time" : "value");
        if (i == 0 && cell.length > 1 && csv_take(&cell, "#"))
            cell = csv_cell_trim(cell);
        const struct csv_column *twin = table_get(&layout->headers, cell.text, cell.length);
        if (twin != NULL && cell.length > 0)
            return error_set(err, STRATA_INVALID, "two columns are called \"%s\"", twin->header);
        struct csv_column *column = &layout->columns[layout->count++];
        column->header = column->metric = arena_text(&layout->arena, cell.text, cell.length);
        if (column->header == NULL ||
            (twin == NULL && !table_put(&layout->headers, column->header, cell.length, column)))
            return error_memory(err);
    }
    if (count < 2)
        return error_set(err, STRATA_INVALID,
                         "the header must name a time column and a value column, but it is "
                         "\"%.60s\"; --delimiter says what is between cells",
                         layout->columns[0].header);
    return STRATA_OK;
}

static strata_status read_header(struct csv_layout *layout, struct lines *lines, strata_error *err)
{
    struct csv_record record;
    csv_record_open(&record, lines, layout->delimiter, layout->encoding);
    strata_status status;
    do
        status = csv_record_next(&record, err);
    while (record.line < layout->header_line &&
           (status == STRATA_OK || status == STRATA_INVALID || status == STRATA_LIMIT));
    if (status == STRATA_OK)
        status = name_columns(layout, &record, err);
    csv_record_close(&record);
    return status;
}

static strata_status find_table(struct csv_layout *layout, struct sample *sample, strata_error *err)
{
    struct lines *lines;
    TRY(csv_tape_play(layout->tape, false, &lines, err));
    lines_keep(lines);
    TRY(choose_delimiter(layout, lines, sample, err));
    TRY(take_sample(layout, lines, layout->delimiter, sample, err));
    lines_release(lines);
    TRY(csv_encoding_check(layout->encoding, err));
    if (sample->count == 0)
        return read_header(layout, lines, err); /* for the end of the file, or for what is wrong */

    size_t rows;
    layout->row_cells = usual_cells(sample, &rows);
    layout->anchor = choose_anchor(sample);
    size_t first = find_first_row(layout, sample);
    const struct sample_row *header = choose_header(layout, sample, first);
    if (sample->long_line > 0 && first < sample->count &&
        sample->long_line < sample->rows[first].line &&
        (header == NULL || header->count < layout->row_cells)) {
        layout->header_line = sample->long_line; /* for the message that it is too long */
        return read_header(layout, lines, err);
    }
    if (header != NULL) {
        layout->header_line = header->line;
        return read_header(layout, lines, err);
    }
    layout->headless = true;
    if (layout->row_cells != 2 || layout->anchor > 1)
        return error_set(
            err, STRATA_INVALID,
            "the first row must be a header, such as time,host,value, but it holds data");
    return name_columns(layout, NULL, err);
}

strata_status csv_sniff(struct csv_layout *layout, strata_error *err)
{
    struct sample *sample = calloc(1, sizeof *sample);
    strata_status status = sample != NULL ? find_table(layout, sample, err) : error_memory(err);
    free(sample);
    return status;
}
