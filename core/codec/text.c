/* Columns of text: as it is, through a dictionary, or as UUIDs. */
#include "codec/column.h"
#include "codec/kernels.h"

#define XXH_INLINE_ALL
#include <xxhash.h>

enum {
    UUID_LENGTH = 36,
    UUID_PARTS = 3
};

static bool encode_text(struct codec *codec, const strata_value *texts, size_t count,
                        struct plan plan, struct buffer *out)
{
    uint64_t *lengths = scratch_words(codec, count);
    if (lengths == NULL)
        return false;
    size_t size = 0;
    for (size_t i = 0; i < count; i++)
        size += lengths[i] = strlen(texts[i].text);
    uint8_t *bytes = scratch_take(codec, size, 1);
    if (bytes == NULL)
        return false;
    for (size_t i = 0, at = 0; i < count; at += lengths[i++])
        memcpy(bytes + at, texts[i].text, lengths[i]);
    column_encode(codec, lengths, count, plan, out);
    bool best = plan.effort == EFFORT_BEST;
    int level = best ? 9 : 1;
    blob_write(codec, bytes, size, size >= (best ? 32U : 256U) ? level : 0, out);
    return true;
}

static bool decode_text(struct codec *codec, struct reader *in, size_t count, strata_value *texts,
                        struct arena *arena)
{
    const uint64_t *lengths = column_decode_scratch(codec, in, count);
    if (lengths == NULL)
        return false;
    size_t size = 0;
    for (size_t i = 0; i < count; i++) {
        if (lengths[i] > SIZE_MAX / 4 - size)
            return false;
        size += lengths[i];
    }
    const uint8_t *bytes = blob_read(codec, in, size);
    if (bytes == NULL || memchr(bytes, 0, size) != NULL)
        return false;
    char *at = arena_alloc(arena, size + count);
    if (at == NULL) {
        codec->starved = true;
        return false;
    }
    for (size_t i = 0; i < count; bytes += lengths[i++]) {
        texts[i].text = memcpy(at, bytes, lengths[i]);
        at += lengths[i];
        *at++ = 0;
    }
    return true;
}

static bool same_text(const char *a, const char *b)
{
    return a == b || strcmp(a, b) == 0;
}

static bool encode_dictionary(struct codec *codec, const strata_value *texts, size_t count,
                              struct plan plan, struct buffer *out)
{
    unsigned slot_bits = bit_length(count) + 1;
    uint64_t *slots = scratch_words(codec, (size_t)1 << slot_bits); /* an entry plus 1, or 0 */
    uint64_t *places = scratch_words(codec, count);
    strata_value *entries = scratch_take(codec, count, sizeof *entries);
    if (slots == NULL || places == NULL || entries == NULL)
        return false;
    memset(slots, 0, sizeof *slots << slot_bits);
    size_t size = 0;
    for (size_t i = 0; i < count; i++) {
        const char *text = texts[i].text;
        if (i > 0 && same_text(text, texts[i - 1].text)) {
            places[i] = places[i - 1];
            continue;
        }
        size_t slot = low_bits(XXH3_64bits(text, strlen(text)), slot_bits);
        while (slots[slot] != 0 && !same_text(text, entries[slots[slot] - 1].text))
            slot = low_bits(slot + 1, slot_bits);
        if (slots[slot] == 0) {
            entries[size++] = texts[i];
            slots[slot] = size;
        }
        places[i] = slots[slot] - 1;
    }
    if (size > count - count / 8 - 1)
        return false;
    put_varint(out, size);
    column_encode_texts(codec, entries, size, plan_without(plan, BAN(COLUMN_TEXT_DICTIONARY)), out);
    column_encode(codec, places, count, plan, out);
    return true;
}

static bool decode_dictionary(struct codec *codec, struct reader *in, size_t count,
                              strata_value *texts, struct arena *arena)
{
    uint64_t size = reader_varint(in);
    strata_value *entries = size <= count ? scratch_take(codec, size, sizeof *entries) : NULL;
    if (entries == NULL || !column_decode_texts(codec, in, size, entries, arena))
        return false;
    const uint64_t *places = column_decode_scratch(codec, in, count);
    if (places == NULL || !words_are_below(codec, places, count, size))
        return false;
    for (size_t i = 0; i < count; i++)
        texts[i] = entries[places[i]];
    return true;
}

/* Which part each character of a UUID belongs to. In version 7, part 0 is the time. */
static const char UUID_SHAPE[] = "00000000-0000-1111-2222-222222222222";
static const char *const HEX_DIGITS[] = {"0123456789abcdef", "0123456789ABCDEF"};

/* The parts of row i lie at parts[i], parts[count + i] and parts[2 * count + i]. */
static bool parse_uuids(const strata_value *texts, size_t count, bool upper, uint64_t *parts)
{
    for (size_t i = 0; i < count; i++) {
        const unsigned char *text = (const unsigned char *)texts[i].text;
        uint64_t found[UUID_PARTS] = {0};
        for (size_t at = 0; at < UUID_LENGTH; at++) {
            unsigned digit = text[at] - (unsigned)'0';
            unsigned letter = text[at] - (unsigned)(upper ? 'A' : 'a');
            if (UUID_SHAPE[at] == '-' ? text[at] != '-' : (digit > 9) & (letter > 5))
                return false;
            if (UUID_SHAPE[at] != '-') {
                uint64_t *part = &found[UUID_SHAPE[at] - '0'];
                *part = *part << 4 | (digit <= 9 ? digit : letter + 10);
            }
        }
        if (text[UUID_LENGTH] != 0)
            return false;
        for (size_t part = 0; part < UUID_PARTS; part++)
            parts[part * count + i] = found[part];
    }
    return true;
}

static bool encode_uuids(struct codec *codec, const strata_value *texts, size_t count,
                         struct plan plan, struct buffer *out)
{
    uint64_t *parts = scratch_words(codec, count * UUID_PARTS);
    if (parts == NULL)
        return false;
    bool upper = !parse_uuids(texts, count, false, parts);
    if (upper && !parse_uuids(texts, count, true, parts))
        return false;
    put_byte(out, upper);
    for (size_t part = 0; part < UUID_PARTS; part++)
        column_encode(codec, parts + part * count, count, plan, out);
    return true;
}

static bool decode_uuids(struct codec *codec, struct reader *in, size_t count, strata_value *texts,
                         struct arena *arena)
{
    unsigned upper = reader_byte(in);
    uint64_t *parts[UUID_PARTS];
    for (size_t part = 0; part < UUID_PARTS; part++) {
        parts[part] = column_decode_scratch(codec, in, count);
        if (parts[part] == NULL)
            return false;
    }
    if (upper > 1 || !words_are_below(codec, parts[0], count, UINT64_C(1) << 48) ||
        !words_are_below(codec, parts[1], count, UINT64_C(1) << 16))
        return false;
    char *text = arena_alloc(arena, count * sizeof UUID_SHAPE);
    if (text == NULL) {
        codec->starved = true;
        return false;
    }
    for (size_t i = 0; i < count; i++, text += sizeof UUID_SHAPE) {
        texts[i].text = memcpy(text, UUID_SHAPE, sizeof UUID_SHAPE);
        for (size_t at = UUID_LENGTH; at-- > 0;) {
            if (UUID_SHAPE[at] != '-') {
                uint64_t *part = &parts[UUID_SHAPE[at] - '0'][i];
                text[at] = HEX_DIGITS[upper][*part & 15];
                *part >>= 4;
            }
        }
    }
    return true;
}

void column_encode_texts(struct codec *codec, const strata_value *texts, size_t count,
                         struct plan plan, struct buffer *out)
{
    static const enum column_id CHOICES[] = {COLUMN_TEXT_DICTIONARY, COLUMN_UUID, COLUMN_TEXT};
    struct contest contest = contest_begin(codec, out);
    for (size_t i = 0; count > 0 && i < ARRAY_LENGTH(CHOICES); i++) {
        column_encode_texts_as(codec, CHOICES[i], texts, count, plan, out);
        contest_judge(&contest, 0);
        if (contest.size > 0 && (plan.effort == EFFORT_FAST || contest.size < count))
            break;
    }
}

const struct algorithm column_text = {"text", NULL, NULL, encode_text, decode_text};
const struct algorithm column_text_dictionary = {"text dictionary", NULL, NULL, encode_dictionary,
                                                 decode_dictionary};
const struct algorithm column_uuid = {"uuid", NULL, NULL, encode_uuids, decode_uuids};
