#include "cli/maintenance.h"

#include <string.h>

#include "base/text.h"
#include "cli/arguments.h"
#include "cli/terminal.h"

static uint64_t work_flag(const char *word, size_t length)
{
    return text_is_word(word, length, "rollup")    ? STRATA_ONLY_ROLLUP
           : text_is_word(word, length, "compact") ? STRATA_ONLY_COMPACT
           : text_is_word(word, length, "expire")  ? STRATA_ONLY_EXPIRE
                                                   : 0;
}

/* Read --only, and refuse the options that it would leave with nothing to do. */
static enum exit_status read_kinds(const struct invocation *call, uint64_t *flags)
{
    static const struct {
        enum option_id option;
        const char *kind;
    } NEEDS[] = {{OPTION_COMPACTION, "compact"},
                 {OPTION_FROM, "compact"},
                 {OPTION_TO, "compact"},
                 {OPTION_PURGE, "expire"}};
    const char *word = call->options[OPTION_ONLY];
    if (word == NULL)
        return EXIT_DONE;
    do {
        word = text_skip_space(word);
        size_t length = strcspn(word, ",");
        if (work_flag(word, length) == 0)
            return usage_error(call->command, "--only takes rollup, compact or expire, not '%s'",
                               text_excerpt(word, length).text);
        *flags |= work_flag(word, length);
        word += length;
    } while (*word++ == ',');
    for (size_t i = 0; i < ARRAY_LENGTH(NEEDS); i++)
        if (call->options[NEEDS[i].option] != NULL &&
            (*flags & work_flag(NEEDS[i].kind, strlen(NEEDS[i].kind))) == 0)
            return usage_error(call->command, "%s does nothing unless --only includes %s",
                               OPTIONS[NEEDS[i].option].name, NEEDS[i].kind);
    return EXIT_DONE;
}

enum exit_status maintenance_options(const struct invocation *call, strata_maintenance *out)
{
    *out = (strata_maintenance)STRATA_MAINTENANCE_INIT;
    out->flags |= call->options[OPTION_DRY_RUN] != NULL ? STRATA_DRY_RUN : 0;
    out->flags |= call->options[OPTION_PURGE] != NULL ? STRATA_PURGE : 0;
    out->compaction = call->options[OPTION_COMPACTION];
    out->progress = progress_show;
    return read_kinds(call, &out->flags);
}
