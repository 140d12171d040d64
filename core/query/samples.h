/* Series as PromQL sees them: samples that are doubles, and windows (from, to] of them.
 *
 * While raw points survive, all here is exactly what they give, whichever level serves it. Before
 * that, windows snap to the buckets that are left, and a warning says so. Text series are left out.
 */
#ifndef STRATA_QUERY_SAMPLES_H
#define STRATA_QUERY_SAMPLES_H

#include "query/notes.h"
#include "store/store.h"

struct samples;

/* A snapshot of the matching series, in the order of their names. Warnings, and with `explain` the
 * stretches served, go to `notes`, which must outlive it. */
strata_status samples_open(struct store *store, const struct selector *selector,
                           struct notes *notes, bool explain, struct samples **out,
                           strata_error *err);
void samples_close(struct samples *samples);

size_t samples_count(const struct samples *samples);
/* A series' canonical spelling, for name_parse(). It lasts until the close. */
const char *samples_text(const struct samples *samples, size_t index);
/* For notes_explain(). */
const struct source *samples_source(const struct samples *samples);

/* Turn to a series. The calls below are about it. */
strata_status samples_load(struct samples *samples, size_t index, strata_error *err);

/* Append the first samples in [from_ms, to_ms), about a chunk of them: all that are before
 * *reached_ms, which is after `from_ms`. Stale markers are included. Where only tiers survive, each
 * bucket gives one stand-in: its last point, or else its average. */
strata_status samples_append(struct samples *samples, int64_t from_ms, int64_t to_ms,
                             struct points *out, int64_t *reached_ms, strata_error *err);

/* The width of the buckets that stand in for samples at a time; 0 where raw survives. A lookback
 * or a window that is shorter should be widened, to one of these for a value and two for a change.
 */
int64_t samples_spacing_ms(struct samples *samples, int64_t time_ms);

/* From now on, precede each stand-in by 1 ms with the extreme of its bucket that reveals a
 * counter's reset there. */
void samples_show_resets(struct samples *samples);

struct window {
    /* False if the samples must be read: tiers would not be quicker, the window has a NaN, or they
     * lack a field. Nothing else is set then. */
    bool served;
    /* Only tiers survive, and the window became `span`. Its `rise` is then the whole increase over
     * that span, which needs no extrapolation. */
    bool snapped;
    struct span span;
    /* Of floats, with the fields asked for, and `sum_carry` folded in; count is 0 if it is empty.
     * With FIELD_RISE come first, last and their times, and `rise` is the increase from the first
     * to the last through any resets. Flags may say that an imported count is unknown. */
    struct bucket bucket;
    double percentile;
};

/* False if samples_windows() would serve no window of this length that ends then or later. */
bool samples_may_serve(struct samples *samples, int64_t end_ms, int64_t range_ms, uint32_t fields);

/* Summarise the windows (end - range_ms, end], for `count` ends from `first_end_ms`, `step_ms`
 * apart. `fields` are FIELD_*, with those that they come with. FIELD_SKETCH is served only where
 * raw is gone, and gives `percentile` at `quantile`. */
strata_status samples_windows(struct samples *samples, int64_t first_end_ms, int64_t step_ms,
                              size_t count, int64_t range_ms, uint32_t fields, double quantile,
                              struct window *out, strata_error *err);

#endif
