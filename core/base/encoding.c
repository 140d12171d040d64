#include "base/encoding.h"

#include <string.h>

enum {
    HIGH_SURROGATE = 0xD800,
    LOW_SURROGATE = 0xDC00,
    SURROGATES_END = 0xE000,
    LAST_CHARACTER = 0x10FFFF
};

static bool is_ascii(uint8_t byte)
{
    return byte > 0 && byte < 0x80;
}

enum encoding encoding_detect(const void *bytes, size_t size, size_t *mark_size)
{
    /* UTF-32 first: its little-endian mark starts like that of UTF-16. */
    static const struct {
        const char *bytes;
        size_t size;
        enum encoding encoding;
    } marks[] = {{"\xFF\xFE\0\0", 4, ENCODING_UTF32_LE},
                 {"\0\0\xFE\xFF", 4, ENCODING_UTF32_BE},
                 {"\xEF\xBB\xBF", 3, ENCODING_UTF8},
                 {"\xFF\xFE", 2, ENCODING_UTF16_LE},
                 {"\xFE\xFF", 2, ENCODING_UTF16_BE}};
    for (size_t i = 0; i < ARRAY_LENGTH(marks); i++) {
        if (size >= marks[i].size && memcmp(bytes, marks[i].bytes, marks[i].size) == 0) {
            *mark_size = marks[i].size;
            return marks[i].encoding;
        }
    }
    const uint8_t *at = bytes;
    *mark_size = 0;
    if (size >= 4 && is_ascii(at[0]) && at[1] == 0 && is_ascii(at[2]) && at[3] == 0)
        return ENCODING_UTF16_LE;
    if (size >= 4 && at[0] == 0 && is_ascii(at[1]) && at[2] == 0 && is_ascii(at[3]))
        return ENCODING_UTF16_BE;
    return ENCODING_UTF8;
}

static uint32_t unit_at(const uint8_t *at, size_t width, bool big_endian)
{
    uint32_t unit = 0;
    for (size_t i = 0; i < width; i++)
        unit = unit << 8 | at[big_endian ? i : width - 1 - i];
    return unit;
}

static void append_character(struct buffer *out, uint32_t character)
{
    static const uint8_t leads[] = {0x00, 0xC0, 0xE0, 0xF0};
    int more = (character >= 0x80) + (character >= 0x800) + (character >= 0x10000);
    buffer_byte(out, (uint8_t)(leads[more] | character >> (6 * more)));
    while (more-- > 0)
        buffer_byte(out, (uint8_t)(0x80 | (character >> (6 * more) & 0x3F)));
}

strata_status encoding_convert(enum encoding encoding, struct reader *in, struct buffer *out,
                               strata_error *err)
{
    if (encoding == ENCODING_UTF8) {
        buffer_append(out, in->at, reader_left(in));
        in->at = in->end;
        return buffer_status(out, err);
    }
    size_t width = encoding == ENCODING_UTF16_LE || encoding == ENCODING_UTF16_BE ? 2 : 4;
    bool big_endian = encoding == ENCODING_UTF16_BE || encoding == ENCODING_UTF32_BE;
    while (reader_left(in) >= width) {
        uint32_t character = unit_at(in->at, width, big_endian);
        size_t size = width;
        if (width == 2 && character >= HIGH_SURROGATE && character < LOW_SURROGATE) {
            size = 4;
            if (reader_left(in) < size)
                break;
            uint32_t low = unit_at(in->at + 2, 2, big_endian);
            if (low >= LOW_SURROGATE && low < SURROGATES_END)
                character = 0x10000 + ((character - HIGH_SURROGATE) << 10) + (low - LOW_SURROGATE);
        }
        if (character > LAST_CHARACTER ||
            (character >= HIGH_SURROGATE && character < SURROGATES_END))
            return error_set(err, STRATA_INVALID, "damaged UTF-%zu text: save it again as UTF-8",
                             width * 8);
        append_character(out, character);
        in->at += size;
    }
    return buffer_status(out, err);
}

static void unify_line_ends(struct buffer *text, size_t from)
{
    size_t kept = from;
    bool after_return = false;
    for (size_t i = from; i < text->size; i++) {
        uint8_t byte = text->data[i];
        if (byte != '\n' || !after_return)
            text->data[kept++] = byte == '\r' ? '\n' : byte;
        after_return = byte == '\r';
    }
    text->size = kept;
}

strata_status encoding_decode(const void *bytes, size_t size, struct buffer *out, strata_error *err)
{
    if (size == 0)
        return STRATA_OK;
    size_t mark_size;
    size_t from = out->size;
    enum encoding encoding = encoding_detect(bytes, size, &mark_size);
    struct reader in = reader_of((const uint8_t *)bytes + mark_size, size - mark_size);
    strata_status status = encoding_convert(encoding, &in, out, err);
    unify_line_ends(out, from);
    if (status == STRATA_OK && reader_left(&in) > 0)
        return error_set(err, STRATA_INVALID, "the text ends within a character: it was cut short");
    return status;
}
