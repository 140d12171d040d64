/* Users' text, made safe for the place it is going. */
#ifndef STRATA_FORMATS_ESCAPE_H
#define STRATA_FORMATS_ESCAPE_H

#include "base/buffer.h"
#include "formats/span.h"

/* For a terminal: control characters, those that reorder text, and bytes that are not UTF-8 are
 * spelt out, as \x1b or \u202e. So are line ends, unless `keep_lines`. */
void escape_terminal(struct buffer *out, struct span text, bool keep_lines);

/* The columns that such text takes. */
size_t terminal_width(struct span text);

/* A JSON string, with its quotes. Bytes that are not UTF-8 become U+FFFD. */
void escape_json(struct buffer *out, const char *text);

/* A CSV cell. An apostrophe goes before text that a spreadsheet would take for a formula, before
 * text that starts with one, and wherever `force_apostrophe` says. */
void escape_csv(struct buffer *out, const char *text, bool force_apostrophe);

#endif
