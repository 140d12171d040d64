/* PromQL's windows from tiers.
 *
 * A window (a, b] is the buckets of [a, b), less a sample at a, plus one at b. A bucket whose first
 * point lies on its start keeps an opening, which says what that point is and what the others
 * have without it. So samples on the minute need no raw points.
 */
#include <math.h>

#include "query/samples_state.h"
#include "rollup/scan.h"

/* A window that needs raw at its ends must have this many buckets between them to gain. */
enum {
    BUCKETS_TO_GAIN = 8
};

struct ask {
    struct samples *samples;
    struct view *view;
    int64_t range_ms;
    uint32_t fields;
    double quantile;
};

static bool has_nan(const struct samples *samples, struct span span)
{
    for (size_t i = 0; i < samples->nans.count; i++)
        if (samples->nans.items[i].from_ms < span.to_ms &&
            samples->nans.items[i].to_ms > span.from_ms)
            return true;
    return false;
}

/* Leaves the rows, as floats, in the collector. */
static strata_status collect(const struct ask *ask, const struct grid *grid, uint32_t fields,
                             struct span span, strata_error *err)
{
    struct samples *samples = ask->samples;
    struct collector *collector = &samples->collector;
    buckets_clear(&collector->rows);
    collector->schema = ask->view->layout->schema;
    collector->grid = grid;
    collector->type = ask->view->subject.type;
    collector->fields = fields;
    samples_want(samples, fields);
    struct scan scan = scan_of(ask->view, collector);
    scan.served = samples->explain ? notes_served : NULL;
    scan.context = samples->notes;
    TRY(scan_level(&scan, ask->view->levels, max64(span.from_ms, ask->view->levels->visible_ms),
                   span.to_ms, err));
    for (size_t i = 0; i < collector->rows.count; i++)
        summary_to_float(&collector->rows.items[i], collector->type);
    return STRATA_OK;
}

static void finish(const struct ask *ask, struct window *window)
{
    summary_round(&window->bucket, STRATA_FLOAT);
    window->served = window->bucket.count == 0 || (ask->fields & ~window->bucket.fields) == 0;
}

static strata_status scan_window(const struct ask *ask, struct window *window, strata_error *err)
{
    const struct buckets *rows = &ask->samples->collector.rows;
    TRY(collect(ask, NULL, ask->fields, window->span, err));
    if (rows->count > 0)
        window->bucket = rows->items[0];
    finish(ask, window);
    return STRATA_OK;
}

/* Take a bucket's first point out. False if that cannot be done exactly. */
static bool drop_opening(struct bucket *bucket)
{
    double first = bucket->first.number;
    if (--bucket->count == 0)
        return true;
    if (!(bucket->fields & FIELD_OPENING) || (bucket->fields & FIELD_MOMENTS) ||
        (bucket->fields & (FIELD_FIRST | FIELD_RISE)) == FIELD_FIRST)
        return false;
    bucket->min = bucket->rest_min;
    bucket->max = bucket->rest_max;
    bucket->sum.number = (bucket->sum.number - first) + bucket->sum_carry.number;
    bucket->sum_carry.number = 0;
    bucket->first_ms++;
    double lost = 0;
    if (bucket->fields & FIELD_RISE) {
        lost = value_rise(STRATA_FLOAT, bucket->first, bucket->second);
        bucket->rise -= lost;
        bucket->first = bucket->second;
        bucket->first_ms = bucket->second_ms;
    }
    /* Subtracting much from little leaves only the rounding of the whole. */
    const double most = 1e3;
    return (!(bucket->fields & FIELD_SUM) || fabs(first) <= most * fabs(bucket->sum.number)) &&
           (!(bucket->fields & FIELD_RISE) || fabs(lost) <= most * fabs(bucket->rise)) &&
           !isinf(bucket->sum.number) && !isinf(bucket->rise);
}

static void add(struct bucket *into, const struct bucket *from)
{
    if (into->count == 0)
        *into = *from;
    else if (from->count > 0)
        (void)summary_merge(into, from, STRATA_FLOAT); /* only sketches and states need memory */
}

/* Put a window together from rows on a grid that both its ends are on. */
static bool assemble(const struct ask *ask, const struct buckets *rows, struct window *window)
{
    int64_t from_ms = window->span.from_ms - 1;
    int64_t to_ms = window->span.to_ms - 1;
    size_t i = buckets_find(rows, from_ms);
    if (i < rows->count && rows->items[i].first_ms == from_ms) {
        window->bucket = rows->items[i++];
        if (!drop_opening(&window->bucket))
            return false;
    }
    for (; i < rows->count && rows->items[i].start_ms < to_ms; i++)
        add(&window->bucket, &rows->items[i]);
    if (i < rows->count && rows->items[i].first_ms == to_ms) {
        const struct bucket *next = &rows->items[i];
        struct bucket point;
        if (!(next->fields & (FIELD_OPENING | FIELD_FIRST)))
            return false;
        (void)summary_of(&point, STRATA_FLOAT, ask->fields, false,
                         (struct run){&next->first_ms, &next->first, 1});
        add(&window->bucket, &point);
    }
    finish(ask, window);
    return true;
}

static int64_t common_divisor(int64_t a, int64_t b)
{
    return b == 0 ? a : common_divisor(b, a % b);
}

/* The widest tier with buckets that can serve, and that nest in `grid` unless that is NULL. */
static int64_t useful_width_ms(const struct ask *ask, const struct grid *grid, bool finest)
{
    int64_t width_ms = 0;
    for (size_t i = 1; i < ask->view->level_count && !(finest && width_ms > 0); i++) {
        const struct level *tier = &ask->view->levels[i];
        if (tier->role == ROLE_ACTIVE && tier->state->expiry_ms != STRATA_TIME_MAX &&
            (ask->fields & ~tier->state->fields) == 0 && view_nests(ask->view, tier, grid))
            width_ms = grid_nominal_ms(tier->grid);
    }
    return width_ms;
}

/* Windows that lie where raw survives. */
static strata_status serve_exactly(const struct ask *ask, int64_t step_ms, struct window *windows,
                                   size_t count, strata_error *err)
{
    int64_t from_ms = windows[0].span.from_ms - 1;
    struct grid grid =
        grid_fixed(count > 1 ? common_divisor(step_ms, ask->range_ms) : ask->range_ms);
    grid.offset_ms = from_ms - grid_floor(&grid, from_ms);
    /* Events may share the millisecond of an edge, and an opening is one point. */
    int64_t width_ms = ask->view->subject.type != STRATA_EVENT && !(ask->fields & FIELD_MOMENTS)
                           ? useful_width_ms(ask, &grid, false)
                           : 0;
    if (width_ms > 0) {
        struct span all = {from_ms, windows[count - 1].span.to_ms - 1 + width_ms};
        TRY(collect(ask, &grid, ask->fields | FIELD_OPENING, all, err));
        for (size_t i = 0; i < count; i++)
            if (!has_nan(ask->samples, windows[i].span) &&
                !assemble(ask, &ask->samples->collector.rows, &windows[i]))
                windows[i].bucket = (struct bucket){0};
    }
    int64_t finest_ms = useful_width_ms(ask, NULL, true);
    bool gains = width_ms > 0 || (finest_ms > 0 && ask->range_ms / BUCKETS_TO_GAIN >= finest_ms);
    for (size_t i = 0; i < count && gains; i++)
        if (!windows[i].served && !has_nan(ask->samples, windows[i].span))
            TRY(scan_window(ask, &windows[i], err));
    return STRATA_OK;
}

static int64_t nearest_boundary(const struct level *level, int64_t time_ms)
{
    int64_t before_ms = level_floor(level, time_ms);
    int64_t after_ms = level_ceil(level, time_ms);
    return time_ms - before_ms <= after_ms - time_ms ? before_ms : after_ms;
}

static strata_status serve_snapped(const struct ask *ask, const struct level *level,
                                   struct window *window, strata_error *err)
{
    struct samples *samples = ask->samples;
    struct sheet *sheet = &samples->pooler.group.sheet;
    int64_t end_ms = window->span.to_ms - 1;
    const struct level *at_end = samples_level_at(samples, end_ms - 1);
    struct span span = {nearest_boundary(level, window->span.from_ms - 1),
                        at_end != NULL ? nearest_boundary(at_end, end_ms) : end_ms + 1};
    if (span.from_ms >= span.to_ms || (at_end == NULL && span.from_ms >= samples->raw_ms))
        span = (struct span){level_floor(level, min64(end_ms, samples->raw_ms) - 1),
                             at_end != NULL ? level_ceil(at_end, end_ms) : end_ms + 1};
    TRY(samples_ask_tiers(samples, span, 0, ask->fields, err));
    window->snapped = true;
    window->span = span;
    if (sheet->count > 0) {
        struct row *row = sheet->rows;
        window->span = (struct span){row->bucket.start_ms, row->end_ms};
        window->bucket = row->bucket;
        bucket_disown(&window->bucket);
        if (row->bucket.fields & FIELD_SKETCH) {
            double rank = ceil(ask->quantile * (double)row->bucket.count);
            window->percentile = sketch_at_rank(
                row->bucket.sketch,
                rank >= 1 ? min64((int64_t)fmin(rank, 0x1p62), row->bucket.count) : 1);
        }
    }
    finish(ask, window);
    window->served &= !(window->bucket.flags & ROW_UNKNOWN);
    return STRATA_OK;
}

bool samples_may_serve(struct samples *samples, int64_t end_ms, int64_t range_ms, uint32_t fields)
{
    struct ask ask = {samples, &samples->reading.view, range_ms, fields, 0};
    if (end_ms - range_ms + 1 < samples->raw_ms)
        return true;
    int64_t finest_ms = (fields & FIELD_SKETCH) ? 0 : useful_width_ms(&ask, NULL, true);
    return finest_ms > 0 && range_ms >= finest_ms;
}

strata_status samples_windows(struct samples *samples, int64_t first_end_ms, int64_t step_ms,
                              size_t count, int64_t range_ms, uint32_t fields, double quantile,
                              struct window *out, strata_error *err)
{
    struct ask ask = {samples, &samples->reading.view, range_ms, fields, quantile};
    size_t snapped = 0;
    for (size_t i = 0; i < count; i++) {
        int64_t end_ms = first_end_ms + (int64_t)i * step_ms;
        out[i] = (struct window){.span = {end_ms - range_ms + 1, end_ms + 1}};
        if (out[i].span.from_ms >= samples->raw_ms)
            continue;
        const struct level *level = samples_level_at(samples, out[i].span.from_ms);
        snapped = i + 1;
        if (level != NULL)
            TRY(serve_snapped(&ask, level, &out[i], err));
    }
    if (snapped == count || (fields & FIELD_SKETCH))
        return STRATA_OK;
    return serve_exactly(&ask, step_ms, out + snapped, count - snapped, err);
}
