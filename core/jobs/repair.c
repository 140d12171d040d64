/* The store is read through a shadow, in which its logs end at their first damage. */
#include "jobs/repair.h"

#include <stdlib.h>
#include <unistd.h>

#include "base/report.h"
#include "jobs/verify.h"
#include "store/shadow.h"

struct rescue {
    strata_report *report;
    struct replica replica;
    struct directory shadow;
    struct store *store;
    struct kv *sound;
    bool opens; /* as it is */
    bool keeps_logs, keeps_journal;
};

static strata_status open_store(const char *path, uint64_t flags, struct store **out,
                                strata_error *err)
{
    strata_options options = STRATA_OPTIONS_INIT;
    options.flags = STRATA_OPEN_READ_ONLY | flags;
    return store_start(path, &options, NULL, out, err);
}

static strata_status try_as_it_is(const char *path, strata_error *err)
{
    struct store *store;
    TRY(open_store(path, 0, &store, err));
    bool marked = directory_is_marked(&store->directory);
    store_stop(store);
    return marked ? STRATA_OK : error_set(err, STRATA_CORRUPT, "the marker file is damaged");
}

/* Tables may have been written from the logs that are dropped. Points in those of the journal go by
 * ids that may have passed to other series since the cut, so they cannot be kept. */
static strata_status cut_logs(struct rescue *rescue, strata_error *err)
{
    struct logs logs;
    strata_status status = logs_check(&rescue->shadow, &logs, err);
    if (status == STRATA_OK || status == STRATA_CORRUPT)
        status = shadow_mend_logs(&rescue->shadow, &logs, err);
    size_t cut = 0;
    while (cut < logs.count && !logs.items[cut].is_cut)
        cut++;
    if (cut < logs.count)
        report_line(rescue->report, "all that was written after byte %lld of %s is left out",
                    (long long)logs.items[cut].whole_bytes, logs.items[cut].name);
    rescue->keeps_logs = cut == logs.count;
    rescue->keeps_journal = rescue->opens || cut + 1 >= logs.count;
    while (++cut < logs.count)
        (void)unlinkat(rescue->shadow.fd, logs.items[cut].name, 0);
    free(logs.items);
    return status;
}

static strata_status open_shadow(struct rescue *rescue, strata_error *err)
{
    const char *path = rescue->shadow.path;
    if (rescue->keeps_journal) {
        strata_status status = open_store(path, STORE_OPEN_DAMAGED, &rescue->store, err);
        if (status != STRATA_CORRUPT && status != STRATA_IO)
            return status;
    }
    rescue->keeps_journal = false;
    report_line(rescue->report, "the points that were not yet sealed into chunks are left out");
    return open_store(path, STORE_OPEN_DAMAGED | STORE_OPEN_NO_JOURNAL, &rescue->store, err);
}

static strata_status salvage(struct rescue *rescue, const char *path, const char *destination,
                             strata_error *err)
{
    strata_error fault;
    rescue->opens = try_as_it_is(path, &fault) == STRATA_OK;
    TRY(replica_begin(&rescue->replica, destination, err));
    strata_status status = shadow_make(path, rescue->replica.directory.path, &rescue->shadow, err);
    if (status == STRATA_NOT_FOUND && !rescue->opens)
        return error_set(err, fault.status, "%s", fault.message);
    TRY(status);
    if (!rescue->opens) {
        report_line(rescue->report, "%s", fault.message);
        report_text(rescue->report, fault.message, "open_fault");
    }
    TRY(cut_logs(rescue, err));
    TRY(open_shadow(rescue, err));
    TRY(shadow_open_sound(&rescue->shadow, &rescue->sound, err));
    TRY(replica_open(&rescue->replica, err));
    uint64_t faults = 0;
    struct salvage into = {&rescue->replica, rescue->sound, rescue->keeps_journal};
    TRY(verify(rescue->store, &into, rescue->report, &faults, err));
    report_line(rescue->report, "salvaged what is whole into %s", destination);
    report_boolean(rescue->report,
                   rescue->opens && rescue->keeps_logs && rescue->keeps_journal && faults == 0,
                   "whole");
    return STRATA_OK;
}

strata_status repair(const char *path, const char *destination, strata_report *report,
                     strata_error *err)
{
    struct rescue rescue = {.report = report, .shadow = {.fd = -1, .marker = -1}};
    strata_error cause;
    strata_status status = salvage(&rescue, path, destination, &cause);
    if (status != STRATA_OK && rescue.shadow.path != NULL)
        error_omit_folder(&cause, rescue.shadow.path);
    kv_close(rescue.sound);
    store_stop(rescue.store);
    shadow_remove(&rescue.shadow);
    if (status != STRATA_OK && err != NULL)
        *err = cause;
    return replica_end(&rescue.replica, status, err);
}
