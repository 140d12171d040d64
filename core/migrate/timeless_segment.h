/* A raw segment of Timeless: a zstd frame around Gorilla-coded times and values. */
#ifndef STRATA_MIGRATE_TIMELESS_SEGMENT_H
#define STRATA_MIGRATE_TIMELESS_SEGMENT_H

#include "base/buffer.h"

struct segment_point {
    int64_t time_s;
    double value;
};

/* Zeroed is ready, and one serves for any number of segments. */
struct segment {
    struct segment_point *points;
    size_t count, capacity;
    struct buffer plain;
    struct ZSTD_DCtx_s *zstd;
};

/* Decode a blob whose row says that its last time is `end_s`.
 * Errors: STRATA_CORRUPT, STRATA_UNSUPPORTED, STRATA_LIMIT, STRATA_NO_MEMORY. */
strata_status segment_decode(struct segment *segment, const void *blob, size_t size, int64_t end_s,
                             strata_error *err);
void segment_free(struct segment *segment);

#endif
