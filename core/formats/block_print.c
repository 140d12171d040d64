#include "formats/block_print.h"

#include <stdlib.h>

#include "formats/escape.h"
#include "formats/result.h"

/* One stream, in the place of a cursor. */
struct groups {
    strata_stream_block *block;
    size_t stream, next;
};

static strata_status next_group(void *context, const strata_rows **out, strata_error *err)
{
    struct groups *groups = context;
    return strata_stream_block_group(groups->block, groups->stream, groups->next++, NULL, out, err);
}

static struct result result_of(const struct block_print *print, struct groups *groups)
{
    const strata_stream_head *head = strata_stream_block_head(print->block, groups->stream);
    return (struct result){.output = print->output,
                           .source = {next_group, groups, head->columns, head->column_count}};
}

static void put_safely(struct buffer *out, const char *before, const char *text)
{
    put_text(out, before);
    escape_terminal(out, span_of(text), false);
}

strata_status block_print_table(const struct block_print *print, strata_error *err)
{
    struct buffer *out = &print->output->text;
    for (size_t i = 0; i < print->stream_count; i++) {
        struct groups groups = {print->block, print->streams[i], 0};
        const strata_stream_head *head = strata_stream_block_head(print->block, groups.stream);
        put_safely(out, i > 0 ? "\n" : "", head->name);
        put_safely(out, head->query[0] != '\0' ? ": " : "", head->query);
        for (size_t key = 0; key < head->by_count; key++)
            put_safely(out, key == 0 ? " by " : ", ", head->by[key]);
        put_safely(out, ", every ", head->step);
        put_safely(out, " (", head->timezone);
        put_text(out, ")\n");
        struct result result = result_of(print, &groups);
        TRY(result_write_table(&result, err));
    }
    return STRATA_OK;
}

struct csv {
    struct buffer *out;
    const char **names;
    size_t count, capacity;
};

static void csv_series(void *context, const strata_rows *rows, struct buffer *label)
{
    (void)context;
    escape_csv(label, rows->series, false);
    buffer_byte(label, ',');
}

static void csv_row(void *context, const strata_rows *rows, size_t index, struct span label)
{
    const struct csv *csv = context;
    buffer_append(csv->out, label.text, label.length);
    put_time(csv->out, rows->times_ms[index]);
    for (size_t i = 0; i < csv->count; i++) {
        buffer_byte(csv->out, ',');
        for (const strata_column *column = rows->columns;
             column < rows->columns + rows->column_count; column++)
            if (strcmp(column->name, csv->names[i]) == 0)
                put_csv_value(csv->out, column->types[index], column->values[index]);
    }
    buffer_byte(csv->out, '\n');
}

static strata_status csv_head(struct csv *csv, const strata_stream_head *head, strata_error *err)
{
    for (size_t column = 0; column < head->column_count; column++) {
        size_t i = 0;
        while (i < csv->count && strcmp(csv->names[i], head->columns[column]) != 0)
            i++;
        if (i < csv->count)
            continue;
        if (!ARRAY_RESERVE(csv->names, csv->capacity, csv->count + 1))
            return error_memory(err);
        csv->names[csv->count++] = head->columns[column];
        buffer_byte(csv->out, ',');
        escape_csv(csv->out, head->columns[column], false);
    }
    return STRATA_OK;
}

strata_status block_print_csv(const struct block_print *print, strata_error *err)
{
    struct csv csv = {.out = &print->output->text};
    strata_status status = STRATA_OK;
    put_text(csv.out, "series,time");
    for (size_t i = 0; i < print->stream_count && status == STRATA_OK; i++)
        status = csv_head(&csv, strata_stream_block_head(print->block, print->streams[i]), err);
    buffer_byte(csv.out, '\n');
    for (size_t i = 0; i < print->stream_count && status == STRATA_OK; i++) {
        struct groups groups = {print->block, print->streams[i], 0};
        struct result result = result_of(print, &groups);
        status = result_each_row(&result, &(struct row_writer){csv_series, csv_row, &csv}, err);
    }
    free((void *)csv.names);
    return status;
}

static void json_text(struct buffer *out, const char *before, const char *text)
{
    put_text(out, before);
    escape_json(out, text);
}

static void json_names(struct buffer *out, const char *before, const char *const *names,
                       size_t count)
{
    put_text(out, before);
    for (size_t i = 0; i < count; i++)
        json_text(out, i > 0 ? "," : "", names[i]);
    buffer_byte(out, ']');
}

static strata_status json_group(const struct block_print *print, size_t stream, size_t group,
                                strata_error *err)
{
    struct buffer *out = &print->output->text;
    const strata_stream_head *head = strata_stream_block_head(print->block, stream);
    const strata_scalar *keys;
    const strata_rows *rows;
    TRY(strata_stream_block_group(print->block, stream, group, &keys, &rows, err));
    json_text(out, group > 0 ? ",\n {\"series\":" : "\n {\"series\":", rows->series);
    put_text(out, ",\"keys\":{");
    for (size_t i = 0; i < head->by_count; i++) {
        json_text(out, i > 0 ? "," : "", head->by[i]);
        buffer_byte(out, ':');
        put_json_value(out, keys[i].type, keys[i].value);
    }
    put_text(out, "},\"rows\":[");
    for (size_t i = 0; i < rows->count; i++) {
        put_text(out, i > 0 ? "," : "");
        result_json_row(out, rows, i);
        TRY(output_row_done(print->output, err));
    }
    put_text(out, "\n ]}");
    return STRATA_OK;
}

strata_status block_print_json(const struct block_print *print, strata_error *err)
{
    struct buffer *out = &print->output->text;
    buffer_byte(out, '[');
    for (size_t i = 0; i < print->stream_count; i++) {
        size_t stream = print->streams[i];
        const strata_stream_head *head = strata_stream_block_head(print->block, stream);
        json_text(out, i > 0 ? ",\n{\"name\":" : "\n{\"name\":", head->name);
        json_text(out, ",\"query\":", head->query);
        json_text(out, ",\"step\":", head->step);
        json_text(out, ",\"timezone\":", head->timezone);
        json_names(out, ",\"by\":[", head->by, head->by_count);
        json_names(out, ",\"columns\":[", head->columns, head->column_count);
        put_text(out, ",\"groups\":[");
        for (size_t group = 0; group < strata_stream_block_group_count(print->block, stream);
             group++)
            TRY(json_group(print, stream, group, err));
        put_text(out, "\n]}");
    }
    put_text(out, print->stream_count > 0 ? "\n]\n" : "]\n");
    return STRATA_OK;
}
