/* A selector's series in turn, and a window that slides over the samples of each. It holds that
 * window and about a chunk more, however long the query's range. */
#ifndef STRATA_PROMQL_FEED_H
#define STRATA_PROMQL_FEED_H

#include "promql/eval.h"
#include "query/samples.h"

enum {
    FEED_BATCH = 512 /* the windows that are asked of tiers at once */
};

/* Zeroed but for `eval` and `keeps_stale` is ready. */
struct feed {
    struct eval *eval;
    bool keeps_stale;
    struct samples *samples; /* NULL while it slides over a subquery's trace */
    struct points points;    /* all those in [from_ms, to_ms), and perhaps some earlier */
    int64_t from_ms, to_ms;
    size_t first, end; /* of the last window */
    struct window *windows;
};

void feed_free(struct feed *feed);

/* Turn to each series of a selector, and call `visit` with its name. */
strata_status feed_each(struct feed *feed, const struct node *selector,
                        strata_status (*visit)(void *context, const struct name *name),
                        void *context);

/* Turn to the values of a trace. */
strata_status feed_trace(struct feed *feed, const struct trace *trace, struct steps steps);

/* The samples in (from_ms, to_ms], valid until the next call. `ends` are those of all the windows
 * that will be asked for, which come in order. */
strata_status feed_window(struct feed *feed, int64_t from_ms, int64_t to_ms, struct steps ends,
                          struct run *out);

/* Fill `windows` for a batch of `ends` from `first`. False in *asked if tiers could serve none. */
strata_status feed_summaries(struct feed *feed, struct steps ends, size_t first, int64_t range_ms,
                             uint32_t fields, double quantile, bool *asked);

/* Where the windows of a selector or a subquery end. Under @ they are all the same. */
struct steps window_ends(const struct node *node, struct steps steps);

/* The steps at which a subquery's operand is needed: multiples of its step, from 1970. */
strata_status subquery_steps(struct eval *eval, const struct node *subquery, struct steps ends,
                             struct steps *out);

#endif
