#include "cli/terminal.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <pthread.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <time.h>
#include <unistd.h>

#include "base/timestamp.h"
#include "formats/escape.h"

enum {
    PROGRESS_DELAY_MS = 500,
    PROGRESS_PERIOD_MS = 100,
};

static struct {
    pthread_mutex_t lock;
    bool enabled;
    int64_t due_ms;
    int width; /* of the line on the screen; 0 if there is none */
} progress = {.lock = PTHREAD_MUTEX_INITIALIZER};

atomic_bool progress_cancelled;

void terminal_start(void)
{
    /* A closed stream's number would go to the next file opened, and our text into the store.
     * Opened the wrong way round, the stand-in fails as the closed stream would have. */
    for (int fd = STDIN_FILENO; fd <= STDERR_FILENO; fd++)
        if (fcntl(fd, F_GETFD) < 0 &&
            open("/dev/null", fd == STDIN_FILENO ? O_WRONLY : O_RDONLY) < 0)
            exit(EXIT_FAILED);
    (void)signal(SIGPIPE, SIG_IGN);
    (void)signal(SIGXFSZ, SIG_IGN);
    progress.enabled = isatty(STDERR_FILENO);
    progress_restart();
}

struct display terminal_display(void)
{
    struct winsize window = {0};
    if (ioctl(STDOUT_FILENO, TIOCGWINSZ, &window) != 0)
        return (struct display){0};
    const char *plain = getenv("NO_COLOR"), *name = getenv("TERM");
    return (struct display){
        .width = window.ws_col,
        .height = window.ws_row,
        .colour = (plain == NULL || plain[0] == '\0') && name != NULL && strcmp(name, "dumb") != 0,
    };
}

/* 0, or an errno value. */
static int write_all(int fd, struct span text)
{
    while (text.length > 0) {
        ssize_t written = write(fd, text.text, text.length);
        if (written >= 0)
            text = span_after(text, (size_t)written);
        else if (errno == EAGAIN)
            (void)poll(&(struct pollfd){.fd = fd, .events = POLLOUT}, 1, -1);
        else if (errno != EINTR)
            return errno;
    }
    return 0;
}

static int write_escaped(int fd, struct span text)
{
    struct buffer safe = {0};
    escape_terminal(&safe, text, true);
    progress_clear();
    int code = safe.failed ? ENOMEM : write_all(fd, (struct span){(char *)safe.data, safe.size});
    buffer_free(&safe);
    return code;
}

void say(const char *format, ...)
{
    struct buffer line = {0};
    va_list args;
    va_start(args, format);
    buffer_vprintf(&line, format, args);
    va_end(args);
    if (line.size == 0 || line.data[line.size - 1] != '\n')
        buffer_byte(&line, '\n');
    if (line.failed || write_escaped(STDERR_FILENO, span_of(buffer_text(&line))) == ENOMEM)
        (void)write_all(STDERR_FILENO, span_of("strata: out of memory\n"));
    buffer_free(&line);
}

enum exit_status fail(const strata_error *err)
{
    say("strata: %s", err->message);
    return EXIT_FAILED;
}

bool confirm(const char *question)
{
    char answer[64];
    if (write_escaped(STDERR_FILENO, span_of(question)) != 0 ||
        write_all(STDERR_FILENO, span_of(" [y/N] ")) != 0 ||
        fgets(answer, sizeof answer, stdin) == NULL)
        return false;
    struct span word = span_trim((struct span){answer, strcspn(answer, "\r\n")});
    return span_is(word, "y") || span_is(word, "yes");
}

/* Overwrite the line with spaces, which any terminal understands. Call with the lock held. */
static void progress_draw(const char *text, int width)
{
    (void)dprintf(STDERR_FILENO, "\r%*s\r%.*s", progress.width, "", width, text);
    progress.width = width;
}

int progress_show(void *context, const char *phase, uint64_t done, uint64_t total)
{
    (void)context;
    if (!progress.enabled || progress_cancelled)
        return progress_cancelled;
    pthread_mutex_lock(&progress.lock);
    int64_t now_ms = steady_ms();
    if (now_ms >= progress.due_ms) {
        progress.due_ms = now_ms + PROGRESS_PERIOD_MS;
        struct buffer line = {0};
        escape_terminal(&line, span_of(phase), false);
        if (total > 0)
            buffer_printf(&line, ": %.0f%%", 100.0 * (double)done / (double)total);
        else
            buffer_printf(&line, ": %s", counted(done, NULL).text);

        /* A line that wrapped could not be erased. */
        struct winsize window = {0};
        (void)ioctl(STDERR_FILENO, TIOCGWINSZ, &window);
        size_t room = window.ws_col > 1 ? window.ws_col - 1U : 79;
        progress_draw(buffer_text(&line), (int)(line.size < room ? line.size : room));
        buffer_free(&line);
    }
    pthread_mutex_unlock(&progress.lock);
    return 0;
}

void progress_restart(void)
{
    pthread_mutex_lock(&progress.lock);
    progress.due_ms = steady_ms() + PROGRESS_DELAY_MS;
    pthread_mutex_unlock(&progress.lock);
}

void progress_clear(void)
{
    pthread_mutex_lock(&progress.lock);
    if (progress.width > 0)
        progress_draw("", 0);
    pthread_mutex_unlock(&progress.lock);
}

static strata_status stdout_status(int code, strata_error *err)
{
    if (code == EPIPE)
        return error_set(err, STRATA_CANCELLED, "the reader of standard output has gone");
    return code == 0 ? STRATA_OK : error_system(err, code, "cannot write to standard output");
}

static strata_status stdout_send_styled(void *context, struct span text, strata_error *err)
{
    (void)context;
    return stdout_status(write_all(STDOUT_FILENO, text), err);
}

static strata_status stdout_send(void *context, struct span text, strata_error *err)
{
    if (isatty(STDOUT_FILENO))
        return stdout_status(write_escaped(STDOUT_FILENO, text), err);
    return stdout_send_styled(context, text, err);
}

struct output stdout_open_styled(void)
{
    return (struct output){.send = stdout_send_styled};
}

struct output stdout_open(void)
{
    return (struct output){.send = stdout_send};
}

enum exit_status stdout_close(struct output *output, strata_status status, strata_error *err)
{
    progress_clear();
    if (status == STRATA_OK)
        status = output_flush(output, err);
    buffer_free(&output->text);
    return status == STRATA_OK || status == STRATA_CANCELLED ? EXIT_DONE : fail(err);
}

struct counted counted(uint64_t count, const char *noun)
{
    char digits[24];
    int length = snprintf(digits, sizeof digits, "%llu", (unsigned long long)count);
    struct counted out = {""};
    size_t size = 0;
    for (int i = 0; i < length; i++) {
        if (i > 0 && (length - i) % 3 == 0)
            out.text[size++] = ',';
        out.text[size++] = digits[i];
    }
    if (noun != NULL)
        (void)snprintf(out.text + size, sizeof out.text - size, " %s%s", noun,
                       count == 1 ? "" : "s");
    return out;
}
