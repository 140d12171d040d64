/* Gorilla: each double XORed with the one before, keeping the window of bits that differ. */
#include "codec/column.h"
#include "codec/kernels.h"

enum {
    WORST_BYTES = 10, /* 2 + 6 + 6 + 64 bits */
    WINDOW_BITS = 12
};

static bool encode(struct codec *codec, const uint64_t *words, size_t count, struct plan plan,
                   struct buffer *out)
{
    (void)codec, (void)plan;
    size_t start = out->size;
    struct bit_writer writer = {room_for(out, count * WORST_BYTES + PADDING), 0, 0};
    if (writer.at == NULL)
        return false;
    bits_put(&writer, words[0], 64);
    unsigned shift = 0;
    unsigned width = 64;
    for (size_t i = 1; i < count; i++) {
        uint64_t changed = words[i] ^ words[i - 1];
        if (changed == 0) {
            bits_put_short(&writer, 0, 1);
            continue;
        }
        unsigned low = (unsigned)__builtin_ctzll(changed);
        unsigned high = bit_length(changed);
        if (low >= shift && high <= shift + width && width <= high - low + WINDOW_BITS) {
            bits_put_short(&writer, 1, 2);
        } else {
            shift = low;
            width = high - low;
            bits_put_short(&writer, 3 | shift << 2 | (width - 1) << 8, 2 + WINDOW_BITS);
        }
        bits_put(&writer, changed >> shift, width);
    }
    out->size = (size_t)(bits_end(&writer) - out->data);
    prefix_length(out, start);
    return true;
}

ALWAYS_INLINE bool read_rows(const uint8_t *bytes, size_t size, size_t count, uint64_t *words)
{
    size_t position = 0;
    unsigned shift = 0;
    unsigned width = 64;
    uint64_t word = words[0] = bits_take(bytes, &position, 64);
    for (size_t i = 1; i < count; i++) {
        if (position >= size * 8)
            return false;
        uint64_t control = bits_peek(bytes, position++);
        if ((control & 1) != 0) {
            position++;
            if ((control & 2) != 0) {
                shift = control >> 2 & 63;
                width = (control >> 8 & 63) + 1;
                position += WINDOW_BITS;
                if (shift + width > 64)
                    return false;
            }
            word ^= bits_take(bytes, &position, width) << shift;
        }
        words[i] = word;
    }
    return (position + 7) / 8 == size;
}
WITH_AVX2(bool, read_rows, (const uint8_t *bytes, size_t size, size_t count, uint64_t *words),
          return read_rows(bytes, size, count, words))

static bool decode(struct codec *codec, struct reader *in, size_t count, uint64_t *words)
{
    size_t size = reader_varint(in);
    const uint8_t *bytes = scratch_padded(codec, in, size);
    return bytes != NULL && RUN(codec, read_rows, bytes, size, count, words);
}

const struct algorithm column_gorilla = {"gorilla", encode, decode, NULL, NULL};
