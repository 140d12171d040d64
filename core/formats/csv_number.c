/* A cell is rewritten as a plain number, which number_parse() then reads exactly. */
#include "formats/csv_number.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/number.h"
#include "formats/csv_cell.h"

enum {
    EXACT_DIGITS = 15, /* a double holds every integer this long */
    PLAIN_BYTES = 400,
};

struct plain {
    char text[PLAIN_BYTES];
    size_t length;
};

static const char *const MINUS[] = {"-", "\u2212", "\u2013", NULL};
static const char *const CURRENCY[] = {"$", "\u20AC", "\u00A3", "\u00A5", NULL};
static const char *const SPACES[] = {" ", "\u00A0", "\u202F", "\u2009", NULL};
static const char *const TICKS[] = {"'", "\u2019", NULL};

/* ASCII and full-width digits. */
static size_t copy_digits(struct span *cell, struct plain *plain)
{
    size_t count = 0;
    for (char digit; (digit = csv_take_digit(cell)) != '\0'; count++)
        plain->text[plain->length++] = digit;
    return count;
}

/* Groups are of three digits, or in India of two before the last. */
static bool copy_whole_part(struct span *cell, const char *thousands, struct plain *plain)
{
    size_t start = plain->length, first = copy_digits(cell, plain), last = 3;
    for (;;) {
        struct span rest = *cell;
        bool marked = csv_take(&rest, thousands);
        if (!marked && !csv_take_any(&rest, SPACES) && !csv_take_any(&rest, TICKS))
            break;
        size_t run = copy_digits(&rest, plain);
        if (run == 0)
            break;
        if (first == 0 || first > 3 || plain->text[start] == '0' ||
            (run != 3 && !(run == 2 && marked && thousands[0] == ',')))
            return false;
        last = run;
        *cell = rest;
    }
    return last == 3;
}

static bool rewrite(struct span cell, enum decimal_mark mark, struct plain *plain, bool *percent)
{
    bool bracket = csv_take(&cell, "(");
    bool minus = !bracket && csv_take_any(&cell, MINUS);
    bool sign = bracket || minus || csv_take(&cell, "+");
    if (csv_take_any(&cell, CURRENCY)) {
        csv_take_any(&cell, SPACES);
        minus |= !sign && csv_take_any(&cell, MINUS);
    }
    plain->length = 1;
    if (!copy_whole_part(&cell, mark == DECIMAL_COMMA ? "." : ",", plain))
        return false;
    if (mark == DECIMAL_COMMA ? csv_take(&cell, ",")
                              : csv_take(&cell, ".") || csv_take(&cell, "\uFF0E")) {
        plain->text[plain->length++] = '.';
        copy_digits(&cell, plain);
    }
    if (csv_take(&cell, "e") || csv_take(&cell, "E")) {
        plain->text[plain->length++] = 'e';
        if (csv_take_any(&cell, MINUS))
            plain->text[plain->length++] = '-';
        else
            csv_take(&cell, "+");
        copy_digits(&cell, plain);
    }
    csv_take_any(&cell, SPACES);
    *percent = csv_take(&cell, "%");
    if (!*percent)
        csv_take_any(&cell, CURRENCY);
    minus |= !sign && !minus && csv_take_any(&cell, MINUS);
    plain->text[0] = minus || bracket ? '-' : '+';
    return (!bracket || csv_take(&cell, ")")) && cell.length == 0;
}

/* Digits that are how the float is printed stand for that float, even if they are not its value. */
static void read_integer(struct span plain, struct csv_number *number)
{
    bool negative = plain.text[0] == '-';
    struct span digits = span_after(plain, negative || plain.text[0] == '+');
    if (span_digits(digits) != digits.length || digits.length >= PLAIN_BYTES - 1)
        return;
    if (digits.length <= EXACT_DIGITS) {
        number->whole = true;
        number->integer = (int64_t)number->value;
        return;
    }
    char text[PLAIN_BYTES];
    memcpy(text, plain.text, plain.length);
    text[plain.length] = '\0';
    errno = 0;
    number->integer = strtoll(text, NULL, 10);
    number->whole = errno == 0;

    while (digits.length > 1 && digits.text[0] == '0')
        digits = span_after(digits, 1);
    double size = negative ? -number->value : number->value;
    if (span_equal(digits, (struct span){text, number_format(size, text)}))
        return;
    (void)snprintf(text, sizeof text, "%.0f", size);
    number->wide = !span_equal(digits, span_of(text));
}

/* The cells that a survey meets most, and would be slow to rule out in full: words other than NaN
 * and Inf, dates, times of day, and fractions with the other mark. */
static bool is_plainly_no_number(struct span cell, enum decimal_mark mark)
{
    size_t digits = span_digits(cell);
    if (digits == 0)
        return cell.length == 0 || (text_is_letter(cell.text[0]) && !strchr("NnIi", cell.text[0]));
    if (digits + 1 >= cell.length)
        return false;
    char next = cell.text[digits];
    if (next == '.')
        return mark == DECIMAL_COMMA && span_digits(span_after(cell, digits + 1)) != 3;
    return (next == '-' || next == '/' || next == ':') && text_is_digit(cell.text[digits + 1]);
}

bool csv_number_parse(struct span cell, enum decimal_mark mark, struct csv_number *out)
{
    *out = (struct csv_number){0};
    if (is_plainly_no_number(cell, mark))
        return false;
    struct plain plain;
    if ((mark == DECIMAL_COMMA && span_has(cell, '.')) ||
        !number_parse(cell.text, cell.length, &out->value)) {
        if (cell.length >= PLAIN_BYTES - 1 || !rewrite(cell, mark, &plain, &out->percent) ||
            !number_parse(plain.text, plain.length, &out->value))
            return false;
        cell = (struct span){plain.text, plain.length};
    }
    read_integer(cell, out);
    return true;
}
