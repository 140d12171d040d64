#include "formats/csv_cell.h"

#include "base/buffer.h"
#include "formats/csv_number.h"

enum {
    UNIT_BYTES = 5,
};

struct span csv_cell_trim(struct span cell)
{
    for (;;) {
        cell = span_trim(cell);
        if (cell.length >= 2 && memcmp(cell.text + cell.length - 2, "\u00A0", 2) == 0)
            cell.length -= 2;
        else if (!csv_take(&cell, "\u00A0"))
            return cell;
    }
}

bool csv_cell_is_missing(struct span cell)
{
    static const char *const words[] = {"",       "NA",      "N/A",      "#N/A", "null",   "None",
                                        "-",      "\\N",     "--",       "---",  "\u2013", "\u2014",
                                        "?",      ".",       "n.a.",     "<NA>", "#NV",    "nil",
                                        "(null)", "missing", "undefined"};
    if (cell.length > 0 && text_is_digit(cell.text[0]))
        return false;
    for (size_t i = 0; i < ARRAY_LENGTH(words); i++)
        if (span_is(cell, words[i]))
            return true;
    return false;
}

bool csv_cell_boolean(struct span cell, bool *value)
{
    static const char *const words[] = {"false", "true",   "no",   "yes",  "off",
                                        "on",    "falsch", "wahr", "faux", "vrai"};
    for (size_t i = 0; i < ARRAY_LENGTH(words); i++) {
        if (span_is(cell, words[i])) {
            *value = i % 2 == 1;
            return true;
        }
    }
    return false;
}

char csv_take_digit(struct span *text)
{
    const unsigned char *at = (const unsigned char *)text->text;
    if (text->length > 0 && text_is_digit(text->text[0])) {
        *text = span_after(*text, 1);
        return (char)at[0];
    }
    if (text->length < 3 || at[0] != 0xEF || at[1] != 0xBC || at[2] < 0x90 || at[2] > 0x99)
        return '\0';
    *text = span_after(*text, 3);
    return (char)('0' + at[2] - 0x90);
}

static size_t take_digits(struct span *text)
{
    size_t count = 0;
    while (csv_take_digit(text) != '\0')
        count++;
    return count;
}

/* What a spreadsheet leaves where it failed to work out a number, such as #DIV/0!. */
static bool is_formula_error(struct span cell)
{
    static const char *const errors[] = {"#DIV/0!", "#VALUE!", "#REF!", "#NAME?",
                                         "#NUM!",   "###",     NULL};
    return csv_take_any(&cell, errors);
}

bool csv_cell_is_like_number(struct span cell)
{
    static const char *const ornaments[] = {"-", "+", "\u2212", "\u2013", "(",      ")",
                                            "'", "<", ">",      "$",      "\u20AC", "\u00A3",
                                            "%", "*", "~",      " ",      "\u00A0", NULL};
    static const char *const separators[] = {",",      "'",      "_",      " ", "\u00A0",
                                             "\u202F", "\u2019", "\uFF0E", NULL};
    struct csv_number number;
    if (is_formula_error(cell) || csv_number_parse(cell, DECIMAL_POINT, &number))
        return true;
    if (cell.length > 0 && text_is_letter(cell.text[0]))
        return false;
    while (csv_take_any(&cell, ornaments))
        continue;

    /* Several dots make an address or a version, unless they set off thousands. */
    size_t digits = 0, dots = 0;
    bool thousands = true, spaced = false;
    for (;;) {
        size_t run = take_digits(&cell);
        digits += run;
        spaced = cell.length > 0 && cell.text[0] == ' ' ? true : spaced && run == 0;
        if (csv_take(&cell, ".")) {
            dots++;
            thousands &= span_digits(cell) == 3;
        } else if (!csv_take_any(&cell, separators)) {
            break;
        }
    }
    if (digits == 0 || dots > 2 || (dots == 2 && !thousands))
        return false;
    bool unit = cell.length <= UNIT_BYTES && (spaced || csv_take(&cell, "\u00B0"));
    bool exponent = cell.length > 2 && (cell.text[0] == 'e' || cell.text[0] == 'E') &&
                    (cell.text[1] == '+' || cell.text[1] == '-');
    while (csv_take_any(&cell, ornaments))
        continue;
    return cell.length == 0 || unit || exponent;
}

void csv_cell_value(struct span cell, strata_point *point)
{
    struct span bare = csv_cell_trim(cell);
    struct csv_number number;
    if (csv_number_parse(bare, DECIMAL_POINT, &number) ||
        csv_number_parse(bare, DECIMAL_COMMA, &number)) {
        point->type = STRATA_FLOAT;
        point->value.number = number.value;
    } else if (csv_cell_is_missing(bare)) {
        point->type = STRATA_UNKNOWN;
    } else if (span_is(bare, "true") || span_is(bare, "false")) {
        point->type = STRATA_BOOLEAN;
        point->value.integer = span_is(bare, "true");
    } else {
        point->type = STRATA_TEXT;
        point->value.text = cell.text + (cell.text[0] == '\'');
    }
}

static bool is_word_byte(char byte)
{
    return text_is_letter(byte) || (unsigned char)byte >= 0x80;
}

bool csv_is_one_of(struct span word, const char *words)
{
    while (*words != '\0') {
        size_t length = strcspn(words, " ");
        if (length == word.length && strncasecmp(word.text, words, length) == 0)
            return true;
        words += length + (words[length] == ' ');
    }
    return false;
}

struct span csv_take_word(struct span *text)
{
    while (text->length > 0 && !is_word_byte(text->text[0]))
        *text = span_after(*text, 1);
    struct span word = {text->text, 0};
    for (bool lower = false; word.length < text->length; word.length++) {
        char next = word.text[word.length];
        if (!is_word_byte(next) || (lower && next >= 'A' && next <= 'Z'))
            break;
        lower = next >= 'a' && next <= 'z';
    }
    *text = span_after(*text, word.length);
    return word;
}

bool csv_has_word(struct span text, const char *words)
{
    while (text.length > 0)
        if (csv_is_one_of(csv_take_word(&text), words))
            return true;
    return false;
}
