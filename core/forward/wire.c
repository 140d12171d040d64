#include "forward/wire.h"

#include <snappy-c.h>
#include <stdlib.h>
#include <string.h>

#include "base/text.h"

/* A field's number times eight, plus its wire type. */
enum {
    TAG_SERIES = 1 << 3 | 2,
    TAG_LABEL = 1 << 3 | 2,
    TAG_SAMPLE = 2 << 3 | 2,
    TAG_LABEL_NAME = 1 << 3 | 2,
    TAG_LABEL_VALUE = 2 << 3 | 2,
    TAG_SAMPLE_VALUE = 1 << 3 | 1,
    TAG_SAMPLE_TIME = 2 << 3 | 0
};

static size_t varint_size(uint64_t value)
{
    uint8_t bytes[10];
    return (size_t)(varint_put(bytes, value) - bytes);
}

static void put_field(struct buffer *out, uint8_t tag, const void *bytes, size_t size)
{
    buffer_byte(out, tag);
    buffer_varint(out, size);
    buffer_append(out, bytes, size);
}

static char *copy_legal(char *at, const char *text, bool colons)
{
    for (; *text != '\0'; text++) {
        if (text_is_letter(*text) || text_is_digit(*text) || (colons && *text == ':'))
            *at++ = *text;
        else if (!text_is_continuation(*text))
            *at++ = '_';
    }
    *at = '\0';
    return at;
}

/* A metric's name if `suffix` is not NULL, and otherwise a label's. NULL when memory runs out. */
static const char *legal_name(struct arena *arena, const char *name, const char *suffix)
{
    char *legal = arena_alloc(arena, strlen(name) + (suffix != NULL ? strlen(suffix) : 0) + 2);
    if (legal == NULL)
        return NULL;
    legal[0] = '_';
    char *end = copy_legal(legal + 1, name, suffix != NULL);
    if (suffix != NULL)
        copy_legal(end, suffix, true);
    bool is_metric_label = suffix == NULL && strcmp(legal + 1, NAME_METRIC_LABEL) == 0;
    return text_is_digit(name[0]) || is_metric_label ? legal : legal + 1;
}

static int compare_labels(const void *a, const void *b)
{
    const strata_label *left = a;
    const strata_label *right = b;
    int order = strcmp(left->name, right->name);
    return order != 0 ? order : strcmp(left->value, right->value);
}

/* Labels whose names became one have their values joined, so that their series stay apart. */
static void put_labels(struct buffer *out, const strata_label *labels, size_t count)
{
    for (size_t first = 0, end; first < count; first = end) {
        size_t name_size = strlen(labels[first].name);
        size_t size = strlen(labels[first].value);
        for (end = first + 1; end < count && strcmp(labels[end].name, labels[first].name) == 0;)
            size += 1 + strlen(labels[end++].value);
        buffer_byte(out, TAG_LABEL);
        buffer_varint(out, 2 + varint_size(name_size) + name_size + varint_size(size) + size);
        put_field(out, TAG_LABEL_NAME, labels[first].name, name_size);
        buffer_byte(out, TAG_LABEL_VALUE);
        buffer_varint(out, size);
        for (size_t i = first; i < end; i++) {
            buffer_append(out, ";", i > first);
            buffer_append(out, labels[i].value, strlen(labels[i].value));
        }
    }
}

static strata_status encode_labels(const struct schema_forward *forward, const char *text,
                                   const char *suffix, struct arena *arena, struct buffer *out,
                                   strata_error *err)
{
    struct name name;
    TRY(name_parse(text, strlen(text), arena, &name, err));
    size_t own = name.label_count + 1;
    strata_label *labels = arena_alloc(arena, (own + forward->label_count) * sizeof *labels);
    if (labels == NULL)
        return error_memory(err);
    labels[0] = (strata_label){NAME_METRIC_LABEL, legal_name(arena, name.metric, suffix)};
    for (size_t i = 1; i < own; i++)
        labels[i] = (strata_label){legal_name(arena, name.labels[i - 1].name, NULL),
                                   name.labels[i - 1].value};
    for (size_t i = 0; i < own; i++)
        if (labels[i].name == NULL || labels[i].value == NULL)
            return error_memory(err);

    size_t count = own;
    for (size_t i = 0; i < forward->label_count; i++) {
        bool has = false;
        for (size_t j = 0; j < own && !has; j++)
            has = strcmp(labels[j].name, forward->labels[i].name) == 0;
        if (!has)
            labels[count++] = forward->labels[i];
    }
    qsort(labels, count, sizeof *labels, compare_labels);
    put_labels(out, labels, count);
    return buffer_status(out, err);
}

strata_status wire_labels(const struct schema_forward *forward, const char *text,
                          const char *suffix, struct buffer *out, strata_error *err)
{
    struct arena arena = {0};
    buffer_clear(out);
    strata_status status = encode_labels(forward, text, suffix, &arena, out, err);
    arena_free(&arena);
    return status;
}

void wire_sample(struct buffer *samples, int64_t time_ms, uint64_t bits)
{
    buffer_byte(samples, TAG_SAMPLE);
    buffer_varint(samples, 2 + sizeof bits + varint_size((uint64_t)time_ms));
    buffer_byte(samples, TAG_SAMPLE_VALUE);
    buffer_u64(samples, bits);
    buffer_byte(samples, TAG_SAMPLE_TIME);
    buffer_varint(samples, (uint64_t)time_ms);
}

void wire_series(struct buffer *request, struct reader labels, const struct buffer *samples)
{
    buffer_byte(request, TAG_SERIES);
    buffer_varint(request, reader_left(&labels) + samples->size);
    buffer_append(request, labels.at, reader_left(&labels));
    buffer_append(request, samples->data, samples->size);
    request->failed |= samples->failed;
}

strata_status wire_compress(const struct buffer *request, struct buffer *out, strata_error *err)
{
    size_t size = snappy_max_compressed_length(request->size);
    const char *bytes = request->size > 0 ? (const char *)request->data : "";
    buffer_clear(out);
    char *at = (char *)buffer_reserve(out, size);
    if (at == NULL || request->failed ||
        snappy_compress(bytes, request->size, at, &size) != SNAPPY_OK)
        return error_memory(err);
    out->size = size;
    return STRATA_OK;
}
