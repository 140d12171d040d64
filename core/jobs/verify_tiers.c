#include "jobs/verify_tiers.h"

#include <math.h>
#include <string.h>

#include "rollup/scan.h"

enum {
    COMPARED = FIELD_SUM | FIELD_MIN | FIELD_MAX | FIELD_FIRST | FIELD_LAST | FIELD_RISE,
    STEP_BUCKETS = 4096
};

static bool is_same(strata_type type, strata_value a, strata_value b)
{
    if (type == STRATA_TEXT)
        return strcmp(a.text, b.text) == 0;
    return type_is_float(type) ? a.number == b.number : a.integer == b.integer;
}

/* Sums that were added in another order differ by rounding, and may overflow differently. */
static bool is_near(double a, double b, double scale)
{
    return !isfinite(a) || !isfinite(b) || !isfinite(scale) || fabs(a - b) <= 1e-9 * scale;
}

/* At least the sum of the points' magnitudes. */
static double scale_of(strata_type type, const struct bucket *bucket)
{
    if (!(bucket->fields & FIELD_MIN) || !(bucket->fields & FIELD_MAX))
        return INFINITY;
    double low = type_is_float(type) ? bucket->min.number : (double)bucket->min.integer;
    double high = type_is_float(type) ? bucket->max.number : (double)bucket->max.integer;
    return (fabs(low) + fabs(high)) * (double)bucket->count;
}

static bool agrees(strata_type type, const struct bucket *stored, const struct bucket *fresh)
{
    uint32_t both = stored->fields & fresh->fields & type_fields(type);
    if (type == STRATA_EVENT) /* those of one instant have no order */
        both &= FIELD_SUM | FIELD_MIN | FIELD_MAX;
    double scale = scale_of(type, fresh);
    bool same_sum =
        type_is_float(type)
            ? is_near(stored->sum.number, fresh->sum.number + fresh->sum_carry.number, scale)
            : stored->sum.integer == fresh->sum.integer;
    return stored->count == fresh->count && stored->first_ms == fresh->first_ms &&
           stored->last_ms == fresh->last_ms && (!(both & FIELD_SUM) || same_sum) &&
           (!(both & FIELD_MIN) || is_same(type, stored->min, fresh->min)) &&
           (!(both & FIELD_MAX) || is_same(type, stored->max, fresh->max)) &&
           (!(both & FIELD_FIRST) || is_same(type, stored->first, fresh->first)) &&
           (!(both & FIELD_LAST) || is_same(type, stored->last, fresh->last)) &&
           (!(both & FIELD_RISE) || is_near(stored->rise, fresh->rise, scale));
}

static void judge(const struct level *tier, int64_t start_ms, bool right, struct comparison *out)
{
    out->buckets++;
    if (!right)
        spans_add(&out->wrong, start_ms, grid_next(tier->grid, start_ms));
}

static strata_status match(struct view *view, struct level *tier, struct span range,
                           const struct buckets *fresh, struct comparison *out, strata_error *err)
{
    size_t next = 0;
    for (size_t count = 1; count > 0;) {
        const struct bucket *stored;
        TRY(view_buckets(view, tier, range.from_ms, range.to_ms, &stored, &count, err));
        for (size_t i = 0; i < count; i++) {
            int64_t start_ms = stored[i].start_ms;
            while (next < fresh->count && fresh->items[next].start_ms < start_ms)
                judge(tier, fresh->items[next++].start_ms, false, out);
            bool paired = next < fresh->count && fresh->items[next].start_ms == start_ms;
            judge(tier, start_ms,
                  paired && agrees(view->subject.type, &stored[i], &fresh->items[next]), out);
            next += paired;
            range.from_ms = start_ms + 1;
        }
    }
    while (next < fresh->count)
        judge(tier, fresh->items[next++].start_ms, false, out);
    return STRATA_OK;
}

/* Compare whole buckets with what `finer` holds: raw points, or frozen buckets alone. */
static strata_status compare(struct view *view, struct level *tier, struct level *finer,
                             struct span range, struct comparison *out, strata_error *err)
{
    while (range.from_ms < range.to_ms) {
        int64_t data_ms;
        struct chunk chunk;
        TRY(view_skip(view, range.from_ms, &data_ms, err));
        TRY(source_seek(view->source, tier->state->id, view->subject.id, range.from_ms, &chunk,
                        err));
        data_ms = max64(range.from_ms, chunk.found ? min64(data_ms, chunk.first_ms) : data_ms);
        if (data_ms >= range.to_ms)
            break;
        int64_t end_ms = grid_start(tier->grid, grid_index(tier->grid, data_ms) + STEP_BUCKETS);
        struct span step = {range.from_ms, min64(range.to_ms, end_ms)};
        struct collector fresh =
            collector_of(view, tier->grid,
                         (finer->grid == NULL ? COMPARED : finer->state->fields & COMPARED) &
                             type_fields(view->subject.type));
        struct scan scan = scan_of(view, &fresh);
        scan.cache_levels = 1;
        if (finer->grid != NULL)
            scan.raw_until_ms = STRATA_TIME_MIN;
        strata_status status = scan_level(&scan, finer, step.from_ms, step.to_ms, err);
        if (status == STRATA_OK)
            status = match(view, tier, step, &fresh.rows, out, err);
        collector_free(&fresh);
        TRY(status);
        range.from_ms = step.to_ms;
    }
    return STRATA_OK;
}

strata_status verify_tier(struct view *view, struct level *tier, struct comparison *out,
                          strata_error *err)
{
    if (tier->role != ROLE_ACTIVE || tier->state->expiry_ms == STRATA_TIME_MAX ||
        tier->state->horizon_ms > view->last_ms)
        return STRATA_OK;
    int64_t from_ms =
        level_ceil(tier, max64(tier->state->horizon_ms, level_floor(tier, view->first_ms)));
    int64_t end_ms = level_ceil(tier, view->last_ms + 1);
    int64_t cached_ms = max64(from_ms, level_ceil(tier, min64(view_horizon(view), end_ms)));

    /* Each frozen stretch goes by the finest tier that is complete there. */
    int64_t frozen_ms = cached_ms;
    for (struct level *finer = view->levels + 1; finer < tier; finer++) {
        if (finer->role != ROLE_ACTIVE || finer->state->horizon_ms >= frozen_ms ||
            !view_nests(view, finer, tier->grid))
            continue;
        int64_t start_ms = level_ceil(tier, max64(from_ms, finer->state->horizon_ms));
        TRY(compare(view, tier, finer, (struct span){start_ms, frozen_ms}, out, err));
        frozen_ms = start_ms;
    }

    const struct spans *pending = &tier->state->pending;
    for (size_t i = 0; i <= pending->count; i++) {
        int64_t to_ms = i < pending->count ? min64(end_ms, pending->items[i].from_ms) : end_ms;
        TRY(compare(view, tier, view->levels, (struct span){cached_ms, level_floor(tier, to_ms)},
                    out, err));
        if (i < pending->count)
            cached_ms = max64(cached_ms, level_ceil(tier, min64(end_ms, pending->items[i].to_ms)));
    }
    return STRATA_OK;
}
