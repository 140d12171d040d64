/* Simple-8b: each 64-bit word holds as many equally wide fields as fit, or a run of one value.
 * It suits small numbers with large ones among them, as an outlier widens only its own word. */
#include "codec/column.h"
#include "codec/kernels.h"

enum {
    SELECTOR_RUN = 0,
    SELECTOR_WIDEST = 14,
    SELECTOR_ESCAPE = 15,
    PAYLOAD_BITS = 60,
    RUN_BITS = 24
};

static const uint8_t WIDTHS[] = {0, 1, 2, 3, 4, 5, 6, 7, 8, 10, 12, 15, 20, 30, 60};
static const uint8_t FIELDS[] = {0, 60, 30, 20, 15, 12, 10, 8, 7, 6, 5, 4, 3, 2, 1};

/* The narrowest selector whose fields hold the next values; 0 if none does. */
static unsigned select_width(const uint64_t *values, size_t left)
{
    unsigned selector = SELECTOR_WIDEST;
    uint64_t seen = 0;
    for (size_t i = 0; selector > 0; selector--) {
        for (; i < smaller(FIELDS[selector], left); i++)
            seen |= values[i];
        if (seen >> WIDTHS[selector] != 0)
            break;
    }
    return selector == SELECTOR_WIDEST ? 0 : selector + 1;
}

/* Returns how many values the word took. */
static size_t put_word(const uint64_t *values, size_t left, struct buffer *out)
{
    unsigned selector = select_width(values, left);
    if (selector == 0) {
        buffer_u64(out, SELECTOR_ESCAPE);
        buffer_u64(out, values[0]);
        return 1;
    }
    size_t run = 1;
    while (run < smaller(left, (1U << RUN_BITS) - 1) && values[run] == values[0])
        run++;
    size_t fields = smaller(FIELDS[selector], left);
    if (run > fields && values[0] >> (PAYLOAD_BITS - RUN_BITS) == 0) {
        buffer_u64(out, (values[0] << RUN_BITS | run) << 4 | SELECTOR_RUN);
        return run;
    }
    uint64_t word = selector;
    for (size_t i = 0; i < fields; i++)
        word |= values[i] << (4 + i * WIDTHS[selector]);
    buffer_u64(out, word);
    return fields;
}

static bool encode(struct codec *codec, const uint64_t *words, size_t count, struct plan plan,
                   struct buffer *out)
{
    (void)plan;
    uint64_t *values = scratch_words(codec, count);
    if (values == NULL)
        return false;
    uint64_t base = words_centre(words, count);
    for (size_t i = 0; i < count; i++)
        values[i] = fold(words[i] - base);
    put_varint(out, fold(base));
    for (size_t i = 0; i < count;)
        i += put_word(values + i, count - i, out);
    return true;
}

static bool decode(struct codec *codec, struct reader *in, size_t count, uint64_t *words)
{
    uint64_t base = unfold(reader_varint(in));
    for (size_t i = 0; i < count;) {
        const uint8_t *at = reader_bytes(in, 8);
        if (at == NULL)
            return false;
        unsigned selector = *at & 15U;
        uint64_t payload = load_word(at) >> 4;
        if (selector == SELECTOR_ESCAPE) {
            words[i++] = base + unfold(reader_u64(in));
        } else if (selector == SELECTOR_RUN) {
            size_t run = low_bits(payload, RUN_BITS);
            if (run == 0 || run > count - i)
                return false;
            words_ramp(codec, words + i, run, base + unfold(payload >> RUN_BITS), 0);
            i += run;
        } else {
            unsigned width = WIDTHS[selector];
            for (size_t end = smaller(i + FIELDS[selector], count); i < end; i++, payload >>= width)
                words[i] = base + unfold(low_bits(payload, width));
        }
    }
    return true;
}

const struct algorithm column_simple8b = {"simple8b", encode, decode, NULL, NULL};
