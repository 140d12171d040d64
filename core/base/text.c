#include "base/text.h"

#include <stdio.h>
#include <string.h>

enum {
    DISTANCE_MAX_LENGTH = 255,
    DISTANCE_MAX_EDITS = 3
};

/* The bytes in the character at `text`; 0 if it is malformed or NUL. */
static size_t character_length(const char *text, size_t left)
{
    static const uint32_t smallest[] = {0, 0, 0x80, 0x800, 0x10000};
    unsigned char lead = (unsigned char)text[0];
    if (lead < 0x80)
        return lead != 0;
    size_t length = 2U + (lead >= 0xE0) + (lead >= 0xF0);
    if (lead < 0xC0 || lead > 0xF4 || length > left)
        return 0;
    uint32_t code = lead & (0x7FU >> length);
    for (size_t i = 1; i < length; i++) {
        if (!text_is_continuation(text[i]))
            return 0;
        code = code << 6 | ((unsigned char)text[i] & 0x3FU);
    }
    bool surrogate = code >= 0xD800 && code <= 0xDFFF;
    return code < smallest[length] || code > 0x10FFFF || surrogate ? 0 : length;
}

size_t text_utf8_prefix(const char *text, size_t length)
{
    const uint64_t ones = UINT64_MAX / 255;
    size_t at = 0;
    for (; length - at >= 8; at += 8) {
        uint64_t word;
        memcpy(&word, text + at, 8);
        if (((word | (word - ones)) & (ones << 7)) != 0) /* a byte is NUL or not ASCII */
            break;
    }
    while (at < length) {
        size_t step = character_length(text + at, length - at);
        if (step == 0)
            break;
        at += step;
    }
    return at;
}

bool text_is_utf8(const char *text, size_t length)
{
    return text_utf8_prefix(text, length) == length;
}

static bool same_letter(char a, char b)
{
    return a == b || (text_is_letter(a) && (a ^ b) == 'a' - 'A');
}

bool text_is_word(const char *text, size_t length, const char *word)
{
    for (size_t i = 0; i < length; i++) {
        if (word[i] == '\0' || !same_letter(text[i], word[i]))
            return false;
    }
    return word[length] == '\0';
}

bool text_read_digits(const char **at, int64_t *out)
{
    const char *start = *at;
    int64_t value = 0;
    for (; text_is_digit(**at); (*at)++) {
        int digit = **at - '0';
        value = value > (INT64_MAX - digit) / 10 ? INT64_MAX : value * 10 + digit;
    }
    *out = value;
    return *at > start;
}

static size_t smaller(size_t a, size_t b)
{
    return a < b ? a : b;
}

size_t text_distance(const char *typed, const char *known)
{
    size_t rows = strlen(typed);
    size_t columns = strlen(known);
    size_t longer = rows > columns ? rows : columns;
    size_t allowed = smaller((longer + 1) / 3, DISTANCE_MAX_EDITS);
    if (longer > DISTANCE_MAX_LENGTH || longer - smaller(rows, columns) > allowed)
        return text_is_word(typed, rows, known) ? 0 : SIZE_MAX;

    size_t edits[3][DISTANCE_MAX_LENGTH + 1]; /* a swap looks two rows back */
    for (size_t j = 0; j <= columns; j++)
        edits[0][j] = j;
    for (size_t i = 1; i <= rows; i++) {
        size_t *row = edits[i % 3];
        const size_t *above = edits[(i - 1) % 3];
        row[0] = i;
        for (size_t j = 1; j <= columns; j++) {
            row[j] = smaller(smaller(above[j], row[j - 1]) + 1,
                             above[j - 1] + !same_letter(typed[i - 1], known[j - 1]));
            if (i > 1 && j > 1 && same_letter(typed[i - 1], known[j - 2]) &&
                same_letter(typed[i - 2], known[j - 1]))
                row[j] = smaller(row[j], edits[(i - 2) % 3][j - 2] + 1);
        }
    }
    return edits[rows % 3][columns] <= allowed ? edits[rows % 3][columns] : SIZE_MAX;
}

struct text_count text_count(uint64_t count, const char *noun)
{
    struct text_count out;
    (void)snprintf(out.text, sizeof out.text, "%llu %s%s", (unsigned long long)count, noun,
                   count == 1 ? "" : "s");
    return out;
}

struct text_bytes text_bytes(uint64_t bytes)
{
    struct text_bytes out;
    if (bytes < 1024) {
        (void)snprintf(out.text, sizeof out.text, "%u B", (unsigned)bytes);
        return out;
    }
    const char *prefix = "KMGTPE";
    double tenths = (double)bytes * 10 / 1024 + 0.5;
    for (; tenths >= 10240; prefix++)
        tenths = (tenths - 0.5) / 1024 + 0.5;
    /* Not %.1f, whose decimal point is the locale's. */
    (void)snprintf(out.text, sizeof out.text, "%u.%u %ciB", (unsigned)tenths / 10,
                   (unsigned)tenths % 10, *prefix);
    return out;
}

struct text_excerpt text_excerpt(const char *text, size_t length)
{
    struct text_excerpt out = {{0}};
    size_t at = 0;
    while (at < length && at + 4 + sizeof "..." <= sizeof out.text) {
        size_t step = character_length(text + at, length - at);
        if (step == 0 || (unsigned char)text[at] < ' ' || text[at] == 0x7F) {
            out.text[at++] = '?';
        } else {
            memcpy(out.text + at, text + at, step);
            at += step;
        }
    }
    if (at < length)
        memcpy(out.text + at, "...", sizeof "...");
    return out;
}
