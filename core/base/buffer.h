/* Growing byte strings, and a bounds-checked reader of them.
 *
 * Both keep a sticky `failed` flag: after a failed allocation or a read past the end, further calls
 * do nothing, so a caller makes many and checks once. Fixed-width integers are little-endian;
 * varints are LEB128, and signed ones are zigzagged first. A zeroed buffer is empty.
 */
#ifndef STRATA_BASE_BUFFER_H
#define STRATA_BASE_BUFFER_H

#include <stdarg.h>
#include <stdbool.h>

#include "base/error.h"

struct buffer {
    uint8_t *data;
    size_t size, capacity;
    bool failed;
};

/* Room for `more` bytes at the end, which the caller fills and adds to `size`; NULL on failure. */
uint8_t *buffer_reserve(struct buffer *buffer, size_t more);
void buffer_append(struct buffer *buffer, const void *bytes, size_t size);
void buffer_byte(struct buffer *buffer, uint8_t byte);
void buffer_u64(struct buffer *buffer, uint64_t value);

/* A varint length, the bytes, and a NUL, so that a reader can point into them. */
void buffer_string(struct buffer *buffer, const char *text);
void buffer_printf(struct buffer *buffer, const char *format, ...) PRINTF_LIKE(2, 3);
void buffer_vprintf(struct buffer *buffer, const char *format, va_list args) PRINTF_LIKE(2, 0);
/* The content with a NUL after it; "" on failure. */
const char *buffer_text(struct buffer *buffer);
void buffer_clear(struct buffer *buffer);
void buffer_free(struct buffer *buffer);

static inline strata_status buffer_status(const struct buffer *buffer, strata_error *err)
{
    return buffer->failed ? error_memory(err) : STRATA_OK;
}

struct reader {
    const uint8_t *at, *end;
    bool failed;
};

static inline struct reader reader_of(const void *bytes, size_t size)
{
    const uint8_t *at = bytes;
    return (struct reader){at, size > 0 ? at + size : at, false};
}

static inline size_t reader_left(const struct reader *reader)
{
    return (size_t)(reader->end - reader->at);
}

/* On failure these give NULL, 0 and "". */
const uint8_t *reader_bytes(struct reader *reader, size_t size);
uint8_t reader_byte(struct reader *reader);
uint64_t reader_u64(struct reader *reader);
uint64_t reader_varint(struct reader *reader);
int64_t reader_signed(struct reader *reader);
const char *reader_string(struct reader *reader);

static inline uint64_t zigzag(int64_t value)
{
    return ((uint64_t)value << 1) ^ (value < 0 ? UINT64_MAX : 0);
}

static inline int64_t unzigzag(uint64_t value)
{
    return (int64_t)((value >> 1) ^ (0 - (value & 1)));
}

/* Write at most 10 bytes, and return their end. */
static inline uint8_t *varint_put(uint8_t *at, uint64_t value)
{
    for (; value >= 0x80; value >>= 7)
        *at++ = (uint8_t)(value | 0x80);
    *at++ = (uint8_t)value;
    return at;
}

static inline void buffer_varint(struct buffer *buffer, uint64_t value)
{
    uint8_t *at = buffer->capacity - buffer->size > 10 && !buffer->failed
                      ? buffer->data + buffer->size
                      : buffer_reserve(buffer, 10);
    if (at != NULL)
        buffer->size += (size_t)(varint_put(at, value) - at);
}

static inline void buffer_signed(struct buffer *buffer, int64_t value)
{
    buffer_varint(buffer, zigzag(value));
}

/* Make the malloc'd array at *items_address hold `needed` items. False leaves it as it was. */
bool array_grow(void *items_address, size_t *capacity, size_t needed, size_t item_size);

#define ARRAY_RESERVE(items, capacity, needed) \
    ((needed) <= (capacity) || array_grow(&(items), &(capacity), (needed), sizeof *(items)))
#define ARRAY_LENGTH(array) (sizeof(array) / sizeof(array)[0])

#endif
