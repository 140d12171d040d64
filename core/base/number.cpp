/* The one C++ file: C has no shortest or locale-free conversion of doubles. */
#include "base/number.h"

#include <algorithm>
#include <charconv>
#include <cmath>
#include <cstring>
#include <limits>

namespace
{

char *put(char *at, const char *text)
{
    return std::copy_n(text, std::strlen(text), at);
}

/* `value` is finite and not negative. The fixed form of to_chars() would print every digit of a
 * large number, so the shortest digits are taken from its scientific form and laid out here. */
char *put_magnitude(char *at, double value)
{
    enum {
        ROOM = 32
    };
    if (value < 0x1p53 && value == static_cast<double>(static_cast<int64_t>(value)))
        return std::to_chars(at, at + ROOM, static_cast<int64_t>(value)).ptr;

    /* Most readings have a few decimals. No two numbers of 15 digits are the same double, so these
     * digits, if they read back, are the shortest. */
    const int64_t millionths = value < 1e9 ? std::llrint(value * 1e6) : 0;
    if (static_cast<double>(millionths) / 1e6 == value) {
        char *point = std::to_chars(at, at + ROOM, millionths / 1000000).ptr;
        char *last = std::to_chars(point, point + 7, 1000000 + millionths % 1000000).ptr;
        *point = '.';
        while (last[-1] == '0')
            last--;
        return last;
    }

    char text[ROOM];
    char *end = std::to_chars(text, text + ROOM, value, std::chars_format::scientific).ptr;
    char *mark = std::find(text, end, 'e');
    int exponent = 0;
    std::from_chars(mark + (mark[1] == '+' ? 2 : 1), end, exponent);
    if (exponent < -6 || exponent >= 21) {
        at = put(std::copy(text, mark, at), exponent < 0 ? "e" : "e+");
        return std::to_chars(at, at + 4, exponent).ptr;
    }

    end = std::remove(text, mark, '.');
    const int whole = exponent + 1;
    if (whole <= 0)
        return std::copy(text, end, std::fill_n(put(at, "0."), -whole, '0'));
    if (whole >= end - text)
        return std::fill_n(std::copy(text, end, at), whole - (end - text), '0');
    return std::copy(text + whole, end, put(std::copy_n(text, whole, at), "."));
}

/* Whether a well-formed decimal that is out of range is too small rather than too large. */
bool underflows(const char *at, const char *end)
{
    const char *mark = std::find_if(at, end, [](char c) { return c == 'e' || c == 'E'; });
    const char *point = std::find(at, mark, '.');
    const char *first = std::find_if(at, mark, [](char c) { return c >= '1' && c <= '9'; });
    int64_t exponent = 0;
    if (mark != end &&
        std::from_chars(mark + (mark[1] == '+' ? 2 : 1), end, exponent).ec != std::errc())
        return mark[1] == '-';
    return exponent < first - point;
}

} // namespace

size_t number_format(double value, char out[STRATA_FORMAT_SIZE])
{
    char *at = out;
    if (std::isnan(value))
        at = put(at, "NaN");
    else if (std::isinf(value))
        at = put(at, value < 0 ? "-Inf" : "+Inf");
    else
        at = put_magnitude(std::signbit(value) ? put(at, "-") : at, std::fabs(value));
    *at = '\0';
    return static_cast<size_t>(at - out);
}

bool number_parse(const char *text, size_t length, double *out)
{
    if (length == 0)
        return false;
    const char *end = text + length;
    const bool negative = *text == '-';
    if (negative || *text == '+')
        text++;
    /* from_chars() would take a second sign, and "nan(payload)". */
    if (text == end || *text == '-' || end[-1] == ')')
        return false;

    double value = 0;
    const std::from_chars_result result = std::from_chars(text, end, value);
    if (result.ptr != end || (result.ec != std::errc() && !underflows(text, end)))
        return false;
    if (std::isnan(value))
        *out = std::numeric_limits<double>::quiet_NaN();
    else
        *out = negative ? -value : value;
    return true;
}

size_t strata_number_format(double value, char out[STRATA_FORMAT_SIZE])
{
    return number_format(value, out);
}
