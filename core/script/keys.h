/* The keys of table constructors, found in Lua source: running it loses their lines, and all but
 * the last of a repeated key. The text has compiled, ends in a NUL, and has LF line ends. */
#ifndef STRATA_SCRIPT_KEYS_H
#define STRATA_SCRIPT_KEYS_H

#include "base/error.h"

/* The line of `key` in the table written after the word `statement` on `line`, or of `inner` (if
 * not NULL) within that key's table. Failing that, the nearest enclosing line that is known. */
int keys_line(const char *text, int line, const char *statement, const char *key,
              const char *inner);

/* Errors: STRATA_SCHEMA, with `file` and the line, if a table sets a key twice; STRATA_NO_MEMORY.
 */
strata_status keys_check_unique(const char *file, const char *text, strata_error *err);

#endif
