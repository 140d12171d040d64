/* A decoded block, shown a group at a time as a cursor's rows. */
#include <stdlib.h>
#include <string.h>

#include "api/db.h"
#include "api/stream_block.h"
#include "base/name.h"

struct strata_stream_block {
    struct block_content content;

    /* The group last asked for. */
    strata_rows rows;
    struct arena arrays;
    struct buffer series;
    strata_label labels[BLOCK_MAX_NAMES];
    char label_texts[BLOCK_MAX_NAMES][STRATA_FORMAT_SIZE];
    strata_column columns[BLOCK_MAX_NAMES];
};

strata_status strata_stream_block_decode(const void *bytes, size_t size, strata_stream_block **out,
                                         strata_error *err)
{
    NEED(out, err);
    *out = NULL;
    if (size > 0)
        NEED(bytes, err);
    strata_stream_block *block = calloc(1, sizeof *block);
    if (block == NULL)
        return error_memory(err);
    strata_status status = block_read(bytes, size, &block->content, err);
    if (status == STRATA_OK)
        *out = block;
    else
        strata_stream_block_free(block);
    return status;
}

void strata_stream_block_free(strata_stream_block *block)
{
    if (block == NULL)
        return;
    block_content_free(&block->content);
    arena_free(&block->arrays);
    buffer_free(&block->series);
    free(block);
}

const strata_stream_head *strata_stream_block_head(const strata_stream_block *block, size_t stream)
{
    bool exists = block != NULL && stream < block->content.stream_count;
    return exists ? &block->content.streams[stream].head : NULL;
}

size_t strata_stream_block_group_count(const strata_stream_block *block, size_t stream)
{
    bool exists = strata_stream_block_head(block, stream) != NULL;
    return exists ? block->content.streams[stream].group_count : 0;
}

static int compare_labels(const void *a, const void *b)
{
    return strcmp(((const strata_label *)a)->name, ((const strata_label *)b)->name);
}

static bool show_name(strata_stream_block *block, const strata_stream_head *head,
                      const strata_scalar *keys)
{
    struct name name = {head->name, block->labels, 0};
    for (size_t i = 0; i < head->by_count; i++) {
        const char *text = block_key_text(keys[i], block->label_texts[i]);
        if (text[0] != '\0')
            name.labels[name.label_count++] = (strata_label){head->by[i], text};
    }
    qsort(name.labels, name.label_count, sizeof *name.labels, compare_labels);
    buffer_clear(&block->series);
    name_format(&name, &block->series);
    block->rows.series = buffer_text(&block->series);
    block->rows.name = head->name;
    block->rows.labels = name.labels;
    block->rows.label_count = name.label_count;
    return !block->series.failed;
}

static bool show_column(strata_stream_block *block, const struct block_stream *stream,
                        const struct block_row *rows, size_t index)
{
    size_t count = block->rows.count;
    double *numbers = arena_alloc(&block->arrays, count * sizeof *numbers);
    strata_value *values = arena_alloc(&block->arrays, count * sizeof *values);
    uint8_t *types = arena_alloc(&block->arrays, count);
    if (numbers == NULL || values == NULL || types == NULL)
        return false;
    for (size_t i = 0; i < count; i++) {
        strata_scalar cell = stream->cells[rows[i].cells + index];
        numbers[i] = block_cell_number(cell);
        values[i] = cell.type != STRATA_UNKNOWN ? cell.value : (strata_value){numbers[i]};
        types[i] = (uint8_t)cell.type;
    }
    block->columns[index] = (strata_column){stream->head.columns[index], numbers, values, types};
    return true;
}

static bool show_rows(strata_stream_block *block, const struct block_stream *stream, size_t group)
{
    size_t start = group > 0 ? stream->group_ends[group - 1] : 0;
    size_t count = stream->group_ends[group] - start;
    const struct block_row *rows = stream->rows + start;
    arena_free(&block->arrays);
    int64_t *times_ms = arena_alloc(&block->arrays, count * sizeof *times_ms);
    int64_t *widths_ms = arena_alloc(&block->arrays, count * sizeof *widths_ms);
    uint8_t *flags = arena_alloc(&block->arrays, count);
    if (times_ms == NULL || widths_ms == NULL || flags == NULL)
        return false;
    for (size_t i = 0; i < count; i++) {
        times_ms[i] = rows[i].time_ms;
        widths_ms[i] = rows[i].width_ms;
        flags[i] = rows[i].flags;
    }
    block->rows = (strata_rows){.type = STRATA_FLOAT,
                                .first = 1,
                                .count = count,
                                .times_ms = times_ms,
                                .widths_ms = widths_ms,
                                .flags = flags,
                                .columns = block->columns,
                                .column_count = stream->head.column_count};
    for (size_t i = 0; i < stream->head.column_count; i++)
        if (!show_column(block, stream, rows, i))
            return false;
    return true;
}

strata_status strata_stream_block_group(strata_stream_block *block, size_t stream, size_t group,
                                        const strata_scalar **keys, const strata_rows **rows,
                                        strata_error *err)
{
    if (keys != NULL)
        *keys = NULL;
    NEED(rows, err);
    *rows = NULL;
    NEED(block, err);
    if (group >= strata_stream_block_group_count(block, stream))
        return STRATA_DONE;
    const struct block_stream *held = &block->content.streams[stream];
    const strata_scalar *own_keys = held->keys + group * held->head.by_count;
    if (!show_rows(block, held, group) || !show_name(block, &held->head, own_keys))
        return error_memory(err);
    if (keys != NULL)
        *keys = own_keys;
    *rows = &block->rows;
    return STRATA_OK;
}
