/* strata serve: the store behind HTTP, until a signal. */
#include <errno.h>
#include <semaphore.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <unistd.h>

#include "base/duration.h"
#include "cli/arguments.h"
#include "cli/open.h"
#include "cli/terminal.h"
#include "formats/lines.h"
#include "server/server.h"

#define DEFAULT_ADDRESS "127.0.0.1:9201"
#define TOKEN_VARIABLE "STRATA_TOKEN"

enum {
    DEFAULT_IDLE_S = 120,
    MAX_TOKEN_BYTES = 4096,
};

static sem_t signalled;
static atomic_bool reload_wanted, stop_wanted;

static void on_signal(int number)
{
    int saved = errno;
    atomic_store(number == SIGHUP ? &reload_wanted : &stop_wanted, true);
    (void)sem_post(&signalled);
    errno = saved;
}

static void catch_signal(int number, unsigned flags)
{
    struct sigaction action = {.sa_handler = on_signal, .sa_flags = (int)(SA_RESTART | flags)};
    (void)sigemptyset(&action.sa_mask);
    (void)sigaction(number, &action, NULL);
}

/* No message may quote it. */
static strata_status keep_token(struct span text, const char *origin, char *token,
                                strata_error *err)
{
    if (text.length == 0)
        return error_set(err, STRATA_INVALID, "%s holds no token", origin);
    if (text.length > MAX_TOKEN_BYTES)
        return error_set(err, STRATA_INVALID, "the token in %s is longer than %d bytes", origin,
                         MAX_TOKEN_BYTES);
    for (size_t i = 0; i < text.length; i++)
        if (text.text[i] <= ' ' || text.text[i] > '~')
            return error_set(err, STRATA_INVALID,
                             "the token in %s must be printable ASCII, with no spaces", origin);
    memcpy(token, text.text, text.length);
    token[text.length] = '\0';
    return STRATA_OK;
}

static strata_status read_token(struct lines *lines, char *token, strata_error *err)
{
    const char *name = lines->source->name;
    struct span line;
    strata_status status;
    while ((status = lines_next(lines, &line, err)) == STRATA_OK) {
        line = span_trim(line);
        if (line.length > 0 && token[0] != '\0')
            return error_set(err, STRATA_INVALID, "%s must hold one token, on one line", name);
        if (line.length > 0)
            TRY(keep_token(line, name, token, err));
    }
    if (status != STRATA_DONE)
        return status;
    return token[0] != '\0' ? STRATA_OK : keep_token(span_of(""), name, token, err);
}

/* `token` stays empty if there is none. */
static strata_status find_token(const char *path, char *token, strata_error *err)
{
    if (path == NULL) {
        const char *text = getenv(TOKEN_VARIABLE);
        if (text == NULL)
            return STRATA_OK;
        struct span given = span_of(text_skip_space(text));
        while (given.length > 0 && text_is_space(given.text[given.length - 1]))
            given.length--;
        return keep_token(given, TOKEN_VARIABLE, token, err);
    }
    struct byte_source *source;
    struct lines lines;
    TRY(byte_source_open_file(path, &source, err));
    strata_status status = lines_open(&lines, source, err);
    if (status == STRATA_OK)
        status = read_token(&lines, token, err);
    lines_close(&lines);
    byte_source_close(source);
    return status;
}

static enum exit_status read_idle(const struct invocation *call, unsigned *idle_s)
{
    const char *text = call->options[OPTION_IDLE];
    struct duration idle;
    strata_error err;
    if (text == NULL)
        return EXIT_DONE;
    if (duration_parse(text, &idle, &err) != STRATA_OK)
        return usage_error(call->command, "--idle: %s", err.message);
    int64_t idle_ms = duration_nominal_ms(idle);
    if (idle_ms < SECOND_MS || idle_ms > DAY_MS)
        return usage_error(call->command, "--idle must be from 1s to 1d");
    *idle_s = (unsigned)(idle_ms / SECOND_MS);
    return EXIT_DONE;
}

/* Connections must not use up the descriptors that the store needs. */
static void allow_more_files(void)
{
    struct rlimit files;
    if (getrlimit(RLIMIT_NOFILE, &files) != 0)
        return;
    files.rlim_cur = files.rlim_max;
    (void)setrlimit(RLIMIT_NOFILE, &files);
}

static void log_line(const char *message)
{
    say("%s", message);
}

static void reload_schema(strata_db *db)
{
    strata_report *report;
    strata_error err;
    if (strata_reload(db, NULL, NULL, 0, &report, &err) != STRATA_OK) {
        say("error: the schema was not reloaded: %s", err.message);
        return;
    }
    const char *text = strata_report_text(report);
    say("Reloaded the schema.\n%.*s", (int)strlen(text) - (text[0] != '\0'), text);
    strata_report_free(report);
}

static enum exit_status serve(const struct server_options *options, int listener)
{
    struct server *server;
    strata_error err;
    /* A second signal ends the process at once, which loses nothing that was acknowledged. */
    catch_signal(SIGTERM, SA_RESETHAND);
    catch_signal(SIGINT, SA_RESETHAND);
    if (server_start(options, listener, &server, &err) != STRATA_OK)
        return fail(&err);

    struct output output = stdout_open();
    buffer_printf(&output.text, "Listening on http://%s\n", address_text(options->address).text);
    (void)stdout_close(&output, STRATA_OK, &err);
    while (!atomic_load(&stop_wanted)) {
        if (atomic_exchange(&reload_wanted, false))
            reload_schema(options->db);
        (void)sem_wait(&signalled);
    }
    server_stop(server);
    return EXIT_DONE;
}

enum exit_status command_serve(struct invocation *call)
{
    const char *listen = call->options[OPTION_LISTEN];
    char token[MAX_TOKEN_BYTES + 1] = "";
    struct address address;
    struct server_options options = {NULL, &address, NULL, DEFAULT_IDLE_S, log_line};
    strata_error err;
    if (read_idle(call, &options.idle_s) != EXIT_DONE)
        return EXIT_USAGE;
    if (address_parse(listen != NULL ? listen : DEFAULT_ADDRESS, &address, &err) != STRATA_OK)
        return usage_error(call->command, "--listen: %s", err.message);
    if (find_token(call->options[OPTION_TOKEN_FILE], token, &err) != STRATA_OK)
        return fail(&err);
    options.token = token[0] != '\0' ? token : NULL;
    if (options.token == NULL && !address_is_loopback(&address))
        return usage_error(call->command,
                           "other machines can reach %s, so it needs a token: give --token-file, "
                           "or set " TOKEN_VARIABLE,
                           address_text(&address).text);

    /* The socket comes first, so that an address in use leaves no new store behind. */
    int listener;
    if (address_listen(&address, &listener, &err) != STRATA_OK)
        return fail(&err);
    allow_more_files();
    (void)sem_init(&signalled, 0, 0);
    catch_signal(SIGHUP, 0);
    if (open_store(call, call->operands[0], STRATA_OPEN_JOBS, &options.db, &err) != STRATA_OK) {
        (void)close(listener);
        return fail(&err);
    }
    return close_store(options.db, serve(&options, listener));
}
