/* Moving history into and between stores. */
#include <stdlib.h>

#include "api/db.h"
#include "base/report.h"
#include "jobs/archive.h"
#include "jobs/foreign.h"

static strata_status check_flags(strata_db *db, uint64_t flags, strata_error *err)
{
    TRY(take_flags(flags, STRATA_DRY_RUN, err));
    return flags & STRATA_DRY_RUN ? STRATA_OK : store_writable(db->store, err);
}

strata_status strata_import_buckets(strata_db *db, strata_series *series, int64_t width_ms,
                                    const strata_bucket *buckets, size_t count, uint64_t flags,
                                    strata_report **report, strata_error *err)
{
    if (report != NULL)
        *report = NULL;
    NEED_STORE(db, err);
    NEED(series, err);
    if (count > 0)
        NEED(buckets, err);
    TRY(check_flags(db, flags, err));
    strata_report *made = report_new();
    if (made == NULL)
        return error_memory(err);
    strata_status status = foreign_import(&db->jobs, series, width_ms, buckets, count,
                                          (flags & STRATA_DRY_RUN) != 0, made, err);
    TRY(report_finish(made, status == STRATA_REFUSED ? STRATA_OK : status, report, err));
    return status;
}

strata_status strata_history_save(strata_db *db, const char *series, strata_bytes *out,
                                  strata_error *err)
{
    NEED(out, err);
    *out = (strata_bytes){NULL, 0};
    strata_series *handle;
    struct buffer saved = {0};
    TRY(strata_series_resolve(db, series, &handle, err));
    strata_status status = archive_save(db->store, handle->text, &saved, err);
    strata_series_release(db, handle);
    if (status != STRATA_OK)
        buffer_free(&saved);
    *out = (strata_bytes){saved.data, saved.size};
    return status;
}

strata_status strata_history_restore(strata_db *db, strata_series *series, const void *bytes,
                                     size_t size, uint64_t flags, strata_error *err)
{
    NEED_STORE(db, err);
    NEED(series, err);
    if (size > 0)
        NEED(bytes, err);
    TRY(check_flags(db, flags, err));
    if (size == 0)
        return STRATA_OK;
    return archive_restore(&db->jobs, series, reader_of(bytes, size), (flags & STRATA_DRY_RUN) != 0,
                           err);
}
