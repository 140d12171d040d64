#include "query/output.h"

#include "rollup/scripted.h"
#include <math.h>
#include <stdlib.h>

/* The arrays, cut from one allocation. */
struct arrays {
    int64_t *times_ms, *widths_ms;
    double *numbers;
    strata_value *values;
    uint8_t *flags, *types;
};

static bool reserve(struct output *output, size_t count, size_t columns, struct arrays *out)
{
    if (count > output->capacity) {
        size_t capacity = count * 2 < OUTPUT_ROWS ? count * 2 : OUTPUT_ROWS;
        free(output->memory);
        output->memory = malloc(capacity * 17 * (columns + 1));
        output->capacity = output->memory != NULL ? capacity : 0;
        output->uniform_type = 0;
    }
    if (output->memory == NULL)
        return false;
    size_t rows = output->capacity;
    out->times_ms = output->memory;
    out->widths_ms = out->times_ms + rows;
    out->numbers = (double *)(out->widths_ms + rows);
    out->values = (strata_value *)(out->numbers + rows * columns);
    out->flags = (uint8_t *)(out->values + rows * columns);
    out->types = out->flags + rows;
    output->rows.times_ms = out->times_ms;
    output->rows.widths_ms = out->widths_ms;
    output->rows.flags = out->flags;
    output->rows.columns = output->columns;
    output->rows.column_count = columns;
    return true;
}

strata_status output_begin(struct output *output, const char *text, const struct name *name,
                           strata_type type, strata_error *err)
{
    output->rows.series = arena_strdup(&output->name, text);
    output->rows.name = name->metric;
    output->rows.labels = name->labels;
    output->rows.label_count = name->label_count;
    output->rows.type = type;
    output->rows.first = 1;
    return output->rows.series != NULL ? STRATA_OK : error_memory(err);
}

static double as_number(strata_type type, strata_value value)
{
    if (type == STRATA_FLOAT)
        return value.number;
    return type_is_integral(type) ? (double)value.integer : NAN;
}

static struct run without_stale(struct run run, const struct arrays *arrays)
{
    bool any = false;
    for (size_t i = 0; i < run.count; i++)
        any |= value_is_stale(STRATA_FLOAT, run.values[i]);
    if (!any)
        return run;
    size_t kept = 0;
    for (size_t i = 0; i < run.count; i++) {
        arrays->times_ms[kept] = run.times_ms[i];
        arrays->values[kept] = run.values[i];
        kept += !value_is_stale(STRATA_FLOAT, run.values[i]);
    }
    return (struct run){arrays->times_ms, arrays->values, kept};
}

strata_status output_points(struct output *output, struct run run, bool keep_stale,
                            strata_error *err)
{
    struct arrays arrays;
    strata_type type = type_is_float(output->rows.type) ? STRATA_FLOAT : output->rows.type;
    if (!reserve(output, run.count, 1, &arrays))
        return error_memory(err);
    if (output->uniform_type != (int)type + 1) {
        memset(arrays.widths_ms, 0, output->capacity * sizeof *arrays.widths_ms);
        memset(arrays.flags, 0, output->capacity);
        memset(arrays.types, (int)type, output->capacity);
        output->uniform_type = (int)type + 1;
    }
    if (type == STRATA_FLOAT && !keep_stale)
        run = without_stale(run, &arrays);
    for (size_t i = 0; type != STRATA_FLOAT && i < run.count; i++)
        arrays.numbers[i] = as_number(type, run.values[i]);
    output->columns[0] =
        (strata_column){"value", type == STRATA_FLOAT ? &run.values->number : arrays.numbers,
                        run.values, arrays.types};
    output->rows.times_ms = run.times_ms;
    output->rows.count = run.count;
    return STRATA_OK;
}

static void explain_empty_cell(const struct row *row, const struct aggregate *aggregate,
                               struct notes *notes)
{
    struct span span = {row->bucket.start_ms, row->end_ms};
    bool has_state = summary_knows(&row->bucket, aggregate);
    bool failed = has_state ? scripted_failure()->status != STRATA_OK
                            : (row->bucket.flags & BUCKET_FAILED) != 0;
    if (aggregate->kind == AGGREGATE_SCRIPTED && failed)
        notes_warn(notes, NOTE_FAILED, scripted_failure()->message, NULL, span);
    else if (!has_state)
        notes_warn(notes, NOTE_UNKNOWN, aggregate->name, NULL, span);
}

strata_status output_rows(struct output *output, const struct row *rows, size_t count,
                          const struct request *request, struct notes *notes, strata_error *err)
{
    struct arrays arrays;
    if (!reserve(output, count, request->aggregate_count, &arrays))
        return error_memory(err);
    for (size_t i = 0; i < count; i++) {
        arrays.times_ms[i] = rows[i].bucket.start_ms;
        arrays.widths_ms[i] = rows[i].end_ms - rows[i].bucket.start_ms;
        arrays.flags[i] =
            (uint8_t)((rows[i].resized ? STRATA_ROW_RESIZED : 0) |
                      ((rows[i].bucket.flags & BUCKET_APPROXIMATE) ? STRATA_ROW_APPROXIMATE : 0));
    }
    for (size_t column = 0; column < request->aggregate_count; column++) {
        const struct aggregate *aggregate = &request->aggregates[column];
        double *numbers = arrays.numbers + column * output->capacity;
        strata_value *values = arrays.values + column * output->capacity;
        uint8_t *types = arrays.types + column * output->capacity;
        for (size_t i = 0; i < count; i++) {
            strata_type type = STRATA_UNKNOWN;
            values[i].number = NAN;
            if (!(rows[i].bucket.flags & ROW_UNKNOWN))
                type = summary_answer(&rows[i].bucket, output->rows.type, aggregate,
                                      arrays.widths_ms[i], &values[i]);
            if (type == STRATA_UNKNOWN && !(rows[i].bucket.flags & ROW_UNKNOWN))
                explain_empty_cell(&rows[i], aggregate, notes);
            types[i] = (uint8_t)type;
            numbers[i] = as_number(type, values[i]);
        }
        output->columns[column] = (strata_column){aggregate->name, numbers, values, types};
    }
    output->rows.count = count;
    return STRATA_OK;
}

void output_free(struct output *output)
{
    free(output->memory);
    arena_free(&output->name);
}
