#include "cli/arguments.h"

#include <stdio.h>
#include <string.h>

#include "base/selector.h"
#include "base/text.h"
#include "cli/terminal.h"

enum exit_status usage_error(const struct command *command, const char *format, ...)
{
    struct buffer message = {0};
    va_list args;
    va_start(args, format);
    buffer_vprintf(&message, format, args);
    va_end(args);
    say("strata: %s", buffer_text(&message));
    if (command->name[0] == '.')
        say("Try '.help %s'.", command->name + 1);
    else
        say("Usage: strata %s %s [OPTION...]; try 'strata help %s'.", command->name,
            command->operands, command->name);
    buffer_free(&message);
    return EXIT_USAGE;
}

/* A word cut short or drawn out ("--dry", "--aggregates") is near too, after any mistyping. */
void nearest_consider(struct nearest *nearest, const char *word)
{
    const char *typed = nearest->typed + strspn(nearest->typed, "-");
    const char *known = word + strspn(word, "-");
    size_t distance = text_distance(typed, known);
    size_t shared = strlen(typed) < strlen(known) ? strlen(typed) : strlen(known);
    if (distance == SIZE_MAX && shared >= 3 && strncmp(typed, known, shared) == 0)
        distance = SIZE_MAX - 1;
    if (distance != SIZE_MAX && (nearest->word == NULL || distance < nearest->distance)) {
        nearest->word = word;
        nearest->distance = distance;
    }
}

void list_formats(const struct command *command, struct buffer *out)
{
    const char *name;
    for (size_t i = 0; (name = command->format_name(i)) != NULL; i++)
        buffer_printf(out, "%s%s", i > 0 ? ", " : "", name);
}

/* The option of any command that `word` is, up to its "="; OPTION_COUNT if none. */
static enum option_id find_option(const char *word)
{
    if (strcmp(word, "-h") == 0)
        return OPTION_HELP;
    size_t length = strcspn(word, "=");
    enum option_id id = 0;
    while (id < OPTION_COUNT &&
           (strlen(OPTIONS[id].name) != length || strncmp(word, OPTIONS[id].name, length) != 0))
        id++;
    return id;
}

static enum exit_status refuse_option(const struct command *command, const char *word)
{
    char name[64];
    (void)snprintf(name, sizeof name, "%.*s", (int)strcspn(word, "="), word);
    if (find_option(word) != OPTION_COUNT)
        return usage_error(command, "%s does not take %s", command->name, name);

    struct nearest nearest = {.typed = name};
    for (enum option_id id = 0; id < OPTION_COUNT; id++)
        if (command_takes(command, id))
            nearest_consider(&nearest, OPTIONS[id].name);
    if (nearest.word != NULL)
        return usage_error(command, "unknown option '%s'; did you mean '%s'?", name, nearest.word);
    return usage_error(command, "unknown option '%s'", name);
}

/* Take the option at argv[*index], and its value. A value may start with one dash, as -6h does. */
static enum exit_status take_option(struct invocation *call, enum option_id id, int argc,
                                    char **argv, int *index)
{
    const struct option *option = &OPTIONS[id];
    const char *equals = strchr(argv[*index], '=');
    if (option->value == NULL) {
        call->options[id] = "";
        return equals == NULL ? EXIT_DONE
                              : usage_error(call->command, "%s takes no value", option->name);
    }
    if (call->options[id] != NULL && id != OPTION_STATEMENT)
        return usage_error(call->command, "%s is given twice", option->name);

    const char *value = equals != NULL ? equals + 1 : NULL;
    if (value == NULL && *index + 1 < argc && strncmp(argv[*index + 1], "--", 2) != 0)
        value = argv[++*index];
    /* Only --by has a use for nothing; elsewhere that is an unset shell variable. */
    if (value == NULL || (value[0] == '\0' && id != OPTION_BY))
        return usage_error(call->command, "%s needs a value: %s %s", option->name, option->name,
                           option->value);
    call->options[id] = value;
    if (id == OPTION_STATEMENT && call->statement_count == MAX_STATEMENTS)
        return usage_error(call->command, "more than %d statements need a pipe", MAX_STATEMENTS);
    if (id == OPTION_STATEMENT)
        call->statements[call->statement_count++] = value;
    return EXIT_DONE;
}

static enum exit_status check_operands(const struct invocation *call)
{
    const struct command *command = call->command;
    int index = 0;
    for (const char *word = command->operands; *word != '\0'; index++) {
        int length = (int)strcspn(word, " ");
        if (index >= call->operand_count && word[0] != '[')
            return usage_error(command, "%.*s is missing", (int)strcspn(word, " ."), word);
        if (index < call->operand_count && call->operands[index][0] == '\0' &&
            (command->passes_after == 0 || index < command->passes_after))
            return usage_error(command, "%.*s is empty", length, word);
        word += length + (word[length] == ' ');
    }
    if (call->operand_count > index && strstr(command->operands, "...") == NULL)
        return usage_error(command, "unexpected argument '%s'%s", call->operands[index],
                           strstr(command->operands, "SELECTOR") != NULL && command->name[0] != '.'
                               ? "; a selector needs quotes to keep the shell from expanding it"
                               : "");
    return EXIT_DONE;
}

static enum exit_status check_format(struct invocation *call)
{
    const char *given = call->options[OPTION_FORMAT];
    if (given == NULL)
        return EXIT_DONE;
    const char *name;
    for (call->format = 0; (name = call->command->format_name(call->format)) != NULL;
         call->format++)
        if (strcasecmp(name, given) == 0)
            return EXIT_DONE;

    struct buffer names = {0};
    list_formats(call->command, &names);
    usage_error(call->command, "unknown format '%s': use one of %s", given, buffer_text(&names));
    buffer_free(&names);
    return EXIT_USAGE;
}

static enum exit_status read_time(const struct invocation *call, enum option_id id, strata_db *db,
                                  int64_t *time_ms)
{
    strata_error err;
    const char *text = call->options[id];
    if (text != NULL && strata_time_parse(db, text, time_ms, &err) != STRATA_OK)
        return usage_error(call->command, "%s: %s", OPTIONS[id].name, err.message);
    return EXIT_DONE;
}

enum exit_status arguments_parse(const struct command *command, int argc, char **argv,
                                 struct invocation *out)
{
    *out = (struct invocation){.command = command, .operands = argv};
    bool options_ended = false;
    for (int i = 0; i < argc; i++) {
        char *word = argv[i];
        if (!options_ended && strcmp(word, "--") == 0) {
            options_ended = true;
            continue;
        }
        enum option_id id = find_option(word);
        bool known = id != OPTION_COUNT && command_takes(command, id);
        bool passed = command->passes_after > 0 && out->operand_count >= command->passes_after &&
                      (!known || id == OPTION_HELP);
        if (options_ended || passed || word[0] != '-' || word[1] == '\0')
            argv[out->operand_count++] = word;
        else if (!known)
            return refuse_option(command, word);
        else if (take_option(out, id, argc, argv, &i) != EXIT_DONE)
            return EXIT_USAGE;
    }
    if (out->options[OPTION_HELP] != NULL)
        return EXIT_DONE;
    if (check_operands(out) != EXIT_DONE || check_format(out) != EXIT_DONE)
        return EXIT_USAGE;
    return read_time(out, OPTION_NOW, NULL, &out->now_ms);
}

enum exit_status arguments_range(const struct invocation *call, strata_db *db, int64_t *from_ms,
                                 int64_t *to_ms)
{
    *from_ms = STRATA_TIME_MIN;
    *to_ms = STRATA_TIME_MAX;
    if (read_time(call, OPTION_FROM, db, from_ms) != EXIT_DONE ||
        read_time(call, OPTION_TO, db, to_ms) != EXIT_DONE)
        return EXIT_USAGE;
    if (*from_ms > *to_ms)
        return usage_error(call->command, "--from %s is after --to %s", call->options[OPTION_FROM],
                           call->options[OPTION_TO]);
    return EXIT_DONE;
}

enum exit_status arguments_selector(const struct invocation *call, const char **selector)
{
    *selector = call->operand_count > 1 ? call->operands[1] : NULL;
    if (*selector == NULL)
        return EXIT_DONE;
    strata_error err;
    struct selector *parsed;
    strata_status status = selector_parse(*selector, &parsed, &err);
    if (status == STRATA_INVALID)
        return usage_error(call->command, "%s", err.message);
    if (status != STRATA_OK)
        return fail(&err);
    selector_free(parsed);
    return EXIT_DONE;
}
