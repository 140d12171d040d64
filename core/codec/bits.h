/* Bit strings, least significant bit first, and the words that columns are made of. */
#ifndef STRATA_CODEC_BITS_H
#define STRATA_CODEC_BITS_H

#include <string.h>

#include "base/buffer.h"

#define ALWAYS_INLINE static inline __attribute__((always_inline))

enum {
    PEEK_BITS = 56, /* that one load is sure to hold */
    PADDING = 64    /* bytes past a bit string that its readers and writers may touch */
};

ALWAYS_INLINE uint64_t little_endian(uint64_t word)
{
#if __BYTE_ORDER__ == __ORDER_BIG_ENDIAN__
    return __builtin_bswap64(word);
#else
    return word;
#endif
}

ALWAYS_INLINE uint64_t load_word(const uint8_t *at)
{
    uint64_t word;
    memcpy(&word, at, sizeof word);
    return little_endian(word);
}

ALWAYS_INLINE void store_word(uint8_t *at, uint64_t word)
{
    word = little_endian(word);
    memcpy(at, &word, sizeof word);
}

ALWAYS_INLINE uint64_t word_of(double number)
{
    uint64_t word;
    memcpy(&word, &number, sizeof word);
    return word;
}

ALWAYS_INLINE double number_of(uint64_t word)
{
    double number;
    memcpy(&number, &word, sizeof number);
    return number;
}

ALWAYS_INLINE size_t smaller(size_t a, size_t b)
{
    return a < b ? a : b;
}

ALWAYS_INLINE unsigned bit_length(uint64_t word)
{
    return 64 - (unsigned)__builtin_clzll(word | 1) - (word == 0);
}

/* Zigzag, on a difference that has wrapped. */
ALWAYS_INLINE uint64_t fold(uint64_t word)
{
    return (word << 1) ^ (0 - (word >> 63));
}

ALWAYS_INLINE uint64_t unfold(uint64_t word)
{
    return (word >> 1) ^ (0 - (word & 1));
}

ALWAYS_INLINE uint64_t magnitude(uint64_t word)
{
    return word >> 63 ? 0 - word : word;
}

ALWAYS_INLINE size_t varint_size(uint64_t word)
{
    return (bit_length(word | 1) + 6) / 7;
}

/* `width` is under 64. */
ALWAYS_INLINE uint64_t low_bits(uint64_t word, unsigned width)
{
    return word & ((UINT64_C(1) << width) - 1);
}

/* At least PEEK_BITS bits, from bit `position` on. */
ALWAYS_INLINE uint64_t bits_peek(const uint8_t *bytes, size_t position)
{
    return load_word(bytes + (position >> 3)) >> (position & 7);
}

/* Up to 64 bits. */
ALWAYS_INLINE uint64_t bits_take(const uint8_t *bytes, size_t *position, unsigned width)
{
    uint64_t word = bits_peek(bytes, *position);
    if (width <= PEEK_BITS)
        word = low_bits(word, width);
    else
        word = low_bits(word, 32) | low_bits(bits_peek(bytes, *position + 32), width - 32) << 32;
    *position += width;
    return word;
}

struct bit_writer {
    uint8_t *at;
    uint64_t pending;
    unsigned used; /* under 8 between calls */
};

/* Up to PEEK_BITS bits; `word` has no others set. */
ALWAYS_INLINE void bits_put_short(struct bit_writer *writer, uint64_t word, unsigned width)
{
    writer->pending |= word << writer->used;
    writer->used += width;
    store_word(writer->at, writer->pending);
    writer->at += writer->used >> 3;
    writer->pending >>= writer->used & 56;
    writer->used &= 7;
}

ALWAYS_INLINE void bits_put(struct bit_writer *writer, uint64_t word, unsigned width)
{
    if (width > PEEK_BITS) {
        bits_put_short(writer, low_bits(word, 32), 32);
        word >>= 32;
        width -= 32;
    }
    bits_put_short(writer, word, width);
}

/* The end of the string, which is filled to a whole byte with zeros. */
ALWAYS_INLINE uint8_t *bits_end(const struct bit_writer *writer)
{
    return writer->at + (writer->used > 0);
}

/* As buffer_reserve(), without a call while there is room. */
ALWAYS_INLINE uint8_t *room_for(struct buffer *out, size_t size)
{
    if (!out->failed && out->capacity - out->size > size)
        return out->data + out->size;
    return buffer_reserve(out, size);
}

ALWAYS_INLINE void put_varint(struct buffer *out, uint64_t word)
{
    uint8_t *at = room_for(out, 10);
    if (at != NULL)
        out->size = (size_t)(varint_put(at, word) - out->data);
}

ALWAYS_INLINE void put_byte(struct buffer *out, unsigned byte)
{
    uint8_t *at = room_for(out, 1);
    if (at != NULL) {
        *at = (uint8_t)byte;
        out->size++;
    }
}

#endif
