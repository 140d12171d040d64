#include "console/editor.h"

#include <errno.h>
#include <histedit.h>
#include <locale.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "cli/terminal.h"

enum {
    HISTORY_LINES = 2000
};

struct editor {
    struct console *console;
    EditLine *line;
    History *history;
    char *history_path; /* NULL if there is nowhere to keep it */
};

static struct editor *editor_of(EditLine *line)
{
    struct editor *editor = NULL;
    el_get(line, EL_CLIENTDATA, &editor);
    return editor;
}

static char *prompt(EditLine *line)
{
    static char first[] = "strata> ", further[] = "   ...> ";
    return editor_of(line)->console->pending.size > 0 ? further : first;
}

static unsigned char complete(EditLine *line, wint_t key)
{
    (void)key;
    const LineInfo *typed = el_line(line);
    struct buffer addition = {0}, choices = {0};
    evaluator_complete(editor_of(line)->console,
                       (struct span){typed->buffer, (size_t)(typed->cursor - typed->buffer)},
                       &addition, &choices);
    unsigned char outcome = CC_ERROR;
    if (addition.size > 0 && el_insertstr(line, buffer_text(&addition)) == 0) {
        outcome = CC_REFRESH;
    } else if (choices.size > 0) {
        say("\n%s", buffer_text(&choices));
        outcome = CC_REDISPLAY;
    }
    buffer_free(&addition);
    buffer_free(&choices);
    return outcome;
}

/* Where the XDG specification keeps state. */
static char *find_history(void)
{
    const char *state = getenv("XDG_STATE_HOME"), *home = getenv("HOME");
    char *path;
    if (state != NULL && state[0] == '/')
        return asprintf(&path, "%s/strata/history", state) < 0 ? NULL : path;
    if (home != NULL && home[0] == '/')
        return asprintf(&path, "%s/.local/state/strata/history", home) < 0 ? NULL : path;
    return NULL;
}

static History *load_history(const char *path)
{
    History *lines = history_init();
    HistEvent event;
    if (lines == NULL)
        return NULL;
    history(lines, &event, H_SETSIZE, HISTORY_LINES);
    history(lines, &event, H_SETUNIQUE, 1);
    if (path != NULL)
        history(lines, &event, H_LOAD, path);
    return lines;
}

static void make_parents(char *path)
{
    for (char *slash = path; (slash = strchr(slash + 1, '/')) != NULL;) {
        *slash = '\0';
        (void)mkdir(path, S_IRWXU);
        *slash = '/';
    }
}

/* Add to the file as it is now, since other consoles add to it too, and replace it in one step.
 * mkstemp() makes it private. */
static bool save_line(char *path, const char *text)
{
    char *draft;
    if (asprintf(&draft, "%s.XXXXXX", path) < 0)
        return false;
    make_parents(path);
    History *lines = load_history(path);
    HistEvent event;
    int fd = lines != NULL ? mkstemp(draft) : -1;
    bool saved = fd >= 0 && close(fd) == 0 && history(lines, &event, H_ENTER, text) >= 0 &&
                 history(lines, &event, H_SAVE, draft) >= 0 && rename(draft, path) == 0;
    int code = errno;
    if (!saved && fd >= 0)
        (void)unlink(draft);
    if (lines != NULL)
        history_end(lines);
    free(draft);
    errno = code;
    return saved;
}

static void remember(struct editor *editor, const char *line)
{
    char *text = strndup(line, strcspn(line, "\n"));
    HistEvent event;
    if (text != NULL && *text_skip_space(text) != '\0') {
        history(editor->history, &event, H_ENTER, text);
        if (editor->history_path != NULL && !save_line(editor->history_path, text)) {
            say("warning: cannot keep the history in %s: %s", editor->history_path,
                strerror(errno));
            free(editor->history_path);
            editor->history_path = NULL;
        }
    }
    free(text);
}

static void bind_keys(EditLine *line)
{
    static const char *const KEYS[][2] = {
        {"^I", "complete"},
        {"^R", "em-inc-search-prev"},
        {"^W", "ed-delete-prev-word"},
        {"\\e[1~", "ed-move-to-beg"},
        {"\\e[3~", "ed-delete-next-char"},
        {"\\e[4~", "ed-move-to-end"},
        {"\\e[1;5C", "em-next-word"},
        {"\\e[1;5D", "ed-prev-word"},
    };
    el_set(line, EL_EDITOR, "emacs");
    el_wset(line, EL_ADDFN, L"complete", L"Complete the word", complete); /* el_set() leaks */
    for (size_t i = 0; i < ARRAY_LENGTH(KEYS); i++)
        el_set(line, EL_BIND, KEYS[i][0], KEYS[i][1], NULL);
    el_source(line, NULL);
}

struct editor *editor_open(struct console *console)
{
    struct editor *editor = calloc(1, sizeof *editor);
    if (editor == NULL)
        return NULL;
    /* Names are UTF-8 in any locale, and libedit drops what its locale cannot spell. */
    (void)setlocale(LC_CTYPE, "C.UTF-8");
    editor->console = console;
    editor->history_path = find_history();
    editor->history = load_history(editor->history_path);
    editor->line = el_init("strata", stdin, isatty(STDOUT_FILENO) ? stdout : stderr, stderr);
    if (editor->history == NULL || editor->line == NULL) {
        editor_close(editor);
        return NULL;
    }
    el_set(editor->line, EL_CLIENTDATA, editor);
    el_set(editor->line, EL_PROMPT, prompt);
    el_set(editor->line, EL_HIST, history, editor->history);
    el_set(editor->line, EL_SIGNAL, 1);
    bind_keys(editor->line);
    return editor;
}

void editor_close(struct editor *editor)
{
    if (editor->line != NULL)
        el_end(editor->line);
    if (editor->history != NULL)
        history_end(editor->history);
    free(editor->history_path);
    free(editor);
}

const char *editor_read(struct editor *editor)
{
    int count;
    el_resize(editor->line);
    const char *line = el_gets(editor->line, &count);
    if (line == NULL || count <= 0 || progress_cancelled)
        return NULL;
    remember(editor, line);
    return line;
}
