/* Reading a command line. Every function here says what is wrong before it returns EXIT_USAGE. */
#ifndef STRATA_CLI_ARGUMENTS_H
#define STRATA_CLI_ARGUMENTS_H

#include "base/buffer.h"
#include "cli/command.h"

/* `argv` is what follows the command; the operands are gathered at its start. With --help, nothing
 * further is checked. */
enum exit_status arguments_parse(const struct command *command, int argc, char **argv,
                                 struct invocation *out);

/* --from and --to, in the store's time zone and by its clock. */
enum exit_status arguments_range(const struct invocation *call, strata_db *db, int64_t *from_ms,
                                 int64_t *to_ms);

/* The second operand, checked as a selector; NULL if there is none. */
enum exit_status arguments_selector(const struct invocation *call, const char **selector);

enum exit_status usage_error(const struct command *command, const char *format, ...)
    PRINTF_LIKE(2, 3);

/* Append the line that help has for one of a command's options. */
void help_option(const struct command *command, enum option_id id, struct buffer *out);

/* Append "table, csv, json". */
void list_formats(const struct command *command, struct buffer *out);

/* Of the words considered, the one that `typed` is most likely a mistyping of, or NULL. */
struct nearest {
    const char *typed, *word;
    size_t distance;
};
void nearest_consider(struct nearest *nearest, const char *word);

#endif
