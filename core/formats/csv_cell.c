#include "formats/csv_cell.h"

#include <errno.h>
#include <stdlib.h>

#include "base/buffer.h"
#include "base/number.h"

enum {
    EXACT_DIGITS = 15, /* a double holds every integer this long */
    UNIT_BYTES = 5,
};

static bool take_prefix(struct span *text, const char *prefix)
{
    size_t length = strlen(prefix);
    if (text->length < length || memcmp(text->text, prefix, length) != 0)
        return false;
    *text = span_after(*text, length);
    return true;
}

struct span csv_cell_trim(struct span cell)
{
    for (;;) {
        cell = span_trim(cell);
        if (cell.length >= 2 && memcmp(cell.text + cell.length - 2, "\u00A0", 2) == 0)
            cell.length -= 2;
        else if (!take_prefix(&cell, "\u00A0"))
            return cell;
    }
}

bool csv_cell_is_missing(struct span cell)
{
    static const char *const words[] = {"", "NA", "N/A", "#N/A", "null", "None", "-", "\\N"};
    if (cell.length > 0 && text_is_digit(cell.text[0]))
        return false;
    for (size_t i = 0; i < ARRAY_LENGTH(words); i++)
        if (span_is(cell, words[i]))
            return true;
    return false;
}

/* Digits that are how `number` is printed stand for that float, even if they are not its value. */
static bool is_wide_integer(struct span cell, double number, int64_t *integer)
{
    char text[STRATA_FORMAT_SIZE];
    if (cell.length <= EXACT_DIGITS || cell.length >= sizeof text)
        return false;
    struct span digits = span_after(cell, cell.text[0] == '-' || cell.text[0] == '+');
    if (span_digits(digits) != digits.length ||
        span_equal(cell, (struct span){text, number_format(number, text)}))
        return false;
    memcpy(text, cell.text, cell.length);
    text[cell.length] = '\0';
    errno = 0;
    *integer = strtoll(text, NULL, 10);
    return errno == 0 && (number >= 0x1p63 || (int64_t)number != *integer);
}

bool csv_cell_number(struct span cell, strata_point *point)
{
    double number;
    if (!number_parse(cell.text, cell.length, &number))
        return false;
    point->type = STRATA_INTEGER;
    if (!is_wide_integer(cell, number, &point->value.integer)) {
        point->type = STRATA_FLOAT;
        point->value.number = number;
    }
    return true;
}

static bool take_any(struct span *text, const char *const *prefixes)
{
    for (; *prefixes != NULL; prefixes++)
        if (take_prefix(text, *prefixes))
            return true;
    return false;
}

/* Take ASCII and full-width digits, and count them. */
static size_t take_digits(struct span *text)
{
    for (size_t count = 0;; count++) {
        const unsigned char *at = (const unsigned char *)text->text;
        if (text->length > 0 && text_is_digit(text->text[0]))
            *text = span_after(*text, 1);
        else if (text->length > 2 && at[0] == 0xEF && at[1] == 0xBC && at[2] >= 0x90 &&
                 at[2] <= 0x99)
            *text = span_after(*text, 3);
        else
            return count;
    }
}

/* What a spreadsheet leaves where it failed to work out a number, such as #DIV/0!. */
static bool is_formula_error(struct span cell)
{
    static const char *const errors[] = {"#DIV/0!", "#VALUE!", "#REF!", "#NAME?",
                                         "#NUM!",   "###",     NULL};
    return take_any(&cell, errors);
}

bool csv_cell_is_like_number(struct span cell)
{
    static const char *const ornaments[] = {"-", "+", "\u2212", "\u2013", "(",      ")",
                                            "'", "<", ">",      "$",      "\u20AC", "\u00A3",
                                            "%", "*", "~",      " ",      "\u00A0", NULL};
    static const char *const separators[] = {",",      "'",      "_",      " ", "\u00A0",
                                             "\u202F", "\u2019", "\uFF0E", NULL};
    if (is_formula_error(cell))
        return true;
    while (take_any(&cell, ornaments))
        continue;

    /* Several dots make an address or a version, unless they set off thousands. */
    size_t digits = 0, dots = 0;
    bool thousands = true, spaced = false;
    for (;;) {
        size_t run = take_digits(&cell);
        digits += run;
        spaced = cell.length > 0 && cell.text[0] == ' ' ? true : spaced && run == 0;
        if (take_prefix(&cell, ".")) {
            dots++;
            thousands &= span_digits(cell) == 3;
        } else if (!take_any(&cell, separators)) {
            break;
        }
    }
    if (digits == 0 || dots > 2 || (dots == 2 && !thousands))
        return false;
    bool unit = cell.length <= UNIT_BYTES && (spaced || take_prefix(&cell, "\u00B0"));
    bool exponent = cell.length > 2 && (cell.text[0] == 'e' || cell.text[0] == 'E') &&
                    (cell.text[1] == '+' || cell.text[1] == '-');
    while (take_any(&cell, ornaments))
        continue;
    return cell.length == 0 || unit || exponent;
}

bool csv_cell_is_iso_date(struct span cell)
{
    if (!take_prefix(&cell, "-"))
        take_prefix(&cell, "+");
    size_t year = span_digits(cell);
    cell = span_after(cell, year);
    return year >= 4 && take_prefix(&cell, "-") && span_digits(cell) == 2 && cell.length >= 5 &&
           cell.text[2] == '-';
}

bool csv_cell_is_like_date(struct span cell)
{
    static const char *const separators[] = {"-", "/", ".", NULL};
    size_t runs[3];
    for (size_t i = 0; i < 3; i++) {
        runs[i] = span_digits(cell);
        cell = span_after(cell, runs[i]);
        if (runs[i] == 0 || (i < 2 && !take_any(&cell, separators)))
            return false;
    }
    return runs[1] <= 2 && ((runs[0] == 4 && runs[2] <= 2) || (runs[0] <= 2 && runs[2] == 4));
}

bool csv_cell_is_like_clock(struct span cell)
{
    size_t hour = span_digits(cell);
    cell = span_after(cell, hour);
    return hour >= 1 && hour <= 2 && take_prefix(&cell, ":") && span_digits(cell) == 2;
}

void csv_cell_value(struct span cell, strata_point *point)
{
    struct span bare = csv_cell_trim(cell);
    if (csv_cell_number(bare, point))
        return;
    if (csv_cell_is_missing(bare)) {
        point->type = STRATA_UNKNOWN;
    } else if (span_is(bare, "true") || span_is(bare, "false")) {
        point->type = STRATA_BOOLEAN;
        point->value.integer = span_is(bare, "true");
    } else {
        point->type = STRATA_TEXT;
        point->value.text = cell.text + (cell.text[0] == '\'');
    }
}
