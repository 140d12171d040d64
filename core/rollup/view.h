/* A view is one series at one moment: its levels as the schema wants them, over what is stored.
 *
 * A reload changes no data. Until maintenance has fitted a series to it, the view makes up the
 * difference, so answers are right at once. store/state.h explains frozen and cached buckets.
 */
#ifndef STRATA_ROLLUP_VIEW_H
#define STRATA_ROLLUP_VIEW_H

#include "rollup/summary.h"
#include "store/layout.h"
#include "store/source.h"
#include "store/state.h"

enum level_role {
    ROLE_RAW,
    ROLE_ACTIVE,
    ROLE_LEGACY,  /* of an earlier resolution: frozen buckets only, up to `until_ms` */
    ROLE_REMOVED, /* hidden, and kept whole until its grace is over */
    ROLE_IMPORTED /* from another engine: points that no other level has, all before `until_ms` */
};

struct level {
    struct level_state *state;
    enum level_role role;
    bool is_stream;
    const char *name;
    const struct grid *grid; /* NULL for raw */
    struct grid chunk;
    struct duration retention;
    uint32_t fields;    /* that it offers */
    int64_t cutoff_ms;  /* now minus its retention */
    int64_t visible_ms; /* rows that start before this are hidden */
    /* It is complete from `horizon_ms`. If that is before its stored horizon, the tier is new or
     * its retention grew, and `feeder` holds what lies between. */
    int64_t horizon_ms;
    struct level *feeder;
    /* Its horizon is inside a bucket, and a tier that it replaced holds what comes before. */
    bool takes_over;

    /* The last chunk decoded: all buckets that start in [held_from_ms, held_to_ms). */
    struct buckets held;
    int64_t held_from_ms, held_to_ms;
};

/* Which series, and what it gets. */
struct subject {
    uint32_t id;
    strata_type type;
    const struct treatment *treatment;
};

/* Zero it, set the first four fields, and load one series after another. */
struct view {
    struct source *source;
    const struct layout *layout;
    int64_t now_ms;
    uint32_t fields; /* to decode */

    struct subject subject;
    struct series_state state;
    struct level levels[STATE_MAX_LEVELS]; /* raw, then the tiers, finest first */
    size_t level_count;
    size_t all_count;          /* with the imported levels, which come after the others */
    int64_t first_ms, last_ms; /* bound every point */
    struct points head;        /* sorted; empty for maintenance, which works on sealed points */
    struct spans head_spans;
    struct arena texts;

    /* The last chunk decoded, with the head merged in: all points in [raw_from_ms, raw_to_ms). */
    struct points raw;
    int64_t raw_from_ms, raw_to_ms;
    bool raw_is_head;
};

/* `view->head` holds the series' unsealed points, in order of arrival, or none. */
strata_status view_load(struct view *view, struct subject subject, strata_error *err);
/* The same, where the caller has put the state in the view. */
strata_status view_take(struct view *view, struct subject subject, strata_error *err);
void view_free(struct view *view);

/* Work the levels out again, after states were added. */
strata_status view_arrange(struct view *view, strata_error *err);

/* NULL if the series has no such level. */
struct level *view_level(struct view *view, uint16_t id);

/* Drop decoded rows and their text. */
void view_forget(struct view *view);

static inline int64_t view_horizon(const struct view *view)
{
    return view->state.levels[0].horizon_ms;
}

/* A tier's buckets that start before this time are not caches. */
static inline int64_t level_frozen_ms(const struct view *view, const struct level *tier)
{
    return min64(tier->state->until_ms,
                 tier->role == ROLE_IMPORTED ? STRATA_TIME_MAX : view_horizon(view));
}

/* Whether a level's rows nest in a grid's, over the time that this series covers. Raw's do. */
bool view_nests(const struct view *view, const struct level *level, const struct grid *grid);

/* Whether its stored levels differ from what the schema wants. */
bool view_is_unfitted(const struct view *view);

/* The boundaries of a level's rows; raw's are a millisecond apart. */
int64_t level_floor(const struct level *level, int64_t time_ms);
int64_t level_ceil(const struct level *level, int64_t time_ms);

/* The first raw points in a range; none only if it has none. Valid until raw is read again. */
strata_status view_points(struct view *view, int64_t from_ms, int64_t to_ms, struct run *out,
                          strata_error *err);

/* Append the buckets of the chunk just found, with no more than `fields`. */
strata_status view_decode_buckets(struct view *view, const struct level *level,
                                  const struct chunk *chunk, uint32_t fields, struct buckets *out,
                                  strata_error *err);

/* The first stored buckets that start in a range, likewise. */
strata_status view_buckets(struct view *view, struct level *level, int64_t from_ms, int64_t to_ms,
                           const struct bucket **buckets, size_t *count, strata_error *err);

/* The last raw point before a time that is not NaN, or with `keep_nan` not a stale marker. */
strata_status view_point_before(struct view *view, int64_t time_ms, bool keep_nan, struct edge *out,
                                strata_error *err);

/* The last frozen bucket with a point before a time; NULL if there is none. */
strata_status view_frozen_before(struct view *view, struct level *level, int64_t time_ms,
                                 const struct bucket **out, strata_error *err);

/* The series' last point before a time, wherever it survives, hidden or not. */
strata_status view_previous(struct view *view, int64_t time_ms, struct edge *out,
                            strata_error *err);

/* No level has a point in [from_ms, *out). */
strata_status view_skip(struct view *view, int64_t from_ms, int64_t *out, strata_error *err);

/* The oldest time that a treatment keeps at a level: 0 for raw, or a tier's position plus one.
 * STRATA_TIME_MAX if it leaves the tier out. */
int64_t treatment_visible_ms(const struct schema *schema, const struct treatment *treatment,
                             size_t level, int64_t now_ms);

#endif
