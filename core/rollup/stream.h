/* What streams are to the series that feed them: how a change to a series is noted for its
 * cohorts. */
#ifndef STRATA_ROLLUP_STREAM_H
#define STRATA_ROLLUP_STREAM_H

#include "base/table.h"
#include "rollup/view.h"
#include "store/cohort.h"

struct work;

/* Whether the stream has been filled in for the layout's fields. */
bool stream_is_seeded(const struct layout *layout, size_t stream,
                      const struct stream_header *header);

/* The finest level that has the most of a series' history, among those that nest in a step. */
struct level *stream_feeder(struct view *view, const struct grid *step);

/* Note that a cohort's members changed in a range. */
void cohort_touch(struct cohort *cohort, const struct grid *step, struct span range);

/* Note how much of a member's history the stream cannot be given. */
void cohort_note_loss(struct cohort *cohort, struct view *member, const struct grid *step);

/* Turn a view to a cohort, as a series whose one tier is the stream; and store its state back. */
void view_load_cohort(struct view *view, const struct cohort *cohort);
void view_save_cohort(const struct view *view, struct cohort *cohort);

/* ---- Within a slice of work. Changed cohorts are written when it commits. ---- */

struct cohorts {
    struct arena arena;
    struct table table;
    struct buffer text;
};

/* The cohort with this spelling, made if there is none. The caller may change it. */
strata_status cohorts_open(struct work *work, uint16_t level, const char *text, struct cohort **out,
                           strata_error *err);
void cohorts_forget(struct cohort *cohort);
void cohorts_flush(struct work *work, bool write);

/* The cohort of the step's series in the layout's stream of that number. */
strata_status cohorts_open_own(struct work *work, size_t stream, struct cohort **out,
                               strata_error *err);

/* Note that the step's series is about to get these points, or to lose this range. */
strata_status streams_note_points(struct work *work, struct run run, strata_error *err);
strata_status streams_note_range(struct work *work, struct span range, strata_error *err);

/* Note that it has come by history that is not in raw. */
strata_status streams_note_loss(struct work *work, strata_error *err);

/* The time from which a stream still needs the series' data. */
strata_status streams_hold(struct work *work, int64_t *out, strata_error *err);

/* Note that the series' raw points before a time are deleted. */
strata_status streams_freeze(struct work *work, int64_t horizon_ms, strata_error *err);

#endif
