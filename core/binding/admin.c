/* Listing what a store holds, and the operations that give a report. */
#include <string.h>

#include "base/buffer.h"
#include "binding/alerts.h"
#include "binding/facts.h"
#include "binding/options.h"
#include "binding/values.h"

static void free_list(void *list)
{
    strata_list_free(list);
}

static strata_status push_list(lua_State *L, struct owner *owner, strata_list *list)
{
    owner->pointer = list;
    int count = (int)strata_list_count(list);
    lua_createtable(L, count, 0);
    for (int i = 0; i < count; i++) {
        lua_pushstring(L, strata_list_item(list, (size_t)i));
        lua_rawseti(L, -2, i + 1);
    }
    owner_release(owner);
    return STRATA_OK;
}

typedef strata_status (*lister)(strata_db *, const char *, strata_list **, strata_error *);

static strata_status list_with(lua_State *L, lister make, strata_error *err)
{
    struct owner *owner = owner_new(L, free_list);
    strata_db *db = handle_self(L)->db;
    const char *selector;
    strata_list *list;
    TRY(value_read_optional_text(L, 2, "the selector", &selector, err));
    TRY(handle_refresh(handle_self(L), err));
    TRY(make(db, selector, &list, err));
    return push_list(L, owner, list);
}

static strata_status db_metrics(lua_State *L, strata_error *err)
{
    return list_with(L, strata_list_metrics, err);
}

static strata_status db_series(lua_State *L, strata_error *err)
{
    return list_with(L, strata_list_series, err);
}

static strata_status db_labels(lua_State *L, strata_error *err)
{
    return list_with(L, strata_list_labels, err);
}

static strata_status db_label_values(lua_State *L, strata_error *err)
{
    struct owner *owner = owner_new(L, free_list);
    strata_db *db = handle_self(L)->db;
    const char *label, *selector;
    strata_list *list;
    TRY(value_read_text(L, 2, "the label", &label, err));
    TRY(value_read_optional_text(L, 3, "the selector", &selector, err));
    TRY(handle_refresh(handle_self(L), err));
    TRY(strata_list_label_values(db, label, selector, &list, err));
    return push_list(L, owner, list);
}

static void free_report(void *report)
{
    strata_report_free(report);
}

static strata_status push_report(lua_State *L, struct owner *owner, strata_report *report)
{
    owner->pointer = report;
    facts_push(L, report);
    owner_release(owner);
    return STRATA_OK;
}

static strata_status db_info(lua_State *L, strata_error *err)
{
    struct owner *owner = owner_new(L, free_report);
    strata_db *db = handle_self(L)->db;
    const char *selector;
    strata_report *report;
    TRY(value_read_optional_text(L, 2, "the selector", &selector, err));
    TRY(handle_refresh(handle_self(L), err));
    TRY(strata_info(db, selector, &report, err));
    return push_report(L, owner, report);
}

static uint64_t work_flag(const char *word, size_t length)
{
    static const struct {
        const char *name;
        uint64_t flag;
    } kinds[] = {{"rollup", STRATA_ONLY_ROLLUP},
                 {"compact", STRATA_ONLY_COMPACT},
                 {"expire", STRATA_ONLY_EXPIRE}};
    for (size_t i = 0; i < ARRAY_LENGTH(kinds); i++)
        if (strlen(kinds[i].name) == length && memcmp(kinds[i].name, word, length) == 0)
            return kinds[i].flag;
    return 0;
}

static strata_status read_only_work(const char *words, uint64_t *flags, strata_error *err)
{
    for (const char *word = words;; word++) {
        size_t length = strcspn(word, ",");
        uint64_t flag = work_flag(word, length);
        if (flag == 0)
            return error_set(err, STRATA_INVALID,
                             "option \"only\" takes rollup, compact or expire, not \"%.*s\"",
                             (int)length, word);
        *flags |= flag;
        word += length;
        if (*word == '\0')
            return STRATA_OK;
    }
}

/* Refuse the options that `only` leaves with nothing to do. */
static strata_status check_only(const strata_maintenance *work, strata_error *err)
{
    const char *idle = work->compaction != NULL           ? "compaction"
                       : work->from_ms != STRATA_TIME_MIN ? "from"
                       : work->to_ms != STRATA_TIME_MAX   ? "to"
                                                          : NULL;
    if (idle != NULL && (work->flags & STRATA_ONLY_COMPACT) == 0)
        return error_set(err, STRATA_INVALID,
                         "option \"%s\" does nothing unless \"only\" includes compact", idle);
    if ((work->flags & STRATA_PURGE) != 0 && (work->flags & STRATA_ONLY_EXPIRE) == 0)
        return error_set(err, STRATA_INVALID,
                         "option \"purge\" does nothing unless \"only\" includes expire");
    return STRATA_OK;
}

static strata_status db_maintain(lua_State *L, strata_error *err)
{
    const struct handle *handle = handle_self(L);
    strata_maintenance work = STRATA_MAINTENANCE_INIT;
    work.progress = handle->progress;
    work.context = handle->progress_context;
    const char *only = NULL;
    const struct option options[] = {
        {"dry_run", OPTION_FLAG, &work.flags, STRATA_DRY_RUN},
        {"purge", OPTION_FLAG, &work.flags, STRATA_PURGE},
        {"only", OPTION_WORDS, &only, 0},
        {"compaction", OPTION_TEXT, &work.compaction, 0},
        {"from", OPTION_TIME, &work.from_ms, 0},
        {"to", OPTION_TIME, &work.to_ms, 0},
        {0},
    };
    TRY(options_read(L, 2, options, handle, err));
    if (only != NULL) {
        TRY(read_only_work(only, &work.flags, err));
        TRY(check_only(&work, err));
    }

    struct owner *owner = owner_new(L, free_report);
    strata_report *report;
    TRY(strata_maintain(handle_db(L, handle), &work, &report, err));
    return push_report(L, owner, report);
}

static strata_status db_reload(lua_State *L, strata_error *err)
{
    const struct handle *handle = handle_self(L);
    const char *path, *text = NULL;
    uint64_t flags = 0;
    const struct option options[] = {
        {"text", OPTION_TEXT, &text, 0},
        {"dry_run", OPTION_FLAG, &flags, STRATA_DRY_RUN},
        {0},
    };
    TRY(options_read_with_subject(L, 2, options, handle, err));
    TRY(value_read_optional_text(L, 2, "the path", &path, err));

    struct owner *owner = owner_new(L, free_report);
    strata_report *report;
    TRY(strata_reload(handle_db(L, handle), path, text, flags, &report, err));
    return push_report(L, owner, report);
}

static strata_status db_delete(lua_State *L, strata_error *err)
{
    const struct handle *handle = handle_self(L);
    const char *selector;
    int64_t from_ms = STRATA_TIME_MIN, to_ms = STRATA_TIME_MAX;
    uint64_t flags = 0;
    const struct option options[] = {
        {"from", OPTION_TIME, &from_ms, 0},
        {"to", OPTION_TIME, &to_ms, 0},
        {"dry_run", OPTION_FLAG, &flags, STRATA_DRY_RUN},
        {0},
    };
    TRY(options_read_with_subject(L, 2, options, handle, err));
    TRY(value_read_text(L, 2, "the selector", &selector, err));

    struct owner *owner = owner_new(L, free_report);
    strata_report *report;
    TRY(strata_delete(handle_db(L, handle), selector, from_ms, to_ms, flags, &report, err));
    return push_report(L, owner, report);
}

static strata_status db_backup(lua_State *L, strata_error *err)
{
    struct owner *owner = owner_new(L, free_report);
    strata_db *db = handle_self(L)->db;
    const char *path;
    strata_report *report;
    TRY(value_read_text(L, 2, "the path", &path, err));
    TRY(handle_refresh(handle_self(L), err));
    TRY(strata_backup(db, path, &report, err));
    return push_report(L, owner, report);
}

/* Faults are its answer, not its failure. */
static strata_status db_verify(lua_State *L, strata_error *err)
{
    struct owner *owner = owner_new(L, free_report);
    strata_report *report;
    TRY(handle_refresh(handle_self(L), err));
    strata_status status = strata_verify(handle_self(L)->db, &report, err);
    return report != NULL ? push_report(L, owner, report) : status;
}

strata_status admin_check(lua_State *L, strata_error *err)
{
    const char *path, *text = NULL;
    const struct option options[] = {{"text", OPTION_TEXT, &text, 0}, {0}};
    TRY(options_read_with_subject(L, 1, options, NULL, err));
    TRY(value_read_optional_text(L, 1, "the path", &path, err));
    if (path == NULL && text == NULL)
        return error_set(err, STRATA_INVALID, "give a schema's path, or { text = source }");

    struct owner *owner = owner_new(L, free_report);
    strata_report *report;
    TRY(strata_schema_check(path, text, &report, err));
    return push_report(L, owner, report);
}

strata_status admin_repair(lua_State *L, strata_error *err)
{
    const char *path, *destination;
    TRY(value_read_text(L, 1, "the path", &path, err));
    TRY(value_read_text(L, 2, "the destination", &destination, err));

    struct owner *owner = owner_new(L, free_report);
    strata_report *report;
    TRY(strata_repair(path, destination, &report, err));
    return push_report(L, owner, report);
}

static strata_status db_run_due(lua_State *L, strata_error *err)
{
    struct owner *owner = owner_new(L, free_report);
    strata_report *report;
    TRY(strata_due_run(handle_self(L)->db, &report, err));
    return push_report(L, owner, report);
}

static strata_status db_next_due(lua_State *L, strata_error *err)
{
    int64_t time_ms;
    TRY(strata_due_time(handle_self(L)->db, &time_ms, err));
    value_push_integer(L, time_ms);
    return STRATA_OK;
}

const struct method listing_methods[] = {
    {"metrics", db_metrics, 1},
    {"series", db_series, 1},
    {"labels", db_labels, 1},
    {"label_values", db_label_values, 2},
    {"info", db_info, 1},
    {"alerts", alerts_list, 0},
    {0},
};

const struct method admin_methods[] = {
    {"maintain", db_maintain, 1}, {"reload", db_reload, 2},
    {"delete", db_delete, 2},     {"run_due", db_run_due, 0},
    {"next_due", db_next_due, 0}, {"backup", db_backup, 1},
    {"verify", db_verify, 0},     {0},
};
