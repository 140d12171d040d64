/* The algorithms with no model: whole words, varints, and one value for every row. */
#include "codec/column.h"
#include "codec/kernels.h"

static bool encode_plain(struct codec *codec, const uint64_t *words, size_t count, struct plan plan,
                         struct buffer *out)
{
    (void)codec, (void)plan;
    uint8_t *at = room_for(out, count * 8);
    if (at == NULL)
        return false;
    for (size_t i = 0; i < count; i++)
        store_word(at + i * 8, words[i]);
    out->size += count * 8;
    return true;
}

static bool decode_plain(struct codec *codec, struct reader *in, size_t count, uint64_t *words)
{
    (void)codec;
    const uint8_t *at = reader_bytes(in, count * 8);
    if (at == NULL)
        return false;
    for (size_t i = 0; i < count; i++)
        words[i] = load_word(at + i * 8);
    return true;
}

static bool encode_varints(struct codec *codec, const uint64_t *words, size_t count,
                           struct plan plan, struct buffer *out)
{
    (void)codec, (void)plan;
    uint8_t *at = room_for(out, count * 10);
    if (at == NULL)
        return false;
    for (size_t i = 0; i < count; i++)
        at = varint_put(at, fold(words[i]));
    out->size = (size_t)(at - out->data);
    return true;
}

static bool decode_varints(struct codec *codec, struct reader *in, size_t count, uint64_t *words)
{
    (void)codec;
    for (size_t i = 0; i < count; i++)
        words[i] = unfold(reader_varint(in));
    return true;
}

static bool encode_constant(struct codec *codec, const uint64_t *words, size_t count,
                            struct plan plan, struct buffer *out)
{
    return words_are_ramp(codec, words, count, 0) && encode_varints(codec, words, 1, plan, out);
}

static bool decode_constant(struct codec *codec, struct reader *in, size_t count, uint64_t *words)
{
    words_ramp(codec, words, count, unfold(reader_varint(in)), 0);
    return true;
}

static bool encode_repeat(struct codec *codec, const uint64_t *words, size_t count,
                          struct plan plan, struct buffer *out)
{
    if (!words_are_ramp(codec, words, count, 0))
        return false;
    column_encode(codec, words, 1, plan, out);
    return true;
}

static bool decode_repeat(struct codec *codec, struct reader *in, size_t count, uint64_t *words)
{
    if (!column_decode(codec, in, 1, words))
        return false;
    words_ramp(codec, words, count, words[0], 0);
    return true;
}

const struct algorithm column_plain = {"plain", encode_plain, decode_plain, NULL, NULL};
const struct algorithm column_varints = {"varints", encode_varints, decode_varints, NULL, NULL};
const struct algorithm column_constant = {"constant", encode_constant, decode_constant, NULL, NULL};
const struct algorithm column_repeat = {"repeat", encode_repeat, decode_repeat, NULL, NULL};
