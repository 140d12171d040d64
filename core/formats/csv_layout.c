/* A column is what most of its first cells are, so that one bad cell is reported as such and does
 * not turn a metric into a label. Cells such as "1,234" count as numbers for the same reason. */
#include "formats/csv_layout.h"

#include <stdlib.h>

#include "base/number.h"
#include "base/text.h"
#include "formats/csv_cell.h"

enum {
    SAMPLE_ROWS = 1000,
    MAX_COLUMNS = 16384,
};

static bool is_called(const struct csv_column *column, const char *name)
{
    return strcasecmp(column->header, name) == 0;
}

static struct csv_column *find_column(const struct csv_layout *layout, struct span name)
{
    struct csv_column *found = NULL;
    for (size_t i = 0; i < layout->count; i++) {
        struct csv_column *column = &layout->columns[i];
        if (span_equal(name, span_of(column->header)))
            return column;
        if (found == NULL && span_is(name, column->header))
            found = column;
    }
    return found;
}

static strata_status read_header(struct csv_layout *layout, const struct csv_record *record,
                                 strata_error *err)
{
    if (record->count > MAX_COLUMNS)
        return error_set(err, STRATA_INVALID, "there are more than %d columns", MAX_COLUMNS);
    layout->count = 0;
    layout->columns = calloc(record->count, sizeof *layout->columns);
    if (layout->columns == NULL)
        return error_memory(err);

    for (size_t i = 0; i < record->count; i++) {
        struct span cell = csv_cell_trim(csv_record_cell(record, i));
        if (!text_is_utf8(cell.text, cell.length))
            return error_set(err, STRATA_INVALID, "the header is not UTF-8: save the file as that");
        if (record->filled == 1 && strpbrk(cell.text, ";\t|") != NULL)
            return error_set(err, STRATA_INVALID,
                             "columns must be separated by commas, not by semicolons, tabs or "
                             "bars");
        if (csv_cell_is_iso_date(cell))
            return error_set(err, STRATA_INVALID,
                             "the first row must be a header, such as time,value, but it holds "
                             "the date %s",
                             span_excerpt(cell).text);
        const struct csv_column *twin = cell.length > 0 ? find_column(layout, cell) : NULL;
        if (twin != NULL && span_equal(cell, span_of(twin->header)))
            return error_set(err, STRATA_INVALID, "two columns are called \"%s\"", twin->header);

        struct csv_column *column = &layout->columns[layout->count++];
        column->header = column->metric = arena_text(&layout->arena, cell.text, cell.length);
        if (column->header == NULL)
            return error_memory(err);
    }
    if (record->filled == 1 && record->count == 1)
        return error_set(err, STRATA_INVALID,
                         "the first row must be a header that names a time column and a value "
                         "column, but it is \"%.60s\"",
                         layout->columns[0].header);
    return STRATA_OK;
}

static strata_status sample_cell(struct csv_layout *layout, struct csv_column *column,
                                 struct span cell, strata_error *err)
{
    double number;
    if (csv_cell_is_missing(cell)) {
        column->missing += cell.length > 0;
    } else if (csv_cell_is_iso_date(cell) || csv_cell_is_like_date(cell)) {
        column->dates++;
        column->iso_dates += csv_cell_is_iso_date(cell);
        column->has_time_of_day |= span_has(cell, ':');
    } else if (csv_cell_is_like_clock(cell)) {
        column->clocks++;
    } else if (number_parse(cell.text, cell.length, &number) || csv_cell_is_like_number(cell)) {
        column->numbers++;
        if (unix_time_unit(cell) != TIME_UNIT_UNKNOWN && column->counts++ == 0) {
            column->first_count = arena_text(&layout->arena, cell.text, cell.length);
            if (column->first_count == NULL)
                return error_memory(err);
        }
    } else {
        column->others++;
    }
    return STRATA_OK;
}

/* Faulty rows are passed over: they are reported when they are read again. */
static strata_status sample_rows(struct csv_layout *layout, struct csv_record *record,
                                 strata_error *err)
{
    struct lines_place first_row = lines_place(record->lines);
    lines_keep(record->lines);
    strata_status status = STRATA_OK;
    size_t rows = 0;
    for (; rows < SAMPLE_ROWS && status == STRATA_OK; rows++) {
        status = csv_record_next(record, err);
        if (status == STRATA_DONE)
            break;
        for (size_t i = 0; i < layout->count && status == STRATA_OK; i++)
            status = sample_cell(layout, &layout->columns[i],
                                 csv_cell_trim(csv_record_cell(record, i)), err);
        if (status == STRATA_INVALID || status == STRATA_LIMIT)
            status = STRATA_OK;
    }
    lines_return(record->lines, first_row);
    lines_release(record->lines);
    return status == STRATA_DONE && (rows > 0 || !record->lines->ended) ? STRATA_OK : status;
}

static size_t cells_of(const struct csv_column *column)
{
    return column->numbers + column->dates + column->clocks + column->others;
}

static bool mostly(size_t part, const struct csv_column *column)
{
    return part > 0 && part * 2 >= cells_of(column);
}

static bool has_time_header(const struct csv_column *column)
{
    static const char *const names[] = {
        "time",    "timestamp", "datetime",     "date",     "ts",         "t",
        "epoch",   "unix",      "unixtime",     "_time",    "@timestamp", "unix_time",
        "time_ms", "time_ns",   "timestamp_ms", "epoch_ms", "time_stamp", "date_time",
    };
    for (size_t i = 0; i < ARRAY_LENGTH(names); i++)
        if (is_called(column, names[i]))
            return true;
    return false;
}

/* How sure it is that this is the time column; 0 if it cannot be. Small numbers under "time" may
 * be durations, so any column of dates comes before them. */
static int time_rank(const struct csv_column *column)
{
    bool named = has_time_header(column);
    if (mostly(column->dates, column))
        return 3 + named + 2 * column->has_time_of_day;
    if (named && mostly(column->counts, column))
        return span_digits(span_of(column->first_count)) >= 9 ? 5 : 2;
    return named;
}

static strata_status choose_time(struct csv_layout *layout, const char *given, strata_error *err)
{
    if (given != NULL) {
        layout->time = find_column(layout, span_of(given));
        if (layout->time == NULL)
            return error_set(err, STRATA_INVALID, "--time-column: there is no column \"%s\"",
                             given);
    }
    int best = 0;
    for (size_t i = 0; i < layout->count && given == NULL; i++) {
        int rank = layout->columns[i].role == CSV_LABEL ? 0 : time_rank(&layout->columns[i]);
        if (rank > best) {
            best = rank;
            layout->time = &layout->columns[i];
        }
    }
    if (layout->time == NULL)
        return error_set(
            err, STRATA_INVALID,
            "as CSV, it has no time column: the first row must be a header, and one column must "
            "hold dates such as 2024-01-31 14:00:00, or be called time, or be named "
            "by --time-column");
    layout->time->role = CSV_TIME;
    const struct csv_column *time = layout->time;
    if (cells_of(time) > 0 && time->iso_dates + time->counts == 0)
        return error_set(
            err, STRATA_INVALID,
            "write the times in the column \"%s\" as 2024-01-31 14:00:00 or as Unix times%s",
            time->header,
            time->dates > 0 ? ": in other forms, the day or the month may come first" : "");

    bool dates_only = mostly(layout->time->dates, layout->time) && !layout->time->has_time_of_day;
    for (size_t i = 0; i < layout->count && dates_only && layout->clock == NULL; i++) {
        struct csv_column *column = &layout->columns[i];
        if (column->role == CSV_UNDECIDED && mostly(column->clocks, column)) {
            column->role = CSV_CLOCK;
            layout->clock = column;
        }
    }
    return STRATA_OK;
}

static strata_status choose_time_unit(struct csv_layout *layout, enum time_unit given,
                                      strata_error *err)
{
    static const struct {
        double low, high;
        const char *what;
    } lookalikes[] = {
        {1900, 2100, "a year"},
        {20000, 80000, "a spreadsheet's day number"},
        {190001, 210012, "a year and month"},
        {19000101, 21001231, "a date without dashes"},
        {190001010000, 210012312359, "a date and time without dashes"},
        {19000101000000, 21001231235959, "a date and time without dashes"},
    };
    layout->time_unit = given;
    if (given != TIME_UNIT_UNKNOWN || !mostly(layout->time->counts, layout->time))
        return STRATA_OK;

    struct span first = span_of(layout->time->first_count);
    double count = 0;
    (void)number_parse(first.text, first.length, &count);
    for (size_t i = 0; i < ARRAY_LENGTH(lookalikes); i++)
        if (count >= lookalikes[i].low && count <= lookalikes[i].high)
            return error_set(err, STRATA_INVALID,
                             "the time %s may be %s: write times as 2024-01-31 14:00:00, or give "
                             "--time-unit if it is a Unix time",
                             span_excerpt(first).text, lookalikes[i].what);
    layout->time_unit = unix_time_unit(first);
    return STRATA_OK;
}

static strata_status choose_given_labels(struct csv_layout *layout, const char *list,
                                         strata_error *err)
{
    while (list != NULL && *list != '\0') {
        size_t length = strcspn(list, ",");
        struct span name = span_trim((struct span){list, length});
        struct csv_column *column = find_column(layout, name);
        if (column == NULL)
            return error_set(err, STRATA_INVALID, "--labels: there is no column \"%s\"",
                             span_excerpt(name).text);
        column->role = CSV_LABEL;
        list += length + (list[length] == ',');
    }
    return STRATA_OK;
}

/* Whether this is what `strata query` and `strata export` write. */
static bool choose_series_and_value(struct csv_layout *layout)
{
    struct csv_column *series = find_column(layout, span_of("series"));
    struct csv_column *value = find_column(layout, span_of("value"));
    size_t named = 0;
    for (size_t i = 0; i < layout->count; i++)
        named += layout->columns[i].header[0] != '\0';
    if (named != 3 || series == NULL || value == NULL || series->role != CSV_UNDECIDED ||
        value->role != CSV_UNDECIDED)
        return false;
    series->role = CSV_SERIES;
    value->role = CSV_VALUE;
    layout->series = series;
    layout->value = value;
    return true;
}

static strata_status name_value_column(struct csv_layout *layout, struct csv_column *column,
                                       const char *name, const char *path, strata_error *err)
{
    column->metric = name;
    if (name != NULL)
        return STRATA_OK;
    if (path == NULL || strncmp(path, "/dev/", 5) == 0 || strncmp(path, "/proc/", 6) == 0)
        return error_set(err, STRATA_INVALID, "the column \"%s\" needs a metric name: give --name",
                         column->header);
    const char *slash = strrchr(path, '/');
    const char *file = slash != NULL ? slash + 1 : path;
    const char *dot = strrchr(file, '.');
    size_t length = dot != NULL && dot > file ? (size_t)(dot - file) : strlen(file);
    column->metric = arena_text(&layout->arena, file, length);
    return column->metric != NULL ? STRATA_OK : error_memory(err);
}

static strata_status choose_metrics(struct csv_layout *layout, const char *name, const char *path,
                                    strata_error *err)
{
    size_t metrics = 0, values = 0, undecided = 0;
    for (size_t i = 0; i < layout->count; i++) {
        struct csv_column *column = &layout->columns[i];
        if (column->role != CSV_UNDECIDED)
            continue;
        if (column->header[0] == '\0' && cells_of(column) > 0)
            return error_set(err, STRATA_INVALID,
                             "column %zu has no name: the first row must be a header that names "
                             "every column",
                             i + 1);
        if (is_called(column, "value") && values++ == 0) {
            TRY(name_value_column(layout, column, name, path, err));
            column->role = CSV_METRIC;
        } else if (cells_of(column) > 0) {
            column->role = mostly(column->numbers, column) ? CSV_METRIC : CSV_LABEL;
        } else if (column->missing > 0) {
            column->role = CSV_METRIC;
        }
        metrics += column->role == CSV_METRIC;
        undecided += column->role == CSV_UNDECIDED && column->header[0] != '\0';
    }
    if (metrics + undecided == 0)
        return error_set(err, STRATA_INVALID, "no column holds numbers, such as 20.5");
    if (name != NULL && values == 0)
        return error_set(err, STRATA_INVALID,
                         "--name is for a column called value, and there is none; other columns "
                         "are named by their header");
    return STRATA_OK;
}

static strata_status choose_roles(struct csv_layout *layout, const struct input_options *options,
                                  const char *path, strata_error *err)
{
    TRY(choose_given_labels(layout, options->label_columns, err));
    TRY(choose_time(layout, options->time_column, err));
    TRY(choose_time_unit(layout, options->time_unit, err));
    if (options->name == NULL && choose_series_and_value(layout))
        return STRATA_OK;
    return choose_metrics(layout, options->name, path, err);
}

strata_status csv_layout_read(struct csv_layout *layout, struct csv_record *record,
                              const struct input_options *options, strata_error *err)
{
    const struct byte_source *source = record->lines->source;
    *layout = (struct csv_layout){0};
    strata_status status = csv_record_next(record, err);
    uint64_t header_line = record->line;
    if (status == STRATA_OK)
        status = read_header(layout, record, err);
    if (status == STRATA_OK)
        status = sample_rows(layout, record, err);
    if (status == STRATA_OK)
        status = choose_roles(layout, options, source->path, err);
    if (status == STRATA_INVALID || status == STRATA_LIMIT)
        error_prefix(err, "%s:%llu", source->name, (unsigned long long)header_line);
    return status;
}

void csv_layout_free(struct csv_layout *layout)
{
    free(layout->columns);
    arena_free(&layout->arena);
}
