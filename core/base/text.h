/* Small operations on UTF-8 text. */
#ifndef STRATA_BASE_TEXT_H
#define STRATA_BASE_TEXT_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Well-formed UTF-8 with no NUL. */
bool text_is_utf8(const char *text, size_t length);

/* Edits between two words, ignoring ASCII case, with a swap of neighbours as one; SIZE_MAX if they
 * are too far apart for one to be a mistyping of the other. */
size_t text_distance(const char *typed, const char *known);

/* "1.5 MiB", for messages: text_bytes(n).text lasts to the end of the statement. */
struct text_bytes {
    char text[24];
};
struct text_bytes text_bytes(uint64_t bytes);

#endif
