/* A store's stream into a block, through a cursor. */
#include <stdlib.h>
#include <string.h>

#include "api/db.h"
#include "api/stream_block.h"
#include "base/number.h"

/* Whether `text` is just how some value of `type` is spelt, so that nothing is lost. */
static bool reads_as(const char *text, strata_type type, strata_scalar *out)
{
    char scratch[STRATA_FORMAT_SIZE];
    *out = (strata_scalar){type, {0}};
    if (type == STRATA_BOOLEAN)
        out->value.integer = text[0] == 't';
    else if (type == STRATA_INTEGER)
        out->value.integer = strtoll(text, NULL, 10);
    else if (!number_parse(text, strlen(text), &out->value.number))
        return false;
    return strcmp(block_key_text(*out, scratch), text) == 0;
}

static void type_key(struct block_stream *stream, size_t index)
{
    static const strata_type types[] = {STRATA_BOOLEAN, STRATA_INTEGER, STRATA_FLOAT};
    size_t stride = stream->head.by_count;
    size_t end = stream->group_count * stride;
    strata_scalar *keys = stream->keys;
    for (size_t t = 0; t < ARRAY_LENGTH(types); t++) {
        strata_scalar typed;
        bool all = true;
        for (size_t i = index; i < end && all; i += stride)
            all = keys[i].type != STRATA_TEXT || reads_as(keys[i].value.text, types[t], &typed);
        for (size_t i = index; i < end && all; i += stride)
            if (keys[i].type == STRATA_TEXT && reads_as(keys[i].value.text, types[t], &typed))
                keys[i] = typed;
    }
}

static strata_scalar key_of(const strata_rows *rows, const char *label)
{
    const char *text = strcmp(label, NAME_METRIC_LABEL) == 0 ? rows->name : "";
    for (size_t i = 0; i < rows->label_count; i++)
        if (strcmp(rows->labels[i].name, label) == 0)
            text = rows->labels[i].value;
    return (strata_scalar){text[0] != '\0' ? STRATA_TEXT : STRATA_UNKNOWN, {.text = text}};
}

static strata_status copy_rows(strata_stream_builder *builder, const strata_stream_head *head,
                               strata_cursor *cursor, strata_error *err)
{
    strata_scalar keys[BLOCK_MAX_NAMES];
    strata_scalar cells[BLOCK_MAX_NAMES];
    const strata_rows *rows;
    strata_status status;
    while ((status = strata_cursor_next(cursor, &rows, err)) == STRATA_OK) {
        for (size_t i = 0; i < head->by_count; i++)
            keys[i] = key_of(rows, head->by[i]);
        for (size_t row = 0; row < rows->count; row++) {
            for (size_t i = 0; i < head->column_count; i++)
                cells[i] =
                    (strata_scalar){rows->columns[i].types[row], rows->columns[i].values[row]};
            TRY(strata_stream_builder_add_row(builder, keys, rows->times_ms[row],
                                              rows->widths_ms[row], rows->flags[row], cells, err));
        }
    }
    return status == STRATA_DONE ? STRATA_OK : status;
}

static strata_status copy_stream(strata_stream_builder *builder, const struct schema *schema,
                                 const struct schema_stream *stream, strata_cursor *cursor,
                                 strata_error *err)
{
    char step[STRATA_FORMAT_SIZE];
    const char *columns[BLOCK_MAX_NAMES];
    strata_stream_head head = STRATA_STREAM_HEAD_INIT;
    head.name = stream->name;
    head.query = stream->from;
    head.step = grid_format(&stream->step, step);
    head.timezone = zone_name(schema->settings.zone);
    head.by = stream->by;
    head.by_count = stream->by_count;
    head.columns = columns;
    while (head.column_count < BLOCK_MAX_NAMES &&
           (columns[head.column_count] = strata_cursor_column(cursor, head.column_count)) != NULL)
        head.column_count++;
    TRY(strata_stream_builder_add_stream(builder, &head, err));

    struct block_content *content = &builder->content;
    strata_status status = copy_rows(builder, &head, cursor, err);
    if (status != STRATA_OK) {
        block_pop_stream(content);
        return status;
    }
    struct block_stream *added = &content->streams[content->stream_count - 1];
    for (size_t i = 0; i < head.by_count; i++)
        type_key(added, i);
    added->closed = true;
    return STRATA_OK;
}

/* "count", and the declared aggregates, each once. */
static void list_columns(const char *declared, struct buffer *out)
{
    buffer_printf(out, ",count,");
    while (*declared != '\0' && !out->failed) {
        size_t length = strcspn(declared, ",");
        size_t start = out->size - 1;
        buffer_printf(out, "%.*s,", (int)length, declared);
        const char *text = buffer_text(out);
        if (!out->failed && strstr(text, text + start) != text + start)
            out->size = start + 1;
        declared += length + (declared[length] == ',');
    }
}

static strata_status find_stream(const struct schema *schema, const char *name,
                                 const struct schema_stream **out, strata_error *err)
{
    for (size_t i = 0; i < schema->stream_count; i++) {
        *out = &schema->streams[i];
        if (strcmp((*out)->name, name) == 0)
            return STRATA_OK;
    }
    struct buffer known = {0};
    for (size_t i = 0; i < schema->stream_count; i++)
        buffer_printf(&known, "%s%s", i > 0 ? ", " : "", schema->streams[i].name);
    error_write(err, STRATA_NOT_FOUND, "no stream \"%.100s\": the schema declares %s", name,
                schema->stream_count > 0 ? buffer_text(&known) : "none");
    buffer_free(&known);
    return STRATA_NOT_FOUND;
}

static strata_status export_stream(strata_stream_builder *builder, strata_db *db,
                                   const struct schema *schema, strata_query query,
                                   strata_error *err)
{
    const struct schema_stream *stream = NULL;
    TRY(find_stream(schema, query.selector, &stream, err));
    struct buffer columns = {0};
    list_columns(stream->aggregates, &columns);
    query.aggregates = buffer_text(&columns);

    strata_cursor *cursor = NULL;
    strata_status status = buffer_status(&columns, err);
    if (status == STRATA_OK)
        status = strata_cursor_open(db, &query, &cursor, err);
    if (status == STRATA_OK)
        status = copy_stream(builder, schema, stream, cursor, err);
    const char *warning;
    for (size_t i = 0; status == STRATA_OK && (warning = strata_cursor_warning(cursor, i)); i++)
        store_log(db->store, STRATA_LOG_WARNING, "stream %s: %s", stream->name, warning);
    strata_cursor_close(cursor);
    buffer_free(&columns);
    return status;
}

strata_status strata_stream_builder_add_from_store(strata_stream_builder *builder, strata_db *db,
                                                   const char *stream, int64_t from_ms,
                                                   int64_t to_ms, strata_error *err)
{
    NEED(builder, err);
    NEED_STORE(db, err);
    NEED(stream, err);
    strata_query query = STRATA_QUERY_INIT;
    query.selector = stream;
    query.from_ms = from_ms;
    query.to_ms = to_ms;
    struct layout *layout = store_layout(db->store);
    strata_status status = export_stream(builder, db, layout->schema, query, err);
    layout_release(layout);
    return status;
}
