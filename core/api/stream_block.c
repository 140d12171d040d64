/* What the writer and the reader of stream blocks must agree on. */
#include "api/stream_block.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define XXH_INLINE_ALL
#include <xxhash.h>

#include "base/text.h"

uint64_t block_checksum(const uint8_t *bytes, size_t size)
{
    return bytes != NULL ? XXH64(bytes, size, 0) : 0;
}

bool block_text_is_valid(const char *text)
{
    size_t length = text != NULL ? strnlen(text, BLOCK_MAX_TEXT_BYTES + 1) : 0;
    return text != NULL && length <= BLOCK_MAX_TEXT_BYTES && text_is_utf8(text, length);
}

static strata_status check_text(const char *text, const char *what, strata_error *err)
{
    if (text == NULL || text[0] == '\0')
        return error_set(err, STRATA_INVALID, "%s is missing", what);
    if (!block_text_is_valid(text))
        return error_set(err, STRATA_INVALID, "%s must be UTF-8, of at most %d bytes", what,
                         BLOCK_MAX_TEXT_BYTES);
    return STRATA_OK;
}

static strata_status check_names(const char *const *names, size_t count, const char *what,
                                 strata_error *err)
{
    if (count > BLOCK_MAX_NAMES)
        return error_set(err, STRATA_LIMIT, "a stream has at most %d keys and %d columns",
                         BLOCK_MAX_NAMES, BLOCK_MAX_NAMES);
    for (size_t i = 0; i < count; i++) {
        TRY(check_text(names != NULL ? names[i] : NULL, what, err));
        for (size_t j = 0; j < i; j++)
            if (strcmp(names[i], names[j]) == 0)
                return error_set(err, STRATA_INVALID, "%s is \"%.200s\" twice", what, names[i]);
    }
    return STRATA_OK;
}

strata_status block_check_head(const struct block_content *content, const strata_stream_head *head,
                               strata_error *err)
{
    /* Lua, CSV and JSON show these beside the columns. */
    static const char *const taken[] = {"series",   "time",    "width",
                                        "width_ms", "resized", "approximate"};
    TRY(check_text(head->name, "the stream's name", err));
    TRY(check_text(head->step, "the step", err));
    TRY(check_text(head->timezone, "the time zone", err));
    if (head->query[0] != '\0')
        TRY(check_text(head->query, "the query", err));
    TRY(check_names(head->by, head->by_count, "a key's name", err));
    TRY(check_names(head->columns, head->column_count, "a column's name", err));
    if (head->column_count == 0)
        return error_set(err, STRATA_INVALID, "a stream needs a column, such as \"count\"");
    for (size_t i = 0; i < head->column_count; i++)
        for (size_t j = 0; j < ARRAY_LENGTH(taken); j++)
            if (strcmp(head->columns[i], taken[j]) == 0)
                return error_set(err, STRATA_INVALID, "a column cannot be called \"%s\"", taken[j]);
    for (size_t i = 0; i + 1 < content->stream_count; i++)
        if (strcmp(content->streams[i].head.name, head->name) == 0)
            return error_set(err, STRATA_INVALID, "the block already has a stream \"%.200s\"",
                             head->name);
    return STRATA_OK;
}

struct block_stream *block_push_stream(struct block_content *content)
{
    if (!ARRAY_RESERVE(content->streams, content->stream_capacity, content->stream_count + 1))
        return NULL;
    struct block_stream *stream = &content->streams[content->stream_count++];
    *stream = (struct block_stream){.head = STRATA_STREAM_HEAD_INIT};
    return stream;
}

void block_pop_stream(struct block_content *content)
{
    struct block_stream *stream = &content->streams[--content->stream_count];
    content->cells -= stream->group_count * block_group_cells(&stream->head) +
                      stream->row_count * block_row_cells(&stream->head);
    free(stream->keys);
    free(stream->rows);
    free(stream->cells);
    table_free(&stream->groups);
}

void block_content_free(struct block_content *content)
{
    while (content->stream_count > 0)
        block_pop_stream(content);
    free(content->streams);
    arena_free(&content->arena);
}

const char *block_key_text(strata_scalar key, char scratch[STRATA_FORMAT_SIZE])
{
    switch (key.type) {
    case STRATA_TEXT:
        return key.value.text;
    case STRATA_BOOLEAN:
        return key.value.integer != 0 ? "true" : "false";
    case STRATA_INTEGER:
        (void)snprintf(scratch, STRATA_FORMAT_SIZE, "%lld", (long long)key.value.integer);
        return scratch;
    case STRATA_FLOAT:
        strata_number_format(key.value.number, scratch);
        return scratch;
    default:
        return "";
    }
}

double block_cell_number(strata_scalar cell)
{
    if (cell.type == STRATA_INTEGER || cell.type == STRATA_BOOLEAN)
        return (double)cell.value.integer;
    return cell.type == STRATA_FLOAT ? cell.value.number : NAN;
}

double quotient_denominator(struct quotient quotient, const struct block_stream *stream,
                            const struct block_row *row)
{
    if (quotient.denominator == 0)
        return (double)row->width_ms / 1000;
    return block_cell_number(stream->cells[row->cells + quotient.denominator - 1]);
}

uint64_t quotient_guess(struct quotient quotient, const struct block_stream *stream,
                        const struct block_row *row, uint64_t own)
{
    strata_value guess = {.integer = (int64_t)own};
    if (quotient.numerator > 0)
        guess.number = block_cell_number(stream->cells[row->cells + quotient.numerator - 1]);
    guess.number /= quotient_denominator(quotient, stream, row);
    /* Processors differ in the bits of the NaNs that they make. */
    return isnan(guess.number) ? 0 : (uint64_t)guess.integer;
}
