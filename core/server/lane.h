/* A lane takes one body at a time into the store, and keeps its series handles for the next. */
#ifndef STRATA_SERVER_LANE_H
#define STRATA_SERVER_LANE_H

#include "formats/series_cache.h"
#include "formats/sink.h"
#include "server/exchange.h"

struct lane {
    struct sink *sink;
    struct series_cache by_labels; /* by the bytes of a remote write's labels */
    struct receipt *receipt;       /* of the body in hand */
    const char *unit;              /* what its places are counted in: "line" */
    int64_t opened_ms;
};

/* Put `bytes` in the lane's sink. It may answer the exchange itself. A failure means that the
 * bytes are at fault, unless it is one of memory or of the store. */
typedef strata_status (*lane_read_fn)(struct exchange *exchange, struct lane *lane,
                                      struct span bytes, strata_error *err);

/* Wait for a lane and store a body, or a piece of one, adding to the exchange's receipt. The
 * exchange is answered only if that fails. */
void lane_store(struct exchange *exchange, const char *unit, lane_read_fn read, struct span bytes);

/* Answer as the receipt says, unless there is an answer already. */
void lane_conclude(struct exchange *exchange);

void lane_free(struct lane *lane);

#endif
