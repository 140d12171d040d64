#include "jobs/pass.h"

#include <stdio.h>
#include <stdlib.h>

#include "base/report.h"
#include "base/text.h"
#include "base/timestamp.h"
#include "jobs/census.h"
#include "jobs/compact.h"
#include "jobs/history.h"
#include "jobs/space.h"
#include "jobs/streams.h"
#include "rollup/expire.h"
#include "rollup/roll.h"
#include "rollup/seal.h"

struct pass {
    struct jobs *jobs;
    const strata_maintenance *request;
    bool scheduled, dry, purge;
    strata_report *report;
    struct work *work;
    struct layout *layout;
    struct series_list all;
    const char *phase;
    const struct schema_compaction *rule;
    struct edit_totals compacted;
    strata_error failure; /* the first; later kinds of work still run */
};

void jobs_init(struct jobs *jobs, struct store *store)
{
    *jobs = (struct jobs){.store = store,
                          .reloading = PTHREAD_MUTEX_INITIALIZER,
                          .streaming = PTHREAD_MUTEX_INITIALIZER,
                          .sizing = PTHREAD_MUTEX_INITIALIZER,
                          .mutex = PTHREAD_MUTEX_INITIALIZER,
                          .compaction_ended = PTHREAD_COND_INITIALIZER};
}

static strata_status pause_pass(void *context, uint64_t done, uint64_t total, strata_error *err)
{
    const struct pass *pass = context;
    const strata_maintenance *request = pass->request;
    if (atomic_load(&pass->jobs->stopping))
        return error_set(err, STRATA_CANCELLED, "the store was closed during its %s", pass->phase);
    if (request->progress != NULL && request->progress(request->context, pass->phase, done, total))
        return error_set(err, STRATA_CANCELLED, "the %s was cancelled", pass->phase);
    return STRATA_OK;
}

/* ---- Rollup ---- */

static strata_status count_due(struct work *work, void *context, strata_error *err)
{
    (void)err;
    *(uint64_t *)context +=
        view_is_unfitted(&work->view) || roll_due_ms(&work->view) <= work->view.now_ms;
    return STRATA_OK;
}

static strata_status roll_up(struct pass *pass, strata_error *err)
{
    uint64_t count = 0;
    strata_status status = work_run(pass->work, &pass->all, CHORE_ROLLUP,
                                    pass->dry ? count_due : roll_step, &count, err);
    if (!pass->dry && status != STRATA_CANCELLED) {
        pthread_mutex_lock(&pass->jobs->streaming);
        strata_status streamed = streams_roll(pass->work, &count, err);
        pthread_mutex_unlock(&pass->jobs->streaming);
        status = streamed != STRATA_OK ? streamed : status;
    }
    if (pass->dry)
        report_line(pass->report, "rollup: would roll up %llu series", (unsigned long long)count);
    else
        report_line(pass->report, "rollup: wrote %s", text_count(count, "bucket").text);
    report_integer(pass->report, (int64_t)count, "rollup.%s", pass->dry ? "series" : "buckets");
    return status;
}

/* ---- Expiry ---- */

static strata_status count_expired(struct work *work, void *context, strata_error *err)
{
    struct expiry *expiry = context;
    struct view *view = &work->view;
    for (struct level *level = view->levels; level < view->levels + view->all_count; level++) {
        struct census deletable = {0};
        struct census expired = {0};
        struct span range = {STRATA_TIME_MIN, expire_limit_ms(view, level, expiry->purge)};
        TRY(census_add(&deletable, view, level, range, false, err));
        range.to_ms = level->visible_ms;
        TRY(census_add(&expired, view, level, range, false, err));
        expiry->chunks += deletable.chunks;
        expiry->rows += deletable.rows;
        expiry->bytes += deletable.bytes;
        expiry->waiting += expired.chunks > deletable.chunks;
    }
    return STRATA_OK;
}

static void report_expiry(const struct pass *pass, const struct expiry *expiry, uint64_t removed)
{
    strata_report *report = pass->report;
    char grace[STRATA_FORMAT_SIZE];
    report_line(report, "expiry: %s %s, with %llu %s in %s", pass->dry ? "would delete" : "deleted",
                text_count(expiry->chunks, "chunk").text, (unsigned long long)expiry->rows,
                expiry->rows == 1 ? "point or bucket" : "points and buckets",
                text_bytes(expiry->bytes).text);
    if (removed > 0)
        report_line(report, "expiry: removed %llu series with no data left",
                    (unsigned long long)removed);
    if (expiry->waiting > 0)
        report_line(report,
                    "expiry: other expired data is hidden, and goes after a grace period of %s, "
                    "or at a purge",
                    duration_format(pass->layout->schema->settings.grace, grace));
    report_integer(report, (int64_t)expiry->chunks, "expiry.chunks");
    report_integer(report, (int64_t)expiry->rows, "expiry.rows");
    report_integer(report, (int64_t)expiry->bytes, "expiry.bytes");
    report_integer(report, (int64_t)removed, "expiry.series_removed");
    report_boolean(report, expiry->waiting > 0, "expiry.waiting");
}

static strata_status expire(struct pass *pass, strata_error *err)
{
    struct expiry expiry = EXPIRY_INIT;
    uint64_t removed = 0;
    expiry.purge = pass->purge;

    strata_status status =
        work_run(pass->work, &pass->all, pass->purge || pass->dry ? CHORE_COUNT : CHORE_EXPIRE,
                 pass->dry ? count_expired : expire_step, &expiry, err);
    if (status == STRATA_OK)
        status =
            streams_run(pass->work, pass->dry ? count_expired : expire_cohort_step, &expiry, err);
    if (status == STRATA_OK)
        status = expire_series(pass->work, &expiry.empty, &removed, err);
    free(expiry.empty.items);
    report_expiry(pass, &expiry, removed);
    if (expiry.chunks > 0 && !pass->dry)
        store_log(pass->jobs->store, STRATA_LOG_INFO, "expiry deleted %s, %s",
                  text_count(expiry.chunks, "chunk").text, text_bytes(expiry.bytes).text);
    return status;
}

static strata_status enforce_size(struct pass *pass, strata_error *err)
{
    struct store *store = pass->jobs->store;
    uint64_t cap = pass->layout->schema->settings.max_size_bytes;
    if (!pass->dry)
        return space_enforce(pass->jobs, pass->work, &pass->all, pass->report, err);
    if (cap > 0 && space_used(store) > cap)
        report_line(pass->report, "the store takes %s: the oldest data would go to fit %s",
                    text_bytes(space_used(store)).text, text_bytes(cap).text);
    return STRATA_OK;
}

/* ---- Compaction ---- */

static void hold_compaction_slot(struct pass *pass, bool hold)
{
    struct jobs *jobs = pass->jobs;
    pthread_mutex_lock(&jobs->mutex);
    while (hold && jobs->compacting >= pass->layout->schema->settings.max_compactions)
        pthread_cond_wait(&jobs->compaction_ended, &jobs->mutex);
    jobs->compacting = hold ? jobs->compacting + 1 : jobs->compacting - 1;
    pthread_cond_broadcast(&jobs->compaction_ended);
    pthread_mutex_unlock(&jobs->mutex);
}

static void add_totals(struct edit_totals *sum, const struct edit_totals *more)
{
    sum->chunks_dropped += more->chunks_dropped;
    sum->bytes_dropped += more->bytes_dropped;
    sum->chunks_put += more->chunks_put;
    sum->bytes_put += more->bytes_put;
}

static strata_status compact(struct pass *pass, strata_error *err)
{
    const strata_maintenance *request = pass->request;
    struct edit_totals *totals = &pass->work->edit.totals;
    struct compaction job = {.rule = pass->rule->name,
                             .range = {request->from_ms, request->to_ms},
                             .after_longer_rules = pass->dry && request->compaction == NULL};
    if (!pass->dry)
        TRY(space_check(pass->jobs->store, err));
    hold_compaction_slot(pass, true);
    strata_status status =
        work_run(pass->work, &pass->all, pass->rule->enabled ? CHORE_COMPACT : CHORE_COUNT,
                 compact_step, &job, err);
    if (status == STRATA_OK)
        status = streams_run(pass->work, compact_step, &job, err);
    hold_compaction_slot(pass, false);
    free(job.window);
    if (pass->dry)
        *totals = (struct edit_totals){job.merged_chunks, 0, job.chunks, job.bytes};
    add_totals(&pass->compacted, totals);
    return status;
}

static void report_compaction(const struct pass *pass)
{
    const struct edit_totals *totals = &pass->compacted;
    if (pass->dry)
        report_line(pass->report, "compaction: would rewrite %s (%s) as %llu",
                    text_count(totals->chunks_dropped, "chunk").text,
                    text_bytes(totals->bytes_dropped).text, (unsigned long long)totals->chunks_put);
    else
        report_line(pass->report, "compaction: rewrote %s (%s) as %llu (%s)",
                    text_count(totals->chunks_dropped, "chunk").text,
                    text_bytes(totals->bytes_dropped).text, (unsigned long long)totals->chunks_put,
                    text_bytes(totals->bytes_put).text);
    report_integer(pass->report, (int64_t)totals->chunks_dropped, "compaction.chunks_before");
    report_integer(pass->report, (int64_t)totals->chunks_put, "compaction.chunks_after");
    report_integer(pass->report, (int64_t)totals->bytes_dropped, "compaction.bytes_before");
    if (!pass->dry)
        report_integer(pass->report, (int64_t)totals->bytes_put, "compaction.bytes_after");
}

/* ---- The pass ---- */

static strata_status record(struct pass *pass, const char *job, int64_t began_ms,
                            const strata_error *outcome, strata_error *err)
{
    struct store *store = pass->jobs->store;
    struct history history;
    pthread_mutex_lock(&pass->jobs->mutex);
    strata_status status = history_load(store, job, &history, err);
    history.runs++;
    history.failures += outcome->status != STRATA_OK;
    history.last_run_ms = pass->work->view.now_ms;
    history.duration_ms = max64(0, timestamp_system_now() - began_ms);
    history.last = pass->work->edit.totals;
    add_totals(&history.all, &history.last);
    (void)snprintf(history.error, sizeof history.error, "%.255s",
                   outcome->status != STRATA_OK ? outcome->message : "");
    if (outcome->status == STRATA_OK && pass->request->from_ms == STRATA_TIME_MIN &&
        pass->request->to_ms == STRATA_TIME_MAX)
        history.slot_ms = history.last_run_ms;
    if (status == STRATA_OK || status == STRATA_CORRUPT)
        status = history_save(store, job, &history, err);
    pthread_mutex_unlock(&pass->jobs->mutex);
    return status;
}

/* Run one kind of work, and record it as `job` unless that is NULL. */
static void run(struct pass *pass, const char *phase, const char *job,
                strata_status (*kind)(struct pass *pass, strata_error *err))
{
    if (pass->failure.status == STRATA_CANCELLED)
        return;
    strata_error outcome;
    strata_error unrecorded = {STRATA_OK, ""};
    int64_t began_ms = timestamp_system_now();
    pass->phase = phase;
    pass->work->edit.totals = (struct edit_totals){0};
    outcome.status = kind(pass, &outcome);
    if (job != NULL && !pass->dry && !atomic_load(&pass->jobs->stopping))
        unrecorded.status = record(pass, job, began_ms, &outcome, &unrecorded);
    if (outcome.status == STRATA_OK)
        outcome = unrecorded;
    if (outcome.status != STRATA_OK && outcome.status != STRATA_CANCELLED)
        error_prefix(&outcome, "%s", phase);
    if (pass->failure.status == STRATA_OK || outcome.status == STRATA_CANCELLED)
        pass->failure = outcome;
}

/* A clock that went back may have been wrong before: nothing counts as seen expired any more. */
static strata_status check_clock(struct pass *pass, strata_error *err)
{
    struct work *work = pass->work;
    strata_status status = work_begin(work, err);
    work->view.now_ms = store_now(work->store);
    if (work->view.now_ms < work->counters.last_pass_ms && !pass->dry) {
        work->counters.grace_epoch++;
        work_make_all_due(work->store);
    }
    work->counters.last_pass_ms = work->view.now_ms;
    return work_end(work, status, err);
}

/* A scheduled pass leaves points in the heads until a bucket or the hour that they are in ends. */
static strata_status seal(struct pass *pass, strata_error *err)
{
    struct store *store = pass->jobs->store;
    const struct schema *schema = pass->layout->schema;
    struct grid hours = grid_fixed(HOUR_MS);
    int64_t ended_ms = grid_floor(&hours, pass->work->view.now_ms);
    if (schema->tier_count > 0)
        ended_ms = max64(ended_ms, grid_floor(&schema->tiers[0].grid, pass->work->view.now_ms));
    for (size_t i = 0; i < schema->stream_count; i++)
        ended_ms = max64(ended_ms, grid_floor(&schema->streams[i].step, pass->work->view.now_ms));
    pthread_mutex_lock(&store->mutex);
    bool is_due = !pass->scheduled || store->active->earliest_ms < ended_ms;
    uint64_t points = store->active->point_count;
    pthread_mutex_unlock(&store->mutex);
    if (pass->dry && points > 0)
        report_line(pass->report, "seal: would seal %s, which %s not counted below",
                    text_count(points, "point").text, points == 1 ? "is" : "are");
    if (pass->dry)
        return STRATA_OK;
    return is_due ? seal_all(store, err) : seal_frozen(store, err);
}

static strata_status reclaim(struct pass *pass, strata_error *err)
{
    enum reclaim when = pass->scheduled ? RECLAIM_LAZY : RECLAIM_EAGER;
    TRY(pause_pass(pass, 0, 1, err));
    return space_reclaim(pass->jobs, pass->purge ? RECLAIM_ANY : when, err);
}

static strata_status check_rule(const struct pass *pass, strata_error *err)
{
    const struct schema *schema = pass->layout->schema;
    const char *name = pass->request->compaction;
    struct buffer known = {0};
    for (size_t i = 0; i < schema->compaction_count; i++)
        if (name == NULL || strcmp(name, schema->compactions[i].name) == 0)
            return STRATA_OK;
    for (size_t i = 0; i < schema->compaction_count; i++)
        buffer_printf(&known, "%s%s", i > 0 ? ", " : "", schema->compactions[i].name);
    error_write(err, STRATA_INVALID, "unknown compaction \"%.100s\": this store has %s", name,
                buffer_text(&known));
    buffer_free(&known);
    return STRATA_INVALID;
}

/* Longest window first, so that old chunks are merged once and not by each rule in turn. */
static void run_compactions(struct pass *pass)
{
    const struct schema *schema = pass->layout->schema;
    const char *only = pass->request->compaction;
    for (size_t i = schema->compaction_count; i-- > 0;) {
        pass->rule = &schema->compactions[i];
        if (only != NULL ? strcmp(only, pass->rule->name) == 0 : pass->rule->enabled)
            run(pass, "compaction", compaction_job(pass->rule->name).text, compact);
    }
    report_compaction(pass);
}

static strata_status run_all(struct pass *pass, strata_error *err)
{
    struct store *store = pass->jobs->store;
    uint64_t all = STRATA_ONLY_ROLLUP | STRATA_ONLY_EXPIRE | STRATA_ONLY_COMPACT;
    uint64_t kinds = (pass->request->flags & all) != 0 ? pass->request->flags : all;
    uint64_t bytes_before = space_used(store);
    TRY(check_rule(pass, err));
    TRY(check_clock(pass, err));
    run(pass, "seal", NULL, seal);
    /* Expiry would freeze streams' buckets without the points that a later pass will seal. */
    if (pass->failure.status == STRATA_NO_MEMORY || pass->failure.status == STRATA_FULL)
        kinds &= ~(uint64_t)STRATA_ONLY_EXPIRE;
    TRY(store_select(store, NULL, &pass->all, err));
    if (kinds & STRATA_ONLY_ROLLUP)
        run(pass, "rollup", JOB_ROLLUP, roll_up);
    if (kinds & STRATA_ONLY_EXPIRE)
        run(pass, "expiry", JOB_EXPIRY, expire);
    if (kinds & STRATA_ONLY_COMPACT)
        run_compactions(pass);
    if (kinds & STRATA_ONLY_EXPIRE)
        run(pass, "max_size", NULL, enforce_size);
    if (!pass->dry && (kinds & (STRATA_ONLY_EXPIRE | STRATA_ONLY_COMPACT))) {
        run(pass, "cleanup", NULL, reclaim);
        uint64_t bytes_after = space_used(store);
        report_line(pass->report, "size: %s before, %s after", text_bytes(bytes_before).text,
                    text_bytes(bytes_after).text);
        report_integer(pass->report, (int64_t)bytes_before, "bytes_before");
        report_integer(pass->report, (int64_t)bytes_after, "bytes_after");
    }
    turns_take(&store->work);
    report_integer(pass->report, (int64_t)store->overwritten, "overwritten");
    turns_end(&store->work);
    report_boolean(pass->report, pass->dry, "dry_run");
    if (pass->failure.status != STRATA_OK && err != NULL)
        *err = pass->failure;
    return pass->failure.status;
}

strata_status pass_run(struct jobs *jobs, const strata_maintenance *request, bool scheduled,
                       strata_report *report, strata_error *err)
{
    struct store *store = jobs->store;
    struct pass pass = {.jobs = jobs,
                        .request = request,
                        .scheduled = scheduled,
                        .dry = (request->flags & STRATA_DRY_RUN) != 0,
                        .purge = (request->flags & STRATA_PURGE) != 0,
                        .report = report};
    TRY(work_new(store, 0, &pass.work, err));
    pass.layout = store_layout(store);
    pass.work->dry = pass.dry;
    pass.work->pause = pause_pass;
    pass.work->pause_context = &pass;
    strata_status status = run_all(&pass, err);
    store_release_list(store, &pass.all);
    layout_release(pass.layout);
    work_free(pass.work);
    return status;
}
