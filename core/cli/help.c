#include "cli/arguments.h"
#include "cli/terminal.h"

static const char SPELLINGS[] =
    "\n"
    "DIR is a store's directory. Options may stand anywhere after the command.\n"
    "A SELECTOR is a glob on the name, with optional matchers: 'disk_*', 'cpu{host=\"a\"}'.\n"
    "A TIME is RFC 3339, a date, Unix seconds, now, or relative to now: -6h.\n"
    "Exit status: 0 done, 1 failed, 2 wrong usage, 3 done but some input was refused.\n";

static void put_overview(struct buffer *out)
{
    put_text(out, "Strata, an embedded metrics engine.\n\n"
                  "Usage: strata COMMAND [ARGUMENT...]\n"
                  "       strata DIR\n"
                  "       strata --version\n\n");
    const struct command *command;
    for (size_t i = 0; (command = command_at(i)) != NULL; i++)
        buffer_printf(out, "  %s %-*s %s\n", command->name, 23 - (int)strlen(command->name),
                      command->operands, command->summary);
    put_text(out, SPELLINGS);
}

/* A command that takes --at is PromQL, whose range has defaults of its own. */
static const char *option_help(const struct command *command, enum option_id id)
{
    if (command_takes(command, OPTION_AT) && id == OPTION_FROM)
        return "start here; by default, an hour before --to";
    if (command_takes(command, OPTION_AT) && id == OPTION_TO)
        return "end here, inclusive; by default, now";
    return OPTIONS[id].help;
}

void help_option(const struct command *command, enum option_id id, struct buffer *out)
{
    const struct option *option = &OPTIONS[id];
    buffer_printf(out, "  %s %-*s %s", option->name, 18 - (int)strlen(option->name),
                  option->value != NULL ? option->value : "", option_help(command, id));
    if (id == OPTION_FORMAT) {
        buffer_byte(out, ' ');
        list_formats(command, out);
    }
    buffer_byte(out, '\n');
}

static void put_command(const struct command *command, struct buffer *out)
{
    buffer_printf(out, "Usage: strata %s %s [OPTION...]\n\n%s.\n%s\n\n", command->name,
                  command->operands, command->summary, command->details);
    for (enum option_id id = 0; id < OPTION_COUNT; id++)
        if (command_takes(command, id))
            help_option(command, id, out);
    buffer_printf(out, "\nExample: strata %s %s\n", command->name, command->example);
}

enum exit_status help_print(const struct command *command)
{
    strata_error err;
    struct output output = stdout_open();
    if (command != NULL)
        put_command(command, &output.text);
    else
        put_overview(&output.text);
    return stdout_close(&output, STRATA_OK, &err);
}

enum exit_status command_help(struct invocation *call)
{
    if (call->operand_count == 0)
        return help_print(NULL);
    const struct command *command = command_find(call->operands[0]);
    return command != NULL ? help_print(command) : EXIT_USAGE;
}
