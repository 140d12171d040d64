/* The strata program. */
#include "cli/arguments.h"
#include "cli/terminal.h"

static enum exit_status print_version(void)
{
    strata_error err;
    struct output output = stdout_open();
    buffer_printf(&output.text, "strata %s\n", strata_version());
    return stdout_close(&output, STRATA_OK, &err);
}

static enum exit_status dispatch(int argc, char **argv)
{
    if (argc < 2) {
        say("Usage: strata COMMAND [ARGUMENT...]; try 'strata help'.");
        return EXIT_USAGE;
    }
    if (strcmp(argv[1], "--version") == 0)
        return print_version();
    bool help = strcmp(argv[1], "--help") == 0 || strcmp(argv[1], "-h") == 0;

    const struct command *command = command_find(help ? "help" : argv[1]);
    struct invocation call;
    if (command == NULL || arguments_parse(command, argc - 2, argv + 2, &call) != EXIT_DONE)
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
