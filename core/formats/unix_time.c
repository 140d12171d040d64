#include "formats/unix_time.h"

#include "base/buffer.h"

static const struct {
    const char *symbol, *name;
    uint64_t per_second;
} UNITS[] = {
    [TIME_UNIT_UNKNOWN] = {"", "an unknown unit", 0},
    [TIME_UNIT_SECONDS] = {"s", "seconds", 1},
    [TIME_UNIT_MILLISECONDS] = {"ms", "milliseconds", 1000},
    [TIME_UNIT_MICROSECONDS] = {"us", "microseconds", 1000000},
    [TIME_UNIT_NANOSECONDS] = {"ns", "nanoseconds", 1000000000},
};

struct count {
    bool negative;
    uint64_t whole;
    struct span fraction; /* its digits */
};

enum time_unit time_unit_find(const char *symbol)
{
    for (size_t i = 0; i < ARRAY_LENGTH(UNITS); i++)
        if (strcmp(symbol, UNITS[i].symbol) == 0)
            return (enum time_unit)i;
    return TIME_UNIT_UNKNOWN;
}

const char *time_unit_name(enum time_unit unit)
{
    return UNITS[unit].name;
}

static bool count_parse(struct span text, struct count *out)
{
    out->negative = text.length > 0 && text.text[0] == '-';
    if (out->negative || (text.length > 0 && text.text[0] == '+'))
        text = span_after(text, 1);

    size_t digits = 0;
    uint64_t whole = 0;
    for (; digits < text.length && text_is_digit(text.text[digits]); digits++)
        whole = whole * 10 + (uint64_t)(text.text[digits] - '0');
    if (digits == 0 || digits > 19 || whole > INT64_MAX) /* 19 digits cannot wrap */
        return false;
    out->whole = whole;
    out->fraction = span_after(text, digits);
    if (out->fraction.length == 0)
        return true;
    out->fraction = span_after(out->fraction, 1);
    return text.text[digits] == '.' && span_digits(out->fraction) == out->fraction.length;
}

bool unix_time_parse(struct span text, enum time_unit unit, int64_t *time_ms)
{
    struct count count;
    if (unit == TIME_UNIT_UNKNOWN || !count_parse(text, &count))
        return false;

    uint64_t ms = count.whole;
    size_t used = 0; /* digits of the fraction */
    bool remainder = false;
    if (unit == TIME_UNIT_SECONDS) {
        if (ms >= INT64_MAX / 1000)
            return false;
        for (; used < 3; used++)
            ms = ms * 10 +
                 (used < count.fraction.length ? (uint64_t)(count.fraction.text[used] - '0') : 0);
    } else if (unit != TIME_UNIT_MILLISECONDS) {
        uint64_t per_ms = UNITS[unit].per_second / 1000;
        remainder = ms % per_ms != 0;
        ms /= per_ms;
    }
    for (; used < count.fraction.length; used++)
        remainder |= count.fraction.text[used] != '0';
    *time_ms = count.negative ? -(int64_t)ms - remainder : (int64_t)ms;
    return true;
}

enum time_unit unix_time_unit(struct span text)
{
    struct count count;
    if (!count_parse(text, &count))
        return TIME_UNIT_UNKNOWN;
    enum time_unit unit = TIME_UNIT_SECONDS;
    while (unit < TIME_UNIT_NANOSECONDS &&
           count.whole / UNITS[unit].per_second >= UINT64_C(100000000000))
        unit++;
    return unit;
}
