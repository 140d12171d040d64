/* Compressors, vectors and iterators: the columns of strata_codec.h. */
#include "strata_codec.h"

#include <stdlib.h>
#include <string.h>

#include "base/text.h"
#include "codec/vector.h"

struct strata_compressor {
    struct vector_rows rows;
    size_t null_capacity, value_capacity;
    struct arena texts;
    struct codec *codec;
};

/* What a strata_vector pointer points into. */
struct decoded {
    strata_vector vector;
    struct arena arena;
};

struct strata_iterator {
    strata_vector *vector;
    size_t given;
    bool reverse;
};

const char *strata_codec_name(strata_codec codec)
{
    return vector_codec_name(codec);
}

strata_status strata_compressor_open(strata_codec codec, strata_type type, strata_compressor **out,
                                     strata_error *err)
{
    *out = NULL;
    TRY(vector_check_codec(codec, type, err));
    strata_compressor *compressor = calloc(1, sizeof *compressor);
    if (compressor == NULL || (compressor->codec = codec_new()) == NULL) {
        free(compressor);
        return error_memory(err);
    }
    compressor->rows.codec = codec;
    compressor->rows.type = type;
    *out = compressor;
    return STRATA_OK;
}

static strata_status make_room(strata_compressor *compressor, strata_error *err)
{
    struct vector_rows *rows = &compressor->rows;
    if (rows->count == STRATA_VECTOR_MAX_ROWS)
        return error_set(err, STRATA_LIMIT, "a vector holds at most %d rows: finish this one",
                         STRATA_VECTOR_MAX_ROWS);
    if (!ARRAY_RESERVE(rows->nulls, compressor->null_capacity, rows->count + 1) ||
        !ARRAY_RESERVE(rows->values, compressor->value_capacity, rows->value_count + 1))
        return error_memory(err);
    return STRATA_OK;
}

static bool is_uuid(const char *text)
{
    for (const char *shape = "xxxxxxxx-xxxx-xxxx-xxxx-xxxxxxxxxxxx"; *shape != 0; shape++, text++)
        if (*text == 0 || strchr(*shape == '-' ? "-" : "0123456789abcdefABCDEF", *text) == NULL)
            return false;
    return *text == 0;
}

/* Check the text, and point to the compressor's own copy of it. */
static strata_status keep_text(strata_compressor *compressor, const char **text, strata_error *err)
{
    const struct vector_rows *rows = &compressor->rows;
    if (*text == NULL)
        return error_set(err, STRATA_INVALID, "the text is NULL: append a null instead");
    size_t length = strlen(*text);
    if (!text_is_utf8(*text, length))
        return error_set(err, STRATA_INVALID, "\"%s\" is not UTF-8",
                         text_excerpt(*text, length).text);
    if (rows->codec == STRATA_CODEC_UUID && !is_uuid(*text))
        return error_set(err, STRATA_INVALID,
                         "\"%s\" is not a UUID: hexadecimal in groups of 8-4-4-4-12",
                         text_excerpt(*text, length).text);
    const char *previous = rows->value_count > 0 ? rows->values[rows->value_count - 1].text : NULL;
    bool repeats = previous != NULL && strcmp(previous, *text) == 0;
    *text = repeats ? previous : arena_text(&compressor->texts, *text, length);
    return *text != NULL ? STRATA_OK : error_memory(err);
}

strata_status strata_compressor_append(strata_compressor *compressor, strata_value value,
                                       strata_error *err)
{
    struct vector_rows *rows = &compressor->rows;
    TRY(make_room(compressor, err));
    if (rows->type == STRATA_BOOLEAN && value.integer != 0 && value.integer != 1)
        return error_set(err, STRATA_INVALID, "a boolean must be 0 or 1, not %lld",
                         (long long)value.integer);
    if (rows->type == STRATA_TEXT)
        TRY(keep_text(compressor, &value.text, err));
    rows->values[rows->value_count++] = value;
    rows->nulls[rows->count++] = 0;
    return STRATA_OK;
}

strata_status strata_compressor_append_null(strata_compressor *compressor, strata_error *err)
{
    TRY(make_room(compressor, err));
    compressor->rows.nulls[compressor->rows.count++] = 1;
    return STRATA_OK;
}

strata_status strata_compressor_finish(strata_compressor *compressor, strata_bytes *out,
                                       strata_error *err)
{
    struct buffer vector = {0};
    *out = (strata_bytes){NULL, 0};
    strata_status status = vector_encode(compressor->codec, &compressor->rows, &vector, err);
    if (status != STRATA_OK) {
        buffer_free(&vector);
        return status;
    }
    /* The contest leaves room for its losers, which a host that keeps many vectors would pay for.
     */
    uint8_t *fitted = realloc(vector.data, vector.size);
    *out = (strata_bytes){fitted != NULL ? fitted : vector.data, vector.size};
    compressor->rows.count = compressor->rows.value_count = 0;
    arena_free(&compressor->texts);
    compressor->texts = (struct arena){0};
    return STRATA_OK;
}

void strata_compressor_close(strata_compressor *compressor)
{
    if (compressor == NULL)
        return;
    free(compressor->rows.nulls);
    free(compressor->rows.values);
    arena_free(&compressor->texts);
    codec_free(compressor->codec);
    free(compressor);
}

strata_status strata_vector_decode(const void *bytes, size_t size, strata_vector **out,
                                   strata_error *err)
{
    struct decoded *decoded = calloc(1, sizeof *decoded);
    struct codec *codec = codec_new();
    strata_status status =
        decoded != NULL && codec != NULL
            ? vector_decode(codec, bytes, size, &decoded->vector, &decoded->arena, err)
            : error_memory(err);
    codec_free(codec);
    *out = status == STRATA_OK ? &decoded->vector : NULL;
    if (status != STRATA_OK)
        strata_vector_free((strata_vector *)decoded);
    return status;
}

void strata_vector_free(strata_vector *vector)
{
    if (vector != NULL)
        arena_free(&((struct decoded *)vector)->arena);
    free(vector);
}

strata_status strata_iterator_open(const void *bytes, size_t size, strata_direction direction,
                                   strata_iterator **out, strata_error *err)
{
    *out = NULL;
    if (direction != STRATA_FORWARD && direction != STRATA_REVERSE)
        return error_set(err, STRATA_INVALID, "a direction is STRATA_FORWARD or STRATA_REVERSE");
    strata_vector *vector;
    TRY(strata_vector_decode(bytes, size, &vector, err));
    *out = malloc(sizeof **out);
    if (*out == NULL) {
        strata_vector_free(vector);
        return error_memory(err);
    }
    **out = (strata_iterator){vector, 0, direction == STRATA_REVERSE};
    return STRATA_OK;
}

strata_type strata_iterator_type(const strata_iterator *iterator)
{
    return iterator->vector->type;
}

strata_status strata_iterator_next(strata_iterator *iterator, strata_value *value, int *is_null)
{
    const strata_vector *vector = iterator->vector;
    if (iterator->given == vector->count)
        return STRATA_DONE;
    size_t row = iterator->reverse ? vector->count - 1 - iterator->given : iterator->given;
    iterator->given++;
    *value = vector->values[row];
    if (is_null != NULL)
        *is_null = vector->nulls[row];
    return STRATA_OK;
}

void strata_iterator_close(strata_iterator *iterator)
{
    if (iterator != NULL)
        strata_vector_free(iterator->vector);
    free(iterator);
}
