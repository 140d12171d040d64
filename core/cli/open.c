#include "cli/open.h"

#include "cli/adopt.h"
#include "cli/terminal.h"
#include "strata_curl.h"

static int64_t fixed_clock(void *call)
{
    return ((const struct invocation *)call)->now_ms;
}

static void on_log(void *call, strata_log_level level, const char *message)
{
    (void)call;
    if (level != STRATA_LOG_INFO)
        say("%s: %s", level == STRATA_LOG_ERROR ? "error" : "warning", message);
}

strata_status open_store(struct invocation *call, const char *path, uint64_t flags, strata_db **out,
                         strata_error *err)
{
    char adopted[PATH_MAX];
    *out = NULL;
    TRY(adopt_directory(call, path, adopted, err));

    strata_options options = STRATA_OPTIONS_INIT;
    options.flags = flags;
    options.schema_path = flags & STRATA_OPEN_READ_ONLY ? NULL : call->options[OPTION_SCHEMA];
    options.log = on_log;
    options.transport = strata_curl_post;
    options.clock = call->options[OPTION_NOW] != NULL ? fixed_clock : NULL;
    options.context = call;
    return strata_open(adopted[0] != '\0' ? adopted : path, &options, out, err);
}

strata_status open_store_or_attach(struct invocation *call, uint64_t flags, strata_db **out,
                                   strata_error *err)
{
    strata_status status = open_store(call, call->operands[0], flags, out, err);
    if (status != STRATA_BUSY)
        return status;
    TRY(open_store(call, call->operands[0], STORE_READ | STRATA_OPEN_ATTACH, out, err));
    if (call->options[OPTION_NOW] != NULL)
        say("warning: the process that holds the store does the work, by its own clock, not --now");

    const char *schema = call->options[OPTION_SCHEMA];
    status = schema != NULL ? strata_reload(*out, schema, NULL, 0, NULL, err) : STRATA_OK;
    if (status != STRATA_OK) {
        (void)strata_close(*out, NULL);
        *out = NULL;
    }
    return status;
}

enum exit_status close_store(strata_db *db, enum exit_status status)
{
    strata_error err;
    if (db != NULL && strata_close(db, &err) != STRATA_OK)
        return fail(&err);
    return status;
}
