/* A stream block to bytes, as docs/codec.md lays them out. */
#include <stdlib.h>

#include "api/stream_block.h"
#include "base/timestamp.h"
#include "codec/column.h"

enum {
    ZSTD_LEVEL = 9
};

/* Rows are put one at a time, and leave as columns a page at a time. */
struct writer {
    struct codec *codec;
    struct buffer *out;
    uint64_t cells;
    size_t held;
    union {
        uint64_t words[BLOCK_PAGE_ROWS];
        strata_value texts[BLOCK_PAGE_ROWS];
    } page;
    strata_type type; /* of the rows held */
};

static void end_list(struct writer *writer)
{
    struct plan plan = {EFFORT_BEST, writer->type == STRATA_FLOAT, 0};
    if (writer->held > 0 && writer->type == STRATA_TEXT)
        column_encode_texts(writer->codec, writer->page.texts, writer->held, plan, writer->out);
    else if (writer->held > 0)
        column_encode(writer->codec, writer->page.words, writer->held, plan, writer->out);
    writer->held = 0;
}

static void put(struct writer *writer, strata_type type, strata_value value)
{
    writer->type = type;
    if (type == STRATA_TEXT)
        writer->page.texts[writer->held++] = value;
    else
        writer->page.words[writer->held++] = (uint64_t)value.integer;
    if (writer->held == BLOCK_PAGE_ROWS)
        end_list(writer);
}

static void put_integer(struct writer *writer, int64_t integer)
{
    put(writer, STRATA_INTEGER, (strata_value){.integer = integer});
}

/* One key of every group, or one column of every row. */
struct cells {
    const struct block_stream *stream;
    bool keys;
    size_t index, count;
};

static strata_scalar cell_at(const struct cells *cells, size_t i)
{
    const struct block_stream *stream = cells->stream;
    return cells->keys ? stream->keys[i * stream->head.by_count + cells->index]
                       : stream->cells[stream->rows[i].cells + cells->index];
}

static void put_quotients(struct writer *writer, const struct cells *cells,
                          struct quotient quotient)
{
    for (int corrections = quotient.numerator > 0; corrections <= 1; corrections++) {
        for (size_t i = 0; i < cells->count; i++) {
            const struct block_row *row = &cells->stream->rows[i];
            strata_scalar cell = cell_at(cells, i);
            if (cell.type != STRATA_FLOAT)
                continue;
            strata_value own = {cell.value.number *
                                quotient_denominator(quotient, cells->stream, row)};
            uint64_t guess = quotient_guess(quotient, cells->stream, row, (uint64_t)own.integer);
            if (corrections)
                put_integer(writer, (int64_t)((uint64_t)cell.value.integer - guess));
            else
                put(writer, STRATA_FLOAT, own);
        }
        end_list(writer);
    }
}

static void put_cells(struct writer *writer, const struct cells *cells,
                      const struct quotient *quotient)
{
    for (size_t i = 0; i < cells->count; i++) {
        strata_type type = cell_at(cells, i).type;
        put_integer(writer, type == STRATA_UNKNOWN ? -1 : (int64_t)type);
    }
    end_list(writer);
    if (quotient != NULL)
        put_quotients(writer, cells, *quotient);
    for (strata_type type = quotient != NULL ? STRATA_INTEGER : STRATA_FLOAT; type <= STRATA_TEXT;
         type++) {
        for (size_t i = 0; i < cells->count; i++)
            if (cell_at(cells, i).type == type)
                put(writer, type, cell_at(cells, i).value);
        end_list(writer);
    }
}

/* The column's number plus one, or 0. */
static uint64_t find_column(const strata_stream_head *head, const char *name)
{
    for (size_t i = 0; i < head->column_count; i++)
        if (strcmp(head->columns[i], name) == 0)
            return i + 1;
    return 0;
}

/* Names only suggest a division: corrections make any cells come back exactly. */
static bool suggest_quotient(const strata_stream_head *head, const char *name, struct quotient *out)
{
    uint64_t count = find_column(head, "count");
    if (strcmp(name, "avg") == 0 && count > 0)
        *out = (struct quotient){find_column(head, "sum"), count};
    else if (strcmp(name, "per_second") == 0)
        *out = (struct quotient){count, 0};
    else if (strcmp(name, "rate") == 0)
        *out = (struct quotient){find_column(head, "increase"), 0};
    else
        return false;
    return true;
}

static void put_column(struct writer *writer, const struct block_stream *stream, size_t index)
{
    struct cells cells = {stream, false, index, stream->row_count};
    struct buffer *out = writer->out;
    size_t start = out->size;
    buffer_byte(out, FORM_PLAIN);
    put_cells(writer, &cells, NULL);

    struct quotient quotient;
    if (suggest_quotient(&stream->head, stream->head.columns[index], &quotient)) {
        size_t middle = out->size;
        buffer_byte(out, FORM_QUOTIENT);
        buffer_varint(out, quotient.numerator);
        buffer_varint(out, quotient.denominator);
        put_cells(writer, &cells, &quotient);
        size_t size = out->size - middle;
        bool smaller = !out->failed && size < middle - start;
        if (smaller)
            memmove(out->data + start, out->data + middle, size);
        out->size = smaller ? start + size : middle;
    }
    prefix_length(out, start);
}

/* The buckets from the first to the last that has a row of one step. */
struct extent {
    int64_t first;
    uint64_t buckets, rows;
};

static bool is_regular(const struct block_row *row)
{
    return (row->flags & STRATA_ROW_RESIZED) == 0;
}

static struct extent measure(const struct block_stream *stream)
{
    struct extent extent = {0};
    int64_t first_ms = STRATA_TIME_MAX;
    int64_t last_ms = STRATA_TIME_MIN;
    for (const struct block_row *row = stream->rows; row != stream->rows + stream->row_count;
         row++) {
        if (!is_regular(row))
            continue;
        extent.rows++;
        first_ms = row->time_ms < first_ms ? row->time_ms : first_ms;
        last_ms = row->time_ms > last_ms ? row->time_ms : last_ms;
    }
    if (extent.rows > 0) {
        extent.first = grid_index(&stream->grid, first_ms);
        extent.buckets = (uint64_t)(grid_index(&stream->grid, last_ms) - extent.first) + 1;
    }
    return extent;
}

/* A calendar's widths are stored, so that a reader needs no time zone files, and a change in a
 * zone's rules moves no row. */
static void put_steps(struct writer *writer, const struct grid *grid, struct extent extent)
{
    buffer_signed(writer->out, extent.rows > 0 ? grid_start(grid, extent.first) : 0);
    buffer_varint(writer->out, extent.buckets);
    buffer_varint(writer->out, grid->unit == GRID_FIXED ? (uint64_t)grid->count : 0);
    if (grid->unit == GRID_FIXED)
        return;
    for (int64_t i = extent.first; i < extent.first + (int64_t)extent.buckets; i++)
        put_integer(writer, grid_start(grid, i + 1) - grid_start(grid, i));
    end_list(writer);
}

static void put_presence(struct writer *writer, const struct block_stream *stream,
                         struct extent extent)
{
    uint64_t bits;
    bool bitmap = !__builtin_mul_overflow(extent.buckets, stream->group_count, &bits) &&
                  bits <= 4 * extent.rows;
    buffer_byte(writer->out, bitmap ? PRESENCE_BITMAP : PRESENCE_GAPS);
    for (size_t group = 0, i = 0; group < stream->group_count; group++) {
        int64_t next = extent.first;
        for (; i < stream->row_count && stream->rows[i].group == group; i++) {
            if (!is_regular(&stream->rows[i]))
                continue;
            int64_t bucket = grid_index(&stream->grid, stream->rows[i].time_ms);
            for (; bitmap && next < bucket; next++)
                put_integer(writer, 0);
            put_integer(writer, bitmap ? 1 : bucket - next);
            next = bucket + 1;
        }
        for (; bitmap && next < extent.first + (int64_t)extent.buckets; next++)
            put_integer(writer, 0);
    }
    end_list(writer);
}

static void put_rows(struct writer *writer, const struct block_stream *stream, struct extent extent)
{
    const struct block_row *rows = stream->rows;
    for (size_t i = 1, start = 0; i <= stream->row_count; i++) {
        if (i == stream->row_count || rows[i].group != rows[start].group) {
            put_integer(writer, (int64_t)(i - start));
            start = i;
        }
    }
    end_list(writer);
    for (size_t i = 0; i < stream->row_count; i++)
        put_integer(writer, rows[i].flags);
    end_list(writer);
    put_steps(writer, &stream->grid, extent);
    put_presence(writer, stream, extent);
    for (int widths = 0; widths <= 1; widths++) {
        for (size_t i = 0; i < stream->row_count; i++)
            if (!is_regular(&rows[i]))
                put_integer(writer, widths ? rows[i].width_ms : rows[i].time_ms);
        end_list(writer);
    }
}

static int compare_rows(const void *left, const void *right)
{
    const struct block_row *a = left;
    const struct block_row *b = right;
    if (a->group != b->group)
        return a->group < b->group ? -1 : 1;
    return (a->time_ms > b->time_ms) - (a->time_ms < b->time_ms);
}

static strata_status sort_rows(struct block_stream *stream, strata_error *err)
{
    if (stream->row_count > 1)
        qsort(stream->rows, stream->row_count, sizeof *stream->rows, compare_rows);
    for (size_t i = 1; i < stream->row_count; i++)
        if (compare_rows(&stream->rows[i - 1], &stream->rows[i]) == 0)
            return error_set(err, STRATA_INVALID, "stream \"%.200s\": a group has two rows at %s",
                             stream->head.name, timestamp_text(stream->rows[i].time_ms).text);
    return STRATA_OK;
}

static void put_names(struct buffer *out, const char *const *names, size_t count)
{
    buffer_varint(out, count);
    for (size_t i = 0; i < count; i++)
        buffer_string(out, names[i]);
}

static strata_status put_stream(struct writer *writer, struct block_stream *stream,
                                strata_error *err)
{
    const strata_stream_head *head = &stream->head;
    struct buffer *out = writer->out;
    TRY(sort_rows(stream, err));
    struct extent extent = stream->row_count > 0 ? measure(stream) : (struct extent){0};
    writer->cells += stream->grid.unit != GRID_FIXED ? extent.buckets : 0;
    if (writer->cells > BLOCK_MAX_CELLS)
        return error_set(err, STRATA_LIMIT, "stream \"%.200s\" spans too many calendar steps",
                         head->name);

    buffer_string(out, head->name);
    buffer_string(out, head->query);
    buffer_string(out, head->step);
    buffer_string(out, head->timezone);
    put_names(out, head->by, head->by_count);
    put_names(out, head->columns, head->column_count);
    buffer_varint(out, stream->group_count);
    buffer_varint(out, stream->row_count);
    if (stream->row_count == 0)
        return STRATA_OK;
    for (size_t i = 0; i < head->by_count; i++)
        put_cells(writer, &(struct cells){stream, true, i, stream->group_count}, NULL);
    put_rows(writer, stream, extent);
    for (size_t i = 0; i < head->column_count; i++)
        put_column(writer, stream, i);
    return STRATA_OK;
}

static strata_status put_block(struct writer *writer, struct block_content *content,
                               struct buffer *out, strata_error *err)
{
    struct buffer *body = writer->out;
    codec_begin(writer->codec);
    buffer_varint(body, content->stream_count);
    for (size_t i = 0; i < content->stream_count; i++)
        TRY(put_stream(writer, &content->streams[i], err));
    TRY(codec_encoded(writer->codec, body, 0, err));
    if (body->size > BLOCK_MAX_BODY_BYTES)
        return error_set(err, STRATA_LIMIT, "a block holds at most 1 GiB");

    buffer_append(out, BLOCK_MAGIC, BLOCK_MAGIC_SIZE);
    buffer_byte(out, STRATA_STREAM_BLOCK_VERSION);
    buffer_varint(out, body->size);
    blob_write(writer->codec, body->data, body->size, ZSTD_LEVEL, out);
    buffer_u64(out, block_checksum(out->data, out->size));
    return codec_encoded(writer->codec, out, 0, err);
}

strata_status block_write(struct block_content *content, struct buffer *out, strata_error *err)
{
    struct buffer body = {0};
    struct writer *writer = calloc(1, sizeof *writer);
    if (writer == NULL)
        return error_memory(err);
    writer->codec = codec_new();
    writer->out = &body;
    writer->cells = content->cells;
    strata_status status =
        writer->codec != NULL ? put_block(writer, content, out, err) : error_memory(err);
    codec_free(writer->codec);
    buffer_free(&body);
    free(writer);
    return status;
}
