#include "cli/import_summary.h"

#include <stdio.h>

#include "base/timestamp.h"
#include "cli/terminal.h"

struct import_place import_place(const char *input, uint64_t line)
{
    struct import_place place;
    if (line > 0)
        (void)snprintf(place.text, sizeof place.text, "%s:%llu", input, (unsigned long long)line);
    else
        (void)snprintf(place.text, sizeof place.text, "%s", input);
    return place;
}

static void say_outcomes(const struct sink_tally *tally, bool refusals_only)
{
    if (tally->bad_lines > BAD_LINES_SHOWN)
        say("... and %s", counted(tally->bad_lines - BAD_LINES_SHOWN, "more bad line").text);
    for (size_t i = 0; i < tally->outcome_count; i++) {
        const struct sink_outcome *first = &tally->outcomes[i];
        bool refused = first->outcome >= STRATA_REFUSED_FUTURE;
        const char *fate = first->outcome == STRATA_DROPPED ? " dropped" : " stored in tiers only";
        if (refused || !refusals_only)
            say("%s: %s %s%s%s: %s", import_place(first->input, first->line).text,
                refused ? "refused" : "note:", counted(first->count, "point").text,
                refused ? "" : fate, first->count > 1 ? ", the first here" : "",
                first->description);
    }
}

static void put_count(struct buffer *line, const char *before, uint64_t count, const char *noun)
{
    if (count > 0)
        buffer_printf(line, "%s%s", before, counted(count, noun).text);
}

static void finish(struct buffer *line, const struct sink_tally *tally)
{
    put_count(line, "; refused ", tally->refused, "point");
    put_count(line, "; ", tally->bad_lines, "bad line");
    say("%s.", buffer_text(line));
    buffer_free(line);
}

void import_summarise(const struct sink_tally *tally, uint64_t overwritten)
{
    say_outcomes(tally, false);
    struct buffer line = {0};
    buffer_printf(&line, "Stored %s", counted(tally->stored, "point").text);
    if (tally->stored > 0 && tally->first_ms == tally->last_ms)
        buffer_printf(&line, " at %s", timestamp_text(tally->first_ms).text);
    else if (tally->stored > 0)
        buffer_printf(&line, " from %s to %s", timestamp_text(tally->first_ms).text,
                      timestamp_text(tally->last_ms).text);
    if (tally->histories > 0)
        buffer_printf(&line, ", and the tiers of %llu series",
                      (unsigned long long)tally->histories);
    if (overwritten > 0)
        buffer_printf(&line, "; %s overwritten", counted(overwritten, "point").text);
    put_count(&line, "; already had ", tally->present, "event");
    put_count(&line, "; dropped ", tally->dropped, "point");
    finish(&line, tally);
}

void import_summarise_check(const struct sink_tally *tally)
{
    say_outcomes(tally, true);
    struct buffer line = {0};
    buffer_printf(&line, "Stored nothing, because of --strict");
    finish(&line, tally);
}
