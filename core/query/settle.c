#include "query/settle.h"

#include <math.h>

static bool is_close(double a, double b)
{
    return a == b || fabs(a - b) <= 1e-14 * fabs(a);
}

/* Whether the members still give what a bucket holds, so that a change near it did not touch it. */
static bool is_unchanged(const struct bucket *stored, const struct bucket *fresh)
{
    uint32_t fields = stored->fields;
    uint32_t comparable = FIELD_SUM | FIELD_MIN | FIELD_MAX | FIELD_FIRST | FIELD_LAST | FIELD_RISE;
    return fresh != NULL && stored->count == fresh->count && (fields & ~fresh->fields) == 0 &&
           ((fields & FIELD_SUM) || !(fields & ~comparable)) &&
           (!(fields & FIELD_SUM) || is_close(stored->sum.number, fresh->sum.number)) &&
           (!(fields & FIELD_MIN) || stored->min.number == fresh->min.number) &&
           (!(fields & FIELD_MAX) || stored->max.number == fresh->max.number) &&
           (!(fields & FIELD_FIRST) || stored->first.number == fresh->first.number) &&
           (!(fields & FIELD_LAST) || stored->last.number == fresh->last.number) &&
           (!(fields & FIELD_RISE) || is_close(stored->rise, fresh->rise));
}

static void take_fresh(const struct cohort *cohort, struct bucket *fresh, struct bucket *out)
{
    *out = *fresh;
    bucket_disown(fresh);
    if (out->start_ms < cohort->level.horizon_ms)
        out->flags |= BUCKET_APPROXIMATE;
    if (!(out->fields & (FIELD_FIRST | FIELD_LAST)))
        out->first_ms = out->last_ms = out->start_ms;
}

/* Append what becomes of one stale bucket; either side may be NULL. */
static bool decide(const struct cohort *cohort, const struct bucket *stored, struct bucket *fresh,
                   uint32_t fields, struct buckets *out)
{
    if (fresh != NULL) {
        summary_keep(fresh, fields);
        summary_round(fresh, STRATA_FLOAT);
    }
    bool is_frozen = stored != NULL && stored->start_ms < cohort->frozen_ms;
    bool is_spoiled = is_frozen && spans_contain(&cohort->spoiled, stored->start_ms);
    /* A frozen bucket that has too few points, and no change to explain it, missed them while its
     * stream was out of the schema. */
    if (!is_frozen || (!is_spoiled && fresh != NULL && fresh->count > stored->count &&
                       !(stored->flags & BUCKET_APPROXIMATE))) {
        if (fresh != NULL)
            take_fresh(cohort, fresh, &out->items[out->count++]);
        return true;
    }
    struct bucket *kept = &out->items[out->count];
    if (!summary_copy(kept, stored, fields))
        return false;
    out->count++;
    if (is_spoiled && !is_unchanged(kept, fresh))
        kept->flags |= BUCKET_APPROXIMATE;
    if (fresh == NULL || fresh->count != kept->count || (kept->flags & BUCKET_APPROXIMATE))
        return true;
    if (fresh->fields & ~kept->fields & (FIELD_FIRST | FIELD_LAST)) {
        kept->first_ms = fresh->first_ms;
        kept->last_ms = fresh->last_ms;
    }
    kept->flags |= fresh->flags;
    return summary_adopt(kept, fresh);
}

struct settling {
    const struct cohort *cohort;
    struct sheet *fresh;
    size_t next_row;
    uint32_t fields;
    struct buckets *out;
};

/* Take the fresh rows before a time, which have no stored bucket. */
static bool take_until(struct settling *job, int64_t time_ms)
{
    const struct sheet *fresh = job->fresh;
    for (; job->next_row < fresh->count && fresh->rows[job->next_row].bucket.start_ms < time_ms;
         job->next_row++)
        if (!ARRAY_RESERVE(job->out->items, job->out->capacity, job->out->count + 1) ||
            !decide(job->cohort, NULL, &fresh->rows[job->next_row].bucket, job->fields, job->out))
            return false;
    return true;
}

static bool take_stored(struct settling *job, const struct bucket *stored,
                        const struct spans *stale)
{
    struct buckets *out = job->out;
    if (!take_until(job, stored->start_ms) ||
        !ARRAY_RESERVE(out->items, out->capacity, out->count + 1))
        return false;
    if (!spans_contain(stale, stored->start_ms))
        return summary_copy(&out->items[out->count++], stored, job->fields);
    struct bucket *fresh = NULL;
    if (job->next_row < job->fresh->count &&
        job->fresh->rows[job->next_row].bucket.start_ms == stored->start_ms)
        fresh = &job->fresh->rows[job->next_row++].bucket;
    return decide(job->cohort, stored, fresh, job->fields, out);
}

strata_status cohort_settle(struct view *view, const struct cohort *cohort, struct span range,
                            const struct spans *stale, struct sheet *fresh, uint32_t fields,
                            struct buckets *out, strata_error *err)
{
    struct settling job = {cohort, fresh, 0, fields, out};
    while (job.next_row < fresh->count && fresh->rows[job.next_row].bucket.start_ms < range.from_ms)
        job.next_row++;
    const struct bucket *stored;
    size_t count;
    for (int64_t at_ms = range.from_ms;; at_ms = stored[count - 1].start_ms + 1) {
        TRY(view_buckets(view, &view->levels[1], at_ms, range.to_ms, &stored, &count, err));
        if (count == 0)
            return take_until(&job, range.to_ms) ? STRATA_OK : error_memory(err);
        for (size_t i = 0; i < count; i++)
            if (!take_stored(&job, &stored[i], stale))
                return error_memory(err);
    }
}
