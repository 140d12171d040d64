/* strata export */
#include "formats/export.h"

#include "base/timestamp.h"
#include "cli/arguments.h"
#include "cli/open.h"
#include "cli/terminal.h"

/* The first is the default. "block", which holds streams and not points, comes after the last. */
static const struct export_format *const FORMATS[] = {
    &CSV_EXPORT, &JSONL_EXPORT, &PROM_EXPORT, &OPENMETRICS_EXPORT, &INFLUX_EXPORT, &GRAPHITE_EXPORT,
};

static const struct {
    const char *before, *noun, *after; /* with no noun, it counts series */
} LOSSES[LOSS_COUNT] = {
    [LOSS_TEXT] = {"left out ", "text point", "which this format cannot hold"},
    [LOSS_STALE] = {"left out ", "stale marker", "which this format cannot hold"},
    [LOSS_NOT_FINITE] = {"left out ", "point", "as this format has no NaN or infinity"},
    [LOSS_TIME] = {"left out ", "point", "as this format has only the years 1677 to 2262"},
    [LOSS_NAN_PAYLOAD] = {"dropped the payload of ", "NaN", "as this format has only one NaN"},
    [LOSS_ROUNDED] = {"wrote ", "integer", "which a reader will round to a float"},
    [LOSS_TYPE] = {"did not record the type of ", NULL, "which may come back as floats"},
    [LOSS_NAME] = {"changed the name or labels of ", NULL,
                   "putting _ for what this format cannot spell"},
};

const char *export_format_name(size_t index)
{
    if (index < ARRAY_LENGTH(FORMATS))
        return FORMATS[index]->name;
    return index == ARRAY_LENGTH(FORMATS) ? "block" : NULL;
}

/* Returns whether there were any. */
static bool warn_of_losses(const struct export *export)
{
    bool any = false;
    for (enum loss loss = 0; loss < LOSS_COUNT; loss++) {
        uint64_t count = export->losses[loss].count;
        if (count == 0)
            continue;
        any = true;
        const char *noun = LOSSES[loss].noun;
        say("warning: %s%s%s, %s (%s%s)", LOSSES[loss].before, counted(count, noun).text,
            noun == NULL ? " series" : "", LOSSES[loss].after, count > 1 ? "first: " : "",
            export->losses[loss].first.text);
    }
    return any;
}

static void warn(const struct export *export, strata_cursor *cursor, bool with_tiers)
{
    bool lost = warn_of_losses(export);
    const char *warning;
    for (size_t i = 0; (warning = strata_cursor_warning(cursor, i)) != NULL; i++) {
        const char *tiers = strstr(warning, "data survives only in tiers");
        if (tiers == NULL)
            say("warning: %s", warning);
        else if (!with_tiers)
            say("warning: %.*sdata survives only in tiers, and is left out", (int)(tiers - warning),
                warning);
        lost |= tiers != NULL && !with_tiers;
    }
    if (lost)
        say("To keep everything, use --format jsonl, with no --from or --to.");
}

static enum exit_status run_export(const struct invocation *call, strata_db *db,
                                   const char *selector)
{
    strata_query query = STRATA_QUERY_INIT;
    if (arguments_range(call, db, &query.from_ms, &query.to_ms) != EXIT_DONE)
        return EXIT_USAGE;
    query.selector = selector != NULL ? selector : "*";
    query.flags = STRATA_QUERY_STALE;
    query.progress = progress_show;
    strata_error err;
    strata_cursor *cursor;
    if (strata_cursor_open(db, &query, &cursor, &err) != STRATA_OK)
        return fail(&err);

    struct output output = stdout_open();
    struct export export = {.format = FORMATS[call->format], .output = &output};
    bool with_tiers = export.format == &JSONL_EXPORT && call->options[OPTION_FROM] == NULL &&
                      call->options[OPTION_TO] == NULL;
    strata_status written = with_tiers ? export_histories(&output, db, selector, &err) : STRATA_OK;
    if (written == STRATA_OK)
        written = export_points(&export, cursor, &err);
    enum exit_status status = stdout_close(&output, written, &err);
    warn(&export, cursor, with_tiers);
    strata_cursor_close(cursor);
    return status;
}

enum exit_status command_export(struct invocation *call)
{
    if (call->options[OPTION_STREAM] != NULL || call->format == ARRAY_LENGTH(FORMATS))
        return command_export_block(call);
    const char *selector;
    enum exit_status status = arguments_selector(call, &selector);
    if (status != EXIT_DONE)
        return status;

    /* Stop the clock, or points could expire between the tiers being read and the points. */
    if (call->options[OPTION_NOW] == NULL) {
        call->options[OPTION_NOW] = "now";
        call->now_ms = timestamp_system_now();
    }
    strata_error err;
    strata_db *db;
    if (open_store(call, call->operands[0], STORE_READ, &db, &err) != STRATA_OK)
        return fail(&err);
    return close_store(db, run_export(call, db, selector));
}
