/* The options that say how to read a file, which `import` and `advise` share. */
#ifndef STRATA_CLI_READING_H
#define STRATA_CLI_READING_H

#include "cli/command.h"
#include "formats/input.h"

/* Sets all but the format. It says what is wrong before it returns EXIT_USAGE. */
enum exit_status reading_options(const struct invocation *call, struct input_options *options);

/* Say which of the options mean nothing for `input`, which is of this format. That is no error, as
 * one command may read files of several formats. */
void reading_note_ignored(const struct invocation *call, const struct input_format *format,
                          const char *input);

#endif
