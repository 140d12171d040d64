/* A line of the console, split into words, which are then read as a command line. None is run. */
#include "console/words.h"
#include "cli/arguments.h"
#include "cli/reading.h"
#include "support/fuzz.h"

static bool said;

/* The linker puts this in place of say(). */
void __wrap_say(const char *format, ...) PRINTF_LIKE(1, 2);

void __wrap_say(const char *format, ...)
{
    struct buffer line = {0};
    va_list args;
    va_start(args, format);
    buffer_vprintf(&line, format, args);
    va_end(args);
    said |= line.size > 0;
    buffer_free(&line);
}

/* Words that are quoted in full come back as they were. */
static void check_quoting(const struct words *words)
{
    struct buffer line = {0};
    for (int i = 0; i < words->count; i++) {
        buffer_byte(&line, '"');
        for (const char *at = words->items[i]; *at != '\0'; at++) {
            if (*at == '"' || *at == '\\')
                buffer_byte(&line, '\\');
            buffer_byte(&line, (uint8_t)*at);
        }
        buffer_printf(&line, "\" ");
    }
    struct words again;
    MUST(words_split(buffer_text(&line), &again, &fuzz_err));
    CHECK(again.count == words->count);
    for (int i = 0; i < words->count; i++)
        CHECK(strcmp(again.items[i], words->items[i]) == 0);
    free(again.items);
    buffer_free(&line);
}

static bool try_command(const struct words *words)
{
    struct invocation call;
    struct input_options options = {0};
    int64_t from_ms;
    int64_t to_ms;
    said = false;
    const struct command *command = command_find(words->items[0]);
    bool accepted =
        command != NULL &&
        arguments_parse(command, words->count - 1, words->items + 1, &call) == EXIT_DONE &&
        arguments_range(&call, NULL, &from_ms, &to_ms) == EXIT_DONE &&
        reading_options(&call, &options) == EXIT_DONE;
    CHECK(accepted != said);
    return accepted;
}

bool fuzz_target(struct reader in)
{
    char *line = fuzz_text(&in, '\0');
    struct words words;
    CHECK(words_expression_length(line) <= strlen(line));
    bool accepted = ACCEPTS(words_split(line, &words, &fuzz_err));
    if (accepted) {
        check_quoting(&words);
        accepted = words.count > 0 && try_command(&words);
        free(words.items);
    }
    free(line);
    return accepted;
}
