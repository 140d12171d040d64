/* Finding and decoding the chunks of a snapshot.
 *
 * The chunks of one level of one series never overlap. Each is keyed by the time of its last row,
 * so one seek finds the chunk that holds a time, or else the next one.
 */
#ifndef STRATA_STORE_SOURCE_H
#define STRATA_STORE_SOURCE_H

#include "codec/chunk.h"
#include "store/keys.h"
#include "store/rows.h"

enum {
    CHUNK_VERSION = 1
};

enum {
    CHUNK_SHARED_TIMES = 1 << 0, /* its time column is a record of its own */
    CHUNK_COMPACTED = 1 << 1     /* encoded with EFFORT_BEST */
};

/* No chunk grows past these, so that a small read or a late point costs about a millisecond. */
enum {
    CHUNK_MAX_POINTS = 1 << 17,
    CHUNK_MAX_BUCKETS = 1 << 14
};

struct chunk {
    bool found;
    uint8_t flags;
    uint16_t level;
    uint32_t series;
    int64_t first_ms, last_ms; /* of its points, or the starts of its buckets */
    size_t count;
    size_t bytes; /* key and value */
    uint64_t times_hash;
    struct reader body; /* valid until the source moves */
};

/* Serves one thread at a time. */
struct source {
    struct kv_snapshot *snapshot;
    struct kv_iterator *iterator;
    struct codec *codec; /* borrowed */
    struct chunk at;     /* where the iterator is */
    int64_t sought_ms;   /* no chunk of that series ends in [sought_ms, at.last_ms) */
    bool placed;
    struct buffer scratch;
    /* States are read by iterator while the series come in order, as they do for maintenance. */
    struct kv_iterator *states;
    struct kv_record state_at;
    uint32_t last_series;
    unsigned in_order; /* series in a row */
    /* The shared time column last decoded: neighbouring series tend to use the same. */
    struct chunk times_of;
    int64_t *times_ms;
    size_t times_capacity;
    uint64_t chunks_read, bytes_read;
};

strata_status source_begin(struct source *source, struct kv *kv, struct codec *codec,
                           strata_error *err);
void source_end(struct source *source);

/* The record of a series' state, valid until the source is next used; empty if it has none. */
strata_status source_state(struct source *source, uint32_t series, struct reader *out,
                           strata_error *err);

/* The first chunk whose last row is at or after a time, and the last whose last row is before. */
strata_status source_seek(struct source *source, uint16_t level, uint32_t series, int64_t time_ms,
                          struct chunk *out, strata_error *err);
strata_status source_before(struct source *source, uint16_t level, uint32_t series, int64_t time_ms,
                            struct chunk *out, strata_error *err);

/* Append the rows of the chunk just found. */
strata_status source_points(struct source *source, const struct chunk *chunk, strata_type type,
                            struct points *out, struct arena *texts, strata_error *err);
strata_status source_buckets(struct source *source, const struct chunk *chunk, strata_type type,
                             const struct grid *grid, uint32_t fields, struct buckets *out,
                             struct arena *texts, strata_error *err);

#endif
