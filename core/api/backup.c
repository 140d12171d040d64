/* Copying, checking and salvaging a store. */
#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

#include "api/db.h"
#include "base/report.h"
#include "base/text.h"
#include "jobs/control.h"
#include "jobs/repair.h"
#include "jobs/verify.h"

/* The holder has a working directory of its own. */
static strata_status ask_holder(const struct store *store, struct order order,
                                strata_report **report, strata_error *err)
{
    char here[PATH_MAX] = "";
    if (order.selector[0] != '/' && getcwd(here, sizeof here) == NULL)
        return error_system(err, errno, "cannot make a copy in '%s'", order.selector);
    struct buffer path = {0};
    buffer_printf(&path, "%s%s%s", here, here[0] != '\0' ? "/" : "", order.selector);
    order.selector = buffer_text(&path);
    strata_status status =
        path.failed ? error_memory(err) : control_send(&store->directory, &order, report, err);
    buffer_free(&path);
    return status;
}

strata_status strata_backup(strata_db *db, const char *destination, strata_report **report,
                            strata_error *err)
{
    if (report != NULL)
        *report = NULL;
    NEED_STORE(db, err);
    NEED(destination, err);
    if (destination[0] == '\0')
        return error_set(err, STRATA_INVALID, "the path of the copy is empty");
    const struct store *store = db->store;
    struct order order = {ORDER_BACKUP, STRATA_MAINTENANCE_INIT, destination, NULL};
    if (store_is_read_only(store) && (store->options.flags & STRATA_OPEN_ATTACH) &&
        faccessat(store->directory.fd, ".", W_OK, 0) == 0) {
        strata_status status = ask_holder(store, order, report, err);
        if (status != STRATA_BUSY) /* which says that nobody takes requests */
            return status;
    }
    return order_run(&db->jobs, &order, report, err);
}

strata_status strata_verify(strata_db *db, strata_report **report, strata_error *err)
{
    if (report != NULL)
        *report = NULL;
    NEED_STORE(db, err);
    uint64_t faults = 0;
    strata_report *made = report_new();
    if (made == NULL)
        return error_memory(err);
    TRY(report_finish(made, verify(db->store, NULL, made, &faults, err), report, err));
    if (faults > 0)
        return error_set(err, STRATA_CORRUPT, "the store has %s", text_count(faults, "fault").text);
    return STRATA_OK;
}

strata_status strata_repair(const char *path, const char *destination, strata_report **report,
                            strata_error *err)
{
    if (report != NULL)
        *report = NULL;
    NEED(path, err);
    NEED(destination, err);
    TRY(fork_watch(err));
    strata_report *made = report_new();
    if (made == NULL)
        return error_memory(err);
    return report_finish(made, repair(path, destination, made, err), report, err);
}
