/* Maintenance, reloads, deletes and descriptions. */
#include "api/db.h"
#include "base/report.h"
#include "base/spans.h"
#include "forward/forwarder.h"
#include "jobs/control.h"
#include "jobs/info.h"
#include "jobs/scripts.h"
#include "promql/check.h"
#include "script/load.h"

static void clear(strata_report **report)
{
    if (report != NULL)
        *report = NULL;
}

/* Carry out an order here, or have the store's holder do it. */
static strata_status give(strata_db *db, struct order *order, uint64_t known_flags,
                          strata_report **report, strata_error *err)
{
    const struct store *store = db->store;
    strata_maintenance *arguments = &order->arguments;
    TRY(take_flags(arguments->flags, known_flags, err));
    struct span range;
    TRY(span_of(arguments->from_ms, arguments->to_ms, &range, err));
    arguments->from_ms = range.from_ms;
    arguments->to_ms = range.to_ms;
    if (store_is_read_only(store) && (store->options.flags & STRATA_OPEN_ATTACH) &&
        !(arguments->flags & STRATA_DRY_RUN))
        return control_send(&store->directory, order, report, err);
    return order_run(&db->jobs, order, report, err);
}

strata_status strata_maintain(strata_db *db, const strata_maintenance *maintenance,
                              strata_report **report, strata_error *err)
{
    struct order order = {ORDER_MAINTAIN, STRATA_MAINTENANCE_INIT, NULL, NULL};
    clear(report);
    NEED_STORE(db, err);
    TRY(take_struct(&order.arguments, sizeof order.arguments, maintenance,
                    "STRATA_MAINTENANCE_INIT", err));
    return give(db, &order, (STRATA_ONLY_EXPIRE << 1) - 1, report, err);
}

static strata_status load_last_file(struct store *store, struct schema **out, strata_error *err)
{
    struct layout *layout = store_layout(store);
    const char *path = layout->builtin ? "" : layout->schema->sources[0].path;
    strata_status status =
        path[0] != '\0' ? script_load_hosted(path, NULL, layout->schema->host, out, err)
                        : error_set(err, STRATA_INVALID,
                                    "the schema in force did not come from a file: name one");
    layout_release(layout);
    return status;
}

strata_status strata_reload(strata_db *db, const char *path, const char *text, uint64_t flags,
                            strata_report **report, strata_error *err)
{
    struct order order = {ORDER_RELOAD, STRATA_MAINTENANCE_INIT, NULL, NULL};
    clear(report);
    NEED_STORE(db, err);
    order.arguments.flags = flags;
    TRY(path == NULL && text == NULL
            ? load_last_file(db->store, &order.schema, err)
            : script_load_hosted(path, text, &db->host, &order.schema, err));
    strata_status status = give(db, &order, STRATA_DRY_RUN, report, err);
    schema_release(order.schema);
    if (status == STRATA_OK && (path != NULL || text != NULL) && !(flags & STRATA_DRY_RUN) &&
        db->scheduler != NULL)
        scheduler_allow(db->scheduler, db->routines);
    return status;
}

strata_status strata_schema_check(const char *path, const char *text, strata_report **report,
                                  strata_error *err)
{
    struct schema *schema;
    clear(report);
    if (text == NULL)
        NEED(path, err);
    static const struct script_host checker = {.check_promql = promql_check};
    TRY(script_load_hosted(path, text, &checker, &schema, err));
    strata_report *made = report_new();
    schema_describe(schema, made);
    schema_release(schema);
    return made != NULL ? report_finish(made, STRATA_OK, report, err) : error_memory(err);
}

strata_status strata_delete(strata_db *db, const char *selector, int64_t from_ms, int64_t to_ms,
                            uint64_t flags, strata_report **report, strata_error *err)
{
    struct order order = {ORDER_DELETE, STRATA_MAINTENANCE_INIT, selector, NULL};
    clear(report);
    NEED_STORE(db, err);
    NEED(selector, err);
    order.arguments.flags = flags;
    order.arguments.from_ms = from_ms;
    order.arguments.to_ms = to_ms;
    return give(db, &order, STRATA_DRY_RUN, report, err);
}

strata_status strata_info(strata_db *db, const char *selector, strata_report **report,
                          strata_error *err)
{
    clear(report);
    NEED_STORE(db, err);
    strata_report *made = report_new();
    if (made == NULL)
        return error_memory(err);
    strata_status status = info_describe(db->store, selector, made, err);
    if (status == STRATA_OK && selector == NULL)
        status = scripts_describe(db->store, made, err);
    if (status == STRATA_OK && selector == NULL)
        status = forwards_describe(db->store, made, err);
    return report_finish(made, status, report, err);
}
