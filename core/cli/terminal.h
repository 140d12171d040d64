/* The standard streams. Nothing reaches standard error, or a terminal on standard output, without
 * its control characters being spelt out. Any thread may call say(). */
#ifndef STRATA_CLI_TERMINAL_H
#define STRATA_CLI_TERMINAL_H

#include <stdatomic.h>

#include "cli/command.h"
#include "formats/result.h"

/* Call first. */
void terminal_start(void);

/* A line on standard error. */
void say(const char *format, ...) PRINTF_LIKE(1, 2);

/* Say what went wrong, and give EXIT_FAILED. */
enum exit_status fail(const strata_error *err);

/* Ask on standard error for a yes from standard input. */
bool confirm(const char *question);

/* A strata_progress_fn. It draws one line, on a terminal only, once the work has taken a while.
 * With no total, it shows the count. The line goes when anything else is written. */
int progress_show(void *context, const char *phase, uint64_t done, uint64_t total);
void progress_clear(void);

/* New work begins: wait a while again before showing its progress. */
void progress_restart(void);

/* While this is set, progress_show() cancels the work. A signal handler may set it. */
extern atomic_bool progress_cancelled;

/* The size of the terminal on standard output, and whether it takes colour; zeros for a file. */
struct display terminal_display(void);

/* Standard output. Writing to it fails with STRATA_CANCELLED if the reader has gone. */
struct output stdout_open(void);

/* The same for a writer that escapes all text itself, so that it can add colour. */
struct output stdout_open_styled(void);

/* Flush and release it, after work that ended with `status`. A reader that stopped early is no
 * failure: it has what it wanted. */
enum exit_status stdout_close(struct output *output, strata_status status, strata_error *err);

/* "1,234 points", for messages: counted(n, "point").text lasts to the end of the statement. */
struct counted {
    char text[64];
};
struct counted counted(uint64_t count, const char *noun);

#endif
