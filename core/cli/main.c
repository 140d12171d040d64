/* The strata program. */
#include <stdio.h>
#include <unistd.h>

#include "cli/arguments.h"
#include "cli/terminal.h"

static enum exit_status print_version(void)
{
    strata_error err;
    struct output output = stdout_open();
    buffer_printf(&output.text, "strata %s\n", strata_version());
    return stdout_close(&output, STRATA_OK, &err);
}

/* Whether the first argument is a store for the console, rather than a command or a slip for one.
 */
static bool names_store(int argc, char **argv)
{
    const char *word = argv[1];
    struct nearest nearest = {.typed = word};
    const struct command *command;
    for (size_t i = 0; (command = command_at(i)) != NULL; i++) {
        if (strcmp(word, command->name) == 0)
            return false;
        nearest_consider(&nearest, command->name);
    }
    if (word[0] == '-')
        return false;
    if (strchr(word, '/') != NULL || access(word, F_OK) == 0)
        return true;

    /* The console has no second operand, and each of its options has a value. */
    bool has_work = isatty(STDIN_FILENO);
    for (int i = 2; i < argc; i += strchr(argv[i], '=') != NULL ? 1 : 2) {
        if (argv[i][0] != '-')
            return false;
        has_work |= strncmp(argv[i], "-c", 2) == 0 || strncmp(argv[i], "--schema", 8) == 0;
    }
    /* A script that names no command and gives no statement must not seem to have succeeded. */
    return nearest.word == NULL && (has_work || ungetc(getchar(), stdin) != EOF);
}

static enum exit_status dispatch(int argc, char **argv)
{
    if (argc < 2) {
        say("Usage: strata DIR, or strata COMMAND [ARGUMENT...]; try 'strata help'.");
        return EXIT_USAGE;
    }
    if (strcmp(argv[1], "--version") == 0) {
        if (argc == 2)
            return print_version();
        say("strata: unexpected argument '%s' after --version", argv[2]);
        return EXIT_USAGE;
    }
    bool help = strcmp(argv[1], "--help") == 0 || strcmp(argv[1], "-h") == 0;
    bool console = names_store(argc, argv);
    int first = console ? 1 : 2;

    const struct command *command = command_find(help ? "help" : console ? "console" : argv[1]);
    if (command == NULL && argc == 2 && argv[1][0] != '-')
        say("For a new store of that name, write ./%s", argv[1]);
    struct invocation call;
    if (command == NULL || arguments_parse(command, argc - first, argv + first, &call) != EXIT_DONE)
        return EXIT_USAGE;
    return call.options[OPTION_HELP] != NULL ? help_print(command) : command->run(&call);
}

int main(int argc, char **argv)
{
    terminal_start();
    enum exit_status status = dispatch(argc, argv);
    progress_clear();
    return (int)status;
}
