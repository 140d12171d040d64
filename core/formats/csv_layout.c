#include "formats/csv_layout.h"

#include <math.h>
#include <stdlib.h>

#include "base/name.h"

enum {
    OUTVOTED = 10 /* numbers with the other decimal mark are slips if this much rarer */
};

struct csv_column *csv_find_column(const struct csv_layout *layout, struct span name)
{
    struct csv_column *found = table_get(&layout->headers, name.text, name.length);
    for (size_t i = 0; i < layout->count && found == NULL; i++)
        if (span_is(name, layout->columns[i].header))
            found = &layout->columns[i];
    return found;
}

static enum csv_role metric_role(const struct csv_column *column)
{
    if (csv_mostly(column->census.numbers, column) || column->census.cells == 0)
        return CSV_NUMBER;
    return column->census.booleans * 10 >= column->census.cells * 9 ? CSV_BOOLEAN : CSV_TEXT;
}

static strata_status choose_given(struct csv_layout *layout, const char *list, bool labels,
                                  strata_error *err)
{
    const char *option = labels ? "--labels" : "--metrics";
    while (list != NULL && *list != '\0') {
        size_t length =
            csv_find_column(layout, span_of(list)) != NULL ? strlen(list) : strcspn(list, ",");
        struct span name = span_trim((struct span){list, length});
        struct csv_column *column = csv_find_column(layout, name);
        if (column == NULL)
            return error_set(err, STRATA_INVALID, "%s: there is no column \"%s\"", option,
                             span_excerpt(name).text);
        if (!labels && column->role == CSV_LABEL)
            return error_set(err, STRATA_INVALID, "\"%s\" is in both --labels and --metrics",
                             column->header);
        column->role = labels ? CSV_LABEL : metric_role(column);
        list += length + (list[length] == ',');
    }
    return STRATA_OK;
}

static struct csv_column *find_undecided(const struct csv_layout *layout, const char *names)
{
    while (*names != '\0') {
        size_t length = strcspn(names, " ");
        struct csv_column *column = csv_find_column(layout, (struct span){names, length});
        if (column != NULL && column->role == CSV_UNDECIDED)
            return column;
        names += length + (names[length] == ' ');
    }
    return NULL;
}

/* A file is long if one column names what another holds. */
static void choose_long(struct csv_layout *layout)
{
    struct csv_column *value = find_undecided(layout, "value _value");
    struct csv_column *name = find_undecided(layout, "__name__ metric metric_name series _field "
                                                     "measurement variable parameter name");
    if (value == NULL || name == NULL || layout->options->name != NULL ||
        csv_mostly(name->census.numbers, name) || (name->census.cells == 0 && layout->rows > 0))
        return;
    name->role = CSV_NAME;
    value->role = CSV_VALUE;
    layout->name = name;
    layout->value = value;
    layout->whole_series = span_is(span_of(name->header), "series");
    for (size_t i = 0; i < layout->count; i++)
        if (layout->columns[i].role != CSV_TIME && layout->columns[i].header[0] != '\0')
            layout->whole_series &= &layout->columns[i] == name || &layout->columns[i] == value;
}

/* The file's name, less its extension and that of its packing. */
static strata_status name_after_file(struct csv_layout *layout, struct csv_column *column,
                                     strata_error *err)
{
    const char *path = layout->tape->input->source->path;
    if (path == NULL || strncmp(path, "/dev/", 5) == 0 || strncmp(path, "/proc/", 6) == 0)
        return error_set(err, STRATA_INVALID, "the column \"%s\" needs a metric name: give --name",
                         column->header);
    const char *slash = strrchr(path, '/');
    struct span file = span_of(slash != NULL ? slash + 1 : path);
    for (bool packed = true; packed;) {
        const char *dot = memrchr(file.text, '.', file.length);
        if (dot == NULL || dot == file.text)
            break;
        packed = csv_is_one_of(span_after(file, (size_t)(dot - file.text)), ".gz .gzip .zst .zstd");
        file.length = (size_t)(dot - file.text);
    }
    column->metric = arena_text(&layout->arena, file.text, file.length);
    return column->metric != NULL ? STRATA_OK : error_memory(err);
}

static strata_status choose_value(struct csv_layout *layout, strata_error *err)
{
    const char *name = layout->options->name;
    struct csv_column *value = csv_find_column(layout, span_of("value"));
    if (value != NULL && value->role == CSV_UNDECIDED)
        value->role = metric_role(value);
    if (value != NULL && value->role >= CSV_NUMBER) {
        value->metric = name;
        return name != NULL ? STRATA_OK : name_after_file(layout, value, err);
    }
    if (name != NULL)
        return error_set(err, STRATA_INVALID,
                         "--name is for a column called value, and there is none; other columns "
                         "are named by their header");
    return STRATA_OK;
}

/* R and pandas number the rows in a first column that has no name. */
static strata_status check_unnamed(struct csv_layout *layout, strata_error *err)
{
    for (size_t i = 0; i < layout->count; i++) {
        struct csv_column *column = &layout->columns[i];
        const struct csv_census *census = &column->census;
        if (column->role != CSV_UNDECIDED || column->header[0] != '\0' || census->cells == 0)
            continue;
        if (i > 0 || census->digits != census->cells || census->changes != census->cells)
            return error_set(
                err, STRATA_INVALID,
                "column %zu has no name: the header must name every column but the time", i + 1);
        column->role = CSV_IGNORED;
        column->confidence = 8;
        column->reason = "it has no name, and numbers the rows";
    }
    return STRATA_OK;
}

static enum decimal_mark vote(uint64_t point, uint64_t comma)
{
    if (point > comma * OUTVOTED)
        return DECIMAL_POINT;
    return comma > point * OUTVOTED ? DECIMAL_COMMA : DECIMAL_UNKNOWN;
}

/* With no evidence, 1.234 is a fraction unless the file has the marks of a country where it may
 * be a thousand. 1,234 is never taken on trust. */
static bool trusts_point(const struct csv_layout *layout, const struct csv_census *census)
{
    return strchr(census->either_mark_example.text, ',') == NULL &&
           (layout->delimiter == ',' ||
            (layout->delimiter != ';' && census->digits == 0 && layout->time->census.dotted == 0));
}

/* A column goes by its own numbers, or else by those of the other columns. */
static strata_status choose_decimal_marks(struct csv_layout *layout, strata_error *err)
{
    uint64_t point = 0, comma = 0;
    for (size_t i = 0; i < layout->count; i++) {
        const struct csv_column *column = &layout->columns[i];
        bool numeric = column->role == CSV_NUMBER || column->role == CSV_VALUE;
        point += numeric ? column->census.point_only : 0;
        comma += numeric ? column->census.comma_only : 0;
    }
    for (size_t i = 0; i < layout->count; i++) {
        struct csv_column *column = &layout->columns[i];
        const struct csv_census *census = &column->census;
        bool own = census->point_only + census->comma_only > 0;
        column->decimal = layout->options->csv.decimal;
        if (column->decimal == DECIMAL_UNKNOWN)
            column->decimal =
                own ? vote(census->point_only, census->comma_only) : vote(point, comma);
        if (column->decimal != DECIMAL_UNKNOWN)
            continue;
        column->decimal = DECIMAL_POINT;
        if ((column->role != CSV_NUMBER && column->role != CSV_VALUE) || census->either_mark == 0 ||
            (comma == 0 && trusts_point(layout, census)))
            continue;
        layout->ambiguous = true;
        return error_set(err, STRATA_INVALID,
                         "%s on line %llu, in the column \"%s\", may have a decimal mark or a "
                         "thousands separator: give --decimal point or --decimal comma",
                         census->either_mark_example.text,
                         (unsigned long long)census->either_mark_example.line, column->header);
    }
    return STRATA_OK;
}

static struct csv_name classify_value(const struct csv_layout *layout, const struct csv_record *row)
{
    struct span cell = csv_cell_at(layout, row, layout->value);
    struct csv_number number;
    if (!csv_number_parse(cell, layout->value->decimal, &number))
        return (struct csv_name){.texts = !csv_cell_is_missing(cell)};
    return (struct csv_name){.numbers = 1,
                             .wide = number.wide && number.whole,
                             .fractions = number.value != floor(number.value)};
}

static strata_status list_name(void *context, const struct csv_record *row, strata_error *err)
{
    struct csv_layout *layout = context;
    struct span name = csv_cell_at(layout, row, layout->name);
    struct csv_name value = classify_value(layout, row);
    if ((!value.wide && value.texts == 0) ||
        table_get(&layout->names, name.text, name.length) != NULL)
        return STRATA_OK;
    char *key = arena_text(&layout->arena, name.text, name.length);
    struct csv_name *entry = arena_alloc(&layout->arena, sizeof *entry);
    if (key == NULL || entry == NULL || !table_put(&layout->names, key, name.length, entry))
        return error_memory(err);
    *entry = (struct csv_name){0};
    return STRATA_OK;
}

static strata_status count_name(void *context, const struct csv_record *row, strata_error *err)
{
    (void)err;
    struct csv_layout *layout = context;
    struct span name = csv_cell_at(layout, row, layout->name);
    struct csv_name *entry = table_get(&layout->names, name.text, name.length);
    if (entry == NULL)
        return STRATA_OK;
    struct csv_name value = classify_value(layout, row);
    entry->numbers += value.numbers;
    entry->texts += value.texts;
    entry->wide |= value.wide;
    entry->fractions |= value.fractions;
    return STRATA_OK;
}

/* A series takes the type of its first point, so in a long file that must be known beforehand. */
static strata_status survey_names(struct csv_layout *layout, strata_error *err)
{
    const struct csv_census *census = &layout->value->census;
    if (census->wide == 0 && (census->numbers == 0 || census->numbers == census->cells))
        return STRATA_OK;
    TRY(csv_each_row(layout, list_name, layout, err));
    return csv_each_row(layout, count_name, layout, err);
}

/* Numbers are floats, so that a later file may bring 2.5, unless a float would lose digits. */
static strata_status choose_metrics(struct csv_layout *layout, strata_error *err)
{
    size_t metrics = 0;
    for (size_t i = 0; i < layout->count; i++) {
        struct csv_column *column = &layout->columns[i];
        if (column->role == CSV_UNDECIDED && column->census.cells > 0)
            column->role = metric_role(column);
        column->integers |=
            column->role == CSV_NUMBER && column->census.wide > 0 && column->census.fractions == 0;
        column->overlong = column->role != CSV_VALUE && strlen(column->metric) > NAME_MAX_BYTES;
        metrics += column->role >= CSV_VALUE ||
                   (column->role == CSV_UNDECIDED && column->header[0] != '\0');
    }
    if (metrics == 0)
        return error_set(err, STRATA_INVALID, "no column is left to hold values, such as 20.5");
    TRY(choose_decimal_marks(layout, err));
    return layout->value != NULL ? survey_names(layout, err) : STRATA_OK;
}

/* --tz, a header such as "Time (UTC)", or the schema. */
static struct csv_zone choose_zone(const struct csv_layout *layout)
{
    if (layout->options->csv.tz.name != NULL)
        return layout->options->csv.tz;
    const char *header = (layout->clock != NULL ? layout->clock : layout->time)->header;
    if (csv_has_word(span_of(header), "utc gmt")) {
        struct csv_zone tz = {.name = "UTC"};
        const char *sign = strpbrk(header, "+-");
        if (sign != NULL &&
            csv_date_offset((struct span){sign, 1 + strspn(sign + 1, "0123456789:")},
                            &tz.offset_ms))
            tz.name = "the header's offset";
        else
            tz.offset_ms = 0;
        return tz;
    }
    return (struct csv_zone){.zone = layout->store_zone, .name = zone_name(layout->store_zone)};
}

static strata_status work_out(struct csv_layout *layout, strata_error *err)
{
    TRY(csv_sniff(layout, err));
    TRY(csv_survey(layout, err));
    TRY(choose_given(layout, layout->options->label_columns, true, err));
    TRY(choose_given(layout, layout->options->csv.metric_columns, false, err));
    TRY(csv_choose_time(layout, err));
    layout->tz = choose_zone(layout);
    TRY(check_unnamed(layout, err));
    choose_long(layout);
    TRY(choose_value(layout, err));
    TRY(csv_choose_identity(layout, err));
    return choose_metrics(layout, err);
}

strata_status csv_layout_read(struct csv_layout *layout, strata_error *err)
{
    strata_status status;
    while ((status = work_out(layout, err)) == STRATA_INVALID && layout->ambiguous &&
           !layout->tape->complete) {
        csv_layout_free(layout);
        *layout = (struct csv_layout){.options = layout->options,
                                      .tape = layout->tape,
                                      .encoding = layout->encoding,
                                      .store_zone = layout->store_zone};
        TRY(csv_tape_extend(layout->tape, err));
    }
    if (status == STRATA_INVALID || status == STRATA_LIMIT)
        error_prefix(err, "%s:%llu", layout->tape->input->source->name,
                     (unsigned long long)(layout->header_line > 0 ? layout->header_line : 1));
    return status;
}

void csv_layout_free(struct csv_layout *layout)
{
    free(layout->columns);
    table_free(&layout->headers);
    table_free(&layout->names);
    arena_free(&layout->arena);
}
