#include "rollup/roll.h"

#include "rollup/splice.h"

/* A step writes about this many buckets at most, which bounds its time and memory. */
enum {
    STEP_BUCKETS = 8192
};

strata_status roll_collect(struct scan *scan, struct level *tier, const struct spans *ranges,
                           struct buckets *out, strata_error *err)
{
    struct collector collector = collector_of(scan->view, tier->grid, tier->fields);
    /* Only a cache has a use for an opening. */
    if (scan->raw_until_ms == STRATA_TIME_MAX && scan->view->subject.type != STRATA_TEXT &&
        scan->view->subject.type != STRATA_EVENT)
        collector.fields |= FIELD_OPENING;
    strata_status status = STRATA_OK;
    scan->into = &collector;
    scan->cache_levels = (size_t)(tier - scan->view->levels);
    struct span other = {0, 0}; /* the part of a bucket that is another tier's */
    if (tier->takes_over)
        other = (struct span){level_floor(tier, tier->horizon_ms), tier->horizon_ms};
    for (size_t i = 0; i < ranges->count && status == STRATA_OK; i++) {
        struct span range = ranges->items[i];
        if (tier->takes_over && range.from_ms <= other.from_ms && range.to_ms >= other.to_ms) {
            status = scan_level(scan, tier, range.from_ms, other.from_ms, err);
            range.from_ms = other.to_ms;
        }
        if (status == STRATA_OK)
            status = scan_level(scan, tier, range.from_ms, range.to_ms, err);
    }
    scan->into = NULL;
    *out = collector.rows;
    points_free(&collector.numbers);
    return status;
}

struct spans roll_pending(const struct view *view, const struct level *tier)
{
    struct spans pending = tier->state->pending;
    if (tier->role != ROLE_ACTIVE)
        pending.count = 0;
    else if (pending.count > 0)
        spans_remove(&pending, STRATA_TIME_MIN,
                     level_ceil(tier, max64(view_horizon(view), tier->state->horizon_ms)));
    return pending;
}

int64_t roll_due_ms(const struct view *view)
{
    int64_t due_ms = STRATA_TIME_MAX;
    for (const struct level *tier = view->levels + 1; tier < view->levels + view->level_count;
         tier++) {
        struct spans pending = roll_pending(view, tier);
        if (pending.count > 0)
            due_ms = min64(due_ms, grid_next(tier->grid, pending.items[0].from_ms));
    }
    return due_ms;
}

/* The first whole buckets that are pending and have ended, as many as a step should take. */
static strata_status choose_ranges(struct view *view, const struct level *tier, struct spans *out,
                                   strata_error *err)
{
    struct spans pending = roll_pending(view, tier);
    int64_t room = STEP_BUCKETS;
    out->count = 0;
    for (size_t i = 0; i < pending.count && room > 0; i++) {
        int64_t from_ms = level_floor(tier, pending.items[i].from_ms);
        int64_t to_ms =
            min64(level_ceil(tier, pending.items[i].to_ms), level_floor(tier, view->now_ms));
        if (from_ms >= to_ms)
            break;
        int64_t first = grid_index(tier->grid, from_ms);
        if (grid_index(tier->grid, to_ms) - first > room) {
            int64_t data_ms; /* an empty stretch takes no room */
            TRY(view_skip(view, from_ms, &data_ms, err));
            first = grid_index(tier->grid, min64(data_ms, to_ms));
            to_ms = min64(to_ms, grid_start(tier->grid, first + room));
        }
        room -= grid_index(tier->grid, to_ms) - first;
        spans_add(out, from_ms, to_ms);
    }
    return STRATA_OK;
}

static strata_status rebuild(struct work *work, struct scan *scan, struct level *tier,
                             const struct spans *ranges, uint64_t *written, strata_error *err)
{
    struct buckets fresh;
    strata_status status = roll_collect(scan, tier, ranges, &fresh, err);
    *written += fresh.count;
    if (status == STRATA_OK)
        status = splice_buckets(work, tier, ranges, &fresh, err);
    buckets_free(&fresh);
    work->changed = true;
    return status;
}

strata_status roll_step(struct work *work, void *context, strata_error *err)
{
    struct view *view = &work->view;
    for (struct level *tier = view->levels + 1; tier < view->levels + view->level_count; tier++) {
        struct spans ranges;
        TRY(choose_ranges(view, tier, &ranges, err));
        if (ranges.count == 0)
            continue;
        struct scan scan = scan_of(view, NULL);
        TRY(rebuild(work, &scan, tier, &ranges, context, err));
        spans_remove(&tier->state->pending, STRATA_TIME_MIN, ranges.items[ranges.count - 1].to_ms);
        work->again = roll_due_ms(view) <= view->now_ms;
        break;
    }
    return STRATA_OK;
}

/* Rebuild the frozen buckets that a tier gains, or that gain fields. */
static strata_status fit_frozen(struct work *work, struct level *tier, strata_error *err)
{
    struct view *view = &work->view;
    struct spans ranges = {0};
    int64_t end_ms = level_ceil(tier, view_horizon(view));
    if (tier->feeder != NULL)
        spans_add(&ranges, level_floor(tier, tier->horizon_ms),
                  min64(end_ms, level_ceil(tier, tier->state->horizon_ms)));
    for (const struct level *finer = view->levels + 1; finer < tier; finer++)
        if (tier->fields & ~tier->state->fields & finer->state->fields)
            spans_add(&ranges, level_floor(tier, max64(finer->state->horizon_ms, tier->horizon_ms)),
                      end_ms);
    if (ranges.count == 0)
        return STRATA_OK;
    struct scan scan = scan_of(view, NULL);
    uint64_t written = 0;
    scan.raw_until_ms = STRATA_TIME_MIN;
    return rebuild(work, &scan, tier, &ranges, &written, err);
}

/* Whether a later tier of the same name has all that a legacy one has, at least as finely. */
static bool is_redundant(const struct view *view, const struct level *legacy)
{
    for (const struct level *other = view->levels + 1; other < view->levels + view->level_count;
         other++)
        if (other->role == ROLE_ACTIVE && strcmp(other->name, legacy->name) == 0 &&
            other->horizon_ms <= legacy->horizon_ms && (legacy->fields & ~other->fields) == 0 &&
            (other->feeder == NULL || (legacy->fields & ~other->feeder->fields) == 0) &&
            view_nests(view, other, legacy->grid))
            return true;
    return false;
}

static strata_status trim_legacy(struct work *work, struct level *legacy, strata_error *err)
{
    struct spans ranges = {0};
    struct buckets none = {0};
    legacy->state->pending.count = 0;
    spans_add(&ranges,
              legacy->role == ROLE_LEGACY && is_redundant(&work->view, legacy)
                  ? STRATA_TIME_MIN
                  : legacy->state->until_ms,
              STRATA_TIME_MAX);
    return splice_buckets(work, legacy, &ranges, &none, err);
}

static void fit_state(const struct view *view, struct level *tier, struct edge before)
{
    struct level_state *state = tier->state;
    int64_t from_ms = max64(view->first_ms, view_horizon(view));
    if (tier->fields & ~state->fields)
        spans_add(&state->pending, from_ms, view->last_ms + 1);
    state->fields = tier->fields;
    if (tier->feeder == NULL)
        return;
    spans_add(&state->pending, max64(from_ms, tier->horizon_ms),
              min64(view->last_ms + 1, state->horizon_ms));
    state->horizon_ms = tier->horizon_ms;
    state->edge = before;
    if (state->horizon_ms <= view->first_ms) {
        state->horizon_ms = STRATA_TIME_MIN;
        state->lost_ms = STRATA_TIME_MAX;
    }
}

strata_status roll_fit(struct work *work, strata_error *err)
{
    struct view *view = &work->view;
    struct edge edges[STATE_MAX_LEVELS] = {0};
    /* All is read before any state changes, as the snapshot goes with the old states. */
    for (size_t i = 1; i < view->level_count; i++) {
        struct level *tier = &view->levels[i];
        if (tier->state->until_ms != STRATA_TIME_MAX)
            TRY(trim_legacy(work, tier, err));
        else if (tier->role == ROLE_ACTIVE)
            TRY(fit_frozen(work, tier, err));
        if (tier->feeder != NULL)
            TRY(view_previous(view, min64(tier->horizon_ms, view_horizon(view)), &edges[i], err));
    }
    for (size_t i = 0; i < view->all_count; i++) {
        struct level *level = &view->levels[i];
        if (level->role == ROLE_LEGACY && is_redundant(view, level))
            level->state->until_ms = STRATA_TIME_MIN;
        if (level->role == ROLE_ACTIVE)
            fit_state(view, level, edges[i]);
        if (level->state->expiry_ms != STRATA_TIME_MAX)
            level->state->expiry_ms = STRATA_TIME_MIN; /* its first chunk may now be too long */
    }
    for (size_t i = 0; i < SCHEMA_MAX_COMPACTIONS; i++)
        view->state.settled_ms[i] = STRATA_TIME_MIN;
    view->state.layout_epoch = view->layout->epoch;
    work->changed = true;
    return STRATA_OK;
}
