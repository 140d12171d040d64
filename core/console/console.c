/* Opening the console's store, and feeding it statements. */
#include "console/console.h"

#include <errno.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

#include "binding/host.h"
#include "cli/open.h"
#include "cli/terminal.h"
#include "console/editor.h"
#include "console/insides.h"

enum {
    MODE_TABLE = 0,
    MODE_CSV = 1,
    INTERRUPTS_TO_KILL = 3, /* for work that cannot be cancelled; the store's log has every point */

    /* An unfinished statement is compiled again at each line, which these keep affordable. */
    MAX_STATEMENT_BYTES = 2 << 20,
    MAX_STATEMENT_TRIES = 2000,
    SHORT_STATEMENT_BYTES = 4096,
};

/* For the signal handler. */
static lua_State *_Atomic interruptible;
static atomic_int interrupts;

static void on_interrupt(int number)
{
    progress_cancelled = true;
    evaluator_interrupt(interruptible);
    if (++interrupts >= INTERRUPTS_TO_KILL) {
        (void)signal(number, SIG_DFL);
        (void)raise(number);
    }
}

static double seconds_now(void)
{
    struct timespec now = {0};
    (void)clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + (double)now.tv_nsec / 1e9;
}

/* Each kind of statement goes to its language from here. */
static enum exit_status run_statement(struct console *console, enum statement_kind kind,
                                      const char *text)
{
    switch (kind) {
    case STATEMENT_COMMAND:
        return console_command(console, text);
    case STATEMENT_QUERY:
        return console_query(console, text);
    case STATEMENT_PROMQL:
        return console_promql(console, text);
    default:
        break;
    }
    /* print() ignores errors, so only the signal stops a loop whose reader has gone. */
    (void)signal(SIGPIPE, SIG_DFL);
    enum exit_status status = evaluator_run(console, text);
    (void)signal(SIGPIPE, SIG_IGN);
    return status;
}

static bool is_command(const char *text)
{
    return text[0] == '.' && !text_is_digit(text[1]);
}

/* As the rows of a long table do. In a comment, a comma tells nothing. */
static bool ends_in_comma(const char *line)
{
    size_t length = strlen(line);
    while (length > 0 && text_is_space(line[length - 1]))
        length--;
    return length > 0 && line[length - 1] == ',' && strstr(line, "--") == NULL;
}

/* The lines that follow would be taken for statements of their own, so none is read. */
static enum exit_status give_up(struct console *console)
{
    say("strata: a statement may have at most %d MiB, and %d lines that do not end in a comma; "
        "'strata run' takes longer scripts",
        MAX_STATEMENT_BYTES >> 20, MAX_STATEMENT_TRIES);
    buffer_clear(&console->pending);
    console->finished = true;
    return EXIT_FAILED;
}

/* Add a line to the statement, and run that if it is finished or if no more can come. */
static enum exit_status take_line(struct console *console, const char *line, bool last)
{
    strata_error err;
    bool is_long = console->pending.size > SHORT_STATEMENT_BYTES;
    console->tries = console->pending.size > 0 ? console->tries : 0;
    put_text(&console->pending, line);
    const char *text = text_skip_space(buffer_text(&console->pending));
    if (buffer_status(&console->pending, &err) != STRATA_OK) {
        buffer_free(&console->pending);
        return fail(&err);
    }
    bool is_open = is_long && ends_in_comma(line);
    if (console->pending.size > MAX_STATEMENT_BYTES ||
        (!is_open && !last && console->tries++ == MAX_STATEMENT_TRIES))
        return give_up(console);
    if (is_open)
        return EXIT_DONE;
    enum exit_status status = EXIT_DONE;
    if (text[0] != '\0') {
        bool timed = console->timer;
        double start = seconds_now();
        progress_restart();
        if (console->attached && strata_refresh(console->db, &err) != STRATA_OK)
            say("warning: cannot see the newest points: %s", err.message);
        enum statement_kind kind =
            is_command(text) ? STATEMENT_COMMAND : evaluator_classify(console, text);
        if (kind == STATEMENT_UNFINISHED && !last)
            return EXIT_DONE;
        status = run_statement(console, kind, text);
        progress_clear();
        if (timed && console->timer)
            say("Time: %.3f s", seconds_now() - start);
    }
    buffer_clear(&console->pending);
    return status == EXIT_USAGE ? EXIT_FAILED : status;
}

static bool names_command(const char *line)
{
    const char *text = text_skip_space(line);
    const struct command *command;
    size_t length = strcspn(text, " \t\r\n");
    for (size_t i = 0; length > 1 && (command = console_command_at(i)) != NULL; i++)
        if (strncmp(command->name, text, length) == 0)
            return true;
    return length == strlen(".exit") && strncmp(text, ".exit", length) == 0;
}

/* A dot-command ends an unfinished statement, unless it may be a line of a long string. */
static enum exit_status end_before_command(struct console *console, const char *line)
{
    if (!names_command(line))
        return EXIT_DONE;
    const char *pending = buffer_text(&console->pending);
    bool may_be_text = strstr(pending, "[[") != NULL || strstr(pending, "[=") != NULL;
    return may_be_text ? EXIT_DONE : take_line(console, "", true);
}

/* A failure outweighs refused input. */
static enum exit_status worse(enum exit_status a, enum exit_status b)
{
    return a == EXIT_FAILED || b == EXIT_DONE ? a : b;
}

/* A line with its end, or as much as shows it to be too long. False at the end of the input. */
static bool read_line(FILE *input, struct buffer *line)
{
    buffer_clear(line);
    for (int byte = 0; byte != '\n' && line->size <= MAX_STATEMENT_BYTES && !line->failed &&
                       (byte = getc(input)) != EOF;)
        buffer_byte(line, (uint8_t)byte);
    (void)buffer_text(line);
    return line->size > 0 && !line->failed;
}

/* Run the lines of `input`. After a failure it goes on, unless `cautious`. */
static enum exit_status run_stream(struct console *console, FILE *input, bool cautious)
{
    enum exit_status status = EXIT_DONE;
    struct buffer text = {0};
    for (bool first = true;
         !console->finished && !(cautious && status == EXIT_FAILED) && read_line(input, &text);
         first = false) {
        const char *line = buffer_text(&text);
        if (text.size > MAX_STATEMENT_BYTES) {
            status = give_up(console);
            break;
        }
        if (!text_is_utf8(line, text.size)) {
            say("strata: this is not UTF-8 text: %s", text_excerpt(line, text.size).text);
            buffer_free(&text);
            return EXIT_FAILED;
        }
        size_t mark = first && strncmp(line, "\xEF\xBB\xBF", 3) == 0 ? 3 : 0;
        status = worse(status, end_before_command(console, line + mark));
        if (!(cautious && status == EXIT_FAILED))
            status = worse(status, take_line(console, line + mark, false));
    }
    strata_error err;
    if (ferror(input)) {
        error_system(&err, errno, "cannot read the statements");
        status = fail(&err);
    } else if (buffer_status(&text, &err) != STRATA_OK) {
        status = fail(&err);
    }
    buffer_free(&text);
    return worse(status, take_line(console, "", true));
}

static enum exit_status run_text(struct console *console, struct span text, bool cautious)
{
    FILE *input = fmemopen((void *)text.text, text.length, "r");
    if (input == NULL) {
        strata_error err;
        error_system(&err, errno, "cannot read the statements");
        return fail(&err);
    }
    enum exit_status status = run_stream(console, input, cautious);
    fclose(input);
    return status;
}

static enum exit_status run_arguments(struct console *console, const struct invocation *call)
{
    enum exit_status status = EXIT_DONE;
    for (size_t i = 0; i < call->statement_count && status != EXIT_FAILED; i++)
        status = worse(status, run_text(console, span_of(call->statements[i]), true));
    return status;
}

/* A pipe is answered line by line. A file is read whole, however an editor saved it. */
static enum exit_status run_input(struct console *console)
{
    struct stat about;
    if (fstat(STDIN_FILENO, &about) != 0 || !S_ISREG(about.st_mode))
        return run_stream(console, stdin, false);
    strata_error err;
    struct buffer text = {0};
    enum exit_status status = EXIT_DONE;
    if (script_host_read("-", &text, &err) != STRATA_OK)
        status = fail(&err);
    else if (text.size > 0)
        status = run_text(console, (struct span){(const char *)text.data, text.size}, false);
    buffer_free(&text);
    return status;
}

static enum exit_status run_terminal(struct console *console)
{
    struct editor *editor = editor_open(console);
    if (editor == NULL) {
        say("strata: out of memory");
        return EXIT_FAILED;
    }
    console->max_rows = ROWS_THAT_FIT;
    interruptible = console->lua;
    (void)sigaction(SIGINT, &(struct sigaction){.sa_handler = on_interrupt}, NULL);

    while (!console->finished) {
        progress_cancelled = false;
        interrupts = 0;
        const char *line = editor_read(editor);
        if (line != NULL) {
            end_before_command(console, line);
            take_line(console, line, false);
            if (progress_cancelled)
                say("\nInterrupted.");
        } else {
            say("%s", progress_cancelled ? "^C" : "");
            console->finished = !progress_cancelled;
            buffer_clear(&console->pending);
        }
    }
    (void)signal(SIGINT, SIG_DFL);
    editor_close(editor);
    return EXIT_DONE;
}

/* Nothing is done in the background: no job or alert runs, and nothing expires, unasked. */
static strata_status open_console(struct console *console, struct invocation *call,
                                  strata_error *err)
{
    const char *path = call->operands[0];
    if (access(path, W_OK) != 0 && (errno == EROFS || errno == EACCES) &&
        call->options[OPTION_SCHEMA] == NULL) {
        TRY(open_store(call, path, STORE_READ, &console->db, err));
        say("You may not write to %s, so it is open for reading.", path);
        return STRATA_OK;
    }
    strata_error busy;
    strata_status status = open_store(call, path, STORE_CREATE, &console->db, &busy);
    if (status != STRATA_BUSY) {
        *err = busy;
        return status;
    }
    TRY(open_store(call, path, STORE_READ | STRATA_OPEN_ATTACH, &console->db, err));
    console->attached = true;
    say("Attached for reading: %s.", busy.message);
    say("New points show as they arrive; .reload and .maintain go to that process.");
    const char *schema = call->options[OPTION_SCHEMA];
    return schema != NULL ? strata_reload(console->db, schema, NULL, 0, NULL, err) : STRATA_OK;
}

enum exit_status command_console(struct invocation *call)
{
    const char *path = call->operands[0];
    bool in_memory = strcmp(path, ":memory:") == 0;
    bool is_new = !in_memory && access(path, F_OK) != 0;
    struct console console = {.mode = isatty(STDOUT_FILENO) ? MODE_TABLE : MODE_CSV};
    if (call->options[OPTION_FORMAT] != NULL)
        console.mode = call->format;

    strata_error err;
    enum exit_status status;
    strata_status opened = open_console(&console, call, &err);
    char *created = opened == STRATA_OK && is_new ? realpath(path, NULL) : NULL;
    if (opened != STRATA_OK || evaluator_open(&console, &err) != STRATA_OK) {
        status = fail(&err);
    } else if (call->statement_count > 0) {
        status = run_arguments(&console, call);
    } else if (!isatty(STDIN_FILENO)) {
        status = run_input(&console);
    } else {
        say("Strata %s. Type a selector, Lua or .help; Ctrl-D leaves.", strata_version());
        if (is_new)
            say("%s is a new store, and is kept if you put anything in it.", path);
        status = run_terminal(&console);
    }
    evaluator_close(&console);
    buffer_free(&console.pending);
    errno = EIO;
    if (fflush(stdout) != 0 || ferror(stdout)) {
        error_system(&err, errno, "cannot write to standard output");
        status = fail(&err);
    }

    bool unwanted = created != NULL && !console.attached && insides_is_unused(console.db);
    status = close_store(console.db, status);
    if (unwanted) {
        insides_remove(created);
        say("Nothing was stored, so the new store %s was not kept.", path);
    }
    free(created);
    return status;
}
