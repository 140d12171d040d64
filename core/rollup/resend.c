#include "rollup/resend.h"

#include <stdlib.h>

#include "rollup/scan.h"

struct suspect {
    struct subject subject;
    int64_t time_ms;
    size_t index;
};

static int compare_suspects(const void *a, const void *b)
{
    const struct suspect *left = a;
    const struct suspect *right = b;
    if (left->subject.id != right->subject.id)
        return left->subject.id < right->subject.id ? -1 : 1;
    return (left->time_ms > right->time_ms) - (left->time_ms < right->time_ms);
}

static strata_status is_resend(struct view *view, int64_t time_ms, bool *out, strata_error *err)
{
    for (size_t i = view->level_count; i < view->all_count && !*out; i++) {
        int64_t first_ms;
        TRY(level_first_frozen(view, &view->levels[i], time_ms, time_ms + 1, &first_ms, err));
        *out = first_ms == time_ms;
    }
    if (*out || time_ms >= view_horizon(view) || view->subject.type == STRATA_EVENT)
        return STRATA_OK;
    for (struct level *tier = view->levels + 1; tier < view->levels + view->level_count; tier++) {
        if (time_ms >= tier->state->until_ms)
            continue;
        const struct bucket *bucket;
        size_t count;
        TRY(view_buckets(view, tier, level_floor(tier, time_ms), time_ms + 1, &bucket, &count,
                         err));
        *out = count > 0 && time_ms >= bucket->first_ms && time_ms <= bucket->last_ms;
        if (*out || time_ms >= tier->state->horizon_ms)
            break;
    }
    return STRATA_OK;
}

static strata_status gather(struct work *work, const strata_point *points, size_t count,
                            struct suspect *suspects, size_t *found, strata_error *err)
{
    strata_status status = STRATA_OK;
    pthread_mutex_lock(&work->store->mutex);
    for (size_t i = 0; i < count && status == STRATA_OK; i++) {
        strata_series *series = points[i].series;
        if (series == NULL || !series->live || points[i].time_ms >= series->fence_ms ||
            points[i].time_ms < -STRATA_TIME_LIMIT)
            continue;
        suspects[*found] = (struct suspect){.time_ms = points[i].time_ms, .index = i};
        status = work_subject(work, series, &suspects[(*found)++].subject, err);
    }
    pthread_mutex_unlock(&work->store->mutex);
    return status;
}

/* A fence is only an upper bound until the series' state has been read. */
static strata_status load(struct work *work, strata_series *series, struct subject subject,
                          strata_error *err)
{
    TRY(view_load(&work->view, subject, err));
    int64_t fence_ms = view_horizon(&work->view);
    for (size_t i = work->view.level_count; i < work->view.all_count; i++)
        fence_ms = max64(fence_ms, work->view.levels[i].state->until_ms);
    pthread_mutex_lock(&work->store->mutex);
    series->fence_ms = fence_ms;
    pthread_mutex_unlock(&work->store->mutex);
    return STRATA_OK;
}

strata_status resend_check(struct work *work, const strata_point *points, size_t count,
                           bool *resent, strata_error *err)
{
    struct suspect *suspects = calloc(count, sizeof *suspects);
    if (suspects == NULL)
        return error_memory(err);
    size_t found = 0;
    work->view.fields = 0;
    strata_status status = gather(work, points, count, suspects, &found, err);
    qsort(suspects, found, sizeof *suspects, compare_suspects);
    for (size_t i = 0; i < found && status == STRATA_OK; i++) {
        const struct suspect *suspect = &suspects[i];
        if (i == 0 || suspect->subject.id != suspect[-1].subject.id)
            status = load(work, points[suspect->index].series, suspect->subject, err);
        if (status == STRATA_OK)
            status = is_resend(&work->view, suspect->time_ms, &resent[suspect->index], err);
    }
    free(suspects);
    return status;
}
