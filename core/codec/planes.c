/* Byte planes through zstd: the one algorithm here that finds stretches of rows that recur. */
#include "codec/column.h"
#include "codec/kernels.h"

enum {
    FOLDED = 0x80, /* in the byte that counts the planes: distances are signed */
    LEVEL = 3
};

static bool encode(struct codec *codec, const uint64_t *words, size_t count, struct plan plan,
                   struct buffer *out)
{
    (void)plan;
    uint8_t *plane = scratch_take(codec, count, 1);
    if (plane == NULL)
        return false;
    uint64_t centre = words_centre(words, count);
    struct profile range = words_profile(codec, words, count, 0);
    uint64_t least = (uint64_t)range.least;
    /* With outliers far below the rest, counting from the least would stir every plane. */
    bool folded = (uint64_t)range.most - least > UINT8_MAX && centre - least > UINT8_MAX / 2;
    uint64_t base = folded ? centre : least;
    uint64_t seen = 0;
    for (size_t i = 0; i < count; i++)
        seen |= folded ? fold(words[i] - base) : words[i] - base;
    unsigned planes = (bit_length(seen | 1) + 7) / 8;

    put_varint(out, fold(base));
    put_byte(out, planes | (folded ? FOLDED : 0));
    for (unsigned shift = 0; shift < planes * 8; shift += 8) {
        for (size_t i = 0; i < count; i++)
            plane[i] = (uint8_t)((folded ? fold(words[i] - base) : words[i] - base) >> shift);
        blob_write(codec, plane, count, LEVEL, out);
    }
    return true;
}

ALWAYS_INLINE void add_plane(const uint8_t *restrict plane, size_t count, unsigned shift,
                             uint64_t *restrict words)
{
    for (size_t i = 0; i < count; i++)
        words[i] = (shift > 0 ? words[i] : 0) | (uint64_t)plane[i] << shift;
}
WITH_AVX2(void, add_plane, (const uint8_t *plane, size_t count, unsigned shift, uint64_t *words),
          add_plane(plane, count, shift, words))

ALWAYS_INLINE void add_base(uint64_t *words, size_t count, uint64_t base, bool folded)
{
    for (size_t i = 0; i < count; i++)
        words[i] = base + (folded ? unfold(words[i]) : words[i]);
}
WITH_AVX2(void, add_base, (uint64_t * words, size_t count, uint64_t base, bool folded),
          add_base(words, count, base, folded))

static bool decode(struct codec *codec, struct reader *in, size_t count, uint64_t *words)
{
    uint64_t base = unfold(reader_varint(in));
    unsigned header = reader_byte(in);
    unsigned planes = header & ~(unsigned)FOLDED;
    if (planes == 0 || planes > 8)
        return false;
    unsigned taken = codec->taken;
    for (unsigned shift = 0; shift < planes * 8; shift += 8) {
        const uint8_t *plane = blob_read(codec, in, count);
        if (plane == NULL)
            return false;
        RUN(codec, add_plane, plane, count, shift, words);
        codec->taken = taken;
    }
    if (base != 0 || (header & FOLDED) != 0)
        RUN(codec, add_base, words, count, base, (header & FOLDED) != 0);
    return true;
}

const struct algorithm column_planes = {"planes", encode, decode, NULL, NULL};
