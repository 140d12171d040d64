/* What the text of one CSV cell stands for. */
#ifndef STRATA_FORMATS_CSV_CELL_H
#define STRATA_FORMATS_CSV_CELL_H

#include "formats/span.h"
#include "strata.h"

/* Without the blanks around it, no-break spaces included. The functions below expect that. */
struct span csv_cell_trim(struct span cell);

/* Empty, or NA and its like. */
bool csv_cell_is_missing(struct span cell);

/* Whether it is a whole number as a program that has only floats writes it: "12.0". */
static inline bool csv_is_point_zero(struct span cell)
{
    size_t digits = span_digits(cell);
    return digits > 0 && span_equal(span_after(cell, digits), span_of(".0"));
}

/* True and false, yes and no, on and off. */
bool csv_cell_boolean(struct span cell, bool *value);

/* Whether a person would call it a number, though it may not parse: "12 ms", "<5", "#DIV/0!". */
bool csv_cell_is_like_number(struct span cell);

/* The type that the value cell of `series,time,value` has, and its value. STRATA_UNKNOWN is no
 * point. Text points into the cell, which must end in NUL; an apostrophe before it is dropped. */
void csv_cell_value(struct span cell, strata_point *point);

/* Move past a prefix, if the text has it; past the first of a list that ends in NULL. */
static inline bool csv_take(struct span *text, const char *prefix)
{
    size_t length = 0;
    for (; prefix[length] != '\0'; length++)
        if (length == text->length || text->text[length] != prefix[length])
            return false;
    *text = span_after(*text, length);
    return true;
}

static inline bool csv_take_any(struct span *text, const char *const *prefixes)
{
    for (; *prefixes != NULL; prefixes++)
        if (csv_take(text, *prefixes))
            return true;
    return false;
}

/* Move past an ASCII or full-width digit and give it in ASCII; NUL if there is none. */
char csv_take_digit(struct span *text);

/* Move past the next word: "hostId" and "host_id" have two. It is empty at the end. */
struct span csv_take_word(struct span *text);

/* Whether a text is, or has, one of `words`, which have spaces between them. Case is ignored. */
bool csv_is_one_of(struct span word, const char *words);
bool csv_has_word(struct span text, const char *words);

#endif
