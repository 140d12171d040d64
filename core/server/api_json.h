/* Prometheus's JSON. A failed allocation is left in the buffer. */
#ifndef STRATA_SERVER_API_JSON_H
#define STRATA_SERVER_API_JSON_H

#include "server/exchange.h"

/* An answer is api_begin(), its data, and api_end(). That gives the warnings of `cursor`, which
 * may be NULL, and one more if the `limit` parameter cut the data short. */
void api_begin(struct buffer *out);
void api_end(struct buffer *out, strata_cursor *cursor, bool truncated);
strata_status api_constant(struct exchange *exchange, const char *data, strata_error *err);

/* Whether an answer may go on growing. Errors: STRATA_LIMIT, and those of exchange_check(). */
strata_status api_check(struct exchange *exchange, strata_error *err);

/* {"__name__":"cpu","host":"a"}; an empty metric is left out. */
void api_labels(struct buffer *out, const char *metric, const strata_label *labels, size_t count);

/* [1700000000.250,"1.5"], with a comma between each two. */
void api_samples(struct buffer *out, const int64_t *times_ms, const double *values, size_t count);
void api_string_sample(struct buffer *out, int64_t time_ms, const char *text);

#endif
