/* The console: statements from a terminal, a pipe or -c, run against one store.
 *
 * A statement is a dot-command, a query or Lua. Each says what went wrong itself, and gives the
 * exit status that it would have as a command. */
#ifndef STRATA_CONSOLE_CONSOLE_H
#define STRATA_CONSOLE_CONSOLE_H

#include <lua.h>

#include "cli/query.h"

/* For `max_rows`: as many as the terminal shows at once. */
#define ROWS_THAT_FIT SIZE_MAX

struct console {
    strata_db *db;
    bool attached; /* for reading, to a store that another process holds */
    lua_State *lua;
    struct buffer pending; /* the lines of a statement that is not finished */
    size_t tries;          /* at compiling them */

    /* What .mode, .rows and .timer set. */
    size_t mode; /* as for report_format_name() */
    size_t max_rows;
    bool timer;
    bool finished;
};

/* How rows are shown at present. */
struct view console_view(const struct console *console);

/* ---- commands.c ---- */

/* `text` starts with the dot. */
enum exit_status console_command(struct console *console, const char *text);

/* A selector, with any of the query command's options after it. */
enum exit_status console_query(struct console *console, const char *text);

/* An expression, with any of the promql command's options after it. */
enum exit_status console_promql(struct console *console, const char *text);

/* NULL past the last. */
const struct command *console_command_at(size_t index);

/* ---- evaluate.c ---- */

enum statement_kind {
    STATEMENT_LUA,
    STATEMENT_UNFINISHED,
    STATEMENT_QUERY,
    STATEMENT_PROMQL,
    STATEMENT_COMMAND, /* without its dot, as "help" and "quit" often are */
};

strata_status evaluator_open(struct console *console, strata_error *err);
void evaluator_close(struct console *console);
enum statement_kind evaluator_classify(struct console *console, const char *text);

/* Run Lua, and print its values. */
enum exit_status evaluator_run(struct console *console, const char *text);

/* Make running Lua raise an error. Safe in a signal handler. */
void evaluator_interrupt(lua_State *L);

/* What may follow `line`: the text that is certain goes in `addition`. If that is nothing, the
 * choices go in `choices`, as lines to show. */
void evaluator_complete(struct console *console, struct span line, struct buffer *addition,
                        struct buffer *choices);

/* ---- lua_rows.c ---- */

/* Print the rows that the Lua tables at 1 and 2 hold: a list of column names, and one of
 * { series, name, { label, value, ... }, rows }. The caller has checked all but the rows. */
enum exit_status lua_rows_print(lua_State *L, struct view view);

#endif
