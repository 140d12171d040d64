/* Reading lines at a terminal, with libedit: editing, history and completion. */
#ifndef STRATA_CONSOLE_EDITOR_H
#define STRATA_CONSOLE_EDITOR_H

#include "console/console.h"

struct editor;

/* NULL if memory runs out. */
struct editor *editor_open(struct console *console);
void editor_close(struct editor *editor);

/* The next line, which lasts until the next call. NULL at the end of input, and after Ctrl-C. */
const char *editor_read(struct editor *editor);

#endif
