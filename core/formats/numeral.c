#include "formats/numeral.h"

enum {
    WHOLE_DIGITS = 20,
    PLACES = 3,
    EXPONENT_LIMIT = 1 << 30, /* beyond the digits of any line */
};

static bool take_sign(struct span *text)
{
    bool negative = text->length > 0 && text->text[0] == '-';
    if (negative || (text->length > 0 && text->text[0] == '+'))
        *text = span_after(*text, 1);
    return negative;
}

static struct span take_digits(struct span *text)
{
    struct span digits = {text->text, span_digits(*text)};
    *text = span_after(*text, digits.length);
    return digits;
}

enum numeral numeral_integer(struct span text, int64_t *out)
{
    bool negative = take_sign(&text);
    if (text.length == 0 || span_digits(text) < text.length)
        return NUMERAL_INVALID;
    int64_t value = 0; /* negated, as there is one more of those */
    for (size_t i = 0; i < text.length; i++)
        if (__builtin_mul_overflow(value, 10, &value) ||
            __builtin_sub_overflow(value, text.text[i] - '0', &value))
            return NUMERAL_TOO_LARGE;
    if (!negative && value == INT64_MIN)
        return NUMERAL_TOO_LARGE;
    *out = negative ? value : -value;
    return NUMERAL_OK;
}

/* Digits are numbered from the first of `whole`, and are zero beyond both ends. */
static char digit_at(struct span whole, struct span fraction, int64_t index)
{
    if (index < 0 || (size_t)index >= whole.length + fraction.length)
        return '0';
    if ((size_t)index < whole.length)
        return whole.text[index];
    return fraction.text[(size_t)index - whole.length];
}

static bool read_exponent(struct span text, int64_t *out)
{
    *out = 0;
    if (text.length == 0)
        return true;
    return (text.text[0] | 0x20) == 'e' &&
           numeral_integer(span_after(text, 1), out) == NUMERAL_OK &&
           *out<EXPONENT_LIMIT && * out> - EXPONENT_LIMIT;
}

struct numeral_plain numeral_plain(struct span text)
{
    struct numeral_plain plain = {""};
    bool negative = take_sign(&text);
    struct span whole = take_digits(&text);
    struct span fraction = {text.text, 0};
    if (text.length > 0 && text.text[0] == '.') {
        text = span_after(text, 1);
        fraction = take_digits(&text);
    }
    int64_t count = (int64_t)(whole.length + fraction.length);
    int64_t exponent;
    if (count == 0 || !read_exponent(text, &exponent))
        return plain;

    int64_t point = (int64_t)whole.length + exponent;
    int64_t first = 0;
    while (first < count && digit_at(whole, fraction, first) == '0')
        first++;
    if (first == count || first >= point)
        first = point - 1;
    char *at = plain.text;
    if (negative)
        *at++ = '-';
    for (int64_t i = first; i < point && i < first + WHOLE_DIGITS; i++)
        *at++ = digit_at(whole, fraction, i);
    *at++ = '.';
    for (int64_t i = point; i < point + PLACES; i++)
        *at++ = digit_at(whole, fraction, i);
    *at = '0';
    for (int64_t i = point + PLACES > 0 ? point + PLACES : 0; i < count; i++)
        if (digit_at(whole, fraction, i) != '0')
            *at = '1';
    return plain;
}

enum numeral numeral_whole(struct span text, int64_t *out)
{
    struct numeral_plain plain = numeral_plain(text);
    const char *point = strstr(plain.text, ".0000");
    if (point == NULL)
        return NUMERAL_INVALID;
    return numeral_integer((struct span){plain.text, (size_t)(point - plain.text)}, out);
}
