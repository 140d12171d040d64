/* Gathering streams and rows for a block. */
#include <stdlib.h>
#include <string.h>

#include "api/db.h"
#include "api/stream_block.h"
#include "base/timestamp.h"

strata_status strata_stream_builder_new(strata_stream_builder **out, strata_error *err)
{
    NEED(out, err);
    *out = calloc(1, sizeof **out);
    return *out != NULL ? STRATA_OK : error_memory(err);
}

void strata_stream_builder_free(strata_stream_builder *builder)
{
    if (builder == NULL)
        return;
    block_content_free(&builder->content);
    buffer_free(&builder->scratch);
    buffer_free(&builder->bytes);
    free(builder);
}

static bool keep_text(struct arena *arena, const char **text)
{
    return (*text = arena_strdup(arena, *text)) != NULL;
}

static bool keep_names(struct arena *arena, const char *const **names, size_t count)
{
    const char **kept = arena_alloc(arena, (count + 1) * sizeof *kept);
    for (size_t i = 0; kept != NULL && i < count; i++)
        if ((kept[i] = arena_strdup(arena, (*names)[i])) == NULL)
            return false;
    *names = kept;
    return kept != NULL;
}

static strata_status begin_stream(struct block_content *content, struct block_stream *stream,
                                  const strata_stream_head *given, strata_error *err)
{
    strata_stream_head *head = &stream->head;
    TRY(take_struct(head, sizeof *head, given, "STRATA_STREAM_HEAD_INIT", err));
    head->query = head->query != NULL ? head->query : "";
    head->timezone = head->timezone != NULL ? head->timezone : "UTC";
    TRY(block_check_head(content, head, err));

    const struct zone *zone;
    struct duration step;
    TRY(zone_find(head->timezone, &zone, err));
    TRY(duration_parse(head->step, &step, err));
    TRY(grid_of(step, zone, &stream->grid, err));

    struct arena *arena = &content->arena;
    bool kept = keep_text(arena, &head->name) && keep_text(arena, &head->query) &&
                keep_text(arena, &head->step) && keep_text(arena, &head->timezone) &&
                keep_names(arena, &head->by, head->by_count) &&
                keep_names(arena, &head->columns, head->column_count);
    return kept ? STRATA_OK : error_memory(err);
}

strata_status strata_stream_builder_add_stream(strata_stream_builder *builder,
                                               const strata_stream_head *stream, strata_error *err)
{
    NEED(builder, err);
    NEED(stream, err);
    struct block_content *content = &builder->content;
    if (content->stream_count == BLOCK_MAX_STREAMS)
        return error_set(err, STRATA_LIMIT, "a block holds at most %d streams", BLOCK_MAX_STREAMS);
    struct block_stream *added = block_push_stream(content);
    if (added == NULL)
        return error_memory(err);
    strata_status status = begin_stream(content, added, stream, err);
    if (status != STRATA_OK)
        block_pop_stream(content);
    return status;
}

static strata_status check_cells(const strata_scalar *cells, const char *const *names, size_t count,
                                 strata_error *err)
{
    for (size_t i = 0; i < count; i++) {
        if ((unsigned)cells[i].type > STRATA_TEXT && cells[i].type != STRATA_UNKNOWN)
            return error_set(err, STRATA_INVALID,
                             "\"%.200s\" must be a float, integer, boolean or text", names[i]);
        if (cells[i].type == STRATA_TEXT && !block_text_is_valid(cells[i].value.text))
            return error_set(err, STRATA_INVALID, "\"%.200s\" must be UTF-8, of at most %d bytes",
                             names[i], BLOCK_MAX_TEXT_BYTES);
    }
    return STRATA_OK;
}

static strata_scalar canonical(strata_scalar cell)
{
    if (cell.type == STRATA_BOOLEAN || cell.type == STRATA_UNKNOWN)
        cell.value.integer = cell.type == STRATA_BOOLEAN && cell.value.integer != 0;
    return cell;
}

static bool keep_cells(struct arena *arena, const strata_scalar *cells, size_t count,
                       strata_scalar *out)
{
    for (size_t i = 0; i < count; i++) {
        out[i] = canonical(cells[i]);
        if (out[i].type == STRATA_TEXT && !keep_text(arena, &out[i].value.text))
            return false;
    }
    return true;
}

static strata_status place_row(const struct grid *grid, struct block_row *row, strata_error *err)
{
    if (row->time_ms < -STRATA_TIME_LIMIT || row->time_ms > STRATA_TIME_LIMIT ||
        row->width_ms < 0 || row->width_ms > STRATA_TIME_LIMIT)
        return error_set(err, STRATA_INVALID,
                         "a row's time must be within 2^61 ms of 1970, and its width from 0 to "
                         "2^61 ms");
    int64_t start_ms = grid_floor(grid, row->time_ms);
    int64_t step_ms = grid_next(grid, row->time_ms) - start_ms;
    if (row->width_ms == 0 && start_ms != row->time_ms)
        return error_set(err, STRATA_INVALID, "%s is not the start of a step: %s is",
                         timestamp_text(row->time_ms).text, timestamp_text(start_ms).text);
    if (row->width_ms == 0)
        row->width_ms = step_ms;
    if (start_ms != row->time_ms || row->width_ms != step_ms)
        row->flags |= STRATA_ROW_RESIZED;
    return STRATA_OK;
}

/* The number of the group, which is added if it is new. False when memory runs out. */
static bool find_group(strata_stream_builder *builder, struct block_stream *stream,
                       const strata_scalar *keys, uint32_t *out)
{
    struct buffer *spelling = &builder->scratch;
    size_t count = stream->head.by_count;
    buffer_clear(spelling);
    buffer_byte(spelling, 0); /* never empty, even with no keys */
    for (size_t i = 0; i < count; i++) {
        buffer_byte(spelling, (uint8_t)keys[i].type);
        if (keys[i].type == STRATA_TEXT)
            buffer_string(spelling, keys[i].value.text);
        else
            buffer_u64(spelling, (uint64_t)canonical(keys[i]).value.integer);
    }
    if (spelling->failed)
        return false;
    uint32_t *number = table_get(&stream->groups, spelling->data, spelling->size);
    if (number == NULL) {
        struct arena *arena = &builder->content.arena;
        size_t used = stream->group_count * count;
        number = arena_alloc(arena, sizeof *number + spelling->size);
        if (number == NULL || !ARRAY_RESERVE(stream->keys, stream->key_capacity, used + count + 1))
            return false;
        memcpy(number + 1, spelling->data, spelling->size);
        if (!keep_cells(arena, keys, count, stream->keys + used) ||
            !table_put(&stream->groups, number + 1, spelling->size, number))
            return false;
        *number = (uint32_t)stream->group_count++;
        builder->content.cells += block_group_cells(&stream->head);
    }
    *out = *number;
    return true;
}

strata_status strata_stream_builder_add_row(strata_stream_builder *builder,
                                            const strata_scalar *keys, int64_t time_ms,
                                            int64_t width_ms, uint64_t flags,
                                            const strata_scalar *cells, strata_error *err)
{
    NEED(builder, err);
    NEED(cells, err);
    struct block_content *content = &builder->content;
    if (content->stream_count == 0 || content->streams[content->stream_count - 1].closed)
        return error_set(err, STRATA_INVALID, "add a stream before its rows");
    struct block_stream *stream = &content->streams[content->stream_count - 1];
    const strata_stream_head *head = &stream->head;
    if (head->by_count > 0)
        NEED(keys, err);
    if (flags & ~(uint64_t)BLOCK_ROW_FLAGS)
        return error_set(err, STRATA_INVALID, "a row has unknown flags");
    if (content->cells + block_group_cells(head) + block_row_cells(head) > BLOCK_MAX_CELLS)
        return error_set(err, STRATA_LIMIT,
                         "a block holds at most %d cells: take a shorter range, or fewer streams",
                         BLOCK_MAX_CELLS);

    size_t used = stream->row_count * head->column_count;
    struct block_row row = {time_ms, width_ms, 0, (uint32_t)used, (uint8_t)flags};
    TRY(place_row(&stream->grid, &row, err));
    TRY(check_cells(keys, head->by, head->by_count, err));
    TRY(check_cells(cells, head->columns, head->column_count, err));
    /* The group comes last, so that a failure leaves none without a row. */
    if (!ARRAY_RESERVE(stream->rows, stream->row_capacity, stream->row_count + 1) ||
        !ARRAY_RESERVE(stream->cells, stream->cell_capacity, used + head->column_count) ||
        !keep_cells(&content->arena, cells, head->column_count, stream->cells + used) ||
        !find_group(builder, stream, keys, &row.group))
        return error_memory(err);
    stream->rows[stream->row_count++] = row;
    content->cells += block_row_cells(head);
    return STRATA_OK;
}

strata_status strata_stream_builder_encode(strata_stream_builder *builder, const void **bytes,
                                           size_t *size, strata_error *err)
{
    NEED(bytes, err);
    *bytes = NULL;
    NEED(size, err);
    *size = 0;
    NEED(builder, err);
    buffer_clear(&builder->bytes);
    TRY(block_write(&builder->content, &builder->bytes, err));
    *bytes = builder->bytes.data;
    *size = builder->bytes.size;
    return STRATA_OK;
}
