/* Answering a grouped query from a stream. Its series are read only for what the stream has not
 * rolled up yet, and for what it cannot give exactly. */
#ifndef STRATA_QUERY_STREAMED_H
#define STRATA_QUERY_STREAMED_H

#include "query/choice.h"
#include "query/pooler.h"

struct streamed;

/* The arguments must outlive it. `pooler` is set up for the query's request. */
strata_status streamed_open(const struct choice *choice, const struct selector *selector,
                            struct pooler *pooler, struct streamed **out, strata_error *err);

/* The spelling and rows of the next group, valid until the next call; STRATA_DONE at the end. */
strata_status streamed_next(struct streamed *job, const char **text, const struct group **rows,
                            strata_error *err);
void streamed_close(struct streamed *job);

#endif
