#include "base/buffer.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

bool array_grow(void *items_address, size_t *capacity, size_t needed, size_t item_size)
{
    size_t grown = *capacity + *capacity / 2 + 4;
    if (grown < needed)
        grown = needed;
    if (grown > SIZE_MAX / 2 / item_size)
        return false;
    void *items;
    memcpy(&items, items_address, sizeof items);
    items = realloc(items, grown * item_size);
    if (items == NULL)
        return false;
    memcpy(items_address, &items, sizeof items);
    *capacity = grown;
    return true;
}

uint8_t *buffer_reserve(struct buffer *buffer, size_t more)
{
    if (buffer->failed || more > SIZE_MAX / 4 ||
        !ARRAY_RESERVE(buffer->data, buffer->capacity, buffer->size + more + 1)) {
        buffer->failed = true;
        return NULL;
    }
    return buffer->data + buffer->size;
}

void buffer_append(struct buffer *buffer, const void *bytes, size_t size)
{
    uint8_t *at = buffer_reserve(buffer, size);
    if (at == NULL || size == 0)
        return;
    memcpy(at, bytes, size);
    buffer->size += size;
}

void buffer_byte(struct buffer *buffer, uint8_t byte)
{
    buffer_append(buffer, &byte, 1);
}

void buffer_u64(struct buffer *buffer, uint64_t value)
{
    uint8_t bytes[8];
    for (int i = 0; i < 8; i++)
        bytes[i] = (uint8_t)(value >> (8 * i));
    buffer_append(buffer, bytes, sizeof bytes);
}

void buffer_string(struct buffer *buffer, const char *text)
{
    size_t length = strlen(text);
    buffer_varint(buffer, length);
    buffer_append(buffer, text, length + 1);
}

void buffer_vprintf(struct buffer *buffer, const char *format, va_list args)
{
    va_list again;
    va_copy(again, args);
    int length = vsnprintf(NULL, 0, format, again);
    va_end(again);
    uint8_t *at = length < 0 ? NULL : buffer_reserve(buffer, (size_t)length + 1);
    if (at == NULL) {
        buffer->failed = true;
        return;
    }
    (void)vsnprintf((char *)at, (size_t)length + 1, format, args);
    buffer->size += (size_t)length;
}

void buffer_printf(struct buffer *buffer, const char *format, ...)
{
    va_list args;
    va_start(args, format);
    buffer_vprintf(buffer, format, args);
    va_end(args);
}

const char *buffer_text(struct buffer *buffer)
{
    uint8_t *at = buffer_reserve(buffer, 0);
    if (at == NULL)
        return "";
    *at = 0;
    return (const char *)buffer->data;
}

void buffer_clear(struct buffer *buffer)
{
    buffer->size = 0;
    buffer->failed = false;
}

void buffer_free(struct buffer *buffer)
{
    free(buffer->data);
    *buffer = (struct buffer){0};
}

const uint8_t *reader_bytes(struct reader *reader, size_t size)
{
    if (reader->failed || size > reader_left(reader)) {
        reader->failed = true;
        return NULL;
    }
    const uint8_t *bytes = reader->at;
    if (size > 0)
        reader->at += size;
    return bytes;
}

uint8_t reader_byte(struct reader *reader)
{
    const uint8_t *at = reader_bytes(reader, 1);
    return at != NULL ? *at : 0;
}

uint64_t reader_u64(struct reader *reader)
{
    const uint8_t *at = reader_bytes(reader, 8);
    uint64_t value = 0;
    for (int i = 0; at != NULL && i < 8; i++)
        value |= (uint64_t)at[i] << (8 * i);
    return value;
}

uint64_t reader_varint(struct reader *reader)
{
    uint64_t value = 0;
    for (int shift = 0; shift < 64 && !reader->failed && reader->at < reader->end; shift += 7) {
        uint8_t byte = *reader->at++;
        value |= (uint64_t)(byte & 0x7F) << shift;
        if (byte < 0x80)
            return value;
    }
    reader->failed = true;
    return 0;
}

int64_t reader_signed(struct reader *reader)
{
    return unzigzag(reader_varint(reader));
}

const char *reader_string(struct reader *reader)
{
    uint64_t length = reader_varint(reader);
    const uint8_t *at = length < reader_left(reader) ? reader_bytes(reader, length + 1) : NULL;
    if (at == NULL || at[length] != 0) {
        reader->failed = true;
        return "";
    }
    return (const char *)at;
}
