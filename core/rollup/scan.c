#include "rollup/scan.h"

static void served(const struct scan *scan, const struct level *level, int64_t from_ms,
                   int64_t to_ms)
{
    if (scan->served != NULL)
        scan->served(scan->context, level, (struct span){from_ms, to_ms});
}

static strata_status scan_raw(struct scan *scan, int64_t from_ms, int64_t to_ms, strata_error *err)
{
    struct view *view = scan->view;
    to_ms = min64(to_ms, scan->raw_until_ms);
    while (from_ms < to_ms) {
        struct run run;
        TRY(view_points(view, from_ms, to_ms, &run, err));
        if (run.count == 0)
            break;
        from_ms = run.times_ms[run.count - 1] + 1;
        served(scan, view->raw_is_head ? NULL : view->levels, run.times_ms[0], from_ms);
        TRY(collect_points(scan->into, run, err));
    }
    return STRATA_OK;
}

/* ---- From the raw horizon on: caches where they are good, and raw elsewhere ---- */

static strata_status scan_cached(struct scan *scan, struct level *tier, int64_t from_ms,
                                 int64_t to_ms, strata_error *err)
{
    while (from_ms < to_ms) {
        const struct bucket *buckets;
        size_t count;
        TRY(view_buckets(scan->view, tier, from_ms, to_ms, &buckets, &count, err));
        if (count == 0)
            break;
        for (size_t i = 0; i < count; i++)
            TRY(collect_bucket(scan->into, &buckets[i], err));
        from_ms = buckets[count - 1].start_ms + 1;
        if (scan->served != NULL)
            served(scan, tier, buckets[0].start_ms, level_ceil(tier, from_ms));
    }
    return STRATA_OK;
}

static bool can_serve_as_cache(const struct scan *scan, const struct level *tier)
{
    return tier->role == ROLE_ACTIVE && tier->state->expiry_ms != STRATA_TIME_MAX &&
           (scan->into->fields & type_fields(scan->into->type) & ~tier->state->fields) == 0 &&
           view_nests(scan->view, tier, scan->into->grid);
}

/* Use the coarsest cache among the first `levels`, and finer ones for what it lacks. */
static strata_status scan_live(struct scan *scan, size_t levels, int64_t from_ms, int64_t to_ms,
                               strata_error *err)
{
    struct view *view = scan->view;
    if (from_ms >= to_ms)
        return STRATA_OK;
    while (levels > 1 && !can_serve_as_cache(scan, &view->levels[levels - 1]))
        levels--;
    if (levels <= 1)
        return scan_raw(scan, from_ms, to_ms, err);

    struct level *tier = &view->levels[levels - 1];
    struct spans stale = tier->state->pending;
    for (size_t i = 0; i < view->head_spans.count; i++)
        spans_add(&stale, view->head_spans.items[i].from_ms, view->head_spans.items[i].to_ms);
    int64_t good_ms = max64(from_ms, tier->state->horizon_ms);
    for (size_t i = 0; i <= stale.count && good_ms < to_ms; i++) {
        int64_t start_ms = level_ceil(tier, good_ms);
        int64_t end_ms =
            level_floor(tier, i < stale.count ? min64(to_ms, stale.items[i].from_ms) : to_ms);
        if (start_ms < end_ms) {
            TRY(scan_live(scan, levels - 1, from_ms, start_ms, err));
            TRY(scan_cached(scan, tier, start_ms, end_ms, err));
            from_ms = end_ms;
        }
        if (i < stale.count)
            good_ms = max64(good_ms, stale.items[i].to_ms);
    }
    return scan_live(scan, levels - 1, from_ms, to_ms, err);
}

/* ---- Before the raw horizon: frozen buckets, and the raw points that came late ---- */

static strata_status scan_frozen(struct scan *scan, struct level *tier, int64_t from_ms,
                                 int64_t to_ms, strata_error *err);

/* Whether a finer tier has all the points of a frozen bucket. */
static bool can_rebuild(const struct view *view, const struct level *finer,
                        const struct level *tier, const struct bucket *bucket)
{
    return finer->state->horizon_ms <= bucket->first_ms &&
           finer->state->until_ms > bucket->last_ms && view_nests(view, finer, tier->grid);
}

/* Collect a frozen bucket's points, and the late ones among them, from a finer tier. */
static strata_status rescan(struct scan *scan, struct level *finer, const struct bucket *bucket,
                            struct collector *into, strata_error *err)
{
    struct collector *outer = scan->into;
    scan->into = into;
    strata_status status = scan_frozen(scan, finer, bucket->first_ms, bucket->last_ms + 1, err);
    scan->into = outer;
    return status;
}

/* Give `row` the wanted fields that it lacks, from finer tiers that have them. */
static strata_status complete(struct scan *scan, const struct level *tier,
                              const struct bucket *bucket, struct bucket *row, strata_error *err)
{
    struct view *view = scan->view;
    for (struct level *finer = view->levels + (tier - view->levels) - 1; finer > view->levels;
         finer--) {
        if (!(scan->into->fields & ~row->fields & (finer->state->fields | finer->fields)) ||
            !can_rebuild(view, finer, tier, bucket))
            continue;
        struct collector again = collector_of(view, NULL, scan->into->fields);
        strata_status status = rescan(scan, finer, bucket, &again, err);
        if (status == STRATA_OK && again.rows.count == 1 &&
            again.rows.items[0].count == row->count && !summary_adopt(row, &again.rows.items[0]))
            status = error_memory(err);
        collector_free(&again);
        if (status != STRATA_INVALID)
            TRY(status);
    }
    return STRATA_OK;
}

/* Collect what is left of a frozen bucket without the points in `scan->without`. */
static strata_status cut(struct scan *scan, const struct level *tier, const struct bucket *bucket,
                         struct collector *into, strata_error *err)
{
    struct view *view = scan->view;
    scan->cut_level = tier;
    scan->cut = (struct span){bucket->start_ms, grid_next(tier->grid, bucket->start_ms)};
    for (struct level *finer = view->levels + (tier - view->levels) - 1; finer > view->levels;
         finer--)
        if (can_rebuild(view, finer, tier, bucket))
            return rescan(scan, finer, bucket, into, err);
    return error_set(err, STRATA_INVALID, "the range would cut a bucket");
}

/* A frozen bucket that cannot be used as it is. */
static strata_status repair(struct scan *scan, const struct level *tier,
                            const struct bucket *bucket, bool is_cut, strata_error *err)
{
    struct collector *outer = scan->into;
    struct collector one = collector_of(scan->view, NULL, outer->fields);
    strata_status status;
    if (is_cut) {
        status = cut(scan, tier, bucket, &one, err);
    } else {
        scan->into = &one;
        status = collect_bucket(&one, bucket, err);
        if (status == STRATA_OK)
            status = scan_raw(scan, bucket->first_ms, bucket->last_ms + 1, err);
        scan->into = outer;
    }
    if (status == STRATA_OK && one.rows.count == 1)
        status = complete(scan, tier, bucket, &one.rows.items[0], err);
    if (status == STRATA_OK && one.rows.count == 1)
        status = collect_bucket(outer, &one.rows.items[0], err);
    collector_free(&one);
    return status;
}

/* The raw points of a frozen stretch that are yet to be collected. */
struct late {
    int64_t next_ms, to_ms;
};

static strata_status find_late(struct scan *scan, struct late *late, int64_t from_ms,
                               strata_error *err)
{
    struct run run;
    TRY(view_points(scan->view, from_ms, min64(late->to_ms, scan->raw_until_ms), &run, err));
    late->next_ms = run.count > 0 ? run.times_ms[0] : STRATA_TIME_MAX;
    return STRATA_OK;
}

static strata_status scan_bucket(struct scan *scan, const struct level *tier,
                                 const struct bucket *bucket, struct late *late, strata_error *err)
{
    if (late->next_ms < bucket->first_ms) {
        TRY(scan_raw(scan, late->next_ms, bucket->first_ms, err));
        TRY(find_late(scan, late, bucket->first_ms, err));
    }
    const struct span *without = &scan->without;
    bool is_cut = without->from_ms < without->to_ms && bucket->first_ms < without->to_ms &&
                  bucket->last_ms >= without->from_ms;
    if (is_cut && bucket->first_ms >= without->from_ms && bucket->last_ms < without->to_ms)
        return STRATA_OK;
    uint32_t lacking = scan->into->fields & type_fields(scan->into->type) & ~bucket->fields;
    if (!is_cut && lacking == 0 && late->next_ms > bucket->last_ms)
        return collect_bucket(scan->into, bucket, err);
    TRY(repair(scan, tier, bucket, is_cut, err));
    return late->next_ms > bucket->last_ms ? STRATA_OK
                                           : find_late(scan, late, bucket->last_ms + 1, err);
}

static strata_status scan_frozen(struct scan *scan, struct level *tier, int64_t from_ms,
                                 int64_t to_ms, strata_error *err)
{
    if (from_ms >= to_ms || tier->grid == NULL)
        return scan_raw(scan, from_ms, to_ms, err);
    struct late late = {0, to_ms};
    TRY(find_late(scan, &late, from_ms, err));
    for (int64_t at_ms = level_floor(tier, from_ms);;) {
        const struct bucket *buckets;
        size_t count;
        TRY(view_buckets(scan->view, tier, at_ms, to_ms, &buckets, &count, err));
        if (count == 0)
            break;
        at_ms = buckets[count - 1].start_ms + 1;
        size_t first = buckets[0].first_ms < from_ms;
        count -= buckets[count - 1].first_ms >= to_ms;
        if (first < count && scan->served != NULL)
            served(scan, tier, buckets[first].start_ms,
                   min64(to_ms, grid_next(tier->grid, buckets[count - 1].start_ms)));
        for (size_t i = first; i < count; i++)
            TRY(scan_bucket(scan, tier, &buckets[i], &late, err));
    }
    return scan_raw(scan, late.next_ms, to_ms, err);
}

/* The level whose frozen buckets serve `level` at a time, and until when. */
static struct level *holder_at(struct level *level, int64_t time_ms, int64_t *until_ms)
{
    *until_ms = STRATA_TIME_MAX;
    if (level->feeder == NULL || time_ms >= level->state->horizon_ms)
        return level;
    *until_ms = time_ms < level->horizon_ms ? level->horizon_ms : level->state->horizon_ms;
    return time_ms < level->horizon_ms ? level : level->feeder;
}

strata_status scan_level(struct scan *scan, struct level *level, int64_t from_ms, int64_t to_ms,
                         strata_error *err)
{
    if (level->role == ROLE_IMPORTED)
        return scan_cached(scan, level, from_ms, to_ms, err);
    to_ms = min64(to_ms, level->state->until_ms);
    int64_t frozen_to_ms = min64(to_ms, view_horizon(scan->view));
    while (from_ms < frozen_to_ms) {
        int64_t until_ms;
        struct level *holder = holder_at(level, from_ms, &until_ms);
        until_ms = min64(until_ms, frozen_to_ms);
        TRY(scan_frozen(scan, holder, from_ms, until_ms, err));
        from_ms = until_ms;
    }
    return scan_live(scan, scan->cache_levels, from_ms, min64(to_ms, scan->raw_until_ms), err);
}

strata_status level_can_cut(struct view *view, struct level *level, int64_t time_ms, bool *out,
                            strata_error *err)
{
    int64_t until_ms;
    struct level *holder = holder_at(level, time_ms, &until_ms);
    const struct bucket *bucket;
    size_t count = 0;
    if (holder->grid != NULL && time_ms < view_horizon(view))
        TRY(view_buckets(view, holder, level_floor(holder, time_ms), time_ms, &bucket, &count,
                         err));
    *out = count == 0 || bucket->first_ms >= time_ms || bucket->last_ms < time_ms;
    return STRATA_OK;
}

strata_status level_first_point(struct view *view, struct level *level, int64_t from_ms,
                                int64_t to_ms, int64_t *out, strata_error *err)
{
    struct run run = {0};
    if (level->role != ROLE_IMPORTED)
        TRY(view_points(view, from_ms, min64(to_ms, level->state->until_ms), &run, err));
    return level_first_frozen(view, level, from_ms, run.count > 0 ? run.times_ms[0] : to_ms, out,
                              err);
}

strata_status level_first_frozen(struct view *view, struct level *level, int64_t from_ms,
                                 int64_t to_ms, int64_t *out, strata_error *err)
{
    int64_t end_ms = min64(to_ms, level_frozen_ms(view, level));
    *out = to_ms;
    while (from_ms < end_ms) {
        int64_t until_ms;
        struct level *holder = holder_at(level, from_ms, &until_ms);
        until_ms = min64(until_ms, end_ms);
        const struct bucket *bucket;
        size_t count = holder->grid != NULL;
        for (int64_t at_ms = level_floor(holder, from_ms); count > 0;
             at_ms = bucket->start_ms + 1) {
            TRY(view_buckets(view, holder, at_ms, until_ms, &bucket, &count, err));
            if (count == 0)
                break;
            if (bucket->last_ms >= from_ms && bucket->first_ms < until_ms) {
                *out = max64(from_ms, bucket->first_ms);
                return STRATA_OK;
            }
        }
        from_ms = until_ms;
    }
    return STRATA_OK;
}
