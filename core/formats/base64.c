#include "formats/base64.h"

static const char DIGITS[] = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";

void base64_encode(const uint8_t *bytes, size_t size, struct buffer *out)
{
    for (size_t at = 0; at < size; at += 3) {
        uint32_t group = 0;
        for (size_t i = 0; i < 3; i++)
            group = group << 8 | (at + i < size ? bytes[at + i] : 0U);
        for (size_t i = 0; i < 4; i++)
            buffer_byte(out, (uint8_t)(at + i <= size ? DIGITS[group >> (18 - 6 * i) & 63] : '='));
    }
}

bool base64_decode(struct span text, struct buffer *out)
{
    while (text.length > 0 && text.text[text.length - 1] == '=')
        text.length--;
    uint32_t bits = 0;
    unsigned count = 0;
    for (size_t i = 0; i < text.length; i++) {
        const char *digit = strchr(DIGITS, text.text[i]);
        if (digit == NULL || *digit == '\0')
            return false;
        bits = bits << 6 | (uint32_t)(digit - DIGITS);
        count += 6;
        if (count >= 8) {
            count -= 8;
            buffer_byte(out, (uint8_t)(bits >> count));
        }
    }
    return count < 6;
}
