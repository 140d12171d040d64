/* The record that says what each level of one series holds.
 *
 * Raw has a horizon: every point deleted from it is earlier. The horizon splits each tier in two.
 *   - A bucket that starts before it is frozen. It holds exactly the deleted points of its stretch.
 *     Raw points that are still there, however late they came, are added to it when it is read.
 *   - A bucket that starts at or after it is a cache of raw points, good unless it is pending.
 * So a point is counted once, from raw or from a frozen bucket, and moves from one to the other in
 * the write that deletes it.
 */
#ifndef STRATA_STORE_STATE_H
#define STRATA_STORE_STATE_H

#include "base/spans.h"
#include "schema/schema.h"
#include "store/kv.h"

/* Raw, the schema's tiers, and tiers of earlier schemas that still hold data. */
enum {
    STATE_MAX_LEVELS = 64
};

enum edge_kind {
    EDGE_NONE,  /* no point is known to have come before */
    EDGE_POINT, /* its time and value are known */
    EDGE_VAGUE  /* there was one, at `time_ms` or later */
};

/* The last point that a level dropped: the next one's increase is measured from it. */
struct edge {
    enum edge_kind kind;
    int64_t time_ms;
    strata_value value;
};

struct level_state {
    uint16_t id;
    uint32_t fields; /* that its cached buckets have */
    /* It has dropped points in [lost_ms, horizon_ms), and is complete in [horizon_ms, until_ms).
     * A tier that is not built yet has its horizon at the end of time. */
    int64_t lost_ms, horizon_ms, until_ms;
    struct edge edge;
    int64_t expiry_ms; /* no chunk needs expiring until this is hidden; MAX if it has none */
    int64_t newest_ms; /* no chunk ends later */
    /* Data before `marked_ms` was seen expired at `seen_ms`. MIN: no mark. */
    int64_t marked_ms, seen_ms;
    struct spans pending; /* where raw changed since the last rollup */
};

struct series_state {
    uint64_t layout_epoch; /* of the layout that the levels were last fitted to */
    uint64_t grace_epoch;  /* that the marks were made in */
    uint64_t scripted; /* the signature of the aggregates that the levels' scripted fields mean */
    int64_t first_ms, last_ms; /* bound every point ever sealed */
    struct spans nans; /* cover the NaN values in raw, which PromQL counts and buckets do not */
    /* For each compaction rule, no window that ends by this time has work for it. */
    int64_t settled_ms[SCHEMA_MAX_COMPACTIONS];
    size_t level_count;
    struct level_state levels[STATE_MAX_LEVELS]; /* raw first */
};

/* A level that is empty and complete. */
void level_state_init(struct level_state *level, uint16_t id);

/* A series with no record has raw alone. `scratch` is overwritten. */
strata_status state_load(struct kv_snapshot *snapshot, uint32_t series, struct series_state *state,
                         struct buffer *scratch, strata_error *err);
/* The same from the record's bytes, or none. */
strata_status state_decode(struct reader record, struct series_state *state, strata_error *err);
void state_encode(const struct series_state *state, struct buffer *out);

/* The parts that a stream's records have too. Times are stored against `base_ms`. */
void time_encode(struct buffer *out, int64_t time_ms, int64_t base_ms);
int64_t time_decode(struct reader *in, int64_t base_ms);
void span_set_encode(struct buffer *out, const struct spans *spans, int64_t base_ms);
void span_set_decode(struct reader *in, struct spans *spans, int64_t base_ms);
void settled_encode(struct buffer *out, const int64_t *settled_ms, int64_t base_ms);
void settled_decode(struct reader *in, int64_t *settled_ms, int64_t base_ms);
void level_encode(const struct level_state *level, int64_t base_ms, struct buffer *out);
void level_decode(struct reader *in, int64_t base_ms, struct level_state *level);

static inline bool state_is_new(const struct series_state *state)
{
    return state->first_ms > state->last_ms;
}

#endif
