/* Bit-packing: distances from a base, in blocks that each have a width of their own. */
#include "codec/column.h"
#include "codec/kernels.h"

enum {
    BLOCK = 32,
    FOLDED = 0x80 /* in a block's width byte: its distances are signed */
};

struct packing {
    uint64_t base;
    const uint8_t *widths;
    size_t size; /* of the bits, in bytes */
};

/* The least word wastes no sign bit; the centre keeps one low outlier from widening every block. */
ALWAYS_INLINE struct packing measure(const uint64_t *words, size_t count, uint8_t *widths)
{
    size_t blocks = (count + BLOCK - 1) / BLOCK;
    int64_t least = INT64_MAX;
    for (size_t i = 0; i < count; i++)
        least = (int64_t)words[i] < least ? (int64_t)words[i] : least;
    uint64_t centre = words_centre(words, count);
    size_t above_bits = 0;
    size_t around_bits = 0;
    for (size_t block = 0; block < blocks; block++, words += BLOCK) {
        size_t rows = smaller(BLOCK, count - block * BLOCK);
        uint64_t above = 0;
        uint64_t around = 0;
        for (size_t i = 0; i < rows; i++) {
            above |= words[i] - (uint64_t)least;
            around |= fold(words[i] - centre);
        }
        widths[block] = (uint8_t)bit_length(above);
        widths[blocks + block] = (uint8_t)(bit_length(around) | FOLDED);
        above_bits += rows * bit_length(above);
        around_bits += rows * bit_length(around);
    }
    if (above_bits <= around_bits)
        return (struct packing){(uint64_t)least, widths, (above_bits + 7) / 8};
    return (struct packing){centre, widths + blocks, (around_bits + 7) / 8};
}

ALWAYS_INLINE void pack_block(struct bit_writer *writer, const uint64_t *words, size_t rows,
                              uint64_t base, unsigned header)
{
    unsigned width = header & ~(unsigned)FOLDED;
    uint64_t fields[BLOCK];
    for (size_t i = 0; i < rows; i++)
        fields[i] = (header & FOLDED) != 0 ? fold(words[i] - base) : words[i] - base;
    size_t i = 0;
    for (; width <= PEEK_BITS / 4 && i + 4 <= rows; i += 4) {
        uint64_t low = fields[i] | fields[i + 1] << width;
        uint64_t high = fields[i + 2] | fields[i + 3] << width;
        bits_put_short(writer, low | high << (2 * width), 4 * width);
    }
    for (; i < rows; i++)
        bits_put(writer, fields[i], width);
}

ALWAYS_INLINE bool pack(const uint64_t *words, size_t count, uint8_t *widths, struct buffer *out)
{
    size_t blocks = (count + BLOCK - 1) / BLOCK;
    struct packing packing = measure(words, count, widths);
    uint8_t *at = room_for(out, 10 + blocks + packing.size + PADDING);
    if (at == NULL)
        return false;
    at = varint_put(at, fold(packing.base));
    struct bit_writer writer = {at + blocks, 0, 0};
    for (size_t block = 0; block < blocks; block++) {
        at[block] = packing.widths[block];
        pack_block(&writer, words + block * BLOCK, smaller(BLOCK, count - block * BLOCK),
                   packing.base, packing.widths[block]);
    }
    out->size = (size_t)(bits_end(&writer) - out->data);
    return true;
}
WITH_AVX2(bool, pack, (const uint64_t *words, size_t count, uint8_t *widths, struct buffer *out),
          return pack(words, count, widths, out))

static bool encode(struct codec *codec, const uint64_t *words, size_t count, struct plan plan,
                   struct buffer *out)
{
    (void)plan;
    uint8_t *widths = scratch_take(codec, count / BLOCK + 1, 2);
    return widths != NULL && RUN(codec, pack, words, count, widths, out);
}

ALWAYS_INLINE void unpack_block(const uint8_t *bytes, size_t rows, uint64_t base, unsigned header,
                                uint64_t *words)
{
    size_t position = 0;
    for (size_t i = 0; i < rows; i++) {
        uint64_t field = bits_take(bytes, &position, header & ~(unsigned)FOLDED);
        words[i] = base + ((header & FOLDED) != 0 ? unfold(field) : field);
    }
}

#ifdef AVX2
ALWAYS_INLINE AVX2 __m256i spread(const uint8_t *at)
{
    return _mm256_set1_epi64x((int64_t)load_word(at));
}

/* Four fields into lanes, by as few loads as hold them. `lanes` is how many one load serves. */
ALWAYS_INLINE AVX2 __m256i load_fields(const uint8_t *bytes, size_t position, size_t width,
                                       unsigned lanes)
{
    __m256i fields = spread(bytes + position / 8);
    if (lanes == 1)
        fields = _mm256_blend_epi32(fields, spread(bytes + (position + width) / 8), 0x0C);
    if (lanes <= 2)
        fields = _mm256_blend_epi32(fields, spread(bytes + (position + 2 * width) / 8), 0xF0);
    if (lanes == 1)
        fields = _mm256_blend_epi32(fields, spread(bytes + (position + 3 * width) / 8), 0xC0);
    return fields;
}

/* Where in its load each of those four fields starts. */
ALWAYS_INLINE AVX2 __m256i field_shifts(int64_t position, int64_t width, unsigned lanes)
{
    __m256i steps = _mm256_mul_epu32(_mm256_set1_epi64x(width), _mm256_setr_epi64x(0, 1, 2, 3));
    __m256i starts = _mm256_add_epi64(steps, _mm256_set1_epi64x(position));
    __m256i loads = lanes == 1   ? starts
                    : lanes == 2 ? _mm256_unpacklo_epi64(starts, starts)
                                 : _mm256_set1_epi64x(position);
    return _mm256_sub_epi64(starts, _mm256_andnot_si256(_mm256_set1_epi64x(7), loads));
}

/* Eight fields take `width` whole bytes, so the same two sets of shifts serve a whole block. */
ALWAYS_INLINE AVX2 void unpack_lanes(const uint8_t *bytes, uint64_t base, unsigned header,
                                     unsigned lanes, uint64_t *words)
{
    size_t width = header & ~(unsigned)FOLDED;
    __m256i shifts[2] = {field_shifts(0, (int64_t)width, lanes),
                         field_shifts(4 * (int64_t)width, (int64_t)width, lanes)};
    __m256i mask = _mm256_set1_epi64x((int64_t)low_bits(UINT64_MAX, (unsigned)width));
    __m256i bases = _mm256_set1_epi64x((int64_t)base);
    for (size_t i = 0; i < BLOCK / 4; i++) {
        __m256i fields = load_fields(bytes + i / 2 * width, i % 2 * 4 * width, width, lanes);
        fields = _mm256_and_si256(_mm256_srlv_epi64(fields, shifts[i % 2]), mask);
        if ((header & FOLDED) != 0) {
            __m256i odd = _mm256_and_si256(fields, _mm256_set1_epi64x(1));
            fields = _mm256_xor_si256(_mm256_srli_epi64(fields, 1),
                                      _mm256_sub_epi64(_mm256_setzero_si256(), odd));
        }
        _mm256_storeu_si256((void *)(words + 4 * i), _mm256_add_epi64(fields, bases));
    }
}

static AVX2 void unpack_block_avx2(const uint8_t *bytes, size_t rows, uint64_t base,
                                   unsigned header, uint64_t *words)
{
    unsigned width = header & ~(unsigned)FOLDED;
    if (rows < BLOCK || width > PEEK_BITS)
        unpack_block(bytes, rows, base, header, words);
    else if (width <= PEEK_BITS / 4)
        unpack_lanes(bytes, base, header, 4, words);
    else if (width <= PEEK_BITS / 2)
        unpack_lanes(bytes, base, header, 2, words);
    else
        unpack_lanes(bytes, base, header, 1, words);
}
#endif

static bool decode(struct codec *codec, struct reader *in, size_t count, uint64_t *words)
{
    size_t blocks = (count + BLOCK - 1) / BLOCK;
    uint64_t base = unfold(reader_varint(in));
    const uint8_t *headers = reader_bytes(in, blocks);
    if (headers == NULL)
        return false;
    size_t bits = 0;
    for (size_t block = 0; block < blocks; block++) {
        unsigned width = headers[block] & ~(unsigned)FOLDED;
        if (width > 64)
            return false;
        bits += width * smaller(BLOCK, count - block * BLOCK);
    }
    const uint8_t *bytes = scratch_padded(codec, in, (bits + 7) / 8);
    if (bytes == NULL)
        return false;
    for (size_t block = 0; block < blocks; block++) {
        RUN(codec, unpack_block, bytes, smaller(BLOCK, count - block * BLOCK), base, headers[block],
            words + block * BLOCK);
        bytes += (size_t)(headers[block] & ~(unsigned)FOLDED) * (BLOCK / 8);
    }
    return true;
}

const struct algorithm column_packed = {"packed", encode, decode, NULL, NULL};
